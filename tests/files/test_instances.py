import json
import os
import tracemalloc

import jsonschema
import numpy as np
import pytest
from cases import LADDER, ROOT, rescaled, tiny

from femtoopt import InputError, load_instance, save_instance
from femtoopt.files import text
from femtoopt.files.instances import bundled_names, instance_to_dict
from femtoopt.files.schema import json_schemas
from femtoopt.network.errors import TooLargeError

SAMPLE = ROOT / "tests/data/formats/instance-1.json"
TEXT = SAMPLE.read_text()


def shipped_schema(name):
    return json.loads((ROOT / "femtoopt/files/schemas" / name).read_text())


def refusal(path, content, error=InputError):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(error) as caught:
        load_instance(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ") and message.isprintable()
    assert len(message) < 400 + len(str(path))
    return message


def test_every_key_lands_in_its_place():
    instance = load_instance(SAMPLE)
    assert instance.user_names == (("ann", "bob"), ("ann",))
    assert (instance.bandwidth_hz, instance.snr_gap, instance.power_levels) == (15000, 2, 3)
    assert instance.gain[1].tolist() == [[[2, 0.25], [3, 0]], [[1e-12, 6], [0, 0]]]
    assert instance.max_power_mw.tolist() == [[4, 5], [6, 5]]
    assert instance.total_power_mw.tolist() == [8, np.inf]
    assert instance.cell_weight.tolist() == [2, 1]
    assert instance.user_weight[0].tolist() == [1, 3]
    assert instance.rate_kbps.tolist() == [[10, 20], [0, 0]]
    assert instance.voice.tolist() == [[True, False], [False, False]]
    assert instance.noise_mw[:, 0].tolist() == [[0.5, 0.1], [0.5, 0.2]]
    assert instance.interference_mw[:, 1, 0].tolist() == [7, 0]


@pytest.mark.parametrize("seed", range(12))
def test_a_round_trip_keeps_every_double_and_fits_the_schema(seed, tmp_path):
    instance = rescaled(tiny(seed, budget=seed % 2), 1e-12 / 3)
    save_instance(instance, tmp_path / "a.json")
    assert load_instance(tmp_path / "a.json") == instance
    if seed < 3:
        jsonschema.validate(instance_to_dict(instance), shipped_schema("instance.schema.json"))


@pytest.mark.parametrize("spelt", [str.upper, str.title])
def test_fixed_words_are_read_in_any_letter_case(spelt, tmp_path):
    text = SAMPLE.read_text()
    for word in ('"voice"', '"femtoopt-instance/1"'):
        assert word in text
        text = text.replace(word, spelt(word))
    (tmp_path / "a.json").write_text(text)
    assert load_instance(tmp_path / "a.json") == load_instance(SAMPLE)
    jsonschema.validate(json.loads(text), shipped_schema("instance.schema.json"))
    assert load_instance(spelt("paper-1")) == load_instance("paper-1")


def test_the_shipped_schemas_are_current():
    """After a change to the records: python -m femtoopt.files.schema"""
    assert {name: shipped_schema(name) for name in json_schemas()} == json_schemas()


def test_the_schema_alone_accepts_and_refuses():
    validator = jsonschema.Draft202012Validator(shipped_schema("instance.schema.json"))
    assert validator.is_valid(json.loads(TEXT))
    assert validator.is_valid(json.loads((LADDER / "k2-n4-m2-s1.json").read_text()))
    for old, new in [
        ('"south": 0.25', '"south": -1'),
        ('"weight": 2', '"wait": 2'),
        ("15000", "0"),
    ]:
        assert not validator.is_valid(json.loads(TEXT.replace(old, new)))
    allocation = json.loads(SAMPLE.with_name("allocation-1.json").read_text())
    jsonschema.validate(allocation, shipped_schema("allocation.schema.json"))


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_encodings_give_the_same_instance(encoding, mark, tmp_path):
    content = mark + TEXT.replace("bob", "bj\xf6rn").replace("\n", "\r\n")
    (tmp_path / "a.json").write_bytes(content.encode(encoding))
    instance = load_instance(tmp_path / "a.json")
    assert instance.user_names[0] == ("ann", "bj\xf6rn")
    assert np.array_equal(instance.gain, load_instance(SAMPLE).gain)


EDITS = [
    ("[1, 2]", "[1, NaN]", "cell 'north', user 'ann': gain from 'north' on subchannel 2 is nan"),
    ('"south": 0.25', '"south": -76.5', "gain from 'south' is -76.5; allowed: for each cell's"),
    ("[1, 2]", "[1, 1e999]", "on subchannel 2 is inf"),
    ("[1, 2]", "[1, null]", "on subchannel 2 is null"),
    ("[1, 2]", "[[1], [2]]", "on subchannel 1 is a list of 1"),
    ("[1, 2]", "[1]", "gain from 'north' is a list of 1; allowed: one number, or a list of 2"),
    ("[4, 6]", "[4, 6, 8]", "cell 'north': max_power_mw is a list of 3"),
    ("[4, 6]", "[4, true]", "max_power_mw on subchannel 2 is true"),
    ("[4, 6]", "1e-50", "max_power_mw on subchannel 1 is 1e-50"),
    ('"total_power_mw": 8', '"total_power_mw": Infinity', "total_power_mw is inf"),
    ('"rate_kbps": 10', '"rate_kbps": "10"', "rate_kbps is '10'"),
    ('"rate_kbps": 10', '"rate_kbps": ' + "9" * 5000, "rate_kbps is inf"),
    ('"rate_kbps": 10', '"rate_kpbs": 10', "unknown key 'rate_kpbs'; did you mean 'rate_kbps'?"),
    ('"bandwidth_hz"', '"bandwidth"', "did you mean 'bandwidth_hz'?"),
    ('"bandwidth_hz": 15000,', "", "bandwidth_hz is missing"),
    ('"subchannels": 2', '"subchannels": 2.5', "subchannels is 2.5; allowed: a whole number"),
    ('"subchannels": 2', '"subchannels": true', "subchannels is true"),
    ('"power_levels": 3', '"power_levels": 1', "power_levels is 1"),
    ('"noise_mw": 0.5', '"noise_mw": 0', "noise_mw + interference_mw on subchannel 1 is 0.0"),
    ('"voice"', '"video"', "service is 'video'; allowed: 'data' or 'voice'"),
    ('"rate_kbps"', '"rate_mbps"', "allowed: 'rate_kbps', with the value converted to that unit"),
    ('"max_power_mw"', '"max_power_dBm"', "'max_power_mw', with the value converted to that unit"),
    ('"gain"', '"gain_db"', "allowed: 'gain', with the value converted to a linear one"),
    ('"name": "south"', '"name": "north"', "cell name 'north' is used 2 times"),
    ('"name": "bob"', '"name": "ann"', "user name 'ann' is used 2 times"),
    ('"name": "bob"', '"name": 7', "cell 'north', user number 2: name is 7"),
    ('"name": "bob"', '"name": "\\ud800"', "name is '\\ud800'"),
    ('"name": "bob"', '"name": "\\u001b[2J", "x": 1', "user '\\x1b[2J': unknown key 'x'"),
    ('"south": 0.25', '"suoth": 0.25', "unknown cell 'suoth'; did you mean 'south'?"),
    ('{"north": 3}', '{"south": 3}', "gain from its own cell 'north' is missing"),
    ('{"north": 3}', "[3, 3]", "gain is a list of 2"),
    ('"weight": 2', '"weight": 2, "weight": 1', "'weight' appears 2 times in the object named"),
    ('"cells": [', '"cells": [3, ', "cell number 1: the entry is 3"),
    ("instance/1", "instance/3", "format is 'femtoopt-instance/3'; allowed: 'femtoopt-instance/1'"),
    ("[4, 6]", "[4, 6,]", "not valid JSON at line 13"),
]


@pytest.mark.parametrize(("old", "new", "expected"), EDITS, ids=[edit[1][:30] for edit in EDITS])
def test_a_bad_value_is_named(old, new, expected, tmp_path):
    assert old in TEXT
    assert expected in refusal(tmp_path / "a.json", TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "the file is empty"),
        (b"\xef\xbb\xbf \r\n", "the file is empty"),
        (b"[1]", "the JSON is a list of 1"),
        (b"{}", "format is missing"),
        (TEXT[:-4], "the file ends too soon"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{\n"name": "bj\xf6rn"}', "line 2 has the byte 0xf6, which is not UTF-8"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_instance_is_named(content, expected, tmp_path):
    assert expected in refusal(tmp_path / "a.json", content)


def test_absurd_sizes_are_refused_before_memory_is_spent(tmp_path):
    users = [{"name": "u", "gain": {"c0": 1}}]
    cells = [{"name": f"c{k}", "max_power_mw": 1, "users": users} for k in range(500)]
    load_instance(SAMPLE)
    tracemalloc.start()
    for change, expected in [
        ({"subchannels": 10**12}, "subchannels is 1000000000000"),
        ({"cells": cells * 2}, "cells is a list of 1000"),
        ({"subchannels": 2048, "cells": cells}, "is 512,000,000; allowed: at most 10,000,000"),
    ]:
        content = json.dumps(json.loads(TEXT) | change)
        assert expected in refusal(tmp_path / "a.json", content, TooLargeError)
    os.truncate(tmp_path / "a.json", text.MAX_TEXT_BYTES + 1)
    with pytest.raises(TooLargeError, match="bytes or more"):
        load_instance(tmp_path / "a.json")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20e6


def test_a_stream_is_cut_off_at_the_limit():
    read_end, write_end = os.pipe()
    os.write(write_end, b"1" * 200)
    os.close(write_end)
    with os.fdopen(read_end, "rb") as stream, pytest.raises(TooLargeError):
        text.read_limited(stream, 100)


def test_paths_that_hold_no_file(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for source, expected in [
        (tmp_path, "this is a folder"),
        (tmp_path / "absent.json", "No such file"),
        (tmp_path / "loop", "cannot read the file"),
        (tmp_path / ("x" * 5000), "cannot read the file"),
        ("a\0/b", "null character"),
        ("paper1", "did you mean 'paper-1'"),
        (None, "the instance is null"),
    ]:
        with pytest.raises(InputError, match=expected):
            load_instance(source)


def test_a_file_comes_before_a_bundled_name_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper-1").write_text(TEXT)
    (tmp_path / "paper-2").mkdir()
    assert [load_instance(name).name for name in bundled_names()] == [
        "sample",
        "paper-2",
        "paper-3",
    ]

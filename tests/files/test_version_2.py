"""The SINR cap, lists of levels and SINR targets, as users give them and read them back."""

import csv
import json
import math
from dataclasses import replace

import certificates
import jsonschema
import numpy as np
import pytest
from cases import ROOT
from commands import femtoopt as command

from femtoopt import InputError, Instance, Problem, load_instance
from femtoopt.files.instances import instance_from_dict, instance_to_dict
from femtoopt.proof.fields import Unreadable
from femtoopt.proof.network import read_instance

SAMPLE = ROOT / "tests/data/formats/instance-2.json"
DOCUMENT = json.loads(SAMPLE.read_text())
LEVELS = [0, 0.01, 0.1, 1]


def test_the_sample_opens_fits_the_schema_and_is_written_back():
    instance = load_instance(SAMPLE)
    assert (instance.sinr_cap_db, instance.power_levels) == (15, tuple(LEVELS))
    schema = json.loads((ROOT / "femtoopt/files/schemas/instance.schema.json").read_text())
    jsonschema.validate(DOCUMENT, schema)
    assert instance_from_dict(instance_to_dict(instance)) == instance
    assert certificates.as_checked(instance).is_same_network(read_instance(DOCUMENT))


@pytest.mark.parametrize(
    ("cap_db", "levels", "version"),
    [(None, 4, 1), (None, [0, 0.5, 1], 1), (0, 4, 2), (None, LEVELS, 2)],
)
def test_only_an_instance_that_needs_version_2_gets_it(cap_db, levels, version):
    document = instance_to_dict(
        replace(load_instance(SAMPLE), sinr_cap_db=cap_db, power_levels=levels)
    )
    assert document["format"] == f"femtoopt-instance/{version}"
    assert ("sinr_cap_db" in document) == (cap_db is not None)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("format", "femtoopt-instance/1", "allowed: 'femtoopt-instance/2', since"),
        ("sinr_cap_db", 1000, "sinr_cap_db is 1000; allowed: a number from -300 to 300"),
        ("sinr_cap_db", True, "sinr_cap_db is true"),
        ("power_levels", [], "a list of 0"),
        ("power_levels", [0.1, 1], "runs from 0.1 to 1.0"),
        ("power_levels", [0, 0.5], "runs from 0.0 to 0.5"),
        ("power_levels", [0, 0.5, 0.2, 1], "has 0.2 after 0.5"),
        ("power_levels", [0, 1e-12, 1], "rise by at least 1e-09"),
        ("power_levels", [0, -10, 1], "power_levels, entry 2 is -10"),
        ("power_levels", ["off", 1], "power_levels, entry 1 is 'off'"),
    ],
)
def test_both_readers_refuse_a_bad_key(key, value, message):
    with pytest.raises(InputError, match=message):
        instance_from_dict(DOCUMENT | {key: value})
    with pytest.raises(Unreadable, match=key):
        read_instance(DOCUMENT | {key: value})


@pytest.mark.parametrize("levels", ["0,1", [0, math.nan, 1], [False, True], np.eye(2), 2.5])
def test_a_problem_refuses_what_is_no_grid(levels):
    with pytest.raises(InputError, match=r"^levels (is|has)"):
        Problem(levels=levels)


def test_levels_in_db_reach_the_result_the_proof_and_the_next_command(tmp_path):
    proof, stored = tmp_path / "c", tmp_path / "r.json"
    solved = command(
        "solve", "paper-1", "--levels", "off,-20dB, -10 db,0dB", "--certificate", proof, "--json"
    )
    assert solved.json["problem"]["levels"] == LEVELS
    assert command("verify", proof, "--levels", "0,0.01,0.1,1").code == 0
    assert command("verify", proof, "--levels", "4").code == 1
    stored.write_text(solved.out)
    scored = command("evaluate", "paper-1", stored, "--json")
    assert scored.json["on_grid"] and "--levels 0.0,0.01,0.1,1.0" in scored.err
    refused = command("solve", "paper-1", "--levels", "off,10dBm")
    assert refused.code == 2 and "off,-20dB" in refused.err


def test_generate_and_import_write_both_keys(tmp_path):
    np.save(gains := tmp_path / "g.npy", np.eye(2) + 0.1)
    keys = "--sinr-cap-db", 30, "--levels", "0,0.01,0.1,1", "-o", tmp_path / "i.json"
    for start in (("import", gains, "--axes", "user,tx"), ("generate", "d2d")):
        assert command(*start, *keys).code == 0
        instance = load_instance(keys[-1])
        assert (instance.sinr_cap_db, instance.power_levels) == (30, tuple(LEVELS))
        keys[-1].unlink()


def test_audit_links_takes_both(tmp_path):
    np.save(gains := tmp_path / "g.npy", np.diag([100.0, 1.0]))
    keys = "--sinr-cap-db", 10, "--levels", "off,-10dB,0dB", "--max-power", 1, "--noise", 1
    rows = tmp_path / "rows.csv"
    assert command("audit-links", gains, *keys, "--workers", 1, "-o", rows).code == 0
    [row] = csv.DictReader(rows.read_text(encoding="utf-8-sig").splitlines())
    assert float(row["value"]) == pytest.approx(math.log2(11) + 1)


def test_evaluate_shows_sinrs_before_the_cap(tmp_path):
    choice = {"near": {"user": ["u"], "power_mw": [1]}, "far": {"user": [None], "power_mw": [0.8]}}
    (path := tmp_path / "a.json").write_text(json.dumps(choice))
    near, far = (c["users"][0] for c in command("evaluate", SAMPLE, path, "--json").json["cells"])
    assert (near["subchannels"], near["sinr_db"]) == ([1], pytest.approx([30]))
    assert near["rate_kbps"] == pytest.approx(math.log2(1 + 10**1.5))
    assert far["subchannels"] == far["sinr_db"] == []
    shown = command("evaluate", SAMPLE, path).out
    assert "SINR dB" in shown and " 30.00 " in shown


def links(subchannels=1, **keys):
    gain = np.ones((subchannels, 2, 1, 2))
    return Instance.from_arrays(gain, max_power_mw=1, noise_mw=1, bandwidth_hz=1000, **keys)


def test_a_target_demands_the_rate_at_its_sinr():
    instance = links(sinr_target_db=[[10], [-math.inf]], snr_gap=2, sinr_cap_db=10)
    assert instance.rate_kbps.ravel() == pytest.approx([math.log2(6), 0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subchannels": 2}, "given for 2 subchannels"),
        ({"rate_kbps": 1}, "allowed: one of them"),
        ({"sinr_cap_db": 2}, "at most the SINR cap of 2 dB"),
        ({"sinr_target_db": math.nan}, "sinr_target_db has nan"),
        ({"sinr_target_db": [1, 2, 3]}, r"sinr_target_db has shape \(3,\)"),
    ],
)
def test_a_target_that_cannot_be_a_rate_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        links(**{"sinr_target_db": 3} | keys)

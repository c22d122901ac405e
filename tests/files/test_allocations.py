import json
import re

import numpy as np
import pytest
from cases import ROOT, tiny

from femtoopt import Allocation, InputError, Instance, load_allocation, load_instance
from femtoopt.files.allocations import save_allocation

SAMPLE = ROOT / "tests/data/formats/allocation-1.json"
TEXT = SAMPLE.read_text()
INSTANCE = load_instance(SAMPLE.with_name("instance-1.json"))
EXPECTED = Allocation([[1, -1], [0, 0]], [[2, 0], [6, 2.5]])


@pytest.mark.parametrize(
    "wrapper",
    ["%s", '{"format": "femtoopt-result/1", "allocation": %s}', '{"value": 1, "allocation": %s}'],
)
def test_an_allocation_alone_or_inside_a_result(wrapper, tmp_path):
    (tmp_path / "a.json").write_text(wrapper % TEXT, encoding="utf-16")
    assert load_allocation(tmp_path / "a.json", INSTANCE) == EXPECTED


def test_a_mapping_may_hold_arrays_in_any_order_of_cells():
    mapping = {
        "south": {"user": (None, np.str_("ann")), "power_mw": [np.int64(0), np.float32(2.5)]},
        "north": {"user": np.array(["bob", "ann"]), "power_mw": np.array([2, 6])},
    }
    assert load_allocation(mapping, INSTANCE) == EXPECTED


def test_a_round_trip_keeps_every_double(tmp_path):
    instance = tiny(0)
    allocation = Allocation(np.ones((3, 2), int), instance.max_power_mw / 3e12)
    save_allocation(allocation, instance, tmp_path / "a.json")
    assert load_allocation(tmp_path / "a.json", instance) == allocation


def test_cells_named_like_a_results_keys_and_matlabs_bare_values():
    names = ["allocation", "format"]
    instance = Instance.from_arrays(
        np.ones((1, 2, 1, 2)), max_power_mw=1, noise_mw=1, cell_names=names
    )
    bare = {"allocation": {"user": "u1", "power_mw": 1}, "format": {"user": None, "power_mw": 0}}
    for document in (bare, {"format": "femtoopt-run/1", "allocation": bare}):
        assert load_allocation(document, instance) == Allocation([[0, -1]], [[1, 0]])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (TEXT.replace("2.5", "-1e-17"), "cell 'south': power_mw on subchannel 2 is -1e-17"),
        (TEXT.replace("2.5", "NaN"), "power_mw on subchannel 2 is nan"),
        (TEXT.replace('"bob"', "1"), "user on subchannel 1 is 1; allowed: a list of one a sub"),
        (TEXT.replace('"bob"', '"bo"'), "subchannel 1 has an unknown user 'bo'; did you mean"),
        (TEXT.replace("[2, 6]", "[2]"), "power_mw is a list of 1; allowed: a list of 2"),
        (TEXT.replace("[2, 6]", "2"), "power_mw is 2"),
        (TEXT.replace("power_mw", "power"), "did you mean 'power_mw'?"),
        (TEXT.replace("south", "east"), "unknown cell 'east'"),
        (json.dumps({"north": json.loads(TEXT)["north"]}), "cell 'south' is missing"),
        ('{"status": "infeasible", "allocation": null}', "is null (status 'infeasible')"),
        (f'{{"format": "femtoopt-result/2", "allocation": {TEXT}}}', "allowed: version 1"),
        ('{"format": "femtoopt-instance/1"}', "allowed: an allocation, or the JSON of"),
        ("[]", "the allocation is an empty list"),
    ],
    ids=range(13),
)
def test_a_bad_allocation_is_named(content, expected, tmp_path):
    (tmp_path / "a.json").write_text(content)
    with pytest.raises(InputError, match=rf"a\.json: .*{re.escape(expected)}"):
        load_allocation(tmp_path / "a.json", INSTANCE)

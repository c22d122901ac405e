import dataclasses

import numpy as np
import pytest

from femtoopt import Allocation, InputError, Instance, Problem, solve

GAIN = np.ones((3, 2, 2, 2))


def build(gain=GAIN, **changes):
    return Instance.from_arrays(gain, **{"max_power_mw": 2, "noise_mw": 1, **changes})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gain": -GAIN}, "user 'u1': gain from 'FC1' on subchannel 1 is -1.0"),
        ({"gain": GAIN * 1j}, "complex128; allowed: real numbers"),
        ({"gain": np.ones((3, 2, 2, 3))}, "as many transmitters as cells"),
        ({"gain": np.broadcast_to(1.0, (2000, 400, 60, 400))}, "at most 10,000,000"),
        ({"rate_kbps": [[1, 2], [3, np.nan]]}, "cell 'FC2', user 'u2': rate_kbps is nan"),
        ({"max_power_mw": [1, 2, 3]}, r"shape \(3,\); allowed: one that broadcasts"),
        ({"noise_mw": 0}, "or the rate has no limit"),
        ({"cell_names": ["a", "a"]}, "'a' is used 2 times"),
        ({"power_levels": 1}, "power_levels is 1"),
    ],
)
def test_bad_arrays_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        build(**changes)


def test_an_instance_is_frozen_and_keeps_its_own_copy():
    gain = GAIN.copy()
    instance = build(gain)
    gain[:] = 5
    assert instance == build() and hash(instance) == hash(build())
    with pytest.raises(ValueError, match="read-only"):
        instance.gain[0] = 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        instance.name = "other"


def test_entries_past_a_cells_users_are_ignored():
    instance = build(rate_kbps=[[1, 2], [3, np.nan]], user_names=[["a", "b"], ["a"]])
    assert instance.rate_kbps.tolist() == [[1, 2], [3, 0]] and not instance.gain[:, 1, 1].any()


@pytest.mark.parametrize(
    ("user", "power_mw", "words"),
    [
        ([[0.5, 0]] * 3, [[1, 1]] * 3, r"user\[0, 0\] is 0.5"),
        ([[0, 2]] * 3, [[1, 1]] * 3, r"user\[0, 1\] is 2"),
        ([[0, 0]] * 3, [[1, -1e-18]] * 3, r"power_mw\[0, 1\] is -1e-18"),
        ([[0, 0]], [[1, 1]], r"\[subchannel, cell\] = \(3, 2\)"),
    ],
)
def test_bad_allocations_are_named(user, power_mw, words):
    with pytest.raises(InputError, match=words):
        Allocation(user, power_mw).check(build())


def test_a_product_that_could_overflow_is_refused():
    instance = build(np.ones((1, 8, 1, 8)))
    with pytest.raises(InputError, match="may reach 1e320"):
        solve(instance, Problem("nash", offset=1e40))

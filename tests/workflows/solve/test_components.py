from dataclasses import replace

import certificates
import numpy as np
import oracle
import pytest
from cases import PROBLEMS, label, tiny

from femtoopt import Instance, solve, verify
from femtoopt.models.graph import components


def split(seed):
    """Three cells, of which the middle one shares no gain with the others."""
    instance = tiny(seed, budget=seed % 2, shape=(2, (1, 2, 1), 2))
    linked = np.array([[1, 0, 1], [0, 1, 0], [1, 0, 1]])
    return replace(instance, gain=instance.gain * linked[:, None, :])


def test_a_gain_in_either_direction_joins_two_cells():
    gain = np.eye(4)[None, :, None, :].copy()
    gain[0, 3, 0, 0] = gain[0, 1, 0, 2] = 1e-30
    # The third cell cannot send, so nobody hears it.
    instance = Instance.from_arrays(gain, max_power_mw=[1, 1, 0, 1], noise_mw=1)
    assert components(instance) == [[0, 3], [1], [2]]


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_groups_solved_apart_give_the_optimum_of_the_whole(problem, tmp_path):
    for seed in range(12):
        instance, best = split(seed), oracle.optimum(split(seed), problem)
        proved = solve(instance, problem, certificate=tmp_path / "c")
        for result in (proved, solve(instance, problem, method="enumerate")):
            assert result.status == ("infeasible" if best is None else "optimal")
            assert best is None or result.value == pytest.approx(best, rel=1e-7, abs=0)
        assert verify(tmp_path / "c").valid
        assert best is None or len(certificates.read(tmp_path / "c")[1]) > 1


def test_optima_of_zero_add_up_to_zero():
    gain = np.broadcast_to(np.eye(4)[:, None, :], (1, 4, 2, 4))
    result = solve(Instance.from_arrays(gain, max_power_mw=1, noise_mw=1, rate_kbps=10))
    assert (result.status, result.value) == ("optimal", 0)

import cases
import numpy as np
import oracle
import pytest

from femtoopt import Allocation, Instance, Problem
from femtoopt.heuristics.paper import kkt
from femtoopt.heuristics.run import Run
from femtoopt.runtime.control import Control


def links(gain, caps):
    """One user a cell, who needs 1 bit a symbol, under a noise of 1."""
    arrays = {"max_power_mw": caps, "noise_mw": 1, "rate_kbps": 1, "bandwidth_hz": 1000}
    return Instance.from_arrays(np.array(gain, dtype=float)[:, :, None, :], **arrays)


def test_the_power_game_solves_the_linear_system_of_one_subchannel():
    # An SINR of 1 for both: 2 p = 1 + q / 2 and q = 1 + p / 4.
    instance = links([[[2, 0.5], [0.25, 1]]], 5)
    run = kkt.with_power_game(instance, Run(Allocation([[0, 0]], [[5, 5]])), Control())
    assert run.final.power_mw[0] == pytest.approx([0.8, 1.2])
    assert run.notes == ()
    assert run.messages > 0


def test_a_power_game_that_cycles_says_so_and_keeps_a_feasible_point():
    # Each of three cells drowns the next, which flees to the other subchannel: an odd ring.
    ring = np.eye(3) + 50 * np.roll(np.eye(3), 1, axis=1)
    instance = links([ring, ring * 0.9], 1e6)
    demands = {"rate_kbps": np.full((3, 1), 0.01)}
    instance = Instance(**vars(instance) | demands)
    start = Allocation(np.zeros((2, 3)), np.ones((2, 3)))
    assert kkt.demands_met(instance, start)
    run = kkt.with_power_game(instance, Run(start), Control())
    assert "cycle" in run.notes[0]
    assert oracle.value_of(instance, Problem("min-power"), run.final) is not None


@pytest.mark.parametrize("seed", range(12))
def test_the_trim_brings_the_over_served_to_their_demands_and_hurts_nobody(seed):
    instance = cases.tiny(seed, shape=(5, (2, 2, 2), 4))
    start = Allocation(np.random.default_rng(seed).integers(0, 2, (5, 3)), instance.max_power_mw)
    final = kkt.with_trim(instance, Run(start), Control(), np.ones((3, 2), dtype=bool)).final
    before, after = (
        np.array(oracle.totals(instance, a.user, a.power_mw)[0]) for a in (start, final)
    )
    assert (after <= instance.rate_kbps * (1 + 1e-8)).all()
    assert (after >= np.minimum(before, instance.rate_kbps) * (1 - 1e-9)).all()


@pytest.mark.parametrize(("named", "holder"), [(None, 1), ([[0], [1], [0]], 0)])
def test_a_silent_subchannel_stays_with_its_named_holder_or_goes_to_the_best(named, holder):
    gain = np.reshape([1.0, 1, 1, 1, 5, 9], (3, 1, 2, 1))
    arrays = {"max_power_mw": 3, "noise_mw": 1, "rate_kbps": 2, "bandwidth_hz": 1000}
    start = Run(Allocation([[0], [1], [-1]], [[3], [3], [0]]))
    instance = Instance.from_arrays(gain, **arrays)
    final = kkt.with_power_game(instance, start, Control(), named and np.array(named)).final
    assert final.user[2, 0] == holder
    assert final.power_mw[2, 0] == pytest.approx(3 / gain[2, 0, holder, 0])

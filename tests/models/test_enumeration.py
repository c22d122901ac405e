import math

import cases
import pytest

from femtoopt import InputError, Instance, Problem, load_instance
from femtoopt.models.enumeration import enumerate_optimum, enumeration_steps
from femtoopt.network.errors import TooLargeError
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control


def test_steps_count_profiles_and_assignments():
    # For each cell: 4^4 profiles of the other, and silence or 3 levels x 2 users on 4 subchannels.
    instance = load_instance("paper-1")
    assert enumeration_steps(instance, build_form(instance, Problem())) == 2 * 4**4 * 7**4


@pytest.mark.parametrize("name", ["k4-n100-m6-s1", "chain-k30-n25-m3"])
def test_a_hopeless_size_is_refused(name):
    instance = load_instance(cases.LADDER / f"{name}.json")
    form = build_form(instance, Problem())
    assert enumeration_steps(instance, form) == math.inf
    with pytest.raises(TooLargeError, match="power profiles"):
        enumerate_optimum(instance, form, Control())


def test_continuous_power_is_refused():
    instance = cases.tiny(0)
    with pytest.raises(InputError, match="needs a grid"):
        enumerate_optimum(instance, build_form(instance, Problem(continuous=True)), Control())


def test_ctrl_c_ends_the_walk_with_an_allocation_and_a_valid_bound():
    instance = load_instance(cases.LADDER / "k2-n8-m3-s1.json")
    form = build_form(instance, Problem())
    control = Control(progress=lambda _: control.interrupt.set())
    allocation, bound = enumerate_optimum(instance, form, control)
    assert 0 < feasible_objective(instance, form, allocation) <= 1.6238726887 <= bound <= 2


def test_a_floor_is_judged_to_the_last_bit():
    instance = Instance.from_arrays([[[[3.0]]]], max_power_mw=1, noise_mw=1, rate_kbps=700)
    form = build_form(instance, Problem())
    best = feasible_objective(
        instance, form, enumerate_optimum(instance, form, Control()).allocation
    )
    exact = form._replace(score_floor=form.weight * best)
    assert (
        feasible_objective(instance, exact, enumerate_optimum(instance, exact, Control())[0])
        == best
    )
    above = form._replace(score_floor=form.weight * math.nextafter(best, 1))
    assert enumerate_optimum(instance, above, Control()).allocation is None

"""Setting up the guided annealer from the multipliers of a bound, and one cooling of it."""

import numpy as np

from femtoopt.heuristics.annealing import augmented
from femtoopt.heuristics.annealing.augmented import BUDGET, Augmented
from femtoopt.heuristics.annealing.guided import Chain, cool_guided
from femtoopt.heuristics.annealing.moves import Network
from femtoopt.network import Allocation, Bools, Floats, Instance, Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.grid import grid_allocation, grid_levels
from femtoopt.network.rates import link_rates_kbps
from femtoopt.network.result import Guide


def guided_cooling(
    instance: Instance,
    form: CanonicalForm,
    net: Network,
    guide: Guide,
    served: Bools,
    moves: int,
    schedule: Floats,
    seed: int,
    halt: Ints,
) -> Allocation:
    """Only the cells that are `served` try to pass their gates."""
    energy, unit = _augmented(instance, form, guide, served)
    chain = _new_chain(instance, form, guide.start, seed)
    cool_guided(net, energy, chain, moves, unit * schedule, halt)
    user, level = chain.best if chain.best_objective[0] > -np.inf else chain.choice
    return grid_allocation(instance, form.levels, user, level)


def _augmented(
    instance: Instance, form: CanonicalForm, guide: Guide, served: Bools
) -> tuple[Augmented, float]:
    """The energy at the guide's multipliers, and the value of a typical link at those."""
    power_mw, (cells, users) = guide.start.power_mw, instance.rate_kbps.shape
    holds = guide.start.user[:, :, None] == np.arange(users)
    share = link_rates_kbps(instance, power_mw) / form.unit_kbps * holds
    # A user who holds nothing there gets the step of its best subchannel at full power.
    loud = link_rates_kbps(instance, instance.max_power_mw).max(axis=0) / form.unit_kbps
    step = np.where(holds.any(axis=0), share.sum(axis=0) / np.maximum(holds.sum(axis=0), 1), loud)
    unlimited = form.share_weight + form.exponent > 0
    useful = np.where(unlimited, np.inf, np.where(form.data, form.alpha_cap[:, None], 1))
    step = np.clip(np.minimum(step, useful), 1e-100, 1e100)
    value = (guide.share_price * np.minimum(share, useful)).sum() + guide.mw_price @ power_mw.sum(
        axis=0
    )
    rows = np.zeros((cells, users + 1, augmented.STEP + 1))
    rows[:, :users, augmented.PRICE] = guide.share_price * (form.share_weight == 0)
    rows[:, :users, augmented.AIM] = np.where(form.required | form.gate, 1.0, form.share_floor)
    rows[:, :users, augmented.TARGET], rows[:, :users, augmented.STEP] = 1.0, step
    rows[:, BUDGET, augmented.PRICE] = np.maximum(guide.mw_price - form.weight * form.power_cost, 0)
    rows[:, BUDGET, augmented.TARGET] = -np.where(np.isfinite(form.budget_mw), form.budget_mw, 0)
    rows[:, BUDGET, augmented.AIM] = rows[:, BUDGET, augmented.TARGET]
    rows[:, BUDGET, augmented.STEP] = np.maximum(instance.max_power_mw.mean(axis=0) / 2, 1e-100)
    energy = Augmented(form, rows, served, *np.zeros((2, cells)))
    return energy, max(float(value) / max(holds.sum(), 1), 1e-100)


def _new_chain(instance: Instance, form: CanonicalForm, start: Allocation, seed: int) -> Chain:
    subchannels, cells, users = instance.noise_mw.shape
    level = grid_levels(instance, form.levels, start.power_mw)
    assert level is not None
    choice = np.stack([np.maximum(start.user, 0), level])
    return Chain(
        choice=choice,
        heard=np.ones((subchannels, cells, users)),
        link=np.zeros((subchannels, cells)),
        total=np.zeros((cells, users + 1)),
        move=np.zeros((2, 3), dtype=np.int64),
        pending=np.zeros((2, cells)),
        score=np.zeros(cells),
        best=choice.copy(),
        best_objective=np.array([-np.inf]),
        random=np.array([seed], dtype=np.uint64),
    )

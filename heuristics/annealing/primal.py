"""Setting up the annealer, and running it."""

from functools import partial

import numpy as np

from femtoopt.heuristics.annealing.energy import Shape
from femtoopt.heuristics.annealing.guided_start import guided_cooling
from femtoopt.heuristics.annealing.moves import Network, State, cool
from femtoopt.network import Allocation, Instance, Ints
from femtoopt.network.canonical import CanonicalForm, as_shortfalls
from femtoopt.network.evaluation import assess, feasible_objective
from femtoopt.network.grid import grid_allocation, level_powers_mw
from femtoopt.network.limits import DEMAND_MET
from femtoopt.network.rates import links_of, rate_kbps
from femtoopt.network.result import Guide
from femtoopt.runtime.control import Control

_SCHEDULE = np.array([[0.15, 0.015], [0.1, 6.0]])
"""The temperature and the stiffness of a guided cooling, hot and cold."""
_SPREAD = 0.3
_CUSHION = 1e-3
"""Of what one subchannel brings."""


class PrimalHeuristic:
    """Finds good allocations on the grid, for any form and any size."""

    def __init__(self, instance: Instance, form: CanonicalForm, rng: np.random.Generator) -> None:
        self._instance, self._form, self._rng = instance, form, rng
        self._net, self._shift = _network(instance, form), np.zeros((2, 2))

    @property
    def cells_per_move(self) -> float:
        """How many cells one move touches on average."""
        return float((self._net.neighbours >= 0).sum() / self._instance.cells)

    def find(self, control: Control, moves: int, threads: int, heat: float = 1.0) -> Allocation:
        """The best of one cooling on each thread. It is infeasible if none met the constraints."""
        seeds = self._rng.integers(2**62, size=threads)
        found = control.run(*(partial(self._cool, int(seed), moves, heat) for seed in seeds))
        return max(found, key=partial(feasible_objective, self._instance, self._form))

    def follow(
        self, control: Control, guide: Guide, known: Allocation | None, moves: int
    ) -> Allocation:
        """As `find`, from the multipliers of a bound. Cells keep the gates that `known` passes.

        Each thread varies the schedule at random, and the next call starts nearer the best.
        """
        instance, form = self._instance, self._form
        served = np.ones(instance.cells, dtype=np.bool_)
        if known is not None:
            served = (assess(instance, form, known).score > 0) | ~form.gate.any(axis=1)
        shifts = self._rng.normal(0, _SPREAD, (control.threads, 2, 2))
        seeds = map(int, self._rng.integers(2**62, size=control.threads))
        cooling = partial(guided_cooling, instance, form, self._net, guide, served, moves)
        schedules = _SCHEDULE * np.exp(self._shift + shifts)
        found = control.run(*map(partial(partial, cooling), schedules, seeds))
        best = int(np.argmax([feasible_objective(instance, form, each) for each in found]))
        self._shift = 0.9 * self._shift + (shifts[best] - shifts.mean(axis=0))
        return found[best]

    def _cool(self, seed: int, moves: int, heat: float, halt: Ints) -> Allocation:
        instance, form, net = self._instance, self._form, self._net
        state = _new_state(instance, net, seed)
        cool(net, _shape(instance, net, form), state, moves, heat, halt)
        user, level = state.best if state.best_objective[0] > -np.inf else state.choice
        return grid_allocation(instance, form.levels, user, level)


def _network(instance: Instance, form: CanonicalForm) -> Network:
    links = links_of(instance, form.unit_kbps)
    loudness = np.einsum("nkjt,nt->tk", np.minimum(links.cross, 1e200), instance.max_power_mw)
    near = loudness > 0
    neighbours = np.full((instance.cells, instance.cells), -1)
    for cell, row in enumerate(near | near.T):
        most_harmed_first = np.lexsort((-loudness[cell], ~row))[: row.sum()]
        neighbours[cell, : row.sum() + 1] = cell, *most_harmed_first
    return Network(links, level_powers_mw(instance, form.levels), neighbours, instance.user_counts)


def _shape(instance: Instance, net: Network, form: CanonicalForm) -> Shape:
    form, subchannels, cap_mw = as_shortfalls(form), instance.subchannels, instance.max_power_mw
    heard = 1 + np.einsum("nkjt,nt->nkj", net.links.cross, cap_mw / 2)
    link_kbps = rate_kbps(instance, net.links.own * cap_mw[:, :, None] / heard)
    link = np.minimum(link_kbps.mean(axis=0) / form.unit_kbps, 1e6)
    data_link = (link * form.data).sum(axis=1) / np.maximum(form.data.sum(axis=1), 1)
    typical_share = np.maximum(np.minimum(data_link, form.alpha_cap), 1e-30)
    typical_mw = np.maximum(np.diff(net.level_mw).mean(axis=(0, 2)), 1e-60)
    typical_score = np.where(
        form.data.any(axis=1),
        typical_share / np.maximum(form.data.sum(axis=1), 1),
        np.minimum(form.alpha_cap, 1) / subchannels,
    )
    typical_score += (form.share_weight * link).max(axis=1) + form.power_cost * typical_mw
    degree = form.exponent.sum(axis=1)
    typical_score = np.where(degree > 0, degree / subchannels, typical_score)
    typical_score[typical_score == 0] = 1 / subchannels
    has_demand = form.required | form.gate | (form.shortfall_cost + form.share_floor > 0)
    per_demand = DEMAND_MET / np.where(form.share_floor > 0, form.share_floor, DEMAND_MET)
    cushion = np.maximum(_CUSHION * link, 1e-200)
    link, lead, dials = np.clip(link * per_demand, 1e-3, 1), np.zeros_like(link), np.ones(4)
    penalty = np.where(has_demand, 4 * typical_score[:, None] / link, 0.0)
    budget_penalty = np.where(np.isfinite(form.budget_mw), typical_score / typical_mw, 0.0)
    scales = typical_share, typical_score, link, per_demand, cushion
    return Shape(form, *scales, penalty, budget_penalty, lead, dials)


def _new_state(instance: Instance, net: Network, seed: int) -> State:
    """Users in turn, at the middle level, or silent under a budget."""
    subchannels, cells, users = instance.noise_mw.shape
    user = np.arange(subchannels)[:, None] % instance.user_counts
    level = net.level_mw.shape[2] // 2 * (instance.total_power_mw == np.inf)
    choice = np.stack([user, np.broadcast_to(level, user.shape)])
    return State(
        choice=choice,
        sent_mw=np.ascontiguousarray(net.level_mw[:, np.arange(cells), level]),
        heard=np.ones((subchannels, cells)),
        link=np.zeros((subchannels, cells)),
        share=np.zeros((cells, users)),
        power_mw=np.zeros(cells),
        energy=np.zeros(cells),
        score=np.zeros(cells),
        violation=np.zeros(cells),
        pending=np.zeros((cells, 3)),
        best=choice.copy(),
        best_objective=np.array([-np.inf]),
        random=np.array([seed], dtype=np.uint64),
    )

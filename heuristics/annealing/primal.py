"""Setting up the annealer, and running it."""

from functools import partial

import numpy as np

from femtoopt.heuristics.annealing.energy import Shape
from femtoopt.heuristics.annealing.moves import Links, State, cool
from femtoopt.network.allocation import Allocation
from femtoopt.network.arrays import Ints
from femtoopt.network.canonical import CanonicalForm, as_shortfalls
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.grid import grid_allocation
from femtoopt.network.instance import Instance
from femtoopt.network.rates import kbps_per_nat, link_gains
from femtoopt.runtime.control import Control


class PrimalHeuristic:
    """Finds good allocations on the grid, for any form and any size."""

    def __init__(self, instance: Instance, form: CanonicalForm, rng: np.random.Generator) -> None:
        self._instance, self._form, self._rng = instance, form, rng
        self._links = _links(instance, form)

    @property
    def cells_a_move(self) -> float:
        """How many cells one move touches on average."""
        return float((self._links.neighbours >= 0).sum() / self._instance.cells)

    def find(self, control: Control, moves: int, threads: int, heat: float = 1.0) -> Allocation:
        """The best of one cooling on each thread. It is infeasible if none met the constraints."""
        seeds = self._rng.integers(2**62, size=threads)
        found = control.run(*(partial(self._cool, int(seed), moves, heat) for seed in seeds))
        return max(found, key=partial(feasible_objective, self._instance, self._form))

    def _cool(self, seed: int, moves: int, heat: float, halt: Ints) -> Allocation:
        instance, form = self._instance, self._form
        state = _new_state(instance, form.levels, seed)
        cool(self._links, _shape(self._links, form), state, moves, heat, halt)
        user, level = state.best if state.best_objective[0] > -np.inf else state.choice
        return grid_allocation(instance, form.levels, user, level)


def _links(instance: Instance, form: CanonicalForm) -> Links:
    own, cross = link_gains(instance)
    step_mw = instance.max_power_mw / (form.levels - 1)
    cross *= step_mw[:, None, None, :]
    near = np.asarray(cross.any(axis=(0, 2)))
    neighbours = np.full((instance.cells, instance.cells), -1)
    for cell, row in enumerate(near | near.T):
        neighbours[cell, : row.sum() + 1] = cell, *np.flatnonzero(row)
    share_per_nat = kbps_per_nat(instance) / form.unit_kbps
    return Links(
        own * step_mw[:, :, None], cross, share_per_nat, step_mw, neighbours, instance.user_counts
    )


def _shape(links: Links, form: CanonicalForm) -> Shape:
    form = as_shortfalls(form)
    subchannels, top = len(links.own), form.levels - 1
    sinr = links.own * top / (1 + links.cross.sum(axis=3) * top / 2)
    link = np.minimum((links.share_per_nat * np.log1p(sinr)).mean(axis=0), 1e6)
    data_link = (link * form.data).sum(axis=1) / np.maximum(form.data.sum(axis=1), 1)
    typical_share = np.maximum(np.minimum(data_link, form.alpha_cap), 1e-30)
    typical_mw = np.maximum(links.step_mw.mean(axis=0), 1e-60)
    typical_score = np.where(
        form.data.any(axis=1),
        typical_share / np.maximum(form.data.sum(axis=1), 1),
        np.minimum(form.alpha_cap, 1) / subchannels,
    )
    typical_score += (form.share_weight * link).max(axis=1) + form.power_cost * typical_mw
    typical_score[typical_score == 0] = 1 / subchannels
    has_demand = form.required | form.gate | (form.shortfall_cost > 0)
    penalty = np.where(has_demand, 4 * typical_score[:, None] / np.clip(link, 1e-3, 1), 0.0)
    budget_penalty = np.where(np.isfinite(form.budget_mw), typical_score / typical_mw, 0.0)
    lead, dials = np.zeros_like(link), np.ones(4)
    return Shape(
        form,
        typical_share,
        typical_score,
        np.clip(link, 1e-3, 1),
        penalty,
        budget_penalty,
        lead,
        dials,
    )


def _new_state(instance: Instance, levels: int, seed: int) -> State:
    subchannels, cells, users = instance.noise_mw.shape
    user = np.arange(subchannels)[:, None] % instance.user_counts
    choice = np.stack([user, np.full_like(user, levels // 2) * (instance.total_power_mw == np.inf)])
    return State(
        choice=choice,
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

"""Algorithm 3: all cells draw new strategies at once, and keep them if the objective improves.

`search` is the paper's box and `climb` its step 1. While a constraint is broken, improving means
breaking it less. docs/paper.md lists every departure from the paper.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from femtoopt.heuristics.checks import check_count, check_inside, iteration_limit
from femtoopt.heuristics.paper import kkt
from femtoopt.heuristics.paper.scoring import Scorer, build_scorer, score_cells
from femtoopt.heuristics.run import Run, TracePoint, broadcasts, stop_notes, trace_point
from femtoopt.network import Floats, Instance, Ints, Problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.grid import grid_allocation
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control
from femtoopt.runtime.draws import Generator, below, new_generator
from femtoopt.runtime.jit import inlined, kernel
from femtoopt.runtime.kernels import copy_into, drawn_mw, objective_of

_USUAL_ITERATIONS = 2_000_000
# In the units of `Scorer.work`: a whole run, and the stretch between two looks at the clock.
_RUN_WORK = 300_000_000
_STRETCH_WORK = 10_000_000


class Point(NamedTuple):
    """A joint strategy x. `user` and `level` are [subchannel, cell]."""

    user: Ints
    level: Ints
    quality: Floats
    """Its violation and its objective. Less violation is better, and then more objective."""


class Draw(NamedTuple):
    """The joint strategy under test, and what draws it."""

    user: Ints
    level: Ints
    random: Generator
    order: Ints
    """[subchannel]: the order in which a budget is spent."""


def search(
    redraw: bool,
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    patience: int = 300_000,
    max_iterations: int | None = None,
    target: float | None = None,
) -> Run:
    """Climb until `patience` draws in a row fail (the paper's N_1), or up to the value `target`."""
    form, enough = build_form(instance, problem), math.inf
    patience = check_count("patience", patience)
    if target is not None:
        enough = form.sign * check_inside("target", target, -math.inf, math.inf)
    walk = _Walk(form, build_scorer(instance, form), redraw)
    limit = iteration_limit(max_iterations, _USUAL_ITERATIONS, _RUN_WORK / walk.scorer.work)
    trace: list[TracePoint] = []
    for best in walk.improvements(rng, limit, patience, control):
        allocation = grid_allocation(instance, form.levels, best.user, best.level)
        trace.append(trace_point(instance, form, walk.done, allocation))
        violation, objective = best.quality
        control.report("random search", form.sign, math.nan if violation else objective, math.nan)
        if reached := bool(violation == 0 and objective >= enough):
            break
    if walk.done > trace[-1].iteration:
        trace.append(trace[-1]._replace(iteration=walk.done))

    converged = walk.stalled or reached
    restarts = f"Started afresh {walk.restarts} times, having stalled with a constraint broken."
    notes = ((restarts,) if walk.restarts else ()) + stop_notes(converged, control, walk.done)
    messages = broadcasts(instance, instance.cells * (walk.done + 1))
    run = Run(allocation, None, walk.done, converged, tuple(trace), messages=messages, notes=notes)
    return _kkt_step(instance, form, run, best.user, control)


run = partial(search, False)


@kernel
def climb(
    form: CanonicalForm, scorer: Scorer, held: Point, draw: Draw, redraw: bool, tries: int
) -> int:
    """Step 1, `tries` times: move `held` to the first better draw, and return its number or 0."""
    for tried in range(1, tries + 1):
        for cell in range(len(scorer.users)):
            _draw_users(held, draw, cell, scorer.users[cell], redraw)
            scorer.power_mw[cell] = _draw_levels(scorer.level_mw, draw, cell, form.budget_mw[cell])
        violation = score_cells(form, scorer, draw.user, draw.level)
        if violation > held.quality[0]:
            continue
        objective = objective_of(form, scorer.score)  # Phi(x), equation (14) or (17)
        objective /= drawn_mw(form, scorer.power_mw)
        if violation < held.quality[0] or objective > held.quality[1]:
            held.quality[0], held.quality[1] = violation, objective
            copy_into(draw.user, held.user)
            copy_into(draw.level, held.level)
            return tried
    return 0


@inlined
def _draw_users(held: Point, draw: Draw, cell: int, users: int, redraw: bool) -> None:
    """A uniform user for one uniform subchannel, or with `redraw` for every subchannel."""
    for n in range(len(held.user)):
        draw.user[n, cell] = below(draw.random, users) if redraw else held.user[n, cell]
    if not redraw:
        draw.user[below(draw.random, len(held.user)), cell] = below(draw.random, users)


@inlined
def _draw_levels(level_mw: Floats, draw: Draw, cell: int, budget_mw: float) -> float:
    """Draw uniform levels and return their power. A budget cuts them, in a random order."""
    subchannels, _, levels = level_mw.shape
    order, spent_mw = draw.order, 0.0
    for turn in range(subchannels):
        n, level = turn, below(draw.random, levels)
        if budget_mw < np.inf:
            other = turn + below(draw.random, subchannels - turn)
            order[turn], order[other] = order[other], order[turn]
            n = order[turn]
            while spent_mw + level_mw[n, cell, level] > budget_mw:
                level -= 1
        draw.level[n, cell] = level
        spent_mw += level_mw[n, cell, level]
    return spent_mw


@dataclass
class _Walk:
    """The box's start and its step 2, with a fresh start at each stall outside the constraints."""

    form: CanonicalForm
    scorer: Scorer
    redraw: bool
    done: int = 0
    restarts: int = 0
    stalled: bool = False

    def improvements(
        self, rng: np.random.Generator, limit: int, patience: int, control: Control
    ) -> Iterator[Point]:
        """Each new best point, the start included."""
        user, level = np.zeros((2, *self.scorer.level_mw.shape[:2]), dtype=np.int64)
        held, best = Point(user, level, np.array([np.inf, -np.inf])), (np.inf, np.inf)
        draw = Draw(user.copy(), level.copy(), new_generator(rng), np.arange(len(user)))
        step = partial(climb, self.form, self.scorer, held, draw)
        stretch, moved = max(1, _STRETCH_WORK // self.scorer.work), 0
        found = step(True, 1)  # the start: any draw beats an infinite violation
        while True:
            if found and (rank := (held.quality[0], -held.quality[1])) < best:
                best = rank
                yield Point._make(each.copy() for each in held)
            feasible = held.quality[0] == 0
            left = moved + (patience if feasible else math.ceil(patience / 10)) - self.done
            self.stalled = bool(feasible) and left <= 0
            if self.stalled or self.done == limit or control.stopped:
                return
            if restart := left <= 0:
                held.quality[0], self.restarts = np.inf, self.restarts + 1
            tries = 1 if restart else min(stretch, left, limit - self.done)
            found = step(self.redraw or restart, tries)
            self.done += found or tries
            moved = self.done if found else moved


def _kkt_step(
    instance: Instance, form: CanonicalForm, run: Run, user: Ints, control: Control
) -> Run:
    """Give up the rate that earns nothing. As in the paper, no power game follows the cost (12)."""
    earns = (form.share_weight + form.exponent > 0) | (form.data & (form.alpha_cap[:, None] > 1))
    is_penalty = form.power_cost.any() and form.shortfall_cost.any()
    if not (is_penalty or earns.any()) and kkt.demands_met(instance, run.allocation):
        return kkt.with_power_game(instance, run, control, user)
    if ((instance.rate_kbps > 0) & instance.voice & ~earns).any():
        return kkt.with_trim(instance, run, control, ~earns)
    return run

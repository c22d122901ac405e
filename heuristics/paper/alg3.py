"""Algorithm 3: all cells draw new strategies at once, and keep them if the objective improves.

Each cell gives one subchannel to any of its users, and draws all its powers anew. While a
constraint is broken, improving means breaking it less.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from femtoopt.heuristics.checks import check_count, check_inside, iteration_limit
from femtoopt.heuristics.paper import climbing, kkt
from femtoopt.heuristics.run import Run, TracePoint, broadcasts, stop_notes, trace_point
from femtoopt.network.allocation import Allocation
from femtoopt.network.arrays import Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.grid import grid_allocation
from femtoopt.network.instance import Instance
from femtoopt.network.objectives import build_form
from femtoopt.network.problem import Problem
from femtoopt.runtime.control import Control

_USUAL_ITERATIONS = 2_000_000
# In the units of `Links.work`: a whole run, and the stretch between two looks at the clock.
_RUN_WORK = 300_000_000
_STRETCH_WORK = 10_000_000


@dataclass
class _Walk:
    """A climb, with fresh starts wherever it stalls outside the constraints."""

    instance: Instance
    form: CanonicalForm
    links: climbing.Links
    scratch: climbing.Scratch
    redraw: bool
    done: int = 0
    restarts: int = 0
    stalled: bool = False
    best: climbing.Point = field(init=False)

    def improvements(self, limit: int, patience: int, control: Control) -> Iterator[None]:
        """Yield at each new best point, the start included."""
        held, trial, self.best = (climbing.blank_point(self.instance) for _ in range(3))
        draw = partial(climbing.climb, self.form, self.links, held, trial, self.scratch)
        stretch, moved = max(1, _STRETCH_WORK // self.links.work), 0
        found = draw(True, 1)
        while True:
            if found and _rank(held) < _rank(self.best):
                self.best = climbing.Point._make(each.copy() for each in held)
                yield
            feasible = held.quality[0] == 0
            left = moved + (patience if feasible else math.ceil(patience / 10)) - self.done
            self.stalled = bool(feasible) and left <= 0
            if self.stalled or self.done == limit or control.stopped:
                return
            if restart := left <= 0:
                held.quality[0], self.restarts = np.inf, self.restarts + 1
            tries = 1 if restart else min(stretch, left, limit - self.done)
            found = draw(self.redraw or restart, tries)
            self.done += found or tries
            moved = self.done if found else moved

    def allocation(self) -> Allocation:
        return grid_allocation(self.instance, self.form.levels, self.best.user, self.best.level)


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
    """Climb until `patience` draws in a row fail, or until the value reaches `target`."""
    form = build_form(instance, problem)
    patience = check_count("patience", patience)
    enough = math.inf
    if target is not None:
        enough = form.sign * check_inside("target", target, -math.inf, math.inf)
    links = climbing.build_links(instance, form)
    limit = iteration_limit(max_iterations, _USUAL_ITERATIONS, _RUN_WORK / links.work)

    walk = _Walk(instance, form, links, climbing.build_scratch(instance, rng), redraw)
    trace: list[TracePoint] = []
    reached = False
    for _ in walk.improvements(limit, patience, control):
        trace.append(trace_point(instance, form, walk.done, walk.allocation()))
        violation, objective = walk.best.quality
        control.report("random search", form.sign, math.nan if violation else objective, math.nan)
        if reached := bool(violation == 0 and objective >= enough):
            break
    if walk.done > trace[-1].iteration:
        trace.append(trace[-1]._replace(iteration=walk.done))

    converged = walk.stalled or reached
    restarts = f"Started afresh {walk.restarts} times, having stalled with a constraint broken."
    run = Run(
        walk.allocation(),
        iterations=walk.done,
        converged=converged,
        trace=tuple(trace),
        messages=broadcasts(instance, instance.cells * (walk.done + 1)),
        notes=((restarts,) if walk.restarts else ()) + stop_notes(converged, control, walk.done),
    )
    return _kkt_step(instance, form, run, walk.best.user, control)


def _rank(point: climbing.Point) -> tuple[float, float]:
    return point.quality[0], -point.quality[1]


def _kkt_step(
    instance: Instance, form: CanonicalForm, run: Run, user: Ints, control: Control
) -> Run:
    """Once all demands are met, or with voice users, give up the rate that earns nothing."""
    earns = (form.share_weight > 0) | (form.data & (form.alpha_cap[:, None] > 1))
    demands = instance.rate_kbps > 0
    met = kkt.demands_met(instance, run.allocation)
    if met and not earns.any():
        return kkt.with_power_game(instance, run, control, user)
    if (demands & instance.voice & ~earns).any():
        return kkt.with_trim(instance, run, control, ~earns)
    return run


run = partial(search, False)

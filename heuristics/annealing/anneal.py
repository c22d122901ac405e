"""`anneal`: femtoopt's own primal heuristic, which `solve` also starts from."""

import numpy as np

from femtoopt.heuristics.annealing.primal import PrimalHeuristic
from femtoopt.heuristics.checks import iteration_limit
from femtoopt.heuristics.run import Run, TracePoint, stop_notes, trace_point
from femtoopt.network import Instance, Problem
from femtoopt.network.canonical import parametric_form
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control

_MOVES_PER_CHOICE = 4000
_MOST_WORK = 4e7
"""Moves, times the cells that one move touches."""


def run(
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    max_iterations: int | None = None,
) -> Run:
    """Three coolings, each four times as long as the last, so that a time limit finds one done.

    The short ones start hotter, which is what a very small network needs. An iteration is one move.
    For a ratio there are more short ones, and each prices power at the best ratio so far.
    """
    form = build_form(instance, problem)
    primal = PrimalHeuristic(instance, form, rng)
    usual = _MOVES_PER_CHOICE * instance.max_power_mw.size * instance.max_users
    total = iteration_limit(max_iterations, usual, _MOST_WORK / primal.cells_per_move)
    found, done = [], 0
    trace: list[TracePoint] = []
    coolings = ((1, 30.0),) * (5 if form.circuit_mw else 1) + ((4, 5.0), (16, 1.0))
    ratio = 0.0
    for part, heat in coolings:
        moves = max(1, total * part // sum(each for each, _ in coolings))
        if form.circuit_mw:
            primal = PrimalHeuristic(
                instance, parametric_form(form, ratio * form.amplifier_factor), rng
            )
        found.append(primal.find(control, moves, threads=1, heat=heat))
        best = max(reversed(found), key=lambda each: feasible_objective(instance, form, each))
        ratio = max(ratio, feasible_objective(instance, form, best))
        done += 0 if control.stopped else moves
        trace.append(trace_point(instance, form, done, best))
        if control.stopped:
            break
    converged = not control.stopped
    notes = stop_notes(converged, control, done)
    return Run(best, iterations=done, converged=converged, trace=tuple(trace), notes=notes)

"""The points that are drawn beside a Pareto front: the heuristics' and the bargaining solutions."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from femtoopt.heuristics.registry import PAPER, run_heuristic
from femtoopt.models.equilibria.hull import best_mix
from femtoopt.network import Floats, TooLargeError
from femtoopt.network.canonical import objective_of
from femtoopt.network.evaluation import assess
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control
from femtoopt.runtime.stages import Stages
from femtoopt.workflows.games.front import Front
from femtoopt.workflows.games.utilities import utility_form
from femtoopt.workflows.unread import note


class Marks(NamedTuple):
    """Utilities [cell]. A bargaining solution that does not exist is None."""

    heuristics: dict[str, Floats]
    disagreement: Floats
    pure: Floats | None
    time_sharing: Floats | None


def front_marks(front: Front, seed: int, control: Control) -> Marks:
    """Bargain over the points of `front`, and run the paper's heuristics on its problem."""
    nash = build_form(front.instance, replace(front.problem, objective="nash"))
    heuristics = _heuristic_points(front, seed, control)
    if not front.points:
        return Marks(heuristics, nash.disagreement, None, None)
    points = np.array([point.utilities for point in front.points])
    agreed = points[(points >= nash.score_floor).all(axis=1)]
    pure = max(agreed, key=lambda point: objective_of(nash, point), default=None)

    def explore(price: Floats) -> tuple[Floats, float]:
        best = points[(points @ price).argmax()]
        return best, float(best @ price)

    corners = [] if pure is None else [pure]
    weight = best_mix(nash, points.max(axis=0), corners, explore).weight
    shared = weight @ np.array(corners) if weight.any() else None
    return Marks(heuristics, nash.disagreement, pure, shared)


def _heuristic_points(front: Front, seed: int, control: Control) -> dict[str, Floats]:
    """The grid stage of each heuristic, since the front is on the grid."""
    instance, points = front.instance, {}
    form, stages = utility_form(instance, front.problem), Stages(control)
    for place, name in enumerate(PAPER):
        seconds = stages.seconds_left / (len(PAPER) - place)
        try:
            run = stages.run(seconds, partial(run_heuristic, name, instance, front.problem, seed))
        except TooLargeError as error:
            note(f"{name} is not in the plot: {error}")
            continue
        seen = assess(instance, form, run.allocation)
        if seen.feasible:
            points[name if run.converged else f"{name}, not converged"] = seen.score
        else:
            note(f"{name} is not in the plot: its allocation breaks a constraint.")
    return points

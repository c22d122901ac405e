"""Algorithm 2: multiplicative weights. Its time-averaged joint play tends to a CCE.

    (a)    all weights start at 1                         `Learner`
    (b) 1  play in proportion to the weights              `Learner.probabilities`
        2  take each strategy's expected cost             `ExactPlay.step`, or `SampledPlay.step`
        3  multiply its weight by (1 - epsilon)^cost      `Learner.learn`
    (c)    repeat until convergence                       `_iterate`

A cost is 1 less the payoff in a `Game`. docs/paper.md lists every departure from the paper.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from femtoopt.heuristics.checks import check_choice, check_count, check_inside, iteration_limit
from femtoopt.heuristics.paper.weights import ExactPlay, JointPlay, Learner, SampledPlay
from femtoopt.heuristics.run import Play, Run, broadcasts, is_traced, stop_notes, trace_point
from femtoopt.network import Instance, Problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.games import Game
from femtoopt.network.objectives import build_form
from femtoopt.network.strategies import count_entries, list_all, profile_allocation
from femtoopt.runtime.control import Control, Progress

MAX_EXACT_ENTRIES = 12_000_000
"""Of `count_entries`. Past it, expected costs are sampled."""
_USUAL_ITERATIONS = 3000
_SAMPLED_WORK = 200_000_000
_SAMPLED = "Expected costs are sampled: one joint draw an iteration."


class _Stop(NamedTuple):
    tolerance: float
    patience: int
    limit: int


def learn(
    game_name: str,
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    epsilon: float = 0.45,
    updates: str = "simultaneous",
    costs: str = "exact",
    tolerance: float = 0.005,
    patience: int = 100,
    max_iterations: int | None = None,
) -> Run:
    """Learn until play is within `tolerance` of an equilibrium, and its likeliest profile stays."""
    epsilon = check_inside("epsilon", epsilon, 0, 0.5)
    in_turn = check_choice("updates", updates, ("simultaneous", "sequential")) == "sequential"
    sampled = check_choice("costs", costs, ("exact", "sampled")) == "sampled"
    form, game = build_form(instance, problem), Game(instance, game_name, problem.rho)
    cells = [Learner(each, epsilon) for each in list_all(instance, form.levels)]
    sampled |= count_entries(instance, form.levels) > MAX_EXACT_ENTRIES
    work = sum(cell.strategies.bundle.size + 20_000 for cell in cells) if sampled else 1
    stop = _Stop(
        check_inside("tolerance", tolerance, 0, 1),
        check_count("patience", patience),
        iteration_limit(max_iterations, _USUAL_ITERATIONS, max(100, _SAMPLED_WORK / work)),
    )
    play = SampledPlay(game, cells, in_turn, rng) if sampled else ExactPlay(game, cells, in_turn)
    run = _iterate(instance, form, play, stop, control)
    run = replace(run, seeded=sampled, notes=(_SAMPLED,) * sampled + run.notes)
    return _with_joint_play(run, game, play) if run.iterations else run


def _iterate(
    instance: Instance, form: CanonicalForm, play: JointPlay, stop: _Stop, control: Control
) -> Run:
    cells = play.cells
    lists, profile = [cell.strategies for cell in cells], [0] * len(cells)
    point = trace_point(instance, form, 0, allocation := profile_allocation(lists, profile))
    trace, done, changed, converged, ended = [], 0, 0, False, control.stopped
    while not ended:
        play.step()
        done += 1
        if (likeliest := [cell.likeliest() for cell in cells]) != profile:
            profile, changed = likeliest, done
        steady = done - changed >= stop.patience
        converged = steady and _equilibrium_gap(cells, done) <= stop.tolerance
        if (ended := converged or done == stop.limit or control.stopped) or is_traced(done):
            if changed > point.iteration:
                allocation = profile_allocation(lists, profile)
                point = trace_point(instance, form, done, allocation)
            trace.append(point._replace(iteration=done))
            if control.progress:
                control.progress(Progress("multiplicative weights", point.value))
    messages, notes = broadcasts(instance, len(cells) * done), stop_notes(converged, control, done)
    return Run(allocation, None, done, converged, tuple(trace), messages=messages, notes=notes)


def _equilibrium_gap(cells: Sequence[Learner], iterations: int) -> float:
    """How far the latest play is from a Nash equilibrium, or the averaged play from a CCE."""
    latest = max(cell.best_response_gap for cell in cells)
    return float(min(latest, max(cell.regret(iterations) for cell in cells)))


def _with_joint_play(run: Run, game: Game, play: JointPlay) -> Run:
    cells, history = play.cells, play.utilities()
    joint = Play(
        game=game.name,
        equilibrium="cce",
        regrets=tuple(cell.regret(run.iterations) for cell in cells),
        utilities=tuple(history.mean(axis=0).tolist()),
        welfare=float((game.instance.cell_weight * history.mean(axis=0)).sum()),
        sampled=run.seeded,
        allocation_regret=game.regret([cell.strategies for cell in cells], run.allocation),
    )
    trace = (p._replace(utilities=tuple(history[p.iteration - 1].tolist())) for p in run.trace)
    return replace(run, trace=tuple(trace), regret=max(joint.regrets), play=joint)

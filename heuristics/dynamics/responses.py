"""The least-power game of section III-A on the grid, with cells moving in turn.

A cell may play only what meets its demands, given the others' powers, and wants the least power.
If nothing does, it meets the largest fraction of them that it can. Since one cell's move can break
another's demand, play need not converge, and where it rests need not be the least total power.
"""

from collections.abc import Callable

import numpy as np

from femtoopt.heuristics.paper import kkt
from femtoopt.heuristics.run import Run, broadcasts, is_traced, stop_notes, trace_point
from femtoopt.network import Floats, Instance, Ints, Problem
from femtoopt.network.games import TIE
from femtoopt.network.limits import DEMAND_MET
from femtoopt.network.objectives import build_form
from femtoopt.network.strategies import Strategies, list_all, profile_allocation
from femtoopt.runtime.control import Control

Rule = Callable[[Strategies, int, Ints], Ints]
"""From a cell's present strategy and its better ones, those that it picks among at random."""


def take_turns(
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    rule: Rule,
    epsilon: float,
    rounds: int,
) -> Run:
    """Play from a random start. A saving under `epsilon` of a cell's caps is not worth a move."""
    form = build_form(instance, problem)
    lists = list_all(instance, form.levels)
    profile = [each.draw(rng) for each in lists]
    allocation = profile_allocation(lists, profile)
    kept = allocation if kkt.demands_met(instance, allocation) else None
    trace, seen = [trace_point(instance, form, 0, allocation)], {tuple(profile): 0}
    done, moves, converged, cycle = 0, instance.cells, False, 0
    while not (converged or cycle or done == rounds or control.stopped):
        moves_before, done = moves, done + 1
        for cell, own in enumerate(lists):
            if control.stopped:
                break
            if not len(better := _better(own, profile[cell], allocation.power_mw, epsilon)):
                continue
            choices = rule(own, profile[cell], better)
            if len(choices) > 1:
                seen.clear()  # Chance may lead out of a profile that comes again.
            profile[cell], moves = int(rng.choice(choices)), moves + 1
            allocation = profile_allocation(lists, profile)
            kept = allocation if kkt.demands_met(instance, allocation) else kept
        if not control.stopped:
            converged = moves == moves_before
            cycle = 0 if converged else done - seen.setdefault(tuple(profile), done)
        if is_traced(done) or converged or cycle or done == rounds or control.stopped:
            trace.append(trace_point(instance, form, done, kept or allocation))

    notes = stop_notes(converged, control, done)
    if cycle:
        notes = (f"Play cycles every {cycle} rounds.",)
    if kept is None:
        notes += ("No profile on the way met every demand.",)
    elif kept is not allocation:
        notes += ("The last profile that met every demand is kept.",)
    messages = broadcasts(instance, moves)
    run = Run(kept or allocation, None, done, converged, tuple(trace), None, messages, notes)
    return kkt.with_power_game(instance, run, control) if kept else run


def _better(own: Strategies, strategy: int, power_mw: Floats, epsilon: float) -> Ints:
    share = own.shares_against(power_mw[None])[:, :, 0]
    served = np.ones(len(own))
    for user in np.flatnonzero(own.instance.rate_kbps[own.cell]):
        np.minimum(served, share[user].take(own.bundle[user]), out=served)
    allowed = served >= DEMAND_MET
    if allowed[strategy]:
        saving_mw = own.power_mw[strategy] - own.power_mw
        enough_mw = epsilon * own.instance.max_power_mw[:, own.cell].sum()
        return np.flatnonzero(allowed & (saving_mw > 0) & (saving_mw >= enough_mw))
    if allowed.any():
        return np.flatnonzero(allowed)
    fairest = served >= served.max() * (1 - TIE)
    return np.flatnonzero(fairest & ~fairest[strategy])

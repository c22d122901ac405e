"""The step off the grid: users stay on their subchannels, and powers fall to what demands need."""

from dataclasses import replace

import numpy as np

from femtoopt.heuristics.run import Run, broadcasts
from femtoopt.network import NO_USER, Allocation, Bools, Floats, Instance, Ints
from femtoopt.network.limits import BUDGET_TOLERANCE, DEMAND_MET
from femtoopt.network.rates import kbps_per_nat, user_rates_kbps
from femtoopt.network.waterfilling import fill_demands, sinr_per_mw, useful_caps_mw
from femtoopt.runtime.control import Control

MAX_ROUNDS = 500
# Well inside the tolerance on demands, which a power game meets only in the limit.
_SETTLED = 1e-11


def demands_met(instance: Instance, allocation: Allocation) -> bool:
    return bool((user_rates_kbps(instance, allocation) >= instance.rate_kbps * DEMAND_MET).all())


def with_power_game(
    instance: Instance, run: Run, control: Control, user: Ints | None = None
) -> Run:
    """End a run that meets every demand: cells take turns at their least power.

    The assignment is fixed. `user` [subchannel, cell] also names the holders of silent subchannels,
    which may get power. Without it, `_best_holders` names them before the game.
    """
    user = _best_holders(instance, run.allocation) if user is None else user
    power_mw, feasible_mw = run.allocation.power_mw.copy(), run.allocation.power_mw
    landmark_mw, moves, ending = feasible_mw, 0, f"had not settled after {MAX_ROUNDS} rounds"
    for round_ in range(1, MAX_ROUNDS + 1):
        before_mw = power_mw.copy()
        for cell in range(instance.cells):
            if not control.stopped:
                moves += _respond(instance, cell, user[:, cell], power_mw)
        if feasible := demands_met(instance, Allocation(user, power_mw)):
            feasible_mw = power_mw.copy()
        if control.stopped:
            ending = "was cut short"
        elif is_settled(before_mw, power_mw):
            ending = "" if feasible else "stalled with a demand out of reach"
        elif is_settled(landmark_mw, power_mw):
            ending = "ran into a cycle"
        else:
            # Brent's rule: a landmark at each power of two meets a cycle of any length.
            landmark_mw = landmark_mw if round_ & (round_ - 1) else power_mw.copy()
            continue
        break
    note = f"The power game {ending}; its last point that meets every demand is kept."
    return _ended(instance, run, user, feasible_mw, moves, (note,) if ending else ())


def with_trim(instance: Instance, run: Run, control: Control, trimmed: Bools) -> Run:
    """End a run: over-served users of `trimmed` [cell, user] fall to their demands.

    No power rises on any subchannel, so no other user loses any rate.
    """
    user, power_mw = run.allocation.user, run.allocation.power_mw.copy()
    demand_nats = instance.rate_kbps * trimmed / kbps_per_nat(instance)
    moves = 0
    for _ in range(MAX_ROUNDS):
        before_mw = power_mw.copy()
        for cell in range(instance.cells):
            if not control.stopped:
                gain, own_mw = sinr_per_mw(instance, cell, power_mw), power_mw[:, cell]
                cap_mw = useful_caps_mw(instance, gain, user[:, cell], own_mw)
                least_mw, _ = fill_demands(gain, cap_mw, user[:, cell], demand_nats[cell])
                least_mw = np.where(trimmed[cell, user[:, cell]], least_mw, own_mw)
                moves += not is_settled(own_mw, least_mw)
                power_mw[:, cell] = least_mw
        if is_settled(before_mw, power_mw):
            break
    return _ended(instance, run, user, power_mw, moves, ())


def is_settled(before_mw: Floats, after_mw: Floats) -> bool:
    """No power moved by more than a trace of itself. A subchannel that falls silent has moved."""
    return bool((np.abs(after_mw - before_mw) <= _SETTLED * np.maximum(after_mw, before_mw)).all())


def _respond(instance: Instance, cell: int, user: Ints, power_mw: Floats) -> bool:
    """Move a cell to its least power. It stays if its caps or its budget allow no such move."""
    gain = sinr_per_mw(instance, cell, power_mw)
    demand_nats = instance.rate_kbps[cell] / kbps_per_nat(instance)
    cap_mw = useful_caps_mw(instance, gain, user, instance.max_power_mw[:, cell])
    least_mw, level_mw = fill_demands(gain, cap_mw, user, demand_nats)
    budget_mw = instance.total_power_mw[cell] * (1 + BUDGET_TOLERANCE / 2)
    if np.isinf(level_mw).any() or least_mw.sum() > budget_mw:
        return False
    moved = not is_settled(power_mw[:, cell], least_mw)
    power_mw[:, cell] = least_mw
    return moved


def _best_holders(instance: Instance, allocation: Allocation) -> Ints:
    """All holders of a silent subchannel tie on the grid: take the one that hears it best."""
    gains = (sinr_per_mw(instance, k, allocation.power_mw) for k in range(instance.cells))
    best = [(gain * (instance.rate_kbps[k] > 0)).argmax(axis=1) for k, gain in enumerate(gains)]
    return np.where(allocation.user == NO_USER, np.column_stack(best), allocation.user)


def _ended(
    instance: Instance, run: Run, user: Ints, power_mw: Floats, moves: int, notes: tuple[str, ...]
) -> Run:
    final = Allocation(np.where(power_mw > 0, user, NO_USER), power_mw)
    messages = (run.messages or 0) + broadcasts(instance, moves)
    return replace(run, final=final, messages=messages, notes=run.notes + notes)

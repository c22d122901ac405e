"""Simulated annealing on an augmented Lagrangian, from the multipliers of a bound."""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.heuristics.annealing.augmented import BUDGET, Augmented, adapt, row_energy
from femtoopt.heuristics.annealing.moves import LEVEL, USER, Network
from femtoopt.network import Floats, Ints
from femtoopt.runtime.draws import Generator, below, uniform
from femtoopt.runtime.jit import inlined, kernel, lean
from femtoopt.runtime.kernels import cell_score, cell_violation, copy_into, nats, objective_of
from femtoopt.runtime.reference import by_reference

# Each when hot and when cold, in units of the value of one link.
TEMPERATURE, STIFFNESS = 0, 1
_MOST_STAGES = 2000
_FULL_STEPS = 20.0
"""The multipliers' steps add up to this many over a cooling."""


class Chain(NamedTuple):
    choice: Ints
    """[USER or LEVEL, subchannel, cell]"""
    heard: Floats
    """[subchannel, cell, user]"""
    link: Floats
    """[subchannel, cell]: the holder's share."""
    total: Floats
    """[cell, user or BUDGET]"""
    move: Ints
    """[change, USER or LEVEL or subchannel]: a move changes one or two of a cell's subchannels."""
    pending: Floats
    """[change, neighbour]: `link` after the move."""
    score: Floats
    best: Ints
    best_objective: Floats
    """[1]"""
    random: Generator


@kernel
def cool_guided(
    net: Network, energy: Augmented, chain: Chain, moves: int, schedule: Floats, halt: Ints
) -> None:
    """Make `moves` moves. `schedule` is [TEMPERATURE or STIFFNESS, hot or cold]."""
    _cool(by_reference(net), by_reference(energy), by_reference(chain), moves, schedule, halt)


@lean
def _cool(
    net: Network, energy: Augmented, chain: Chain, moves: int, schedule: Floats, halt: Ints
) -> None:
    subchannels, cells = chain.link.shape
    stages = min(max(moves // (2 * chain.heard.size + 20 * chain.total.size), 50), _MOST_STAGES)
    for stage in range(stages):
        cooled, (temperature, stiffness) = stage / (stages - 1), _dials(schedule, stage, stages)
        if stage % 16 == 0:
            _recount(net, chain)
        adapt(energy, chain.total, stiffness, _FULL_STEPS / stages, cooled)
        for _ in range(moves // stages + 1):
            if halt[0]:
                return
            cell = below(chain.random, cells)
            changes = _draw(net, chain, cell, below(chain.random, subchannels))
            if changes and _try(net, energy, chain, cell, changes, temperature):
                _accept(net, chain, cell, changes)
                _score(energy, chain)


@inlined
def _dials(schedule: Floats, stage: int, stages: int) -> tuple[float, float]:
    cooled = stage / (stages - 1)
    return (
        schedule[TEMPERATURE, 0]
        * math.pow(schedule[TEMPERATURE, 1] / schedule[TEMPERATURE, 0], cooled),
        schedule[STIFFNESS, 0] * math.pow(schedule[STIFFNESS, 1] / schedule[STIFFNESS, 0], cooled),
    )


@inlined
def _share(net: Network, n: int, cell: int, user: int, level: int, heard: float) -> float:
    sinr = net.links.own[n, cell, user] * net.level_mw[n, cell, level] / heard
    sinr = min(sinr, net.links.most_sinr)
    return float(net.links.share_per_nat[cell, user] * nats(sinr)) if level else 0.0


@lean
def _recount(net: Network, chain: Chain) -> None:
    """Sum everything afresh: updates by differences drift."""
    subchannels, cells, users = chain.heard.shape
    level = chain.choice[LEVEL]
    for cell in range(cells):
        chain.total[cell] = 0.0
        for n in range(subchannels):
            for user in range(users):
                heard = 1.0
                for other in net.neighbours[cell]:
                    if other < 0:
                        break
                    power_mw = net.level_mw[n, other, level[n, other]]
                    heard += net.links.cross[n, cell, user, other] * power_mw
                chain.heard[n, cell, user] = heard
            user = chain.choice[USER, n, cell]
            chain.link[n, cell] = _share(
                net, n, cell, user, level[n, cell], chain.heard[n, cell, user]
            )
            chain.total[cell, user] += chain.link[n, cell]
            chain.total[cell, BUDGET] -= net.level_mw[n, cell, level[n, cell]]


@inlined
def _draw(net: Network, chain: Chain, cell: int, n: int) -> int:
    """Put a random move in `move`, and return its number of changes: 0 for one that is void."""
    random, move, choice, levels = chain.random, chain.move, chain.choice, net.level_mw.shape[2]
    user, level, kind = choice[USER, n, cell], choice[LEVEL, n, cell], below(random, 100)
    other_level = (level + 1 + below(random, levels - 1)) % levels
    if levels > 4 and level and below(random, 2):
        other_level = min(level + 2 * below(random, 2) - 1, levels - 1)
    move[0, USER], move[0, LEVEL], move[0, 2] = user, level, n
    if kind < 50 or level == 0:
        if kind < 25 or level == 0:
            move[0, USER] = below(random, net.users[cell])
        if kind >= 10 or level == 0:
            move[0, LEVEL] = other_level
        return int(move[0, USER] != user or move[0, LEVEL] != level)
    # The user moves to another subchannel, whose holder, if there is one, moves here.
    m = move[1, 2] = below(random, len(chain.link))
    move[0, USER], move[1, USER], move[1, LEVEL] = (
        choice[USER, m, cell],
        user,
        choice[LEVEL, m, cell],
    )
    if choice[LEVEL, m, cell] == 0:
        move[0, LEVEL], move[1, LEVEL] = 0, max(other_level, 1)
        return 2
    if kind < 62:
        move[0, LEVEL] = max(other_level, 1)
    return 2 if move[0, USER] != user else 0


@inlined
def _shift(energy: Augmented, chain: Chain, cell: int, index: int, rise: float) -> float:
    """Add to a total, and return the gain in energy."""
    row, before = energy.rows[cell, index], chain.total[cell, index]
    chain.total[cell, index] = before + rise
    return row_energy(row, before + rise) - row_energy(row, before)


@inlined
def _rise_mw(net: Network, chain: Chain, cell: int, change: Ints) -> float:
    n, level_mw = change[2], net.level_mw[change[2], cell]
    return float(level_mw[change[LEVEL]] - level_mw[chain.choice[LEVEL, n, cell]])


@inlined
def _try(
    net: Network, energy: Augmented, chain: Chain, cell: int, changes: int, temperature: float
) -> bool:
    """Whether the move is taken. Only then do the totals keep it."""
    gain, near, spent_mw = -temperature * math.log(uniform(chain.random)), net.neighbours[cell], 0.0
    for index in range(changes):
        user, level, n = chain.move[index, USER], chain.move[index, LEVEL], chain.move[index, 2]
        chain.pending[index, 0] = _share(net, n, cell, user, level, chain.heard[n, cell, user])
        gain += _shift(energy, chain, cell, chain.choice[USER, n, cell], -chain.link[n, cell])
        gain += _shift(energy, chain, cell, user, chain.pending[index, 0])
        spent_mw += _rise_mw(net, chain, cell, chain.move[index])
    gain += _shift(energy, chain, cell, BUDGET, -spent_mw)
    reached = (1, 1)
    for index in range(changes):
        n, rise_mw, place = chain.move[index, 2], _rise_mw(net, chain, cell, chain.move[index]), 1
        # More power only costs the others, so once the gain is gone, the rest need not be asked.
        hopeless = rise_mw > 0 and index == changes - 1
        while rise_mw and place < len(near) and near[place] >= 0 and not (hopeless and gain < 0):
            other, share = near[place], 0.0
            user, level = chain.choice[USER, n, other], chain.choice[LEVEL, n, other]
            if level:
                heard = (
                    chain.heard[n, other, user] + net.links.cross[n, other, user, cell] * rise_mw
                )
                share = _share(net, n, other, user, level, max(heard, 1.0))
                gain += _shift(energy, chain, other, user, share - chain.link[n, other])
            chain.pending[index, place], place = share, place + 1
        reached = (place, reached[1]) if index == 0 else (reached[0], place)
    if not gain >= 0:
        chain.total[cell, BUDGET] += spent_mw
        for index in range(changes):
            _take_back(chain, near, index, reached[index])
    return bool(gain >= 0)


@inlined
def _take_back(chain: Chain, near: Ints, index: int, reached: int) -> None:
    n, cell = chain.move[index, 2], near[0]
    chain.total[cell, chain.move[index, USER]] -= chain.pending[index, 0]
    chain.total[cell, chain.choice[USER, n, cell]] += chain.link[n, cell]
    for place in range(1, reached):
        other = near[place]
        rise = chain.pending[index, place] - chain.link[n, other]
        chain.total[other, chain.choice[USER, n, other]] -= rise


@inlined
def _accept(net: Network, chain: Chain, cell: int, changes: int) -> None:
    for index in range(changes):
        change = chain.move[index]
        n, rise_mw = change[2], _rise_mw(net, chain, cell, change)
        chain.choice[USER, n, cell], chain.choice[LEVEL, n, cell] = change[USER], change[LEVEL]
        for place, other in enumerate(net.neighbours[cell]):
            if other < 0 or (place and not rise_mw):
                break
            chain.link[n, other] = chain.pending[index, place]
            for user in range(chain.heard.shape[2]):
                heard = (
                    chain.heard[n, other, user] + net.links.cross[n, other, user, cell] * rise_mw
                )
                chain.heard[n, other, user] = max(heard, 1.0)


@inlined
def _score(energy: Augmented, chain: Chain) -> None:
    """Keep the choice if it is feasible and the best yet."""
    form = energy.form
    for cell in range(len(chain.score)):
        share, power_mw = chain.total[cell, :BUDGET], -chain.total[cell, BUDGET]
        chain.score[cell] = cell_score(form, cell, share, power_mw)
        if cell_violation(form, cell, share, power_mw, chain.score[cell]) > 0:
            return
    objective = objective_of(form, chain.score)
    if (
        objective > chain.best_objective[0] + 1e-12 * abs(objective)
        or chain.best_objective[0] == -np.inf
    ):
        chain.best_objective[0] = objective
        copy_into(chain.choice, chain.best)

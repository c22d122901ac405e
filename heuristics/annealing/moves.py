"""The annealer's state, its moves, and one cooling."""

import math
from typing import NamedTuple

from femtoopt.heuristics.annealing.energy import DEMAND_WIDTH, WIDTH, Shape, adapt, cell_energy
from femtoopt.network import Floats, Ints
from femtoopt.network.rates import Links
from femtoopt.runtime.draws import Generator, below, uniform
from femtoopt.runtime.jit import inlined, kernel, lean
from femtoopt.runtime.kernels import cell_score, cell_violation, copy_into, nats, objective_of
from femtoopt.runtime.reference import by_reference

STAGES = 100
USER, LEVEL = 0, 1
_SWAP_PERCENT = 45
# Each when hot and when cold, in units of one subchannel.
_TEMPERATURE = (0.4, 0.012)
_WIDTH = (9.0, 0.08)
_DEMAND_WIDTH = (10.0, 0.08)


class Network(NamedTuple):
    links: Links
    level_mw: Floats
    """[subchannel, cell, level]"""
    neighbours: Ints
    """[cell, :]: the cells that it hears or that hear it, itself first; -1 ends them."""
    users: Ints
    """[cell]"""


class State(NamedTuple):
    choice: Ints
    """[USER or LEVEL, subchannel, cell]"""
    sent_mw: Floats
    """[subchannel, cell]: the power of that level."""
    heard: Floats
    """[subchannel, cell]: noise and interference at the user who holds the subchannel."""
    link: Floats
    """[subchannel, cell]: the share that this user gets there."""
    share: Floats
    """[cell, user]"""
    power_mw: Floats
    energy: Floats
    score: Floats
    violation: Floats
    pending: Floats
    """[neighbour, :]: heard, link and energy after a move under test."""
    best: Ints
    best_objective: Floats
    """[1]"""
    random: Generator


@kernel
def cool(net: Network, shape: Shape, state: State, moves: int, heat: float, halt: Ints) -> None:
    """Make `moves` moves, from hot to cold. `heat` multiplies the first temperature."""
    _cool(by_reference(net), by_reference(shape), by_reference(state), moves, heat, halt)


@lean
def _cool(net: Network, shape: Shape, state: State, moves: int, heat: float, halt: Ints) -> None:
    subchannels, cells = state.link.shape
    for stage in range(STAGES):
        cooled = stage / (STAGES - 1)
        shape.dials[WIDTH] = _between(_WIDTH, cooled)
        shape.dials[DEMAND_WIDTH] = _between(_DEMAND_WIDTH, cooled)
        _recount(net, shape, state)
        unit = adapt(shape, state.share, state.power_mw, state.score, subchannels, cooled)
        temperature = unit * _between(_TEMPERATURE, cooled) * heat ** (1 - cooled)
        for cell in range(cells):
            state.energy[cell] = cell_energy(shape, cell, state.share[cell], state.power_mw[cell])
        for _ in range(moves // STAGES + 1):
            if halt[0]:
                return
            subchannel, cell = below(state.random, subchannels), below(state.random, cells)
            allowed = temperature * math.log(uniform(state.random))
            if below(state.random, 100) < _SWAP_PERCENT:
                _try_swap(net, shape, state, subchannel, cell, allowed)
            else:
                _try_change(net, shape, state, subchannel, cell, allowed)


@inlined
def _between(ends: tuple[float, float], cooled: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** cooled)


@inlined
def _heard(net: Network, state: State, subchannel: int, cell: int, user: int) -> float:
    heard = 1.0
    for other in net.neighbours[cell]:
        if other < 0:
            break
        heard += net.links.cross[subchannel, cell, user, other] * state.sent_mw[subchannel, other]
    return heard


@inlined
def _link(net: Network, n: int, cell: int, user: int, sent_mw: float, heard: float) -> float:
    sinr = min(net.links.own[n, cell, user] * sent_mw / heard, net.links.most_sinr)
    return float(net.links.share_per_nat[cell, user] * nats(sinr))


@lean
def _recount(net: Network, shape: Shape, state: State) -> None:
    """Sum everything afresh: updates by differences drift."""
    subchannels, cells = state.link.shape
    for cell in range(cells):
        state.share[cell], state.power_mw[cell] = 0.0, 0.0
        for n in range(subchannels):
            user, sent_mw = state.choice[USER, n, cell], state.sent_mw[n, cell]
            state.heard[n, cell] = _heard(net, state, n, cell, user)
            state.link[n, cell] = _link(net, n, cell, user, sent_mw, state.heard[n, cell])
            state.share[cell, user] += state.link[n, cell]
            state.power_mw[cell] += sent_mw
        _rescore(shape, state, cell)
    _keep_if_best(shape, state)


@inlined
def _rescore(shape: Shape, state: State, cell: int) -> None:
    share, power_mw = state.share[cell], state.power_mw[cell]
    state.score[cell] = cell_score(shape.form, cell, share, power_mw)
    state.violation[cell] = cell_violation(shape.form, cell, share, power_mw, state.score[cell])


@lean
def _keep_if_best(shape: Shape, state: State) -> None:
    for violation in state.violation:
        if violation > 0:
            return
    objective = objective_of(shape.form, state.score)
    if objective > state.best_objective[0] + 1e-12 * abs(objective):
        state.best_objective[0] = objective
        copy_into(state.choice, state.best)


@inlined
def _try_swap(net: Network, shape: Shape, state: State, n: int, cell: int, allowed: float) -> None:
    """Two of a cell's users trade a subchannel each. No other cell notices."""
    m = below(state.random, len(state.link))
    user, other = state.choice[USER, n, cell], state.choice[USER, m, cell]
    if user == other:
        return
    heard_n, heard_m = _heard(net, state, n, cell, other), _heard(net, state, m, cell, user)
    link_n = _link(net, n, cell, other, state.sent_mw[n, cell], heard_n)
    link_m = _link(net, m, cell, user, state.sent_mw[m, cell], heard_m)
    share = state.share[cell]
    before = share[user], share[other]
    share[user] += link_m - state.link[n, cell]
    share[other] += link_n - state.link[m, cell]
    energy = cell_energy(shape, cell, share, state.power_mw[cell])
    if energy - state.energy[cell] < allowed:
        share[user], share[other] = before
        return
    state.choice[USER, n, cell], state.heard[n, cell], state.link[n, cell] = other, heard_n, link_n
    state.choice[USER, m, cell], state.heard[m, cell], state.link[m, cell] = user, heard_m, link_m
    state.energy[cell] = energy
    _rescore(shape, state, cell)
    _keep_if_best(shape, state)


@inlined
def _try_change(
    net: Network, shape: Shape, state: State, n: int, cell: int, allowed: float
) -> None:
    """A cell gives a subchannel another user, another level, or both."""
    was_user, was_level = state.choice[USER, n, cell], state.choice[LEVEL, n, cell]
    kind = below(state.random, 3) if was_level else 2
    user = was_user if kind == 0 else below(state.random, net.users[cell])
    level = was_level if kind == 1 else _other_level(state, was_level, len(shape.form.fractions))
    if user == was_user and level == was_level:
        return
    sent_mw, share = net.level_mw[n, cell, level], state.share[cell]
    rise_mw = sent_mw - state.sent_mw[n, cell]
    power_mw = state.power_mw[cell] + rise_mw
    heard = state.heard[n, cell] if user == was_user else _heard(net, state, n, cell, user)
    link, before = _link(net, n, cell, user, sent_mw, heard), (share[was_user], share[user])
    share[was_user] -= state.link[n, cell]
    share[user] += link
    energy = cell_energy(shape, cell, share, power_mw)
    gain = energy - state.energy[cell]
    # More power only hurts the others, so the cell's own gain has to be enough by itself.
    if level < was_level or (level > was_level and gain >= allowed):
        gain += _gain_of_others(net, shape, state, n, cell, rise_mw)
    if gain < allowed:
        share[was_user], share[user] = before
        return
    state.choice[USER, n, cell], state.choice[LEVEL, n, cell] = user, level
    state.sent_mw[n, cell], state.heard[n, cell], state.link[n, cell] = sent_mw, heard, link
    state.energy[cell], state.power_mw[cell] = energy, power_mw
    _rescore(shape, state, cell)
    if level != was_level:
        _apply_to_others(net, shape, state, n, cell)
    _keep_if_best(shape, state)


@inlined
def _other_level(state: State, level: int, levels: int) -> int:
    if levels > 4 and below(state.random, 2):
        return min(max(level + 2 * below(state.random, 2) - 1, 0), levels - 1)
    return (level + 1 + below(state.random, levels - 1)) % levels


@inlined
def _gain_of_others(
    net: Network, shape: Shape, state: State, n: int, cell: int, rise_mw: float
) -> float:
    gain = 0.0
    for other in net.neighbours[cell, 1:]:
        if other < 0:
            break
        user, sent_mw = state.choice[USER, n, other], state.sent_mw[n, other]
        heard = max(1.0, state.heard[n, other] + net.links.cross[n, other, user, cell] * rise_mw)
        link, energy = 0.0, state.energy[other]
        if sent_mw > 0:
            link, before = _link(net, n, other, user, sent_mw, heard), state.share[other, user]
            state.share[other, user] += link - state.link[n, other]
            energy = cell_energy(shape, other, state.share[other], state.power_mw[other])
            state.share[other, user] = before
        pending = state.pending[other]
        pending[0], pending[1], pending[2] = heard, link, energy
        gain += energy - state.energy[other]
    return gain


@inlined
def _apply_to_others(net: Network, shape: Shape, state: State, n: int, cell: int) -> None:
    for other in net.neighbours[cell, 1:]:
        if other < 0:
            break
        pending = state.pending[other]
        state.share[other, state.choice[USER, n, other]] += pending[1] - state.link[n, other]
        state.heard[n, other], state.link[n, other] = pending[0], pending[1]
        state.energy[other] = pending[2]
        _rescore(shape, state, other)

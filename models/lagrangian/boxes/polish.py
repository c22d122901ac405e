"""A local optimum of the powers for fixed users, by successive linear programs.

Each power has a trust radius, which halves when its steps turn round. A demand is raised by a
margin as large as the last step's error, so that the steps become feasible before they end.
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian import master, simplex, utility_bounds
from femtoopt.models.lagrangian.boxes.links import PricedLinks, heard_at
from femtoopt.models.lagrangian.boxes.points import HOLDER, MW
from femtoopt.models.lagrangian.master import Layout
from femtoopt.models.lagrangian.simplex import Program
from femtoopt.models.lagrangian.utility_bounds import BUDGET, HIGH, LOW, SCORE, USERS, Utilities
from femtoopt.network import Floats, Ints
from femtoopt.network.canonical import MIN, PRODUCT
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import cell_score, cell_violation, copy_into, nats, objective_of

_MOST_STEPS = 80
_MOST_TRIMS = 30
_MOST_STEP_COST = 3e8
"""Of rows x powers x powers. Past this, an allocation is only scored."""
_LEAST_MARGIN = 3e-10
_ROUNDING = 2e-12
"""Totals are rounded against the allocation by this part, so that `evaluate` cannot disagree."""
# The rows of `Polisher.moves`.
_RADIUS, _LAST_MW, _DOWN_MW, _UP_MW = range(4)


class Polisher(NamedTuple):
    """Allocations are [subchannel, MW or HOLDER, cell]."""

    utilities: Utilities
    links: PricedLinks
    layout: Layout
    lp: Program
    widest: Floats
    """The utilities' intervals before any search."""
    box: Floats
    trial: Floats
    best: Floats
    objective: Floats
    """[1]: of `best`."""
    moves: Floats
    """[row, subchannel, cell]"""
    share: Floats
    """[cell, user]: of `trial`; `expected` is what the last program took it to be."""
    expected: Floats
    spent_mw: Floats
    score: Floats
    slopes: Floats
    """[own or interference, cell]: of the holders' shares on one subchannel."""
    room: Floats
    """[cell]: how far those shares are below the SINR cap's."""
    steps: Ints
    """[1]: programs solved so far."""
    halt: Ints


def new_polisher(utilities: Utilities, links: PricedLinks, widest: Floats, halt: Ints) -> Polisher:
    subchannels, cells, users = links.own.shape
    return Polisher(
        utilities,
        links,
        *master.new_layout(utilities.form, subchannels * cells, 3 * subchannels * cells),
        widest=widest,
        box=widest.copy(),
        trial=np.zeros((subchannels, 2, cells)),
        best=np.zeros((subchannels, 2, cells)),
        objective=np.array([-np.inf]),
        moves=np.zeros((4, subchannels, cells)),
        share=np.zeros((cells, users)),
        expected=np.zeros((cells, users)),
        spent_mw=np.zeros(cells),
        score=np.zeros(cells),
        slopes=np.zeros((2, cells)),
        room=np.full(cells, np.inf),
        steps=np.zeros(1, dtype=np.int64),
        halt=halt,
    )


@lean
def polish(polisher: Polisher, precision: float) -> None:
    """Improve `trial` to a relative `precision`, or until it plainly cannot become the best."""
    form, moves, known = polisher.utilities.form, polisher.moves, polisher.objective[0]
    lp, cap_mw = polisher.lp, polisher.links.cap_mw
    for n in range(moves.shape[1]):
        for cell in range(moves.shape[2]):
            moves[_RADIUS, n, cell], moves[_LAST_MW, n, cell] = 0.5, 0.0
            polisher.trial[n, MW, cell] = min(polisher.trial[n, MW, cell], cap_mw[n, cell])
    objective, hoped = _offer(polisher), -np.inf
    copy_into(polisher.share, polisher.expected)
    _choose_gates(polisher)
    for step in range(_MOST_STEPS if len(lp.rhs) * len(lp.key) ** 2 <= _MOST_STEP_COST else 0):
        polisher.steps[0] += 1
        first = _linearise(polisher, step)
        reached = simplex.optimise(lp, polisher.halt)
        before, hoped = hoped, master.objective_reached(form, polisher.layout, reached)
        if polisher.halt[0] or abs(hoped - objective) <= precision * abs(hoped):
            break
        moved = _take_step(polisher, first, step)
        objective = _offer(polisher)
        if not moved or (step > 1 and hoped + 3 * abs(hoped - before) < known):
            break


@lean
def _offer(polisher: Polisher) -> float:
    """The objective of `trial`, minus infinity if it is infeasible. Keeps the best yet."""
    form, links = polisher.utilities.form, polisher.links
    trial, share, violation = polisher.trial, polisher.share, 0.0
    for n in range(len(trial) if links.most_sinr < np.inf else 0):
        _trim(links, n, trial[n])
    for cell in range(len(share)):
        share[cell], spent_mw = 0.0, 0.0
        for n in range(len(trial)):
            user, power_mw = int(trial[n, HOLDER, cell]), trial[n, MW, cell]
            heard = heard_at(links, n, trial[n, MW], cell, user)
            sinr = min(links.own[n, cell, user] * power_mw / heard, links.most_sinr)
            share[cell, user] += links.per_nat[cell, user] * nats(sinr) * (1 - _ROUNDING)
            spent_mw += power_mw * (1 + _ROUNDING)
        score = cell_score(form, cell, share[cell], spent_mw)
        polisher.spent_mw[cell], polisher.score[cell] = spent_mw, score
        violation += cell_violation(form, cell, share[cell], spent_mw, score)
    objective = objective_of(form, polisher.score) if violation == 0 else -np.inf
    if objective > polisher.objective[0]:
        polisher.objective[0] = objective
        copy_into(trial, polisher.best)
    return objective


@lean
def _trim(links: PricedLinks, n: int, point: Floats) -> None:
    """Lower the powers that pass the SINR cap, which lowers no rate."""
    for _ in range(_MOST_TRIMS):
        settled = True
        for cell in range(point.shape[1]):
            user = int(point[HOLDER, cell])
            signal = links.most_sinr * heard_at(links, n, point[MW], cell, user)
            if links.own[n, cell, user] * point[MW, cell] > signal * (1 + 1e-9):
                point[MW, cell], settled = signal / links.own[n, cell, user], False
        if settled:
            return


@inlined
def _choose_gates(polisher: Polisher) -> None:
    """A cell aims to pass its gate, unless it is far from that and free not to."""
    form, box = polisher.utilities.form, polisher.box
    copy_into(polisher.widest, box)
    for cell, utility in enumerate(polisher.utilities.of_cell):
        least = np.inf
        for user, share in enumerate(polisher.share[cell]):
            least = min(least, share) if form.gate[cell, user] else least
        if least < 0.5 and box[LOW, utility] <= 0 and form.combine != MIN:
            box[HIGH, utility] = 0.0
        elif least < np.inf:
            box[LOW, utility] = max(box[LOW, utility], utility_bounds.ABOVE_ZERO)


@inlined
def _linearise(polisher: Polisher, step: int) -> int:
    """Write the program: a power stays, falls or rises. Returns the first of those columns."""
    utilities, layout, lp, box = polisher.utilities, polisher.layout, polisher.lp, polisher.box
    cells, moves = box.shape[1], polisher.moves
    cost = 0.0
    for n in range(len(polisher.trial)):
        _set_reach(polisher, n)
        for cell in range(cells):
            cost += utilities.form.power_cost[cell] * moves[_UP_MW, n, cell]
    for cell in range(cells):
        cost += abs(polisher.score[cell])
    for cell in range(cells):
        # The program is scaled by the utilities, and caps can be far above the power needed.
        if utilities.form.power_cost[cell] > 0:
            box[LOW, cell] = max(polisher.widest[LOW, cell], -2 * cost)
    master.begin(utilities, box, layout, lp)
    for cell in range(cells):
        _add_totals(polisher, cell)
        if utilities.form.combine == PRODUCT:
            _add_tangents(polisher, cell, step)
    first = lp.size[0]
    for n in range(len(polisher.trial)):
        _set_slopes(polisher, n)
        for cell in range(cells):
            lp.key[n * cells + cell] = simplex.new_column(lp, n * cells + cell, 0.0)
            for row in (_DOWN_MW, _UP_MW):
                _add_move(polisher, n, cell, moves[row, n, cell])
    simplex.start_basis(lp)
    return int(first)


@inlined
def _set_reach(polisher: Polisher, n: int) -> None:
    """A power's radius is a part of the change that would bend some rate."""
    links, point, moves = polisher.links, polisher.trial[n], polisher.moves
    cells, heard = point.shape[1], polisher.slopes[0]
    for cell in range(cells):
        heard[cell] = heard_at(links, n, point[MW], cell, int(point[HOLDER, cell]))
    for cell in range(cells):
        power_mw, cap_mw = point[MW, cell], links.cap_mw[n, cell]
        own = links.own[n, cell, int(point[HOLDER, cell])]
        reach_mw = min(2 * cap_mw, power_mw + heard[cell] / own)
        for other in range(cells):
            if point[MW, other] > 0:
                gain = links.cross[n, other, int(point[HOLDER, other]), cell]
                reach_mw = min(reach_mw, heard[other] / gain)
        reach_mw *= moves[_RADIUS, n, cell]
        moves[_DOWN_MW, n, cell] = -min(reach_mw, power_mw)
        moves[_UP_MW, n, cell] = min(reach_mw, cap_mw - power_mw)


@lean
def _set_slopes(polisher: Polisher, n: int) -> None:
    links, point = polisher.links, polisher.trial[n]
    for cell in range(point.shape[1]):
        user = int(point[HOLDER, cell])
        heard, own = heard_at(links, n, point[MW], cell, user), links.own[n, cell, user]
        per_total = links.per_nat[cell, user] / (heard + own * point[MW, cell])
        polisher.slopes[0, cell] = per_total * own
        polisher.slopes[1, cell] = -per_total * own * point[MW, cell] / heard
        if links.most_sinr < np.inf:
            below = nats(links.most_sinr) - nats(own * point[MW, cell] / heard)
            polisher.room[cell] = links.per_nat[cell, user] * max(below, 0.0)


@inlined
def _change(polisher: Polisher, n: int, cell: int, sender: int, move_mw: float) -> float:
    """Of the share of the cell's holder when the sender's power moves, to first order."""
    slope = polisher.slopes[0, cell]
    if cell != sender:
        user = int(polisher.trial[n, HOLDER, cell])
        slope = polisher.slopes[1, cell] * polisher.links.cross[n, cell, user, sender]
    return float(min(slope * move_mw, polisher.room[cell]))


@inlined
def _add_totals(polisher: Polisher, cell: int) -> None:
    """Move what the cell has already to the right-hand sides."""
    form, spent_mw = polisher.utilities.form, polisher.spent_mw[cell]
    score = -form.power_cost[cell] * spent_mw
    for user, share in enumerate(polisher.share[cell]):
        score += form.share_weight[cell, user] * share
        if form.required[cell, user] or form.gate[cell, user] or form.score_floor[cell] > 0:
            share -= 1.5 * abs(polisher.expected[cell, user] - share) + _LEAST_MARGIN * share
        _credit(polisher, USERS + user, cell, share)
        if form.share_floor[cell, user] > 0:
            share -= 1.5 * abs(polisher.expected[cell, user] - share) + _LEAST_MARGIN * share
            part = share / form.share_floor[cell, user]
            _credit(polisher, utility_bounds.floor_kind(form, user), cell, part)
    _credit(polisher, SCORE, cell, score)
    _credit(polisher, BUDGET, cell, -spent_mw - 4 * _LEAST_MARGIN * form.budget_mw[cell])


@inlined
def _credit(polisher: Polisher, kind: int, cell: int, amount: float) -> None:
    row = polisher.layout.row[kind, cell]
    if row >= 0:
        polisher.lp.rhs[row] -= amount * polisher.layout.scale[kind, cell]


@inlined
def _add_tangents(polisher: Polisher, utility: int, step: int) -> None:
    """Points of the logarithm around the cell's score, or its users' shares, ever closer."""
    box, score = polisher.box, polisher.score[utility]
    low, high = box[LOW, utility], box[HIGH, utility]
    reach = math.pow(0.8, float(step)) * (score - low + 0.01 * (high - low))
    for part in (-0.5, -0.12, -0.03, -0.005, 0.0, 0.005, 0.03, 0.12, 0.5, 2.0):
        point = min(max(score + part * reach, low), high)
        master.add_utility(polisher.utilities, box, polisher.layout, polisher.lp, utility, point)
        for user, share in enumerate(polisher.share[utility]):
            if polisher.utilities.form.exponent[utility, user] > 0:
                near = share * (1 + part * math.pow(0.8, float(step)))
                master.add_logarithm(
                    polisher.utilities, polisher.layout, polisher.lp, utility, user, near
                )


@lean
def _add_move(polisher: Polisher, n: int, sender: int, move_mw: float) -> None:
    form, cells = polisher.utilities.form, len(polisher.score)
    column = simplex.new_column(polisher.lp, n * cells + sender, 0.0)
    for cell in range(cells if move_mw else 0):
        user, own_mw = int(polisher.trial[n, HOLDER, cell]), move_mw * (cell == sender)
        share = _change(polisher, n, cell, sender, move_mw)
        master.add_link(form, polisher.layout, polisher.lp, column, cell, user, share, own_mw)


@inlined
def _take_step(polisher: Polisher, first: int, step: int) -> bool:
    """Move `trial` to the program's solution. False if that is where it is."""
    trial, moves, mass, moved = polisher.trial, polisher.moves, polisher.lp.priced, False
    cells = len(polisher.score)
    simplex.read_masses(polisher.lp, mass, 1e-100)
    copy_into(polisher.share, polisher.expected)
    for n in range(len(trial)):
        _set_slopes(polisher, n)
        for cell in range(cells):
            stays = first + 3 * (n * cells + cell)
            move_mw = mass[stays + 1] * moves[_DOWN_MW, n, cell]
            move_mw += mass[stays + 2] * moves[_UP_MW, n, cell]
            for other in range(cells):
                user = int(trial[n, HOLDER, other])
                polisher.expected[other, user] += _change(polisher, n, other, cell, move_mw)
            if move_mw * moves[_LAST_MW, n, cell] < 0 or step > _MOST_STEPS - 15:
                moves[_RADIUS, n, cell] /= 2
            elif mass[stays] == 0 and move_mw * moves[_LAST_MW, n, cell] > 0:
                moves[_RADIUS, n, cell] = min(0.7, 1.3 * moves[_RADIUS, n, cell])
            moves[_LAST_MW, n, cell], power_mw = move_mw, trial[n, MW, cell]
            moved |= abs(move_mw) > 1e-13 * power_mw
            trial[n, MW, cell] = min(max(power_mw + move_mw, 0.0), polisher.links.cap_mw[n, cell])
    return moved

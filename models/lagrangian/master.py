"""A node's linear relaxation, written as a `Program`.

Blocks: one per subchannel, whose columns are options with a user per cell, then one per user with
an exponent, whose columns are points of its logarithm, then one per utility, whose columns are
points of its interval. Rows, each scaled to about 1:

    user     its shares cover alpha, or its demand less its shortfall, or its point
    floor    its shares cover its floor
    score    the cell's score covers its utility (if the score is just alpha, users' rows do that)
    budget   the cell's power is within its budget
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.geometric_mean import exponent_sum, log_unit_score
from femtoopt.models.lagrangian.simplex import NO_BLOCK, Program, new_column, new_program
from femtoopt.models.lagrangian.utility_bounds import (
    BUDGET,
    HIGH,
    LOW,
    SCORE,
    TARGET,
    USERS,
    Utilities,
    factor,
    floor_kind,
    price_shape,
    useful_share,
)
from femtoopt.network import Floats, Ints
from femtoopt.network.canonical import PRODUCT, CanonicalForm, counted_users
from femtoopt.network.limits import DEMAND_MET
from femtoopt.runtime.jit import inlined, lean

_NEGLIGIBLE = 1e-90
_MOST_ENTRY = 1e6
_FIRST_POINTS = 8
_LEAST_POINT = 1e-9
"""Of a user's logarithm, as a part of its top share."""
COLUMNS_A_LOGARITHM = 48


class Layout(NamedTuple):
    """Which row prices what. The arrays are shaped like prices: [kind, cell]."""

    row: Ints
    """-1 where there is none."""
    scale: Floats
    """What a row is multiplied by; at [TARGET, 0], what a sum objective is multiplied by."""
    point: Floats
    """[column]: for a utility's column, the value that it stands for."""
    block: Ints
    """[cell, user]: the block of a user with an exponent."""


def row_numbers(form: CanonicalForm) -> Ints:
    """[kind, cell]: the row of each price that has one."""
    has_row = np.zeros(price_shape(form), dtype=np.bool_)
    by_user = np.hstack([counted_users(form) & (form.share_weight == 0), form.share_floor > 0])
    has_row[USERS:] = by_user.T[: len(has_row) - USERS]
    user_terms = (form.shortfall_cost + form.share_weight + form.capped_weight).sum(axis=1)
    has_row[SCORE] = (user_terms + form.power_cost > 0) | (form.base != 0)
    has_row[BUDGET] = np.isfinite(form.budget_mw)
    return np.where(has_row, has_row.cumsum().reshape(has_row.shape) - 1, -1)


def row_count(form: CanonicalForm) -> int:
    return int(row_numbers(form).max()) + 1


def per_floor(form: CanonicalForm) -> Floats:
    """[cell, user]: what a share adds to the row of its floor."""
    return 1 / np.where(form.share_floor > 0, form.share_floor, np.inf)


def link_prices(form: CanonicalForm, multipliers: Floats) -> tuple[Floats, Floats]:
    """The price of a share [cell, user], and of a mW [cell]."""
    floors = floor_kind(form, 0)
    share_price = multipliers[USERS:floors].T + multipliers[SCORE, :, None] * form.share_weight
    if len(multipliers) > floors:
        share_price += multipliers[floors:].T * per_floor(form)
    mw_price = multipliers[BUDGET] + multipliers[SCORE] * form.power_cost
    return np.ascontiguousarray(share_price), mw_price


def new_layout(form: CanonicalForm, blocks: int, columns: int) -> tuple[Layout, Program]:
    """A program with `blocks` blocks and `columns` columns beside those of the utilities."""
    rows = row_count(form)
    return sized_layout(form, rows, blocks, columns + rows + 16 * len(form.base))


def sized_layout(
    form: CanonicalForm, rows: int, blocks: int, columns: int
) -> tuple[Layout, Program]:
    """The same with `rows` rows, and `columns` columns beside those of the logarithms."""
    row, logs = row_numbers(form), form.exponent > 0
    count = int(logs.sum())
    lp = new_program(rows, blocks + count + len(form.base), columns + COLUMNS_A_LOGARITHM * count)
    block = np.where(logs, blocks + logs.cumsum().reshape(logs.shape) - 1, NO_BLOCK)
    return Layout(row, np.ones(row.shape), np.zeros(len(lp.cost)), block), lp


@inlined
def objective_reached(form: CanonicalForm, layout: Layout, objective: float) -> float:
    """The program's `objective` in the units of the problem."""
    product = form.combine == PRODUCT
    return math.exp(objective) if product else float(objective / layout.scale[TARGET, 0])


@lean
def begin(utilities: Utilities, box: Floats, layout: Layout, lp: Program) -> None:
    """Scale the rows for this node, and add every column that is not an option's."""
    lp.size[0] = 2 * len(lp.rhs)
    cells, reach = box.shape[1], 0.0
    for utility in range(cells):
        reach += utilities.weight[utility] * max(abs(box[LOW, utility]), abs(box[HIGH, utility]))
    layout.scale[TARGET, 0] = 1 / reach if reach > _NEGLIGIBLE else 1.0
    for cell in range(cells):
        _begin_rows(utilities, box, layout, lp, cell)
        if layout.row[SCORE, cell] >= 0:
            _add_score_columns(utilities.form, layout, lp, cell)
        for user in range(layout.block.shape[1]):
            if layout.block[cell, user] != NO_BLOCK:
                _begin_logarithm(utilities, layout, lp, cell, user)
    for utility in range(cells):
        at_low = add_utility(utilities, box, layout, lp, utility, box[LOW, utility])
        lp.key[len(lp.key) - cells + utility] = at_low
        add_utility(utilities, box, layout, lp, utility, box[HIGH, utility])


@inlined
def _begin_rows(utilities: Utilities, box: Floats, layout: Layout, lp: Program, cell: int) -> None:
    """A capped term counts as that of the useful share, less a shortfall from there."""
    form = utilities.form
    alpha, base = min(1.0, form.alpha_cap[cell]), form.base[cell]
    for user in range(form.data.shape[1]):
        if form.share_floor[cell, user] > 0:
            lp.rhs[layout.row[floor_kind(form, user), cell]] = 1.0
        row = layout.row[USERS + user, cell]
        if row >= 0:
            useful = useful_share(utilities, box, cell, user)
            layout.scale[USERS + user, cell] = 1 / useful if useful > _NEGLIGIBLE else 1.0
            lp.rhs[row] = 1.0 if form.shortfall_cost[cell, user] > 0 else 0.0
            if form.capped_weight[cell, user] > 0:
                lp.rhs[row] = useful * layout.scale[USERS + user, cell]
                base += useful * form.capped_weight[cell, user]
            if form.required[cell, user]:
                lp.rhs[row] = DEMAND_MET
            if form.data[cell, user]:
                alpha = 0.0
    row = layout.row[SCORE, cell]
    if row >= 0:
        utility = utilities.of_cell[cell]
        reach = max(abs(box[LOW, utility]), abs(box[HIGH, utility]), base)
        layout.scale[SCORE, cell] = 1 / reach if reach > _NEGLIGIBLE else 1.0
        lp.rhs[row] = -(base + alpha) * layout.scale[SCORE, cell]
    row = layout.row[BUDGET, cell]
    if row >= 0:
        layout.scale[BUDGET, cell] = 1 / max(form.budget_mw[cell], _NEGLIGIBLE)
        lp.rhs[row] = -form.budget_mw[cell] * layout.scale[BUDGET, cell]


@lean
def _begin_logarithm(
    utilities: Utilities, layout: Layout, lp: Program, cell: int, user: int
) -> None:
    """Its first points fall from above the user's top share, so that its price is never 0."""
    top = utilities.top_share[cell, user]
    layout.scale[USERS + user, cell] = 1 / top
    lp.key[layout.block[cell, user]] = add_logarithm(utilities, layout, lp, cell, user, 0.0)
    for step in range(_FIRST_POINTS):
        add_logarithm(utilities, layout, lp, cell, user, 2 * top * math.pow(3.0, float(-step)))


@lean
def add_logarithm(
    utilities: Utilities, layout: Layout, lp: Program, cell: int, user: int, share: float
) -> int:
    """Add the column in which a user with an exponent uses `share`, and earns its logarithm."""
    top = utilities.top_share[cell, user]
    share = min(share, 2 * top)
    cost = utilities.form.exponent[cell, user] * math.log(max(share, _LEAST_POINT * top))
    column = new_column(lp, layout.block[cell, user], cost)
    add_entry(layout, lp, column, USERS + user, cell, -share * (share > _LEAST_POINT * top))
    return column


@inlined
def _add_score_columns(form: CanonicalForm, layout: Layout, lp: Program, cell: int) -> None:
    """A column for each user's shortfall, and one for alpha."""
    score_row, alpha_column = layout.row[SCORE, cell], -1
    for user in range(form.data.shape[1]):
        cost = form.shortfall_cost[cell, user] + form.capped_weight[cell, user]
        if cost > 0:
            cost *= layout.scale[SCORE, cell] / layout.scale[USERS + user, cell]
            column = new_column(lp, NO_BLOCK, 0.0)
            lp.matrix[layout.row[USERS + user, cell], column] = 1 / max(1.0, cost)
            lp.matrix[score_row, column] = -min(1.0, cost)
        elif form.data[cell, user]:
            if alpha_column < 0:
                alpha_column = new_column(lp, NO_BLOCK, 0.0)
                lp.matrix[score_row, alpha_column] = layout.scale[SCORE, cell]
            add_entry(layout, lp, alpha_column, USERS + user, cell, -1.0)


@inlined
def add_entry(layout: Layout, lp: Program, column: int, kind: int, cell: int, entry: float) -> None:
    row = layout.row[kind, cell]
    if row >= 0:
        lp.matrix[row, column] += max(-_MOST_ENTRY, entry * layout.scale[kind, cell])


@inlined
def add_link(
    form: CanonicalForm,
    layout: Layout,
    lp: Program,
    column: int,
    cell: int,
    user: int,
    share: float,
    power_mw: float,
) -> None:
    """Add to a column what one cell gets and spends on a subchannel."""
    add_entry(layout, lp, column, USERS + user, cell, share)
    if form.share_floor[cell, user] > 0:
        part = min(share / form.share_floor[cell, user], _MOST_ENTRY)
        add_entry(layout, lp, column, floor_kind(form, user), cell, part)
    score = form.share_weight[cell, user] * share - form.power_cost[cell] * power_mw
    add_entry(layout, lp, column, SCORE, cell, score)
    add_entry(layout, lp, column, BUDGET, cell, -power_mw)


@lean
def add_utility(
    utilities: Utilities, box: Floats, layout: Layout, lp: Program, utility: int, point: float
) -> int:
    """Add the column that puts a utility at `point`."""
    form, cells = utilities.form, box.shape[1]
    if exponent_sum(form.exponent[utility]) > 0:
        cost = 0.0  # its users' logarithms stand for it
    elif form.combine == PRODUCT:
        cost = math.log(_factor_within(form, box, utility, factor(form, utility, point)))
    else:
        cost = layout.scale[TARGET, 0] * utilities.weight[utility] * point
    column = new_column(lp, len(lp.key) - cells + utility, cost)
    layout.point[column] = point
    for cell in range(cells):
        if utilities.of_cell[cell] != utility:
            continue
        add_entry(layout, lp, column, SCORE, cell, -point)
        for user in range(form.data.shape[1]):
            if form.data[cell, user] and layout.row[SCORE, cell] < 0:
                add_entry(layout, lp, column, USERS + user, cell, -point)
            elif form.gate[cell, user] and point > 0:
                add_entry(layout, lp, column, USERS + user, cell, -DEMAND_MET)
    return column


@inlined
def _factor_within(form: CanonicalForm, box: Floats, utility: int, wanted: float) -> float:
    """The nearest factor that the utility allows, kept clear of 0."""
    low, high = factor(form, utility, box[LOW, utility]), factor(form, utility, box[HIGH, utility])
    return max(min(wanted, high), low, 1e-9 * high, _NEGLIGIBLE)


@lean
def read_multipliers(
    utilities: Utilities, box: Floats, layout: Layout, lp: Program, multipliers: Floats
) -> None:
    """The program's prices, in the units of the bound."""
    form = utilities.form
    for cell in range(box.shape[1]):
        for kind in range(SCORE, len(multipliers)):
            row = layout.row[kind, cell]
            usable = row >= 0 and 1e-13 < lp.price[row] < 1e13
            multipliers[kind, cell] = lp.price[row] * layout.scale[kind, cell] if usable else 0.0
        if layout.row[SCORE, cell] < 0:
            for user in range(form.data.shape[1]):
                multipliers[SCORE, cell] += multipliers[USERS + user, cell] * form.data[cell, user]
        multipliers[TARGET, cell] = 0.0
        if exponent_sum(form.exponent[cell]) > 0:
            price_mean(utilities, box, multipliers, cell)
        elif form.combine == PRODUCT:
            wanted = 1 / multipliers[SCORE, cell]
            multipliers[TARGET, cell] = 1 / _factor_within(form, box, cell, wanted)
    if form.combine != PRODUCT:
        multipliers[TARGET, 0] = layout.scale[TARGET, 0]


@lean
def price_mean(utilities: Utilities, box: Floats, multipliers: Floats, cell: int) -> None:
    """Price a score with exponents at the slope of its logarithm, given its users' prices."""
    exponent, price = utilities.form.exponent[cell], multipliers[USERS:, cell]
    for user in range(len(exponent)):
        price[user] = max(price[user], exponent[user] / (2 * utilities.top_share[cell, user]))
    wanted = math.exp(log_unit_score(exponent, price))
    score_price = 1 / _factor_within(utilities.form, box, cell, wanted)
    multipliers[SCORE, cell] = multipliers[TARGET, cell] = score_price


@inlined
def tangent_point(form: CanonicalForm, box: Floats, multipliers: Floats, utility: int) -> float:
    """The utility at which a product's factor has the slope of these prices."""
    point = 1 / multipliers[TARGET, utility] - form.offset + form.disagreement[utility]
    return float(min(max(point, box[LOW, utility]), box[HIGH, utility]))


@lean
def add_tangents(
    utilities: Utilities, box: Floats, layout: Layout, lp: Program, prices: Floats, least: float
) -> float:
    """Under a product, add each utility's best column at `prices` if it gains more than `least`.

    Returns the sum of the gains. With a `least` of minus infinity, `lp` need not be solved yet.
    """
    total = 0.0
    for utility in range(box.shape[1] if utilities.form.combine == PRODUCT else 0):
        exponent = utilities.form.exponent[utility]
        for user in range(len(exponent)):
            if exponent[user] > 0:
                share = exponent[user] / max(prices[USERS + user, utility], 1e-200)
                column = add_logarithm(utilities, layout, lp, utility, user, share)
                total += _keep_if_gaining(lp, column, least)
        if exponent_sum(exponent) == 0:
            point = tangent_point(utilities.form, box, prices, utility)
            column = add_utility(utilities, box, layout, lp, utility, point)
            total += _keep_if_gaining(lp, column, least)
    return total


@lean
def _keep_if_gaining(lp: Program, column: int, least: float) -> float:
    """Take the last column back unless it gains more than `least`. Returns its gain."""
    gain = lp.cost[column] - lp.priced[lp.key[lp.block[column]]]
    for row in range(len(lp.rhs)):
        gain += lp.price[row] * lp.matrix[row, column]
    lp.size[0] -= least > -np.inf and gain <= least
    return float(max(gain, 0.0))

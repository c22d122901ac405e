"""A node's linear relaxation, written as a `Program`.

Blocks: one a subchannel, whose columns are options with a user for each cell, then one a claim,
whose columns are points of its interval. Rows, each scaled to about 1:

    user     its shares cover alpha, or its demand less its shortfall
    score    the cell's score covers its claim (where the score is just alpha, users' rows do that)
    budget   the cell's power is within its budget
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.search.claims import (
    AIM,
    BUDGET,
    HIGH,
    LOW,
    SCORE,
    USERS,
    Claims,
    factor,
    useful_share,
)
from femtoopt.models.search.simplex import NO_BLOCK, Program, new_column
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.form import PRODUCT, Form, counted_users
from femtoopt.network.jit import inlined, lean
from femtoopt.network.limits import DEMAND_MET

_NEGLIGIBLE = 1e-90
_MOST_ENTRY = 1e6


class Layout(NamedTuple):
    """Which row prices what. The arrays are shaped like prices: [kind, cell]."""

    row: Ints
    """-1 where there is none."""
    scale: Floats
    """What a row is multiplied by; at [AIM, 0], what a sum objective is multiplied by."""
    point: Floats
    """[column]: the claim that a claim's column stands for."""


def row_numbers(form: Form) -> Ints:
    """[kind, cell]: the row of each price that has one."""
    has_row = np.zeros((USERS + form.data.shape[1], len(form.base)), dtype=np.bool_)
    has_row[USERS:] = (counted_users(form) & (form.share_worth == 0)).T
    other_terms = (form.shortfall_cost + form.share_worth + form.capped_worth).sum(
        axis=1
    ) + form.power_cost
    has_row[SCORE] = (other_terms > 0) | (form.base != 0)
    has_row[BUDGET] = np.isfinite(form.budget_mw)
    return np.where(has_row, has_row.cumsum().reshape(has_row.shape) - 1, -1)


@lean
def begin(claims: Claims, box: Floats, layout: Layout, lp: Program) -> None:
    """Scale the rows for this node, and add every column that is not an option's."""
    lp.size[0] = 2 * len(lp.rhs)
    cells, reach = box.shape[1], 0.0
    for claim in range(cells):
        reach += claims.weight[claim] * max(abs(box[LOW, claim]), abs(box[HIGH, claim]))
    layout.scale[AIM, 0] = 1 / reach if reach > _NEGLIGIBLE else 1.0
    for cell in range(cells):
        _begin_rows(claims, box, layout, lp, cell)
        if layout.row[SCORE, cell] >= 0:
            _add_score_columns(claims.form, layout, lp, cell)
    for claim in range(cells):
        lp.key[len(lp.key) - cells + claim] = add_claim(
            claims, box, layout, lp, claim, box[LOW, claim]
        )
        add_claim(claims, box, layout, lp, claim, box[HIGH, claim])


@inlined
def _begin_rows(claims: Claims, box: Floats, layout: Layout, lp: Program, cell: int) -> None:
    """A capped worth counts as that of the useful share, less a shortfall from there."""
    form, alpha, base = claims.form, min(1.0, claims.form.alpha_cap[cell]), claims.form.base[cell]
    for user in range(form.data.shape[1]):
        row = layout.row[USERS + user, cell]
        if row >= 0:
            useful = useful_share(claims, box, cell, user)
            layout.scale[USERS + user, cell] = 1 / useful if useful > _NEGLIGIBLE else 1.0
            lp.rhs[row] = 1.0 if form.shortfall_cost[cell, user] > 0 else 0.0
            if form.capped_worth[cell, user] > 0:
                lp.rhs[row] = useful * layout.scale[USERS + user, cell]
                base += useful * form.capped_worth[cell, user]
            if form.required[cell, user]:
                lp.rhs[row] = DEMAND_MET
            if form.data[cell, user]:
                alpha = 0.0
    row = layout.row[SCORE, cell]
    if row >= 0:
        claim = claims.of_cell[cell]
        reach = max(abs(box[LOW, claim]), abs(box[HIGH, claim]), base)
        layout.scale[SCORE, cell] = 1 / reach if reach > _NEGLIGIBLE else 1.0
        lp.rhs[row] = -(base + alpha) * layout.scale[SCORE, cell]
    row = layout.row[BUDGET, cell]
    if row >= 0:
        layout.scale[BUDGET, cell] = 1 / max(form.budget_mw[cell], _NEGLIGIBLE)
        lp.rhs[row] = -form.budget_mw[cell] * layout.scale[BUDGET, cell]


@inlined
def _add_score_columns(form: Form, layout: Layout, lp: Program, cell: int) -> None:
    """A column for each user's shortfall, and one for alpha."""
    score_row, alpha_column = layout.row[SCORE, cell], -1
    for user in range(form.data.shape[1]):
        cost = form.shortfall_cost[cell, user] + form.capped_worth[cell, user]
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
    form: Form,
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
    score = form.share_worth[cell, user] * share - form.power_cost[cell] * power_mw
    add_entry(layout, lp, column, SCORE, cell, score)
    add_entry(layout, lp, column, BUDGET, cell, -power_mw)


@lean
def add_claim(
    claims: Claims, box: Floats, layout: Layout, lp: Program, claim: int, point: float
) -> int:
    """Add the column that puts a claim at `point`."""
    form, cells = claims.form, box.shape[1]
    if form.combine == PRODUCT:
        cost = math.log(_factor_within(form, box, claim, factor(form, claim, point)))
    else:
        cost = layout.scale[AIM, 0] * claims.weight[claim] * point
    column = new_column(lp, len(lp.key) - cells + claim, cost)
    layout.point[column] = point
    for cell in range(cells):
        if claims.of_cell[cell] != claim:
            continue
        add_entry(layout, lp, column, SCORE, cell, -point)
        for user in range(form.data.shape[1]):
            if form.data[cell, user] and layout.row[SCORE, cell] < 0:
                add_entry(layout, lp, column, USERS + user, cell, -point)
            elif form.gate[cell, user] and point > 0:
                add_entry(layout, lp, column, USERS + user, cell, -DEMAND_MET)
    return column


@inlined
def _factor_within(form: Form, box: Floats, claim: int, wanted: float) -> float:
    """The nearest factor that the claim allows, kept clear of 0."""
    low, high = factor(form, claim, box[LOW, claim]), factor(form, claim, box[HIGH, claim])
    return max(min(wanted, high), low, 1e-9 * high, _NEGLIGIBLE)


@lean
def read_prices(claims: Claims, box: Floats, layout: Layout, lp: Program, prices: Floats) -> None:
    """The program's prices, in the units of the bound."""
    form = claims.form
    for cell in range(box.shape[1]):
        for kind in range(SCORE, len(prices)):
            row = layout.row[kind, cell]
            usable = row >= 0 and 1e-13 < lp.price[row] < 1e13
            prices[kind, cell] = lp.price[row] * layout.scale[kind, cell] if usable else 0.0
        if layout.row[SCORE, cell] < 0:
            for user in range(form.data.shape[1]):
                prices[SCORE, cell] += prices[USERS + user, cell] * form.data[cell, user]
        prices[AIM, cell] = 0.0
        if form.combine == PRODUCT:
            prices[AIM, cell] = 1 / _factor_within(form, box, cell, 1 / prices[SCORE, cell])
    if form.combine != PRODUCT:
        prices[AIM, 0] = layout.scale[AIM, 0]


@inlined
def tangent_point(form: Form, box: Floats, prices: Floats, claim: int) -> float:
    """The claim at which a product's factor has the slope of these prices."""
    point = 1 / prices[AIM, claim] - form.offset + form.disagreement[claim]
    return float(min(max(point, box[LOW, claim]), box[HIGH, claim]))

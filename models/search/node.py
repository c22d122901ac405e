"""Bounding one node: tighten, find prices by column generation, and drop what they rule out."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.search import relaxation
from femtoopt.models.search.claims import (
    AIM,
    PAD,
    TINY,
    Claims,
    cell_side,
    highest_merit,
    narrow_to_slack,
    priced_bound,
)
from femtoopt.models.search.frames import Frames, copy_matrix
from femtoopt.models.search.incumbent import CUTOFF, Incumbent, offer
from femtoopt.models.search.pricing import (
    Ledger,
    clip,
    drop_losers,
    price_options,
    share_price,
    tighten,
)
from femtoopt.models.search.relaxation import Layout
from femtoopt.models.search.simplex import IMPROVING, Program, new_column, optimise, start_basis
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.form import PRODUCT
from femtoopt.network.jit import inlined, lean

# How `bound_node` ends.
OPEN, CLOSED_BY_TOTALS, CLOSED_BY_PRICES = 0, 1, 2

_MOST_ROUNDS = 400


class Desk(NamedTuple):
    """One thread's working space."""

    claims: Claims
    frames: Frames
    ledger: Ledger
    layout: Layout
    lp: Program
    incumbent: Incumbent
    choice: Ints
    """[column, :]: an option's column as its option (from the frame's first) and its users."""
    weight: Floats
    """[column]: the last LP solution."""
    trial: Floats
    """Prices under test."""
    halt: Ints
    tune: Floats
    stats: Ints


@lean
def bound_node(desk: Desk, depth: int) -> int:
    """One priced step. The frame keeps its prices, its bound and the LP's support."""
    claims, frames, ledger = desk.claims, desk.frames, desk.ledger
    box, prices = frames.box[depth], frames.prices[depth]
    if not tighten(claims, frames, ledger, depth, desk.incumbent.shared[CUTOFF]):
        return CLOSED_BY_TOTALS
    desk.stats[0] += 1
    desk.stats[2] += frames.first[depth, -1] - frames.first[depth, 0]
    clip(claims, frames, ledger, depth)
    bound, aimed, bare = _find_prices(desk, depth)
    frames.bound[depth] = min(frames.bound[depth], bound, highest_merit(claims, box))
    slack = min(aimed, bare)
    if slack < 0 or not narrow_to_slack(claims, box, prices, aimed, bare):
        return CLOSED_BY_PRICES
    if slack < np.inf:
        drop_losers(claims, frames, ledger, depth, prices, slack)
    return OPEN


@lean
def _price(desk: Desk, depth: int, prices: Floats) -> tuple[float, float, float]:
    box = desk.frames.box[depth]
    desk.stats[1] += 1
    offered, offered_size = price_options(desk.claims, desk.frames, desk.ledger, depth, prices)
    rest, rest_size = cell_side(desk.claims, box, prices)
    supply = offered + rest + PAD * (offered_size + rest_size) + TINY
    if not abs(supply) < 1e250:
        return np.inf, np.inf, np.inf
    return priced_bound(desk.claims, box, prices, supply, desk.incumbent.shared[CUTOFF])


@inlined
def _find_prices(desk: Desk, depth: int) -> tuple[float, float, float]:
    """Improve the frame's prices, and leave the ledger priced at them."""
    claims, lp, trial = desk.claims, desk.lp, desk.trial
    box, prices = desk.frames.box[depth], desk.frames.prices[depth]
    bound, aimed, bare = _price(desk, depth, prices)
    if min(aimed, bare) < 0:
        return bound, aimed, bare
    _start_program(desk, depth)
    current = True
    for _ in range(_MOST_ROUNDS):
        reached = optimise(lp, desk.halt)
        relaxation.read_prices(claims, box, desk.layout, lp, trial)
        found = _price(desk, depth, trial)
        current = found[0] <= bound or min(found[1], found[2]) < 0
        if current:
            bound, aimed, bare = found
            copy_matrix(trial, prices)
            if min(aimed, bare) < 0:
                return found
        if desk.halt[0] or _near_enough(desk, reached, bound) or not _add_improving(desk, depth):
            break
    _read_solution(desk, depth)
    if _offer_rounding(desk, depth) or not current:
        return _price(desk, depth, prices)
    return bound, aimed, bare


@inlined
def _near_enough(desk: Desk, reached: float, bound: float) -> bool:
    """Whether more columns could move the bound by only a small part of its way to the cutoff."""
    product = desk.claims.form.combine == PRODUCT
    merit = np.exp(reached) if product else reached / desk.layout.scale[AIM, 0]
    return bool(
        bound - merit < desk.tune[0] * min(merit - desk.incumbent.shared[CUTOFF], 0.01 * abs(merit))
    )


@inlined
def _start_program(desk: Desk, depth: int) -> None:
    """The columns that are best at the parent's prices, and those of its solution."""
    frames, lp = desk.frames, desk.lp
    box, prices = frames.box[depth], frames.prices[depth]
    relaxation.begin(desk.claims, box, desk.layout, lp)
    for subchannel, option in enumerate(desk.ledger.best):
        _choose_users(desk, option, prices, desk.choice[lp.size[0], 1:], False)
        lp.key[subchannel] = _add_option(desk, depth, subchannel, option)
    for entry in frames.support[depth]:
        if entry[0] < 0:
            break
        option = _find_option(frames, depth, entry[0], entry[1])
        if option >= 0:
            users = desk.choice[lp.size[0], 1:]
            for cell in range(len(users)):
                users[cell] = entry[2 + cell]
            _choose_users(desk, option, prices, users, True)
            if not _is_key(desk, entry[0], option, users):
                _add_option(desk, depth, entry[0], option)
    if desk.claims.form.combine == PRODUCT:
        for claim in range(box.shape[1]):
            point = relaxation.tangent_point(desk.claims.form, box, prices, claim)
            relaxation.add_claim(desk.claims, box, desk.layout, lp, claim, point)
    start_basis(lp)


@inlined
def _find_option(frames: Frames, depth: int, subchannel: int, pattern: int) -> int:
    low, high = frames.first[depth, subchannel], frames.first[depth, subchannel + 1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if frames.pattern[middle] < pattern else (low, middle)
    return int(low - frames.first[depth, 0]) if frames.pattern[low] == pattern else -1


@inlined
def _is_key(desk: Desk, subchannel: int, option: int, users: Ints) -> bool:
    key = desk.choice[desk.lp.key[subchannel]]
    same = key[0] == option
    for cell in range(len(users)):
        same &= key[1 + cell] == users[cell]
    return bool(same)


@inlined
def _choose_users(desk: Desk, option: int, prices: Floats, users: Ints, keep: bool) -> None:
    """Each cell's best user; with `keep`, only where the one given has been dropped."""
    count = desk.ledger.top.shape[2]
    for cell in range(len(users)):
        if keep and desk.ledger.clipped[cell * count + users[cell], option] >= 0:
            continue
        best = -1.0
        for user in range(count):
            share = desk.ledger.clipped[cell * count + user, option]
            worth = (share_price(desk.claims, prices, cell, user) + 1e-100) * share
            if share >= 0 and worth > best:
                users[cell], best = user, worth


@inlined
def _add_option(desk: Desk, depth: int, subchannel: int, option: int) -> int:
    """Add the column of an option, whose users are already in the next line of `choice`."""
    frames, (_, cells, users) = desk.frames, desk.ledger.top.shape
    column = new_column(desk.lp, subchannel, 0.0)
    desk.choice[column, 0] = option
    for cell in range(cells):
        user, power_mw = desk.choice[column, 1 + cell], 0.0
        if len(frames.lanes) > cells * users:
            power_mw = frames.lanes[cells * users + cell, frames.first[depth, 0] + option]
        share = desk.ledger.clipped[cell * users + user, option]
        relaxation.add_link(
            desk.claims.form, desk.layout, desk.lp, column, cell, user, share, power_mw
        )
    return column


@inlined
def _add_improving(desk: Desk, depth: int) -> bool:
    """Add the best column of each block, if it beats the block's key. True if any does."""
    lp, box = desk.lp, desk.frames.box[depth]
    if lp.size[0] + len(lp.key) >= len(lp.cost):
        _make_room(desk)
    before = lp.size[0]
    for subchannel, option in enumerate(desk.ledger.best):
        if desk.ledger.worth[option] > lp.priced[lp.key[subchannel]] + 10 * IMPROVING:
            _choose_users(desk, option, desk.trial, desk.choice[lp.size[0], 1:], False)
            _add_option(desk, depth, subchannel, option)
    if desk.claims.form.combine == PRODUCT:
        for claim in range(box.shape[1]):
            point = relaxation.tangent_point(desk.claims.form, box, desk.trial, claim)
            column = relaxation.add_claim(desk.claims, box, desk.layout, lp, claim, point)
            gain = lp.cost[column] - lp.priced[lp.key[lp.block[column]]]
            for row in range(len(lp.rhs)):
                gain += lp.price[row] * lp.matrix[row, column]
            lp.size[0] -= gain <= 10 * IMPROVING
    return bool(lp.size[0] > before)


@lean
def _make_room(desk: Desk) -> None:
    """Forget the generated columns that are not in the basis."""
    lp, rows = desk.lp, len(desk.lp.rhs)
    _spread_solution(desk, 1.0)
    size = 2 * rows
    while size < lp.size[0] and not 0 <= lp.block[size] < len(desk.ledger.best):
        size += 1
    for column in range(size, lp.size[0]):
        if desk.weight[column] == 0:
            continue
        for row in range(rows):
            lp.matrix[row, size] = lp.matrix[row, column]
            if lp.basic[row] == column:
                lp.basic[row] = size
        block = lp.block[size] = lp.block[column]
        if lp.key[block] == column:
            lp.key[block] = size
        lp.cost[size], lp.priced[size] = lp.cost[column], lp.priced[column]
        desk.layout.point[size] = desk.layout.point[column]
        for field in range(desk.choice.shape[1]):
            desk.choice[size, field] = desk.choice[column, field]
        size += 1
    lp.size[0] = size


@inlined
def _spread_solution(desk: Desk, extra: float) -> None:
    """Put each basic column's level, plus `extra`, in `weight`."""
    lp = desk.lp
    desk.weight[: lp.size[0]] = 0.0
    for row, column in enumerate(lp.basic):
        desk.weight[column] = lp.level[row] + extra
    for block, column in enumerate(lp.key):
        desk.weight[column] = lp.block_level[block] + extra


@inlined
def _read_solution(desk: Desk, depth: int) -> None:
    """Note the solution's options in the frame, each subchannel's heaviest first, and its claims."""
    lp, frames, support = desk.lp, desk.frames, desk.frames.support[depth]
    subchannels, cells = len(desk.ledger.best), frames.box.shape[2]
    _spread_solution(desk, 1e-12)
    for column in lp.basic:
        block = lp.block[column]
        if block >= 0 and desk.weight[column] > desk.weight[lp.key[block]]:
            for row in range(len(lp.basic)):
                if lp.basic[row] == column:
                    lp.basic[row], lp.key[block] = lp.key[block], column
    count = 0
    desk.incumbent.claim[:] = 0.0
    for index in range(len(lp.key) + len(lp.basic)):
        column = lp.key[index] if index < len(lp.key) else lp.basic[index - len(lp.key)]
        block = lp.block[column]
        if block >= subchannels:
            desk.incumbent.claim[block - subchannels] += (
                desk.weight[column] * desk.layout.point[column]
            )
        elif block >= 0:
            option = frames.first[depth, 0] + desk.choice[column, 0]
            support[count, 0], support[count, 1] = block, frames.pattern[option]
            for cell in range(cells):
                support[count, 2 + cell] = desk.choice[column, 1 + cell]
            desk.incumbent.mass[count] = desk.weight[column]
            count += 1
    support[count, 0] = -1


@inlined
def _offer_rounding(desk: Desk, depth: int) -> bool:
    """Try each subchannel's heaviest column as an allocation. True if it is the best yet."""
    frames, incumbent = desk.frames, desk.incumbent
    subchannels, cells, users = desk.ledger.top.shape
    for cell in range(cells):
        incumbent.share[cell] = 0.0
    for subchannel in range(subchannels):
        choice = desk.choice[desk.lp.key[subchannel]]
        option = frames.first[depth, 0] + choice[0]
        for cell in range(cells):
            user = choice[1 + cell]
            incumbent.share[cell, user] += frames.lanes[cell * users + user, option]
            incumbent.trial[0, subchannel, cell] = user
            incumbent.trial[1, subchannel, cell] = frames.level[frames.pattern[option], cell]
    return offer(desk.claims.form, incumbent)

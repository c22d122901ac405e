"""The columns of a node's linear program: options, each with a user for every cell."""

from femtoopt.models.search import relaxation
from femtoopt.models.search.desk import Desk
from femtoopt.models.search.frames import Frames
from femtoopt.models.search.pricing import (
    share_price,
)
from femtoopt.models.search.simplex import IMPROVING, new_column, start_basis
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.form import PRODUCT
from femtoopt.network.jit import inlined, lean


@inlined
def start_program(desk: Desk, depth: int) -> None:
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
def add_improving(desk: Desk, depth: int) -> bool:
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
def read_solution(desk: Desk, depth: int) -> None:
    """Note the solution's options in the frame: each subchannel's heaviest, and then the rest."""
    lp, frames, support = desk.lp, desk.frames, desk.frames.support[depth]
    subchannels, cells, _ = desk.ledger.top.shape
    _spread_solution(desk, 1e-12)
    for row, column in enumerate(lp.basic):
        block = lp.block[column]
        if block >= 0 and desk.weight[column] > desk.weight[lp.key[block]]:
            lp.basic[row], lp.key[block] = lp.key[block], column
    count = 0
    for index in range(subchannels + len(lp.basic)):
        column = lp.key[index] if index < subchannels else lp.basic[index - subchannels]
        if 0 <= lp.block[column] < subchannels:
            option = frames.first[depth, 0] + desk.choice[column, 0]
            support[count, 0], support[count, 1] = lp.block[column], frames.pattern[option]
            for cell in range(cells):
                support[count, 2 + cell] = desk.choice[column, 1 + cell]
            desk.mass[count] = desk.weight[column]
            count += 1
    support[count, 0] = -1

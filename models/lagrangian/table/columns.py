"""The columns of a node's linear program: options, each with a user for every cell."""

import numpy as np

from femtoopt.models.lagrangian import master
from femtoopt.models.lagrangian.simplex import IMPROVING, new_column, read_masses, start_basis
from femtoopt.models.lagrangian.table.frames import Frames
from femtoopt.models.lagrangian.table.workspace import NodeWorkspace
from femtoopt.models.lagrangian.utility_bounds import share_price
from femtoopt.network import Floats, Ints
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import copy_into


@inlined
def start_program(node: NodeWorkspace, depth: int) -> None:
    """The columns that are best at the parent's prices, and those of its solution."""
    frames, lp = node.frames, node.lp
    box, multipliers = frames.box[depth], frames.multipliers[depth]
    master.begin(node.utilities, box, node.layout, lp)
    for subchannel, option in enumerate(node.pricing.best):
        _choose_users(node, option, multipliers, node.choice[lp.size[0], 1:], False)
        lp.key[subchannel] = _add_option(node, depth, subchannel, option)
    for entry in frames.support[depth]:
        if entry[0] < 0:
            break
        option = _find_option(frames, depth, entry[0], entry[1])
        if option >= 0:
            users = node.choice[lp.size[0], 1:]
            copy_into(entry[2:], users)
            _choose_users(node, option, multipliers, users, True)
            if not _is_key(node, entry[0], option, users):
                _add_option(node, depth, entry[0], option)
    master.add_tangents(node.utilities, box, node.layout, lp, multipliers, -np.inf)
    start_basis(lp)


@inlined
def _find_option(frames: Frames, depth: int, subchannel: int, pattern: int) -> int:
    low, high = frames.first[depth, subchannel], frames.first[depth, subchannel + 1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if frames.pattern[middle] < pattern else (low, middle)
    return int(low - frames.first[depth, 0]) if frames.pattern[low] == pattern else -1


@inlined
def _is_key(node: NodeWorkspace, subchannel: int, option: int, users: Ints) -> bool:
    key = node.choice[node.lp.key[subchannel]]
    same = key[0] == option
    for cell in range(len(users)):
        same &= key[1 + cell] == users[cell]
    return bool(same)


@inlined
def _choose_users(
    node: NodeWorkspace, option: int, multipliers: Floats, users: Ints, keep: bool
) -> None:
    """Each cell's best user; with `keep`, only where the one given has been dropped."""
    count = node.pricing.top.shape[2]
    for cell in range(len(users)):
        if keep and node.pricing.clipped[cell * count + users[cell], option] >= 0:
            continue
        best = -1.0
        for user in range(count):
            share = node.pricing.clipped[cell * count + user, option]
            value = (share_price(node.utilities, multipliers, cell, user) + 1e-100) * share
            if share >= 0 and value > best:
                users[cell], best = user, value


@inlined
def _add_option(node: NodeWorkspace, depth: int, subchannel: int, option: int) -> int:
    """Add the column of an option, whose users are already in the next line of `choice`."""
    frames, (_, cells, users) = node.frames, node.pricing.top.shape
    form, column = node.utilities.form, new_column(node.lp, subchannel, 0.0)
    node.choice[column, 0] = option
    for cell in range(cells):
        user, power_mw = node.choice[column, 1 + cell], 0.0
        if len(frames.lanes) > cells * users:
            power_mw = frames.lanes[cells * users + cell, frames.first[depth, 0] + option]
        share = node.pricing.clipped[cell * users + user, option]
        master.add_link(form, node.layout, node.lp, column, cell, user, share, power_mw)
    return column


@inlined
def add_improving(node: NodeWorkspace, depth: int) -> bool:
    """Add the best column of each block, if it beats the block's key. True if any does."""
    lp, box = node.lp, node.frames.box[depth]
    if lp.size[0] + len(lp.key) >= len(lp.cost):
        _make_room(node)
    before = lp.size[0]
    for subchannel, option in enumerate(node.pricing.best):
        if node.pricing.value[option] > lp.priced[lp.key[subchannel]] + 10 * IMPROVING:
            _choose_users(node, option, node.trial, node.choice[lp.size[0], 1:], False)
            _add_option(node, depth, subchannel, option)
    master.add_tangents(node.utilities, box, node.layout, lp, node.trial, 10 * IMPROVING)
    return bool(lp.size[0] > before)


@lean
def _make_room(node: NodeWorkspace) -> None:
    """Forget the generated columns that are not in the basis."""
    lp, rows = node.lp, len(node.lp.rhs)
    read_masses(lp, node.weight, 1.0)
    size = 2 * rows
    while size < lp.size[0] and not 0 <= lp.block[size] < len(node.pricing.best):
        size += 1
    for column in range(size, lp.size[0]):
        if node.weight[column] == 0:
            continue
        for row in range(rows):
            lp.matrix[row, size] = lp.matrix[row, column]
            if lp.basic[row] == column:
                lp.basic[row] = size
        block = lp.block[size] = lp.block[column]
        if lp.key[block] == column:
            lp.key[block] = size
        lp.cost[size], lp.priced[size] = lp.cost[column], lp.priced[column]
        node.layout.point[size] = node.layout.point[column]
        copy_into(node.choice[column], node.choice[size])
        size += 1
    lp.size[0] = size


@inlined
def read_solution(node: NodeWorkspace, depth: int) -> None:
    """Note the solution's options in the frame: each subchannel's heaviest, and then the rest."""
    lp, frames, support = node.lp, node.frames, node.frames.support[depth]
    subchannels = len(node.pricing.best)
    read_masses(lp, node.weight, 1e-12)
    for row, column in enumerate(lp.basic):
        block = lp.block[column]
        if block >= 0 and node.weight[column] > node.weight[lp.key[block]]:
            lp.basic[row], lp.key[block] = lp.key[block], column
    count = 0
    for index in range(subchannels + len(lp.basic)):
        column = lp.key[index] if index < subchannels else lp.basic[index - subchannels]
        if 0 <= lp.block[column] < subchannels:
            option = frames.first[depth, 0] + node.choice[column, 0]
            support[count, 0], support[count, 1] = lp.block[column], frames.pattern[option]
            copy_into(node.choice[column, 1:], support[count, 2:])
            node.mass[count] = node.weight[column]
            count += 1
    support[count, 0] = -1

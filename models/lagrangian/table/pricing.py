"""The subchannels' side of the bound: passes over a node's options."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian import utility_bounds
from femtoopt.models.lagrangian.table.frames import DROPPED, Frames, keep_options
from femtoopt.models.lagrangian.utility_bounds import (
    PAD,
    TINY,
    Utilities,
    needed_share,
    useful_share,
)
from femtoopt.network import Floats, Ints
from femtoopt.runtime.jit import inlined, lean

TIGHTEN_PASSES = 3
"""The checker makes as many."""


class PricingWorkspace(NamedTuple):
    """What the passes find out about the node in hand."""

    top: Floats
    """[subchannel, cell, user]: the highest share on offer, negative if the user is out."""
    sure: Floats
    """[subchannel, cell, user]: the share that the user gets in any case."""
    most_share: Floats
    """[cell, user]"""
    least_mw: Floats
    """[cell]"""
    clipped: Floats
    """[user lane, option]: shares, less what their users cannot use."""
    cell_value: Floats
    """[cell, option]: the best priced share."""
    value: Floats
    """[option]"""
    best: Ints
    """[subchannel]: the option of most value, counted from the frame's first."""


def new_pricing_workspace(
    subchannels: int, cells: int, users: int, options: int
) -> PricingWorkspace:
    width = options // 16 * 16 + 24
    return PricingWorkspace(
        top=np.zeros((subchannels, cells, users)),
        sure=np.zeros((subchannels, cells, users)),
        most_share=np.zeros((cells, users)),
        least_mw=np.zeros(cells),
        clipped=np.empty((cells * users, width)),
        cell_value=np.empty((cells, width)),
        value=np.empty(width),
        best=np.zeros(subchannels, dtype=np.int64),
    )


@lean
def tighten(
    utilities: Utilities, frames: Frames, pricing: PricingWorkspace, depth: int, cutoff: float
) -> bool:
    """Narrow the utilities, and drop what would starve a user. False: the node is closed."""
    box, most_share, least_mw = frames.box[depth], pricing.most_share, pricing.least_mw
    for _ in range(TIGHTEN_PASSES):
        _survey(frames, pricing, depth)
        if not utility_bounds.narrow_to_totals(utilities, box, most_share, least_mw, cutoff):
            return False
        if not _drop_starving(utilities, frames, pricing, depth):
            break
        if not keep_options(frames, depth, depth):
            return False
    return True


@lean
def _survey(frames: Frames, pricing: PricingWorkspace, depth: int) -> None:
    first = frames.first[depth]
    subchannels, cells, users = pricing.top.shape
    for cell in range(cells):
        pricing.most_share[cell], pricing.least_mw[cell] = 0.0, 0.0
        for subchannel in range(subchannels):
            start, end = first[subchannel], first[subchannel + 1]
            holders, holder = 0, 0
            for user in range(users):
                top = _highest(frames.lanes[cell * users + user, start:end])
                pricing.top[subchannel, cell, user], pricing.sure[subchannel, cell, user] = top, 0.0
                if top >= 0:
                    pricing.most_share[cell, user] += top * (1 + 1e-15 * (subchannels + 4))
                    holders, holder = holders + 1, user
            if holders == 1:
                sure = _lowest(frames.lanes[cell * users + holder, start:end])
                pricing.sure[subchannel, cell, holder] = sure
            if len(frames.lanes) > cells * users:
                least_mw = _lowest(frames.lanes[cells * users + cell, start:end])
                pricing.least_mw[cell] += least_mw * (1 - PAD)


@inlined
def _highest(values: Floats) -> float:
    # Doubles that are not negative sort like their bits, and integer maxima vectorise.
    bits, highest = values.view(np.int64), np.float64(DROPPED).view(np.int64)
    for index in range(len(bits)):
        highest = max(highest, bits[index])
    return float(np.int64(highest).view(np.float64))


@inlined
def _lowest(values: Floats) -> float:
    bits = values.view(np.int64)
    lowest = bits[0]
    for index in range(len(bits)):
        lowest = min(lowest, bits[index])
    return float(np.int64(lowest).view(np.float64))


@inlined
def _drop_starving(
    utilities: Utilities, frames: Frames, pricing: PricingWorkspace, depth: int
) -> bool:
    """Give a user each subchannel that it cannot do without. True if that drops something."""
    first, dropped = frames.first[depth], False
    subchannels, cells, users = pricing.top.shape
    frames.keep[: first[-1] - first[0]] = True
    for cell in range(cells):
        for user in range(users):
            need = needed_share(utilities, frames.box[depth], cell, user)
            spare, share = pricing.most_share[cell, user] - need, frames.lanes[cell * users + user]
            for subchannel in range(subchannels):
                needed = pricing.top[subchannel, cell, user] - spare - TINY
                if needed <= pricing.sure[subchannel, cell, user]:
                    continue
                dropped = True
                for option in range(first[subchannel], first[subchannel + 1]):
                    frames.keep[option - first[0]] &= share[option] >= needed
                    for other in range(users):
                        if other != user:
                            frames.lanes[cell * users + other, option] = DROPPED
    return dropped


@lean
def clip(utilities: Utilities, frames: Frames, pricing: PricingWorkspace, depth: int) -> None:
    """Cut each share down to what its user can still use, given the shares that it is sure of."""
    first = frames.first[depth]
    subchannels, cells, users = pricing.top.shape
    for cell in range(cells):
        for user in range(users):
            lane, sure = cell * users + user, 0.0
            share, clipped = frames.lanes[lane], pricing.clipped[lane]
            useful = useful_share(utilities, frames.box[depth], cell, user)
            for subchannel in range(subchannels):
                sure += pricing.sure[subchannel, cell, user] * (1 - PAD)
            room, part = (0.0, useful / sure) if sure > useful else (useful - sure, 1.0)
            _clip(share[first[0] : first[-1]], clipped, room)
            for subchannel in range(subchannels):
                if pricing.sure[subchannel, cell, user] > 0:
                    start, end = first[subchannel], first[subchannel + 1]
                    most = part * pricing.sure[subchannel, cell, user] + room
                    _clip(share[start:end], clipped[start - first[0] :], most)


@inlined
def _clip(share: Floats, clipped: Floats, most: float) -> None:
    for option in range(len(share)):
        clipped[option] = share[option] if share[option] < most else most


@lean
def price_options(
    utilities: Utilities, frames: Frames, pricing: PricingWorkspace, depth: int, multipliers: Floats
) -> tuple[float, float]:
    """The sum of each subchannel's best value, and the sum of the sizes of its terms."""
    first = frames.first[depth]
    subchannels, cells, users = pricing.top.shape
    value = pricing.value[: first[-1] - first[0]]
    value[:] = 0.0
    for cell in range(cells):
        best = pricing.cell_value[cell, : len(value)]
        best[:] = 0.0
        for user in range(users):
            price = utility_bounds.share_price(utilities, multipliers, cell, user)
            share = pricing.clipped[cell * users + user]
            if price > 0:
                for option in range(len(best)):
                    best[option] = max(best[option], price * share[option])
        for option in range(len(value)):
            value[option] += best[option]
        price = utility_bounds.power_price(utilities, multipliers, cell)
        if price > 0:
            power_mw = frames.lanes[cells * users + cell, first[0] :]
            for option in range(len(value)):
                value[option] -= price * power_mw[option]
    total = size = 0.0
    for subchannel in range(subchannels):
        start = first[subchannel] - first[0]
        option = start + _argmax(value[start : first[subchannel + 1] - first[0]])
        pricing.best[subchannel] = option
        total += value[option]
        size -= value[option]
        for cell in range(cells):
            size += 2 * pricing.cell_value[cell, option]
    return total, size


@inlined
def _argmax(values: Floats) -> int:
    best, highest = 0, values[0]
    for index in range(len(values)):
        if values[index] > highest:
            best, highest = index, values[index]
    return best


@lean
def fix_by_reduced_cost(
    utilities: Utilities,
    frames: Frames,
    pricing: PricingWorkspace,
    depth: int,
    multipliers: Floats,
    slack: float,
) -> None:
    """Drop each option, and each user of an option, whose reduced cost is more than the slack.

    `pricing` holds the values at `multipliers`. No subchannel loses its best option.
    """
    first = frames.first[depth]
    subchannels, cells, users = pricing.top.shape
    spare = pricing.value[: first[-1] - first[0]]
    for subchannel in range(subchannels):
        best = spare[pricing.best[subchannel]]
        for option in range(first[subchannel] - first[0], first[subchannel + 1] - first[0]):
            spare[option] = slack - (best - spare[option])
            frames.keep[option] = spare[option] >= 0
    for cell in range(cells):
        cell_value = pricing.cell_value[cell]
        for user in range(users):
            price = utility_bounds.share_price(utilities, multipliers, cell, user)
            clipped = pricing.clipped[cell * users + user]
            share = frames.lanes[cell * users + user, first[0] :]
            for option in range(len(spare)):
                loss = cell_value[option] * (1 - PAD) - price * clipped[option]
                share[option] = DROPPED if loss > spare[option] else share[option]
    keep_options(frames, depth, depth)

"""The subchannels' side of the bound: passes over a node's options."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.search.claims import (
    BUDGET,
    PAD,
    SCORE,
    TINY,
    USERS,
    Claims,
    narrow_to_totals,
    needed_share,
    useful_share,
)
from femtoopt.models.search.frames import DROPPED, Frames, keep_options
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.jit import inlined, lean, vectorised

TIGHTEN_PASSES = 3
"""The checker makes as many."""


class Ledger(NamedTuple):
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
    cell_worth: Floats
    """[cell, option]: the best priced share."""
    worth: Floats
    """[option]"""
    best: Ints
    """[subchannel]: the option of most worth, counted from the frame's first."""


def new_ledger(subchannels: int, cells: int, users: int, options: int) -> Ledger:
    width = options // 16 * 16 + 24
    return Ledger(
        top=np.zeros((subchannels, cells, users)),
        sure=np.zeros((subchannels, cells, users)),
        most_share=np.zeros((cells, users)),
        least_mw=np.zeros(cells),
        clipped=np.empty((cells * users, width)),
        cell_worth=np.empty((cells, width)),
        worth=np.empty(width),
        best=np.zeros(subchannels, dtype=np.int64),
    )


@lean
def tighten(claims: Claims, frames: Frames, ledger: Ledger, depth: int, cutoff: float) -> bool:
    """Narrow the claims, and drop what would starve a user. False: the node is closed."""
    box = frames.box[depth]
    for _ in range(TIGHTEN_PASSES):
        _survey(frames, ledger, depth)
        if not narrow_to_totals(claims, box, ledger.most_share, ledger.least_mw, cutoff):
            return False
        if not _drop_starving(claims, frames, ledger, depth):
            break
        if not keep_options(frames, depth, depth):
            return False
    return True


@vectorised
def _survey(frames: Frames, ledger: Ledger, depth: int) -> None:
    first = frames.first[depth]
    subchannels, cells, users = ledger.top.shape
    for cell in range(cells):
        ledger.most_share[cell], ledger.least_mw[cell] = 0.0, 0.0
        for subchannel in range(subchannels):
            start, end = first[subchannel], first[subchannel + 1]
            holders, holder = 0, 0
            for user in range(users):
                top = _highest(frames.lanes[cell * users + user, start:end])
                ledger.top[subchannel, cell, user], ledger.sure[subchannel, cell, user] = top, 0.0
                if top >= 0:
                    ledger.most_share[cell, user] += top * (1 + 1e-15 * (subchannels + 4))
                    holders, holder = holders + 1, user
            if holders == 1:
                sure = _lowest(frames.lanes[cell * users + holder, start:end])
                ledger.sure[subchannel, cell, holder] = sure
            if len(frames.lanes) > cells * users:
                least_mw = _lowest(frames.lanes[cells * users + cell, start:end])
                ledger.least_mw[cell] += least_mw * (1 - PAD)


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
def _drop_starving(claims: Claims, frames: Frames, ledger: Ledger, depth: int) -> bool:
    """Give a user each subchannel that it cannot do without. True if that drops something."""
    first, dropped = frames.first[depth], False
    subchannels, cells, users = ledger.top.shape
    frames.keep[: first[-1] - first[0]] = True
    for cell in range(cells):
        for user in range(users):
            spare = ledger.most_share[cell, user] - needed_share(
                claims, frames.box[depth], cell, user
            )
            for subchannel in range(subchannels):
                needed = ledger.top[subchannel, cell, user] - spare - TINY
                if needed <= ledger.sure[subchannel, cell, user]:
                    continue
                dropped = True
                for option in range(first[subchannel], first[subchannel + 1]):
                    frames.keep[option - first[0]] &= (
                        frames.lanes[cell * users + user, option] >= needed
                    )
                    for other in range(users):
                        if other != user:
                            frames.lanes[cell * users + other, option] = DROPPED
    return dropped


@lean
def clip(claims: Claims, frames: Frames, ledger: Ledger, depth: int) -> None:
    """Cut each share down to what its user can still use, given the shares that it is sure of."""
    first = frames.first[depth]
    subchannels, cells, users = ledger.top.shape
    for cell in range(cells):
        for user in range(users):
            lane, sure = cell * users + user, 0.0
            useful = useful_share(claims, frames.box[depth], cell, user)
            for subchannel in range(subchannels):
                sure += ledger.sure[subchannel, cell, user] * (1 - PAD)
            room, part = (0.0, useful / sure) if sure > useful else (useful - sure, 1.0)
            _clip(frames.lanes[lane, first[0] : first[-1]], ledger.clipped[lane], room)
            for subchannel in range(subchannels):
                if ledger.sure[subchannel, cell, user] > 0:
                    start, end = first[subchannel], first[subchannel + 1]
                    most = part * ledger.sure[subchannel, cell, user] + room
                    _clip(
                        frames.lanes[lane, start:end],
                        ledger.clipped[lane, start - first[0] :],
                        most,
                    )


@inlined
def _clip(share: Floats, clipped: Floats, most: float) -> None:
    for option in range(len(share)):
        clipped[option] = share[option] if share[option] < most else most


@inlined
def share_price(claims: Claims, prices: Floats, cell: int, user: int) -> float:
    worth = prices[SCORE, cell] * claims.form.share_worth[cell, user]
    return float(prices[USERS + user, cell] + worth)


@inlined
def power_price(claims: Claims, prices: Floats, cell: int) -> float:
    return float(prices[BUDGET, cell] + prices[SCORE, cell] * claims.form.power_cost[cell])


@vectorised
def price_options(
    claims: Claims, frames: Frames, ledger: Ledger, depth: int, prices: Floats
) -> tuple[float, float]:
    """The sum of each subchannel's best worth, and the sum of the sizes of its terms."""
    first = frames.first[depth]
    subchannels, cells, users = ledger.top.shape
    worth = ledger.worth[: first[-1] - first[0]]
    worth[:] = 0.0
    for cell in range(cells):
        best = ledger.cell_worth[cell, : len(worth)]
        best[:] = 0.0
        for user in range(users):
            price, share = (
                share_price(claims, prices, cell, user),
                ledger.clipped[cell * users + user],
            )
            if price > 0:
                for option in range(len(best)):
                    best[option] = max(best[option], price * share[option])
        for option in range(len(worth)):
            worth[option] += best[option]
        price = power_price(claims, prices, cell)
        if price > 0:
            power_mw = frames.lanes[cells * users + cell, first[0] :]
            for option in range(len(worth)):
                worth[option] -= price * power_mw[option]
    total = size = 0.0
    for subchannel in range(subchannels):
        start = first[subchannel] - first[0]
        option = start + _argmax(worth[start : first[subchannel + 1] - first[0]])
        ledger.best[subchannel] = option
        total += worth[option]
        size -= worth[option]
        for cell in range(cells):
            size += 2 * ledger.cell_worth[cell, option]
    return total, size


@inlined
def _argmax(values: Floats) -> int:
    best, highest = 0, values[0]
    for index in range(len(values)):
        if values[index] > highest:
            best, highest = index, values[index]
    return best


@lean
def drop_losers(
    claims: Claims, frames: Frames, ledger: Ledger, depth: int, prices: Floats, slack: float
) -> None:
    """Drop each option, and each user of an option, whose loss alone is more than the slack.

    The ledger holds the worths at `prices`. No subchannel loses its best option.
    """
    first = frames.first[depth]
    subchannels, cells, users = ledger.top.shape
    spare = ledger.worth[: first[-1] - first[0]]
    for subchannel in range(subchannels):
        best = spare[ledger.best[subchannel]]
        for option in range(first[subchannel] - first[0], first[subchannel + 1] - first[0]):
            spare[option] = slack - (best - spare[option])
            frames.keep[option] = spare[option] >= 0
    for cell in range(cells):
        cell_worth = ledger.cell_worth[cell]
        for user in range(users):
            price, clipped = (
                share_price(claims, prices, cell, user),
                ledger.clipped[cell * users + user],
            )
            share = frames.lanes[cell * users + user, first[0] :]
            for option in range(len(spare)):
                loss = cell_worth[option] * (1 - PAD) - price * clipped[option]
                share[option] = DROPPED if loss > spare[option] else share[option]
    keep_options(frames, depth, depth)

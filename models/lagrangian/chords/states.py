"""A subchannel's value from above, as a sum of terms that each depend on one transmitter.

A rate is convex in its interference I, so it lies under the largest of some lines a - b * I. A
cell's *state* is silence, or a user with one such slope b; the intercept a depends on the cell's
own level. Given the states, the value is a sum of whole numbers `gain[transmitter, level, state]`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from femtoopt.models.lagrangian.chords.lifting import FROM, sinr_for
from femtoopt.models.lagrangian.chords.subproblem import Subproblem, cuts_value, share_at
from femtoopt.models.lagrangian.utility_bounds import TINY
from femtoopt.network import Floats, Ints
from femtoopt.runtime.jit import inlined, kernel, lean
from femtoopt.runtime.kernels import nats
from femtoopt.runtime.reference import by_reference

Whole = NDArray[np.int32]

CELL, USER, SLOPE, BY_LEVEL = range(4)
"""The fields of a line. From BY_LEVEL on, each level above 0 has an intercept, and then the
interference up to which the line is the one that covers the rate."""

MOST_LINES_A_USER = 96


class Errors(NamedTuple):
    """How much the lines may overrate a cell. Few cells can be strong at once, but all weak."""

    strong: float
    weak: float
    part: float
    """Between the two, this part of the rate."""


class States(NamedTuple):
    scale: float
    """The whole numbers are values times this power of 2."""
    lines: Floats
    """[line, field], scaled, in the order of the cells and of their users."""
    first: Ints
    """[cell + 1]: where each cell's states begin: silence, and then its lines."""
    gain: Whole
    """[transmitter, level, state]"""


def states_of(sub: Subproblem, errors: Errors) -> States:
    """States that overrate no cell's value by much more than `errors`.

    The checker builds the same table from the same lines, to the bit.
    """
    cells, levels = sub.level_mw.shape
    lines = np.empty((sub.own.size * MOST_LINES_A_USER, BY_LEVEL + 2 * (levels - 1)))
    lines, limit = lines[: draw_lines(sub, errors, lines)], 2**29 // cells
    intercepts = lines[:, BY_LEVEL::2]
    cell, user = lines[:, CELL].astype(np.int64), lines[:, USER].astype(np.int64)
    unpaid = intercepts + (sub.mw_price[:, None] * sub.level_mw[:, 1:])[cell]
    top = max(float(unpaid.max()), float(lines[:, SLOPE].max()), TINY)
    scale = 2.0 ** math.floor(math.log2(limit / 5 / top))
    lines[:, SLOPE] *= scale
    intercepts[:] = np.ceil(np.maximum(intercepts, -limit / scale) * scale) + 1
    state = np.arange(len(lines)) + cell + 1
    first = np.searchsorted(cell, np.arange(cells + 1)) + np.arange(cells + 1)
    loss = (sub.cross[cell, user].T * lines[:, SLOPE])[:, None] * sub.level_mw[:, :, None]
    gain = np.zeros((cells, levels, first[-1]), dtype=np.int32)
    gain[:, :, state] = -np.floor(np.minimum(loss * (1 - 1e-12), limit))
    gain[cell, 0, state], gain[cell, 1:, state] = -limit, intercepts
    gain[np.arange(cells), 1:, first[:-1]] = -limit
    return States(scale, lines, first, gain)


@kernel
def draw_lines(sub: Subproblem, errors: Errors, lines: Floats) -> int:
    """Fill `lines`, not yet scaled, and return their number."""
    return _draw_lines(by_reference(sub), errors, lines)


@lean
def _draw_lines(sub: Subproblem, errors: Errors, lines: Floats) -> int:
    cells, users = sub.own.shape
    count = 0
    for cell in range(cells):
        for user in range(users):
            loudest = 0.0
            for other in range(cells):
                loudest += sub.cross[cell, user, other] * sub.level_mw[other, -1]
            loudest = _short(loudest * (1 + 1e-9) + TINY)
            end = count + _choose_slopes(sub, cell, user, errors, loudest, lines[count:])
            for level in range(1, sub.level_mw.shape[1]):
                _fit_level(sub, cell, user, level, loudest, lines[count:end])
            for line in range(count, end):
                lines[line, CELL], lines[line, USER] = cell, user
            count = end
    return count


@inlined
def _short(number: float) -> float:
    """Rounded up to 12 bits, which keeps a proof small."""
    mantissa, exponent = math.frexp(number)
    return math.ldexp(float(math.ceil(mantissa * 4096)), exponent - 12)


@inlined
def _nat_price(sub: Subproblem, cell: int, user: int) -> float:
    return float(sub.share_price[cell, user] * sub.share_per_nat[cell, user])


@inlined
def _useful_sinr(sub: Subproblem, cell: int, user: int) -> float:
    return sinr_for(sub.useful[cell, user] / sub.share_per_nat[cell, user])


@inlined
def _choose_slopes(
    sub: Subproblem, cell: int, user: int, errors: Errors, loudest: float, lines: Floats
) -> int:
    """Falling slopes, for all levels at once. Returns their number, which is at least 1.

    At x = 1 + I a rate falls by price * u / x, where u = SINR / (1 + SINR). Lines whose slopes
    are a ratio r apart overrate it by price * u / (2 - u) * log(r)^2 / 8.
    """
    price, most_sinr = _nat_price(sub, cell, user), _useful_sinr(sub, cell, user)
    top = sub.own[cell, user] * sub.level_mw[cell, -1]
    least = sub.own[cell, user] * sub.level_mw[cell, 1]
    count, best_sinr, worst_sinr = 0, min(top, most_sinr), min(least / (1 + loudest), most_sinr)
    if price * (nats(best_sinr) - nats(worst_sinr)) > errors.weak:
        slope = best_sinr / (1 + best_sinr) / max(1.0, least / most_sinr)
        flattest = least / (1 + loudest + least) / (1 + loudest)
        while count < MOST_LINES_A_USER - 1 and price * slope * loudest > errors.weak:
            u = min(slope * min(_heard_at(top, slope), 1 + loudest), most_sinr / (1 + most_sinr))
            if price * u <= errors.weak:
                break
            error = max(min(errors.strong, errors.part * price * u), errors.weak)
            step = math.exp(math.sqrt(2 * error * (2 - u) / (price * u)))
            middle = max(slope / step, math.sqrt(slope * min(slope, flattest)))
            lines[count, SLOPE] = _short(price * middle)
            slope, count = slope / (step * step), count + 1
            if slope <= flattest:
                return count
    lines[count, SLOPE] = 0.0
    return count + 1


@inlined
def _heard_at(signal: float, slope: float) -> float:
    """The x at which log(1 + signal / x) has this slope, which is signal / (x * (x + signal))."""
    if not slope * signal > 1e-300:
        return 0.0
    return 2 / slope / (1 + math.sqrt(1 + 4 / (slope * signal)))


@inlined
def _fit_level(
    sub: Subproblem, cell: int, user: int, level: int, loudest: float, lines: Floats
) -> None:
    """Give each line a range of interference, and the least intercept that covers it there."""
    price, power_mw = _nat_price(sub, cell, user), sub.level_mw[cell, level]
    signal, cost = sub.own[cell, user] * power_mw, sub.mw_price[cell] * power_mw
    clipped_until = signal / _useful_sinr(sub, cell, user) - 1
    field, start = BY_LEVEL + 2 * (level - 1), 0.0
    if power_mw == sub.level_mw[cell, level - 1]:
        lines[:, field : field + 2] = 0.0
        return
    if len(sub.span_mw):
        clipped_until = (clipped_until + 1) * sub.span_mw[cell, level, FROM] / power_mw - 1
    for index in range(len(lines)):
        slope, end = lines[index, SLOPE], loudest
        if index + 1 < len(lines):
            flatter = lines[index + 1, SLOPE] / price
            between = math.sqrt(slope / price * flatter) if flatter else slope / price / 2.5
            end = _short(_heard_at(signal, between) - 1)
            end = min(end, loudest) if end > max(start, clipped_until) else start
        height = -np.inf
        turn = min(max(clipped_until, start), end)
        for place, at in enumerate((start, turn, end)):
            if at > start or not place:
                share = share_at(sub, cell, user, level, 1 + at)
                height = max(height, sub.share_price[cell, user] * share + slope * at)
        if len(sub.cut_price):
            height += cuts_value(sub, cell, user, share_at(sub, cell, user, level, 1 + start))
        lines[index, field] = height * (1 + 1e-9) - cost * (1 - 1e-9)
        lines[index, field + 1] = start = end

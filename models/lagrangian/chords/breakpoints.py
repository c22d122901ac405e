"""The levels that stand for continuous power on one subchannel.

Where power is free, scaling all powers up raises every SINR, so some cell is at its cap. Taking
each in turn as that *anchor* gives *regions* whose users all hear its interference as noise.
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.chords.subproblem import Subproblem
from femtoopt.network import Floats

NO_ANCHOR = -1
MOST_LEVELS = 40
TOP = 1 + 4e-12
"""The highest level over the cap. It is above all that `evaluate` accepts."""

_LEAST_STEP, _MOST_STEP = 0.5, 1.5
"""Between levels that are far from any good point, in nats of a link's rate."""
_SAMPLES = np.linspace(0, 1, 400)


class Spacing(NamedTuple):
    margin: float
    """The levels near a good point may overrate it by half of this."""
    points_mw: Floats
    """[point, cell]: the good points."""
    narrowing: float
    """A factor on the steps elsewhere."""
    active: int
    """How many cells share that error."""

    def widened(self, rise: float) -> "Spacing":
        return self._replace(margin=self.margin + rise)


class Region(NamedTuple):
    sub: Subproblem
    opening: Floats
    """What a proof says of it."""


def anchors_of(sub: Subproblem) -> list[int]:
    """Anchors pay only where interference drowns the noise."""
    cap_mw = sub.level_mw[:, -1]
    if sub.mw_price.any() or np.log1p(sub.cross * cap_mw).mean() < 2:
        return [NO_ANCHOR]
    return np.flatnonzero(cap_mw > 0).tolist()


def region_of(sub: Subproblem, anchor: int, spacing: Spacing) -> Region:
    """The checker works out the same gains and powers from the opening, to the bit."""
    top_mw, points_mw = sub.level_mw[:, -1] * TOP, spacing.points_mw
    if anchor != NO_ANCHOR:
        floor = 1 + sub.cross[:, :, anchor] * top_mw[anchor]
        cross = sub.cross / floor[:, :, None]
        cross[:, :, anchor] = 0
        sub = sub._replace(own=sub.own / floor, cross=cross)
        points_mw = points_mw[points_mw[:, anchor] > 0.2 * top_mw[anchor]]
    upper = _fractions(sub, anchor, spacing._replace(points_mw=points_mw))
    low, high = upper[:, :-1], upper[:, 1:]
    # Near the logarithmic mean, both ends are overrated alike. Many links stay at their caps.
    touch = np.where(high == 1, 1.0, _short((low + high + 4 * np.sqrt(low * high)) / 6))
    zero = np.zeros((len(top_mw), 1))
    level_mw = np.c_[zero, upper] * top_mw[:, None]
    spans = np.c_[zero, zero, touch], np.c_[zero, touch, zero + 1], np.c_[zero, zero, low]
    span_mw = np.stack(spans, axis=2) * top_mw[:, None, None]
    if anchor != NO_ANCHOR:
        span_mw[anchor, 1:] = top_mw[anchor]
    opening = np.r_[level_mw.shape[1], low.ravel(), touch.ravel()]
    return Region(sub._replace(level_mw=level_mw, span_mw=span_mw), opening)


def search_levels(own: Floats, cap_mw: Floats) -> Floats:
    """[subchannel, cell, level]: a fine grid for local search, even in the best user's rate."""
    reach = np.log1p(3 * own.max(axis=2) * cap_mw).clip(1e-3, 40.0)[..., None]
    steps = np.linspace(0, 1, int(np.clip(reach.max() / 0.25, 12, 64)))
    fraction = np.expm1(reach * steps) / np.expm1(reach)
    return np.asarray(np.where(steps == 1, 1.0, fraction) * cap_mw[..., None])


def _fractions(sub: Subproblem, anchor: int, spacing: Spacing) -> Floats:
    """[cell, level above 0], over the top. They rise to 1, which is then repeated.

    A step of d in log(1 + gain * power) overrates the link by at most price * d^2 / 8.
    """
    cap_mw, nat_price = sub.level_mw[:, -1], sub.share_price * sub.share_per_nat
    useful_sinr = np.expm1(np.clip(sub.useful / sub.share_per_nat, 1e-6, math.log(2)))
    gain = (sub.own / useful_sinr * (nat_price > 0)).max(axis=1)
    reach = np.log1p(gain * cap_mw)
    fine = np.sqrt(4 * spacing.margin / spacing.active / np.maximum(nat_price.max(axis=1), 1e-300))
    along = reach[:, None] * _SAMPLES
    widest = np.clip(2 * fine, _LEAST_STEP, _MOST_STEP) * spacing.narrowing
    step = np.broadcast_to(widest[:, None], along.shape)
    for power_mw in spacing.points_mw:
        sinr = (sub.own / useful_sinr / (1 + sub.cross @ power_mw)).max(axis=1) * power_mw
        # More interference than the noise flattens the rate, and so allows a wider step.
        widening = gain * power_mw / (1 + gain * power_mw) * (1 + 1 / np.maximum(sinr, 1e-100))
        near = np.where(power_mw > 0, fine * np.maximum(widening, 1.0), np.inf)
        distance = np.abs(along - np.log1p(gain * power_mw)[:, None])
        step = np.minimum(step, np.maximum(near[:, None], 0.6 * distance))
    steps = (reach[:, None] / len(_SAMPLES) / np.maximum(step, 1e-9)).cumsum(axis=1)
    inner = np.minimum(np.ceil(steps[:, -1] - 0.25).clip(1), MOST_LEVELS - 2).astype(np.int64)
    inner[(reach < 1e-9) | (np.arange(len(inner)) == anchor)] = 0
    fraction = np.ones((len(inner), inner.max() + 1))
    for cell in np.flatnonzero(inner):
        # The two outer intervals have their tangents at an end, and so take half steps.
        wanted = (np.arange(inner[cell]) + 0.5) * (steps[cell, -1] / inner[cell])
        placed = np.interp(wanted, steps[cell], along[cell])
        found = np.unique(_short(np.expm1(placed) / np.expm1(reach[cell])))
        found = found[found > 1e-200]
        fraction[cell, : len(found)] = found
    return fraction


def _short(numbers: Floats) -> Floats:
    """Rounded down to 12 bits, which keeps a proof small."""
    mantissa, exponent = np.frexp(numbers)
    return np.asarray(np.ldexp(np.floor(mantissa * 4096), exponent - 12))

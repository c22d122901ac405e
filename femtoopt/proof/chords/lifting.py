"""Continuous power: levels that are scored on tangents, and regions with one cell at its cap.

Replace each power by a random one of the two levels around it, with the same mean. A link's score
is convex in its interference and linear in its own power between the levels, so no score falls on
average. The best pattern of levels therefore bounds all powers.
"""

from collections.abc import Iterator

import numpy as np

from ..certificate import Numbers
from ..fields import FalseProof, Floats
from ..rounding import up
from ..walking import is_index
from .subchannel import ROUNDING, Subchannel

NO_ANCHOR = -1
MAX_LEVELS = 256
_TOP = 1 + 4e-12
"""The highest level over the cap, which is above any power that is allowed."""


def regions(sub: Subchannel, cap_mw: Floats, numbers: Numbers) -> Iterator[Subchannel]:
    """Read the opening of each region in turn. Together they hold a best choice of powers."""
    top_mw, senders = cap_mw * _TOP, np.flatnonzero(cap_mw > 0).tolist()
    [first] = numbers.read_exactly(1)
    if first == NO_ANCHOR:
        yield _with_levels(sub, top_mw, NO_ANCHOR, numbers)
        return
    if sub.mw_price.any() or not senders:
        raise FalseProof("a subchannel has anchors, which need free power and a cell with a cap")
    for place, anchor in enumerate(senders):
        if (numbers.read_exactly(1)[0] if place else first) != anchor:
            raise FalseProof("the anchors are not the cells with a cap above 0, in order")
        floor = 1 + sub.cross[:, :, anchor] * top_mw[anchor]
        cross = sub.cross / floor[:, :, None]
        cross[:, :, anchor] = 0
        own = up(sub.own / floor * (1 + ROUNDING))
        yield _with_levels(sub._replace(own=own, cross=cross), top_mw, anchor, numbers)


def _with_levels(sub: Subchannel, top_mw: Floats, anchor: int, numbers: Numbers) -> Subchannel:
    cells, levels = len(top_mw), float(numbers.read_exactly(1)[0])
    if not is_index(levels - 2, MAX_LEVELS - 1):
        raise FalseProof(f"a region does not have 2 to {MAX_LEVELS} levels")
    inner, touch = numbers.read_exactly(2 * cells * (int(levels) - 2)).reshape(2, cells, -1)
    if not ((inner >= 0) & (inner <= 1) & (touch >= 0) & (touch <= 1)).all():
        raise FalseProof("a level or a tangent is not at a power from 0 to the cap")
    zero = np.zeros((cells, 1))
    level_mw = np.c_[zero, inner, zero + 1] * top_mw[:, None]
    step_mw, at_top = np.diff(level_mw), level_mw[:, 1:] == top_mw[:, None]
    if not ((step_mw > 0) | ((step_mw == 0) & at_top)).all():
        raise FalseProof("a cell's levels do not rise from 0 to its cap, and stay there")
    spans = np.c_[zero, zero, touch], np.c_[zero, touch, zero + 1], np.c_[zero, zero, inner]
    span_mw = np.stack(spans, axis=2) * top_mw[:, None, None]
    if anchor != NO_ANCHOR:  # only its highest level matters, and is scored as it is
        span_mw[anchor, 1:] = top_mw[anchor]
    return sub._replace(level_mw=level_mw, span_mw=span_mw)

"""Continuous power as a grid whose levels are overrated.

A power between two levels is replaced by a random one of the two, with the same mean. Rates are
convex in their interference, so no other link loses. Its own link is scored on a tangent of its
rate, which is linear in the power and so loses nothing either. docs/pricing-proofs.md has the
argument in full.
"""

import math

from femtoopt.network import Floats
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import nats

BELOW, ABOVE, FROM = range(3)
"""The fields of a level's *span*, in mW: where the tangents of the intervals on its two sides
touch, and the level below."""


@inlined
def sinr_for(useful_nats: float) -> float:
    return max(math.expm1(min(useful_nats, 400.0)), 1e-100)


@lean
def lifted_nats(
    own: float, power_mw: float, span: Floats, useful_nats: float, heard: float
) -> float:
    """The higher of a level's two tangents.

    Where even the level below has enough, it goes on as a straight line in `heard`: clipping
    outright would not be convex.
    """
    turn, highest = heard, 0.0
    if useful_nats < 400:
        enough_until = own * span[FROM] / sinr_for(useful_nats * (1 + 1e-9)) * (1 - 1e-9)
        turn = max(heard, min(enough_until, 1e199))
    for touch_mw in (span[BELOW], span[ABOVE]):
        signal, beyond = own * touch_mw, own * (power_mw - touch_mw) / (turn + own * touch_mw)
        fall = (signal / turn * (1 + 1e-10) + beyond) * ((turn - heard) / (turn + signal))
        highest = max(highest, nats(signal / turn) * (1 + 1e-11) + beyond + fall)
    return highest

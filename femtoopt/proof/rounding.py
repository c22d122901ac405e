"""Outward-rounded arithmetic, and rigorous bounds on rates.

The result of one IEEE operation is within half a unit in the last place of the truth, so
`up(a * b)` is never below the real product and `down(a * b)` never above it.
"""

import math
from collections.abc import Callable
from decimal import Context, Decimal
from typing import Any, TypeVar

import numpy as np
from flint import arb

from .compiling import inlined
from .fields import Floats
from .network import Instance

SLACK = 1e-12
"""Rates and powers are widened by this part, to cover `evaluate`'s own floating point."""

_STEP = 2.0**-51
_TINY = 2.0**-900  # covers underflow

_Real = TypeVar("_Real", float, Floats)


@inlined
def up(value: _Real) -> _Real:
    return value + (abs(value) * _STEP + _TINY)


@inlined
def down(value: _Real) -> _Real:
    return value - (abs(value) * _STEP + _TINY)


@inlined
def sum_up(one: float, other: float) -> float:
    """As `up(one + other)`, but 0 stays 0: a sum that rounds to 0 is exactly 0."""
    total = one + other
    return up(total) if total != 0 else 0.0


@inlined
def product_up(one: float, other: float) -> float:
    """As `up(one * other)`, but exactly 0 if a factor is."""
    return up(one * other) if one != 0 and other != 0 else 0.0


@inlined
def times_up(mantissa: float, exponent: int, factor: float) -> tuple[float, int]:
    """One more factor in a long product, held as mantissa * 2^exponent so that none underflows."""
    mantissa, shift = math.frexp(product_up(mantissa, factor))
    return mantissa, exponent + shift


@inlined
def long_product_up(mantissa: float, exponent: int) -> float:
    """The result of `times_up` as a double."""
    if mantissa == 0:
        return 0.0
    return math.inf if exponent > 1000 else up(math.ldexp(mantissa, exponent))


def sinr_cap_bound(instance: Instance, outward: Callable[[float], float]) -> float:
    """The SINR cap over the SNR gap, rounded by `up` or `down`. Infinite if there is no cap."""
    if instance.sinr_cap_db is None:
        return math.inf
    digits = Context(prec=40)  # each step is correctly rounded to these
    exponent = digits.multiply(digits.divide(Decimal(instance.sinr_cap_db), 10), digits.ln(10))
    return outward(float(digits.divide(digits.exp(exponent), Decimal(instance.snr_gap))))


def rate_bound_kbps(
    instance: Instance,
    link: tuple[Any, Any, Any],
    own_mw: Floats,
    others_mw: dict[int, Floats],
    widening: float,
) -> Floats:
    """A bound on 1 + `widening` times the rates of links: from above if that is positive.

    `link` indexes [subchannel, cell, user]. It broadcasts with the power of the link's own cell
    and those of other transmitters. Each power may be off by the rounding of a few operations.
    The bound from above is 0 just where the own gain or the own power is.
    """
    outward: Callable[[Floats], Floats] = up if widening > 0 else down
    inward: Callable[[Floats], Floats] = down if widening > 0 else up
    heard_mw = inward(instance.noise_mw[link] + instance.interference_mw[link])
    for transmitter, power_mw in others_mw.items():
        gain = instance.gain[(*link, transmitter)]
        heard_mw = inward(heard_mw + inward(gain * inward(inward(power_mw))))
    signal_mw = outward(instance.gain[(*link, link[1])] * outward(outward(own_mw)))
    sinr = outward(signal_mw / inward(instance.snr_gap * heard_mw))
    sinr = np.minimum(sinr, sinr_cap_bound(instance, up if widening > 0 else down))
    silent = (instance.gain[(*link, link[1])] == 0) | (own_mw == 0) | (sinr <= 0)
    rates_kbps = np.zeros(sinr.shape)
    rates_kbps[~silent] = _shannon_kbps(instance.bandwidth_hz, sinr[~silent], widening)
    return np.where(silent, 0.0, np.maximum(outward(rates_kbps), 0.0))


def _shannon_kbps(bandwidth_hz: float, sinr: Floats, widening: float) -> Floats:
    """The widened end of Arb's enclosure of bandwidth * log2(1 + sinr), to the nearest double."""
    per_nat = arb(bandwidth_hz) / 1000 / arb.const_log2() * (1 + arb(widening))
    end = arb.upper if widening > 0 else arb.lower
    ends = (float(end(arb(ratio).log1p() * per_nat)) for ratio in map(float, sinr))
    return np.fromiter(ends, np.float64, len(sinr))

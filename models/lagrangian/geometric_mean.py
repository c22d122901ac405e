"""The bound's terms for a cell whose score is the product of share ** exponent.

With E the sum of its exponents, the cheapest shares for any score are `outlay * exponent / price`,
for some outlay. docs/certificates.md argues the inequality that follows from them.
"""

import math

import numpy as np

from femtoopt.network import Floats
from femtoopt.runtime.jit import inlined, lean

MEAN_PAD = 5e-13
"""Relative, for each factor of such a score. It covers the checker's logarithms at any size."""
_MOST_LOG = 380.0


@inlined
def exponent_sum(exponent: Floats) -> float:
    total = 0.0
    for each in exponent:
        total += each
    return total


@lean
def log_unit_score(exponent: Floats, price: Floats) -> float:
    """The logarithm of the score at an outlay of 1. Infinite if a share is free."""
    total = 0.0
    for user in range(len(exponent)):
        if exponent[user] > 0:
            if not price[user] > 0:
                return np.inf
            total += exponent[user] * (math.log(exponent[user]) - math.log(price[user]))
    return total


@lean
def best_gain(exponent: Floats, price: Floats, score_price: float, top: float) -> float:
    """The most by which `score_price` times a score of up to `top` passes its shares' price."""
    best, degree, unit = score_price * top, exponent_sum(exponent), log_unit_score(exponent, price)
    if unit == np.inf or not best > 0:
        return best
    rest = max(1 - degree, 0.0)
    # The best outlay either equates the two prices at the margin, or just reaches the top.
    for log in ((math.log(score_price) + unit) / max(rest, 1e-30), (math.log(top) - unit) / degree):
        outlay = min(max(log, -_MOST_LOG), _MOST_LOG)
        margin = math.exp(min(rest * outlay - unit, _MOST_LOG))
        best = min(best, max(0.0, score_price - margin) * top + rest * math.exp(outlay))
    return best

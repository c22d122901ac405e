"""Upper bounds for a score that is the product of share ** exponent.

The library's `log` and `exp` only make guesses here, which `logarithm` checks. The exponents are
rounded, so each stands for any number within a few units in its last place.
"""

import math

import numpy as np

from .compiling import compilable, inlined
from .continuous.logarithm import log1p_down, log1p_up
from .fields import Floats
from .rounding import down, up

_LOG_2 = 0.6931471805599453
_MOST_LOG = 380.0


@compilable
def _log_up(x: float) -> float:
    """For x above 0. With x = m * 2^e and m from 1 to 2, m - 1 is exact."""
    mantissa, exponent = math.frexp(x)
    return up(up((exponent - 1) * _LOG_2) + log1p_up(2 * mantissa - 1))


@compilable
def _log_down(x: float) -> float:
    mantissa, exponent = math.frexp(x)
    return down(down((exponent - 1) * _LOG_2) + log1p_down(2 * mantissa - 1))


@compilable
def _exp_up(log: float) -> float:
    guess = math.exp(min(max(log + 2e-15 * abs(log) + 2e-14, -690.0), 690.0))
    return guess if guess > 0 and _log_down(guess) >= log else np.inf


@inlined
def _plus_term(total: float, exponent: float, log: float) -> float:
    return up(total + up(up(exponent * log)))


@compilable
def highest_mean(exponent: Floats, share: Floats) -> float:
    """Exactly 0 if a share with an exponent is."""
    total = 0.0
    for user in range(len(share)):
        if exponent[user] > 0:
            if share[user] == 0:
                return 0.0
            total = _plus_term(total, exponent[user], _log_up(share[user]))
    return _exp_up(total)


@compilable
def mean_term(exponent: Floats, price: Floats, score_price: float, top: float) -> float:
    """The most by which `score_price` * min(score, `top`) passes the price of the shares.

    Every outlay gives such a bound. The best either equates the two prices at the margin, or just
    reaches the top.
    """
    best, degree, unit = up(score_price * top), 0.0, 0.0
    if not (score_price > 0 and 0 < top < np.inf):
        return best
    for user in range(len(exponent)):
        if exponent[user] > 0:
            if not price[user] > 0:
                return best
            degree += exponent[user]
            unit += exponent[user] * (math.log(exponent[user]) - math.log(price[user]))
    at_margin = (math.log(score_price) + unit) / max(1 - degree, 1e-30)
    for log in (at_margin, (math.log(top) - unit) / degree):
        outlay = math.exp(min(max(log, -_MOST_LOG), _MOST_LOG))
        term = _term_at(exponent, price, score_price, top, outlay) if outlay > 0 else best
        if term < best:
            best = term
    return best


@compilable
def _term_at(
    exponent: Floats, price: Floats, score_price: float, top: float, outlay: float
) -> float:
    """The score lies under its tangent plane at the shares outlay * exponent / price."""
    rest, total = 1.0, 0.0
    for user in range(len(exponent)):
        if exponent[user] > 0:
            rest = up(rest - down(exponent[user]))
            log = up(_log_up(up(outlay * up(exponent[user]))) - _log_down(price[user]))
            total = _plus_term(total, exponent[user], log)
    unpaid = max(0.0, up(score_price - max(0.0, down(outlay / _exp_up(total)))))
    return up(up(unpaid * top) + up(outlay * rest))

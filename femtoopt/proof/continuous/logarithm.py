"""log(1 + x) from the four operations alone, since a proof needs too many for Arb.

With 1 + x = 2^e m and m between sqrt(1/2) and sqrt(2), the logarithm is e log 2 + 2 atanh(s), where
s = (m - 1) / (m + 1) is under 0.172 in size. In units of 2^-53 of the result, rounding 1 + x costs
under 3, s under 3, the series under 4 (all its terms have one sign; those left out, under 0.01),
and e log 2 under 4: the last sum at most halves it. `_ERROR` is 90 such units.
"""

import math

from ..compiling import compilable, inlined
from ..rounding import down, up

_ERROR = 1e-14
_LOG_2 = 0.6931471805599453
_ROOT_HALF = 0.7071067811865476
_SERIES = tuple(2 / odd for odd in range(21, 0, -2))

NO_LIMIT = 1e170
"""Above any SINR that the limits on an instance allow."""


@compilable
def _log1p(x: float) -> float:
    exponent, s = 0, x / (2 + x)
    if x > 0.414:
        mantissa, exponent = math.frexp(1 + x)
        if mantissa < _ROOT_HALF:
            mantissa, exponent = 2 * mantissa, exponent - 1
        s = (mantissa - 1) / (mantissa + 1)
    series, square = 0.0, s * s
    for coefficient in _SERIES:
        series = series * square + coefficient
    return exponent * _LOG_2 + s * series


@inlined
def log1p_up(x: float) -> float:
    """For x from 0 to `NO_LIMIT`, as in `log1p_down`."""
    return up(_log1p(x) * (1 + _ERROR))


@inlined
def log1p_down(x: float) -> float:
    return down(_log1p(x) * (1 - _ERROR))


@compilable
def sinr_above(nats: float) -> float:
    """An SINR that gives at least `nats`, or `NO_LIMIT`. The library's guess is checked."""
    sinr = math.expm1(min(nats, 390.0) * (1 + 4 * _ERROR) + 1e-200)
    return sinr if sinr >= 0 and log1p_down(sinr) >= nats else NO_LIMIT


@compilable
def sinr_below(nats: float) -> float:
    """An SINR that gives at most `nats`, which is above 0."""
    sinr = math.expm1(min(nats, 390.0) * (1 - 4 * _ERROR))
    return sinr if sinr >= 0 and log1p_up(sinr) <= nats else 0.0

"""Checking a certificate as a whole: its allocations, its status and its bound."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from .attained import Enclosure, check_value
from .certificate import Header, open_certificate
from .expectation import Expectation
from .fields import FalseProof
from .network import Allocation
from .parts import Progress, check_bound
from .statement import MINIMISED
from .verdict import ProvedGap, Verdict, in_words

OPTIMAL_GAP = 1e-6


def check_certificate(
    path: str | Path,
    expected: Expectation,
    progress: Progress | None = None,
    may_compile: bool = True,
) -> Verdict:
    """The verdict on a certificate, trusting nothing in it. May raise `Unreadable`."""
    if not math.ulp(0.0) * 2 > 0:
        raise ArithmeticError("some library has made this process round tiny numbers to 0")
    with open_certificate(path) as (header, stream), np.errstate(all="ignore"):
        name = (expected.instance or header.instance).name
        refused = Verdict(False, None, None, None, None, "", name, header.problem.to_dict(), ())
        try:
            expected.check_subject(header)
            best = _check_claim(header)
            gap = None if best is None else _gap(best.worse, header.bound or 0.0)
            status = _proved_status(header, gap)
            expected.check_outcome(status, gap)
            heuristics = tuple(_check_heuristics(header, best))
            check_bound(header, stream, progress, may_compile)
        except FalseProof as fault:
            return replace(refused, reason=f"Not proved: {fault}.")
    proved = replace(refused, valid=True, status=status, bound=header.bound, heuristics=heuristics)
    proved = replace(proved, interval=_interval(header, best))
    if best is not None and gap is not None:
        proved = replace(proved, value=_value(header.value or 0.0, best), gap=_above(gap))
    return replace(proved, reason=in_words(proved, header, expected.instance is not None))


def _gap(value: Fraction | float, bound: Fraction | float) -> Fraction:
    """At every magnitude, and 0 only if the two are equal."""
    value, bound = Fraction(value), Fraction(bound)
    return abs(bound - value) / max(abs(value), abs(bound)) if value != bound else Fraction()


def _check_claim(header: Header) -> Enclosure | None:
    """That the status fits what the header holds, and the value the allocation."""
    attained = header.status in ("optimal", "feasible")
    given = header.value is not None, header.allocation is not None, header.bound is not None
    if given != (attained, attained, header.status != "infeasible"):
        raise FalseProof(f"the status {header.status!r} does not fit the rest of the claim")
    if header.value is None or header.allocation is None:
        return None
    return _check_attained(header, header.allocation, header.value)


def _check_attained(header: Header, allocation: Allocation, value: float) -> Enclosure:
    if header.bound is None:
        raise FalseProof("there is a value, and nothing is feasible")
    proved = check_value(header.instance, header.problem, allocation, value, header.version)
    sign = header.problem.sign
    if any(sign * Fraction(each) > sign * header.bound for each in (value, proved.worse)):
        raise FalseProof(f"the value {value!r} beats the bound {header.bound!r}")
    return proved


def _proved_status(header: Header, gap: Fraction | None) -> str:
    if header.status != "optimal" or gap is None or gap <= OPTIMAL_GAP:
        return header.status
    if header.version == 1 and _was_optimal_in_version_1(header):
        return "feasible"
    raise FalseProof(f"the status is 'optimal', but the gap is {float(gap):.3g}")


def _was_optimal_in_version_1(header: Header) -> bool:
    """Version 1 took the gap from the header, and as 0 under 1e-12 of a scale."""
    instance, objective, scale = header.instance, header.problem.objective, 1.0
    if objective == "sum-rate":
        scale = instance.bandwidth_hz / 1000
    elif objective in MINIMISED:
        scale = math.fsum(instance.max_power_mw.flat) or 1.0
    elif objective == "nash":
        scale = 0.01 ** min(max(instance.cells - 6, 0), 140)
    value, bound = header.value or 0.0, header.bound or 0.0
    return max(abs(value), abs(bound)) < 1e-12 * scale or _gap(value, bound) <= OPTIMAL_GAP


def _check_heuristics(header: Header, best: Enclosure | None) -> list[ProvedGap]:
    gaps, sign = [], header.problem.sign
    for row in header.heuristics:
        try:
            own = _check_attained(header, row.allocation, row.value)
        except FalseProof as fault:
            raise FalseProof(f"for the heuristic {row.name!r}, {fault}") from None
        at_least, at_most = Fraction(), _gap(own.worse, header.bound or 0.0)
        if best is not None and sign * best.worse > sign * own.better:
            at_least = _gap(own.better, best.worse)
        gaps.append(ProvedGap(row.name, _value(row.value, own), _below(at_least), _above(at_most)))
    return gaps


def _value(stated: float, proved: Enclosure) -> float:
    """The stated value, unless rounding leaves it in doubt: then the worse end."""
    return stated if _gap(stated, proved.worse) < 1e-7 else float(proved.worse)


def _interval(header: Header, best: Enclosure | None) -> tuple[float, float] | None:
    if header.bound is None or best is None:
        return None
    if header.problem.sign > 0:
        return _below(best.worse), header.bound
    return max(header.bound, 0.0), _above(best.worse)  # no objective has a negative value


def _below(number: Fraction) -> float:
    nearest = float(number)
    return nearest if nearest <= number else math.nextafter(nearest, -math.inf)


def _above(number: Fraction) -> float:
    return -_below(-number) + 0.0

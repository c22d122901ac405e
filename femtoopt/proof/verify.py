"""`verify`: checking each part of a certificate, and that together they prove its claim."""

import gzip
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from femtoopt.files.allocations import load_allocation
from femtoopt.files.instances import instance_from_dict, load_instance
from femtoopt.network.control import Progress, ProgressCallback
from femtoopt.network.errors import InputError, unknown_name
from femtoopt.network.instance import Instance
from femtoopt.network.problem import Problem
from femtoopt.proof.attained import check_value, zero_below
from femtoopt.proof.certificate import FalseProof, Header, Numbers, PartRecord, open_certificate
from femtoopt.proof.continuous.walk import check_boxes
from femtoopt.proof.elimination import check_elimination
from femtoopt.proof.statement import MINIMISED, Rules, check_problem, in_minimum, rules_of
from femtoopt.proof.tree import check_tree
from femtoopt.proof.verdict import ProvedGap, Verdict, in_words

_Checker = Callable[
    [Instance, Rules, int, float, Numbers, dict[str, Any], Callable[[], None]], None
]
GRID_RULES: dict[str, _Checker] = {"tree": check_tree, "elimination": check_elimination}
CONTINUOUS_RULES: dict[str, _Checker] = {"boxes": check_boxes}


def verify(
    certificate: str | Path,
    *,
    instance: Instance | str | Path | None = None,
    progress: ProgressCallback | None = None,
) -> Verdict:
    """Check a certificate, trusting nothing in it. With `instance`, it must also be about that one.

    A false proof gives a verdict that is not `valid`; a file that cannot be read, an `InputError`.
    """
    expected = None if instance is None else load_instance(instance)
    with open_certificate(certificate) as (header, stream), np.errstate(all="ignore"):
        network = instance_from_dict(header.instance, "instance")
        problem = Problem(**header.problem.model_dump())
        check_problem(network, problem)
        claim = header.status, header.value, header.bound
        claimed = Verdict(False, *claim, None, "", network.name, problem.to_dict(), ())
        try:
            if expected is not None and not _same_network(network, expected):
                raise FalseProof(f"the proof is about another network than {expected.name!r}")
            gap = _check_claim(network, problem, header)
            heuristics = tuple(_check_heuristics(network, problem, header))
            _check_bound(network, problem, header, stream, progress)
        except FalseProof as fault:
            return replace(claimed, reason=f"Not proved: {fault}.")
    proved = replace(claimed, valid=True, gap=gap, heuristics=heuristics)
    return replace(proved, reason=in_words(proved, network, identified=expected is not None))


def _same_network(one: Instance, other: Instance) -> bool:
    return replace(one, name=other.name, description=other.description) == other


def _gap(instance: Instance, problem: Problem, value: float, bound: float) -> Fraction:
    size = max(abs(Fraction(value)), abs(Fraction(bound)))
    if size < zero_below(instance, problem):
        return Fraction()
    return abs(Fraction(bound) - Fraction(value)) / size


def _check_claim(instance: Instance, problem: Problem, header: Header) -> float | None:
    """That the status fits the value and the bound, and the value the allocation. Gives the gap."""
    attained = header.status in ("optimal", "feasible")
    given = header.value is not None, header.allocation is not None, header.bound is not None
    if given != (attained, attained, header.status != "infeasible"):
        raise FalseProof(f"the status {header.status!r} does not fit the rest of the claim")
    if header.value is None or header.allocation is None or header.bound is None:
        return None
    _check_attained(instance, problem, header.allocation, header.value, header.bound)
    gap = _gap(instance, problem, header.value, header.bound)
    if header.status == "optimal" and gap > 1e-6:
        raise FalseProof(f"the status is 'optimal', but the gap is {float(gap):.3g}")
    return float(gap)


def _check_attained(
    instance: Instance, problem: Problem, allocation: dict[str, Any], value: float, bound: float
) -> None:
    check_value(instance, problem, load_allocation(allocation, instance), value)
    if value < bound if problem.objective in MINIMISED else value > bound:
        raise FalseProof(f"the value {value!r} beats the bound {bound!r}")


def _check_heuristics(instance: Instance, problem: Problem, header: Header) -> list[ProvedGap]:
    gaps, sign = [], -1 if problem.objective in MINIMISED else 1
    for row in header.heuristics:
        if header.bound is None:
            raise FalseProof(f"the heuristic {row.name!r} has a value, and nothing is feasible")
        try:
            _check_attained(instance, problem, row.allocation, row.value, header.bound)
        except FalseProof as fault:
            raise FalseProof(f"for the heuristic {row.name!r}, {fault}") from None
        beaten = header.value is not None and sign * header.value > sign * row.value
        at_least = _gap(instance, problem, row.value, header.value or 0.0) if beaten else 0
        at_most = _gap(instance, problem, row.value, header.bound)
        gaps.append(ProvedGap(row.name, row.value, float(at_least), float(at_most)))
    return gaps


def _check_bound(
    instance: Instance,
    problem: Problem,
    header: Header,
    stream: gzip.GzipFile,
    progress: ProgressCallback | None,
) -> None:
    _check_combination(instance, problem, header)
    total, done = sum(part.numbers for part in header.parts), 0
    disagreement = np.full(instance.cells, problem.disagreement, dtype=np.float64)
    checkers = CONTINUOUS_RULES if problem.continuous else GRID_RULES
    for part in header.parts:
        if part.rule not in checkers:
            raise unknown_name("rule", part.rule, checkers)
        # Silencing the other cells only raises these cells' rates.
        cells, numbers = instance.subset(part.cells), Numbers(stream, part.numbers)
        done += part.numbers

        def tick(done: int = done, numbers: Numbers = numbers) -> None:
            if progress:
                progress(Progress("checking", done=done - numbers.left, total=total))

        rules = rules_of(cells, problem, disagreement[part.cells])
        target = -math.inf if part.bound is None else part.bound
        levels = problem.levels or instance.power_levels
        checkers[part.rule](cells, rules, levels, target, numbers, part.details, tick)
    if stream.read(1):
        raise InputError("there is more in the file after the proof")


def _check_combination(instance: Instance, problem: Problem, header: Header) -> None:
    """That the parts' bounds, if each is true, give the claimed one."""
    named = sorted(cell for part in header.parts for cell in part.cells)
    if len(set(named)) < len(named) or not set(named) <= set(range(instance.cells)):
        raise FalseProof("the parts name a cell twice, or one that is not there")
    if any(part.bound is None for part in header.parts) != (header.bound is None):
        raise FalseProof("the whole and its parts disagree on whether anything is feasible")
    if header.bound is None:
        return
    if len(named) < instance.cells:
        raise FalseProof("the parts leave out a cell")
    sign = -1 if problem.objective in MINIMISED else 1
    if _merit_bound(instance, problem, header.parts) > sign * Fraction(header.bound):
        raise FalseProof(f"the parts' bounds do not give the bound {header.bound!r}")


def _merit_bound(instance: Instance, problem: Problem, parts: list[PartRecord]) -> Fraction:
    bounds = [Fraction(part.bound or 0.0) for part in parts]
    if problem.objective == "nash":
        return math.prod((max(bound, Fraction()) for bound in bounds), start=Fraction(1))
    if problem.objective == "max-min":
        counted = in_minimum(instance)
        return min(b for b, part in zip(bounds, parts, strict=True) if counted[part.cells].any())
    return sum(bounds, Fraction())

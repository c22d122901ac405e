"""That each part of a certificate proves its bound, and that together they give the claimed one."""

import gzip
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from .certificate import Header, Numbers, check_nothing_follows
from .chords.rule import check_chords
from .continuous.walk import check_boxes
from .elimination import check_elimination
from .fields import FalseProof, one_of
from .levels import grid_of
from .rounding import down
from .statement import MINIMA, PRODUCTS, in_minimum, least_positive_objective, rules_of
from .tree import check_tree
from .walking import Task

GRID_RULES = {"tree": check_tree, "elimination": check_elimination, "chords": check_chords}
CONTINUOUS_RULES = {"boxes": check_boxes, "chords": check_chords}

Progress = Callable[[int, int], None]
"""Is told how many of the proof's numbers have been read, and how many there are."""


def check_bound(
    header: Header, stream: gzip.GzipFile, progress: Progress | None, may_compile: bool
) -> None:
    """Raise `FalseProof` unless nothing feasible beats the header's bound."""
    _check_combination(header)
    instance, problem = header.instance, header.problem
    total, done = sum(part.numbers for part in header.parts), 0
    disagreement = np.full(instance.cells, problem.disagreement, dtype=np.float64)
    checkers = CONTINUOUS_RULES if problem.continuous else GRID_RULES
    levels = () if problem.continuous else grid_of(problem.levels or instance.power_levels)
    for part in header.parts:
        check = checkers[one_of("rule", part.rule, checkers)]
        # Silencing the other cells only raises these cells' rates.
        cells, numbers = instance.subset(part.cells), Numbers(stream, part.numbers)
        done += part.numbers

        def tick(done: int = done, numbers: Numbers = numbers) -> None:
            if progress:
                progress(done - numbers.left, total)

        rules = rules_of(
            cells, problem, levels, disagreement[part.cells], instance, header.mw_price
        )
        target = -math.inf if part.bound is None else part.bound
        if target == 0:  # an objective above 0 is then above this too
            target = max(0.0, down(least_positive_objective(cells, rules, levels)))
        check(Task(cells, rules, levels, target, numbers, part.details, tick, may_compile))
    check_nothing_follows(stream)


def _check_combination(header: Header) -> None:
    """That the parts' bounds, if each is true, give the claimed one."""
    named, cells = [cell for part in header.parts for cell in part.cells], header.instance.cells
    if len(set(named)) < len(named) or not set(named) <= set(range(cells)):
        raise FalseProof("the parts name a cell twice, or one that is not there")
    if any(part.bound is None for part in header.parts) != (header.bound is None):
        raise FalseProof("the whole and its parts disagree on whether anything is feasible")
    if header.bound is None:
        return
    if len(named) < cells:
        raise FalseProof("the parts leave out a cell")
    if _objective_bound(header) > header.problem.sign * Fraction(header.bound):
        raise FalseProof(f"the parts' bounds do not give the bound {header.bound!r}")


def _objective_bound(header: Header) -> Fraction:
    bounds = [Fraction(part.bound or 0.0) for part in header.parts]
    problem = header.problem
    if problem.objective in PRODUCTS:
        return math.prod((max(bound, Fraction()) for bound in bounds), start=Fraction(1))
    if problem.objective == "energy-efficiency":
        # rate <= price * mW + the bounds, and a mediant is at most the larger of its two ratios.
        circuit_mw = Fraction(problem.circuit_mw or 0.0) * header.instance.cells
        per_mw = Fraction(header.mw_price) / Fraction(problem.amplifier_factor)
        return max(per_mw, sum(bounds, Fraction()) / circuit_mw)
    if problem.objective in MINIMA:
        counted = in_minimum(header.instance, problem.objective)
        pairs = zip(bounds, header.parts, strict=True)
        return min(bound for bound, part in pairs if counted[part.cells].any())
    return sum(bounds, Fraction())

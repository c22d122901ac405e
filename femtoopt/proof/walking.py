"""What the rules share: their task, reading a step's fields, and judging how a walk ended."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .certificate import Numbers
from .compiling import inlined
from .fields import FalseProof, Floats, Ints
from .levels import Grid
from .network import Instance
from .statement import Rules

GOING, COMPLETE = 0, 1
"""A walk's outcomes, beside the faults of its own rule."""


class Task(NamedTuple):
    """One part: to show that no feasible objective of `instance` is above `target`."""

    instance: Instance
    rules: Rules
    levels: Grid
    target: float
    numbers: Numbers
    details: dict[str, Any]
    tick: Callable[[], None]
    """To be called now and then, for progress."""
    may_compile: bool


def check_end(outcome: int, faults: dict[int, str], step: int, numbers_left: int) -> None:
    """Raise `FalseProof` unless the walk closed its tree with the part's last number."""
    if outcome in faults:
        raise FalseProof(f"step {step:,} of the tree {faults[outcome]}")
    if outcome == GOING:
        raise FalseProof("the tree ends before all of its branches are closed")
    if numbers_left:
        raise FalseProof("there are steps after the tree's last leaf")


@inlined
def is_index(number: float, count: int) -> bool:
    return 0 <= number < count and number == int(number)


@inlined
def copy(source: Floats | Ints, target: Floats | Ints) -> None:
    for index in range(source.size):
        target.flat[index] = source.flat[index]

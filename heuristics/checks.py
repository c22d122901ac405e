"""Checks on the options of heuristics."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import NamedTuple

from femtoopt.network import InputError, unknown_name

MAX_ITERATIONS = 10**15


class RoomFor(NamedTuple):
    """In place of `max_iterations`: the default, but one that lets this many iterations pass."""

    iterations: int


def check_count(option: str, value: object) -> int:
    """A number of iterations. 1e6 is as good as 1000000."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    count = int(value) if whole and not isinstance(value, bool) else 0  # type: ignore[call-overload]
    if not 1 <= count <= MAX_ITERATIONS:
        raise InputError(f"{option} is {value!r}; allowed: a whole number from 1 to 1e15")
    return count


def check_inside(option: str, value: object, low: float, high: float) -> float:
    """A number strictly between two others."""
    if isinstance(value, bool) or not isinstance(value, Real) or value <= low or not value < high:
        raise InputError(f"{option} is {value!r}; allowed: a number above {low:g}, below {high:g}")
    return float(value)


def check_choice(option: str, value: object, allowed: Sequence[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in allowed:
        raise unknown_name(option, value, allowed)
    return value


def iteration_limit(given: object, usual: int, affordable: float) -> int:
    """`max_iterations`. By default it shrinks with the work of an iteration, not with the clock."""
    default = max(1, int(min(usual, affordable)))
    if isinstance(given, RoomFor):
        return default if given.iterations < default else default + given.iterations
    return default if given is None else check_count("max_iterations", given)

"""How a grid of power levels is given: by their number, or as a list of fractions of the cap."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Real

import numpy as np

from femtoopt.network.arrays import Floats
from femtoopt.network.errors import InputError
from femtoopt.network.limits import LEAST_LEVEL_STEP, MAX_LEVELS

Levels = int | Sequence[float]
"""A number of equally spaced levels, or each level's power over the cap."""


def level_count(levels: Levels) -> int:
    return levels if isinstance(levels, int) else len(levels)


def level_fractions(levels: Levels) -> Floats:
    """[level]: its power over the cap."""
    if isinstance(levels, int):
        return np.arange(levels) / (levels - 1)
    return np.array(levels, dtype=np.float64)


def levels_to_json(levels: Levels | None) -> int | list[float] | None:
    return list(levels) if isinstance(levels, Sequence) else levels


def checked_levels(field: str, levels: object) -> Levels:
    """The levels in their one spelling: a tuple, or their number if they are equally spaced."""
    listed = levels.tolist() if isinstance(levels, np.ndarray) else levels
    if isinstance(listed, Sequence) and not isinstance(listed, str | bytes):
        fractions = _checked_fractions(field, listed)
        is_even = np.array_equal(fractions, level_fractions(len(fractions)))
        return len(fractions) if is_even else fractions
    if isinstance(levels, bool) or not isinstance(levels, int) or not 2 <= levels <= MAX_LEVELS:
        raise InputError(
            f"{field} is {levels!r}; allowed: a whole number from 2 to {MAX_LEVELS}, "
            "or a list of rising fractions of the cap from 0 to 1"
        )
    return levels


def _checked_fractions(field: str, listed: Sequence[object]) -> tuple[float, ...]:
    if not 2 <= len(listed) <= MAX_LEVELS:
        raise InputError(f"{field} is a list of {len(listed)}; allowed: 2 to {MAX_LEVELS} levels")
    fractions = []
    for entry in listed:
        if isinstance(entry, bool) or not isinstance(entry, Real) or entry < 0 or not entry <= 1:
            raise InputError(f"{field} has {entry!r}; allowed: fractions of the cap, from 0 to 1")
        fractions.append(float(entry) + 0.0)
    if (fractions[0], fractions[-1]) != (0, 1):
        raise InputError(
            f"{field} runs from {fractions[0]!r} to {fractions[-1]!r}; allowed: from 0, "
            "which is off, to 1, which is the cap"
        )
    for low, high in pairwise(fractions):
        if high - low < LEAST_LEVEL_STEP:
            raise InputError(
                f"{field} has {high!r} after {low!r}; allowed: levels that rise by at least "
                f"{LEAST_LEVEL_STEP:g}"
            )
    return tuple(fractions)

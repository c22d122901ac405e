"""The checker's own reading of a grid of power levels."""

from fractions import Fraction
from itertools import pairwise
from typing import Any

from . import fields

MAX_LEVELS = 256
LEAST_STEP = 1e-9
"""Far more than the tolerance around a level, so that no power is on two."""

Levels = int | list[float]
"""As a file gives them: how many equally spaced ones, or each one's power over the cap."""
Grid = tuple[float, ...]
"""Each level's power over the cap, to the nearest double. Empty for continuous power."""


def read_levels(field: str, value: Any) -> Levels:
    """A list of equally spaced levels counts as their number."""
    if not isinstance(value, list | tuple):
        return fields.whole(field, value, 2, MAX_LEVELS)
    entries = fields.listing(field, list(value), 2, MAX_LEVELS)
    listed = [fields.number(f"an entry of {field}", entry, 0, 1) + 0.0 for entry in entries]
    if (listed[0], listed[-1]) != (0, 1) or any(b - a < LEAST_STEP for a, b in pairwise(listed)):
        allowed = f"fractions that rise from 0 to 1, in steps of at least {LEAST_STEP:g}"
        raise fields.refusal(field, listed, allowed)
    return len(listed) if tuple(listed) == grid_of(len(listed)) else listed


def exact_fractions(levels: Levels) -> list[Fraction]:
    """[level]: its power over the cap."""
    if isinstance(levels, int):
        return [Fraction(level, levels - 1) for level in range(levels)]
    return list(map(Fraction, levels))


def grid_of(levels: Levels) -> Grid:
    return tuple(map(float, exact_fractions(levels)))


def typed_levels(text: str) -> Levels:
    """The value of `--levels`, such as 4, 0,0.1,1 or off,-10dB,0dB. Its range is not checked."""
    try:
        return [_fraction(word) for word in text.split(",")] if "," in text else int(text)
    except (ValueError, OverflowError):
        allowed = "a whole number, or a list such as 0,0.01,0.1,1 or off,-20dB,-10dB,0dB"
        raise fields.refusal("--levels", text, allowed) from None


def _fraction(word: str) -> float:
    word = word.strip().lower()
    if word.endswith("db"):
        return float(10 ** (float(word.removesuffix("db")) / 10))
    return 0.0 if word == "off" else float(word)

"""The question asked of an instance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from femtoopt.network.errors import InputError, unknown_name
from femtoopt.network.levels import Levels, checked_levels, levels_to_json
from femtoopt.network.limits import LARGEST

VOICE_MODES = ("required", "zero", "soft")


@dataclass(frozen=True)
class Problem:
    """An objective with its parameters, and the powers to choose from."""

    objective: str = "sum-alpha"
    voice: str = "required"
    """How `sum-alpha`, `max-min` and `nash` treat voice demands."""
    rho: float = 15.0
    """`penalty`: mW for each kbps of shortfall."""
    disagreement: float | Sequence[float] = 0.0
    """`nash`: one value, or one a cell."""
    offset: float = 0.0
    """`nash`: added to each factor."""
    levels: Levels | None = None
    """Overrides the instance's `power_levels`: their number, or a list of fractions of the cap."""
    continuous: bool = False

    def __post_init__(self) -> None:
        if self.voice not in VOICE_MODES:
            raise unknown_name("voice mode", self.voice, VOICE_MODES)
        if self.levels is not None:
            object.__setattr__(self, "levels", checked_levels("levels", self.levels))
        object.__setattr__(self, "rho", _not_negative("rho", self.rho))
        object.__setattr__(self, "offset", _not_negative("offset", self.offset))
        given: Any = self.disagreement
        values = given if hasattr(given, "__len__") and not isinstance(given, str) else [given]
        checked = tuple(_not_negative("disagreement", value) for value in values)
        object.__setattr__(self, "disagreement", checked[0] if len(checked) == 1 else checked)

    def to_dict(self) -> dict[str, Any]:
        """The keyword arguments that build this problem again, as JSON values."""
        disagreement = self.disagreement
        listed = list(disagreement) if isinstance(disagreement, Sequence) else disagreement
        return {**vars(self), "disagreement": listed, "levels": levels_to_json(self.levels)}


def as_problem(problem: Problem | str) -> Problem:
    """A problem, or the name of an objective with the default parameters."""
    return problem if isinstance(problem, Problem) else Problem(problem)


def _not_negative(field: str, value: object) -> float:
    number = float(value) if isinstance(value, Real) else math.nan
    if not 0 <= number <= LARGEST:
        raise InputError(f"{field} is {value!r}; allowed: a number from 0 to {LARGEST:g}")
    return number

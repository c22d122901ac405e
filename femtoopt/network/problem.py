"""The question asked of an instance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from femtoopt.network.errors import InputError, unknown_name
from femtoopt.network.levels import Levels, checked_levels, levels_to_json
from femtoopt.network.limits import LARGEST, SMALLEST

VOICE_MODES = ("required", "zero", "soft")
DEMAND_MODES = ("default", "required")

_ADDED_LATER = ("demands", "circuit_mw", "amplifier_factor")
"""Files name these only where they are used, so that earlier releases can read all others."""


@dataclass(frozen=True)
class Problem:
    """An objective with its parameters, and the powers to choose from."""

    objective: str = "sum-alpha"
    """A name such as `sum-alpha`, `sum-rate` or `min-power`."""
    voice: str = "required"
    """How `sum-alpha`, `max-min` and `nash` treat voice demands."""
    rho: float = 15.0
    """`penalty`: mW for each kbps of shortfall."""
    disagreement: float | Sequence[float] = 0.0
    """`nash`: one value, or one per cell."""
    offset: float = 0.0
    """`nash`: added to each factor."""
    levels: Levels | None = None
    """Overrides the instance's `power_levels`: their number, or a list of fractions of the cap."""
    continuous: bool = False
    """Whether a power may take any value up to its cap, and not only the levels."""
    demands: str = "default"
    """`required` makes every demand a constraint. By `default`, the objective says what it is."""
    circuit_mw: float | None = None
    """`energy-efficiency`: what each cell draws even when it is silent."""
    amplifier_factor: float = 1.0
    """`energy-efficiency`: the mW drawn for each mW sent."""

    def __post_init__(self) -> None:
        if self.voice not in VOICE_MODES:
            raise unknown_name("voice mode", self.voice, VOICE_MODES)
        if self.demands not in DEMAND_MODES:
            raise unknown_name("demands mode", self.demands, DEMAND_MODES)
        if self.circuit_mw is not None:
            object.__setattr__(self, "circuit_mw", _number("circuit_mw", self.circuit_mw, SMALLEST))
        factor = _number("amplifier_factor", self.amplifier_factor, SMALLEST)
        object.__setattr__(self, "amplifier_factor", factor)
        if self.levels is not None:
            object.__setattr__(self, "levels", checked_levels("levels", self.levels))
        object.__setattr__(self, "rho", _number("rho", self.rho))
        object.__setattr__(self, "offset", _number("offset", self.offset))
        given: Any = self.disagreement
        values = given if hasattr(given, "__len__") and not isinstance(given, str) else [given]
        checked = tuple(_number("disagreement", value) for value in values)
        object.__setattr__(self, "disagreement", checked[0] if len(checked) == 1 else checked)

    def to_dict(self) -> dict[str, Any]:
        """The keyword arguments that build this problem again, as JSON values."""
        disagreement = self.disagreement
        listed = list(disagreement) if isinstance(disagreement, Sequence) else disagreement
        unused = [name for name in _ADDED_LATER if getattr(self, name) == getattr(Problem, name)]
        stated = {name: value for name, value in vars(self).items() if name not in unused}
        return {**stated, "disagreement": listed, "levels": levels_to_json(self.levels)}


def as_problem(problem: Problem | str) -> Problem:
    """A problem, or the name of an objective with the default parameters."""
    return problem if isinstance(problem, Problem) else Problem(problem)


def _number(field: str, value: object, least: float = 0.0) -> float:
    number = float(value) if isinstance(value, Real) else math.nan
    if not least <= number <= LARGEST:
        raise InputError(f"{field} is {value!r}; allowed: a number from {least:g} to {LARGEST:g}")
    return number

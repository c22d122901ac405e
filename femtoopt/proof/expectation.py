"""What a proof must be about, so that a valid one proves the claim in someone's paper."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from . import fields
from .certificate import STATUSES, Header
from .fields import FalseProof
from .levels import read_levels
from .network import Instance
from .statement import DEMAND_MODES, OBJECTIVES, VOICE_MODES, Problem


@dataclass(frozen=True)
class Expectation:
    """What is None, or left out of `problem`, may be anything."""

    instance: Instance | None = None
    problem: Mapping[str, Any] = field(default_factory=dict)
    """Fields of a problem. With an objective, those left out have their defaults, as in `solve`."""
    status: str | None = None
    max_gap: float | None = None

    def __post_init__(self) -> None:
        given = fields.record(dict(self.problem), (), **Problem._field_defaults)
        fields.one_of("the objective", given["objective"], OBJECTIVES)
        fields.one_of("the voice mode", given["voice"], VOICE_MODES)
        fields.one_of("the demands mode", given["demands"], DEMAND_MODES)
        if given["levels"] is not None:
            read_levels("levels", given["levels"])
        if self.status is not None:
            fields.one_of("the status", self.status, STATUSES)
        if self.max_gap is not None:
            fields.number("the largest gap", self.max_gap, 0, 1)

    def check_subject(self, header: Header) -> None:
        """Raise `FalseProof` if the header is about another network or another problem."""
        if self.instance is not None and not header.instance.is_same_network(self.instance):
            raise FalseProof(f"the proof is about another network than {self.instance.name!r}")
        wanted = Problem._field_defaults if "objective" in self.problem else {}
        wanted = _spelt_out({**wanted, **self.problem}, header.instance)
        stated = _spelt_out(header.problem._asdict(), header.instance)
        # A parameter that was given must match even where it has no effect: it may be a mistake.
        bearing = header.problem.bearing
        for name in (*bearing, *self.problem):
            if name in wanted and wanted[name] != stated[name]:
                default = "" if name in self.problem else "the default "
                found = f"the proof's problem has {name} {stated[name]}"
                raise FalseProof(f"{found}, and not {default}{wanted[name]}")
            if name not in bearing:
                raise FalseProof(f"{name} has no bearing on the proof's problem")

    def check_outcome(self, status: str, gap: Fraction | None) -> None:
        """Raise `FalseProof` if the proved status or gap falls short. Optimal is feasible too."""
        if self.status not in (None, status) and (self.status, status) != ("feasible", "optimal"):
            raise FalseProof(f"the proof shows the status {status!r}, and not {self.status!r}")
        if self.max_gap is not None and (gap is None or gap > self.max_gap):
            found = f"no gap, being {status}" if gap is None else f"a gap of {float(gap):.4g}"
            raise FalseProof(f"the proof shows {found}; at most {self.max_gap:g} was asked for")


def _spelt_out(problem: dict[str, Any], instance: Instance) -> dict[str, Any]:
    """The fields, such that two ways to say the same are equal."""
    if "levels" in problem:
        problem["levels"] = read_levels("levels", problem["levels"] or instance.power_levels)
    point = problem.get("disagreement")
    if isinstance(point, list) and len(point) in (1, instance.cells) and len(set(point)) == 1:
        problem["disagreement"] = point[0]
    return problem

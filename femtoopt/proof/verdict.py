"""What `verify` answers, and its words."""

from dataclasses import asdict, dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from femtoopt.network.instance import Instance
from femtoopt.proof.statement import MINIMISED, UTILITY_OBJECTIVES


@dataclass(frozen=True)
class ProvedGap:
    """A heuristic's value, and the interval that holds its gap to the optimum."""

    name: str
    value: float
    gap_low: float
    gap: float


@dataclass(frozen=True)
class Verdict:
    """Whether a certificate proves its claim. `status`, `value` and `bound` are that claim."""

    valid: bool
    status: str
    value: float | None
    bound: float | None
    gap: float | None
    reason: str
    """What has been proved, or where the proof fails."""
    instance: str
    problem: dict[str, Any]
    heuristics: tuple[ProvedGap, ...]

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "heuristics": [asdict(row) for row in self.heuristics]}


def in_words(verdict: Verdict, network: Instance, identified: bool) -> str:
    """What a valid certificate proves. Bounds are rounded outwards, so the words are true too."""
    problem, objective = verdict.problem, verdict.problem["objective"]
    named = ["voice"] * (objective in UTILITY_OBJECTIVES) + ["rho"] * (objective == "penalty")
    named += ["disagreement", "offset"] * (objective == "nash")
    question = ", ".join([objective, *(f"{name} {problem[name]}" for name in named)])
    levels = problem["levels"] or network.power_levels
    powers = "any powers" if problem["continuous"] else f"{levels} power levels"
    which = "the given instance," if identified else "the network in this file, named"
    words = [f"Proved for {which} {network.name!r} ({question}), with {powers}:"]
    if verdict.bound is None:
        return f"{words[0]} no allocation meets the constraints."
    bound = max(verdict.bound, 0.0)  # no objective has a negative value
    side, rounding = ("below", ROUND_FLOOR) if objective in MINIMISED else ("above", ROUND_CEILING)
    words.append(f"no feasible allocation has a value {side} {_rounded(bound, 10, rounding)}.")
    if verdict.value is None or verdict.gap is None:
        words.append("Whether one is feasible at all is left open.")
    else:
        words.append(
            f"The certificate's allocation is feasible and has the value {verdict.value:.10g},"
        )
        words.append(
            f"so {_conclusion(verdict.status, verdict.value, verdict.bound, verdict.gap)}."
        )
    return "\n".join([" ".join(words), *map(_heuristic_in_words, verdict.heuristics)])


def _heuristic_in_words(row: ProvedGap) -> str:
    ends = _percent(row.gap_low, ROUND_FLOOR), _percent(row.gap, ROUND_CEILING)
    gap = "at most 1e-6" if row.gap <= 1e-6 else " to ".join(ends)
    return f"{row.name!r} has the value {row.value:.10g}, a gap of {gap}."


def _conclusion(status: str, value: float, bound: float, gap: float) -> str:
    if gap == 0 and value != bound:
        return "value and bound are both small enough to count as zero"
    if status == "optimal":
        return "it is optimal (to 1e-6)"
    return f"it is within {_percent(gap, ROUND_CEILING)} of the optimum"


def _rounded(number: float, digits: int, rounding: str) -> str:
    return f"{Context(prec=digits, rounding=rounding).create_decimal_from_float(number):g}"


def _percent(fraction: float, rounding: str) -> str:
    return _rounded(100 * fraction, 4, rounding) + "%"

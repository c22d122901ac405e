"""What the checker answers, and its words."""

from dataclasses import asdict, dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from .certificate import Header


@dataclass(frozen=True)
class ProvedGap:
    """A heuristic's value, and the interval that holds its gap to the optimum."""

    name: str
    value: float
    gap_low: float
    gap: float


@dataclass(frozen=True)
class Verdict:
    """What a certificate proves. A refused one is falsy, and has no status, value, bound or gap."""

    valid: bool
    """Whether the proof holds."""
    status: str | None
    value: float | None
    bound: float | None
    gap: float | None
    reason: str
    """What has been proved, or where the proof fails."""
    instance: str
    """The name of the instance that was given, or else of the one in the file."""
    problem: dict[str, Any]
    heuristics: tuple[ProvedGap, ...]
    """The proved gap of each attached allocation."""
    interval: tuple[float, float] | None = None
    """It holds the optimum. None unless an allocation is proved feasible."""

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        """The verdict as a JSON document."""
        rows, interval = [asdict(row) for row in self.heuristics], self.interval
        return {**asdict(self), "heuristics": rows, "interval": interval and list(interval)}


def in_words(verdict: Verdict, header: Header, identified: bool) -> str:
    """What a valid certificate proves. Bounds are rounded outwards, so the words are true too."""
    problem = header.problem
    named = (f"{name} {getattr(problem, name)}" for name in problem.parameters)
    levels = problem.levels or header.instance.power_levels
    grid = f"{levels} power levels" if isinstance(levels, int) else f"the power levels {levels}"
    powers = "any powers" if problem.continuous else grid
    if header.instance.sinr_cap_db is not None:
        powers += f" and an SINR cap of {header.instance.sinr_cap_db!r} dB"
    which = "the given instance," if identified else "the network in this file, named"
    required = ["demands required"] * (problem.demands == "required")
    question = ", ".join([problem.objective, *named, *required])
    words = f"Proved for {which} {verdict.instance!r} ({question}), with {powers}: "
    words += _finding(verdict, problem.sign)
    if verdict.status != header.status:
        words += " The file says 'optimal' by a rule that has been withdrawn; that is not proved."
    return "\n".join([words, *map(_heuristic_in_words, verdict.heuristics)])


def _finding(verdict: Verdict, sign: int) -> str:
    if verdict.bound is None:
        return "no allocation meets the constraints."
    if verdict.interval is None or verdict.gap is None:
        side, rounding = ("below", ROUND_FLOOR) if sign < 0 else ("above", ROUND_CEILING)
        bound = _rounded(max(verdict.bound, 0.0), 10, rounding)
        return (
            f"no feasible allocation has a value {side} {bound}. "
            "Whether one is feasible at all is left open."
        )
    low, high = verdict.interval
    outcome = "optimal (to 1e-6)" if verdict.status == "optimal" else "feasible"
    return (
        f"the optimum lies from {_rounded(low, 10, ROUND_FLOOR)} to "
        f"{_rounded(high, 10, ROUND_CEILING)}. The certificate's allocation has the value "
        f"{verdict.value:.10g} and is {outcome}."
    )


def _heuristic_in_words(row: ProvedGap) -> str:
    ends = _percent(row.gap_low, ROUND_FLOOR), _percent(row.gap, ROUND_CEILING)
    gap = "at most 1e-6" if row.gap <= 1e-6 else " to ".join(ends)
    return f"{row.name!r} has the value {row.value:.10g}, a gap of {gap}."


def _rounded(number: float, digits: int, rounding: str) -> str:
    return f"{Context(prec=digits, rounding=rounding).create_decimal_from_float(number):g}"


def _percent(fraction: float, rounding: str) -> str:
    return _rounded(100 * fraction, 4, rounding) + "%"

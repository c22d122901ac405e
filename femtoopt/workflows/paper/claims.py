"""The paper's claims, judged on samples by rules that each finding states."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from scipy.special import bdtr

from femtoopt.network.games import TIE
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.workflows.paper.samples import HORIZON, MISS, NEAR, PATIENCE, Sample

_FAR = 10
_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Claim:
    statement: str
    verdict: str
    """`holds`, `fails`, or `mixed` if its two tests disagree."""
    finding: str
    measures: dict[str, float | None]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class _Tally(NamedTuple):
    """On how many samples one measure is below, level with or above another."""

    below: int
    level: int
    above: int

    @property
    def wins(self) -> bool:
        return self.below > self.above

    def __str__(self) -> str:
        return f"on {self.below} instances, against {self.above} (ties: {self.level})"

    def measures(self, name: str) -> dict[str, float | None]:
        return dict(zip((f"{name}_for", f"{name}_ties", f"{name}_against"), self, strict=True))


def judge(samples: Sequence[Sample]) -> tuple[Claim, ...]:
    """All six claims; none without a sample."""
    tests = (_finds_optimum, _faster, _sooner, _fairer_in_cells, _fairer_bargain, _proposition)
    return tuple(test(samples) for test in tests) if samples else ()


def _finds_optimum(samples: Sequence[Sample]) -> Claim:
    found = sum(each.alg3_to_optimum is not None for each in samples)
    gaps = [each.alg3_gap for each in samples]
    by_default = sum(each.default_gap <= OPTIMAL_GAP for each in samples)
    mean, worst = statistics.fmean(gaps), max(gaps)
    return Claim(
        "Algorithm 3 usually finds the optimum",
        _verdict(2 * found > len(samples)),
        f"With a patience of {PATIENCE:,} it ends at the grid optimum on {found} of "
        f"{len(samples)} instances ({by_default} with the default patience). Its mean gap is "
        f"{mean:.1%} and its worst {worst:.1%}.",
        {"found": found, "found_by_default": by_default, "mean_gap": mean, "worst_gap": worst},
    )


def _faster(samples: Sequence[Sample]) -> Claim:
    lucky = [each for each in samples if each.alg3_to_optimum is not None]
    ratios = [
        (1 + (each.proposition_steps if each.alg3m_to_optimum is None else each.alg3m_to_optimum))
        / (1 + (each.alg3_to_optimum or 0))
        for each in lucky
    ]
    ratio = statistics.median(ratios) if ratios else None
    near = _tally(samples, "alg3_to_near", "alg3m_to_near")
    speed = "Algorithm 3 found no optimum."
    if ratio is not None:
        speed = (
            f"Where Algorithm 3 finds the optimum, 3M needs a median of {ratio:.3g} times its "
            f"iterations ({_FAR} counts as far)."
        )
    return Claim(
        "Algorithm 3 is far faster than 3M",
        _verdict((ratio or 0) >= _FAR, near.wins),
        f"{speed} It is the first within {NEAR:.0%} of the optimum {near}.",
        {"median_ratio": ratio, **near.measures("first_near")},
    )


def _sooner(samples: Sequence[Sample]) -> Claim:
    names = ("weights_settled", "matching_settled", "cautious_matching_settled")
    bold, cautious = (_tally(samples, names[0], other) for other in names[1:])
    medians = {name: statistics.median(_values(samples, name)) for name in names}
    shown = [f"{m:.0f}" if math.isfinite(m) else f"over {HORIZON}" for m in medians.values()]
    finite = {f"median_{name}": m if m < math.inf else None for name, m in medians.items()}
    return Claim(
        "Multiplicative weights converges sooner than regret matching",
        _verdict(bold.wins, cautious.wins),
        f"Its utilities settle after a median of {shown[0]} iterations. Regret matching takes "
        f"{shown[1]} at the default inertia, and {shown[2]} at the inertia that its proof needs. "
        f"Multiplicative weights is sooner than the first {bold}; and than the second {cautious}.",
        finite | bold.measures("sooner") | cautious.measures("sooner_than_cautious"),
    )


def _fairer_in_cells(samples: Sequence[Sample]) -> Claim:
    exact = _tally(samples, "spread_optimum", "spread_penalty_optimum")
    learnt = _tally(samples, "spread_alg1", "spread_alg2a")
    return Claim(
        "(10) is fairer within a cell than (12)",
        _verdict(exact.wins, learnt.wins),
        f"The served fractions of a cell's users lie closer at the optimum of (10) {exact}; and "
        f"under Algorithm 1 than under 2A {learnt}.",
        exact.measures("optima") | learnt.measures("equilibria"),
    )


def _fairer_bargain(samples: Sequence[Sample]) -> Claim:
    exact = _tally(samples, "imbalance_bargain", "imbalance_optimum")
    searched = _tally(samples, "imbalance_alg3_bargain", "imbalance_alg3")
    return Claim(
        "Bargaining is fairer between cells than the Pareto point",
        _verdict(exact.wins, searched.wins),
        f"The cells' utilities lie closer at the exact bargaining solution {exact}; and with both "
        f"points found by Algorithm 3 {searched}.",
        exact.measures("optima") | searched.measures("alg3"),
    )


def _proposition(samples: Sequence[Sample]) -> Claim:
    hits = sum(each.alg3m_to_optimum is not None for each in samples)
    steps = samples[0].proposition_steps
    median = statistics.median(_values(samples, "alg3m_to_optimum"))
    typical = f" The median is {median:,.0f}." if median < math.inf else ""
    return Claim(
        "Proposition 1 bounds the iterations of Algorithm 3M",
        _verdict(float(bdtr(hits, len(samples), 1 - MISS)) > _SIGNIFICANCE),
        f"It promises the optimum within {steps:,} iterations with probability {1 - MISS:g}, "
        f"and 3M gets there on {hits} of {len(samples)} instances.{typical}",
        {"hits": hits, "steps": steps, "median_steps": median if typical else None},
    )


def _values(samples: Sequence[Sample], name: str) -> list[float]:
    """Never is later than any count."""
    return [math.inf if (value := getattr(each, name)) is None else value for each in samples]


def _tally(samples: Sequence[Sample], first: str, second: str) -> _Tally:
    pairs = list(zip(_values(samples, first), _values(samples, second), strict=True))
    apart = [(a, b) for a, b in pairs if not math.isclose(a, b, rel_tol=TIE)]
    below, above = sum(a < b for a, b in apart), sum(b < a for a, b in apart)
    return _Tally(below, len(pairs) - below - above, above)


def _verdict(*tests: bool) -> str:
    return "holds" if all(tests) else "mixed" if any(tests) else "fails"

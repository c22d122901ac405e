"""From the rows of the drops, one drop at a time, to arrays and summaries."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from femtoopt.files.journal import Rows
from femtoopt.network import Floats
from femtoopt.workflows.links.result import Failure, LinkAudit, LinkSummary
from femtoopt.workflows.study.cases import CRASHED, REFUSED
from femtoopt.workflows.study.summary import mean_interval


class LinkTally:
    """Keeps only numbers. The arrays are those of `LinkAudit`, and NaN until a drop is added."""

    def __init__(self, names: Sequence[str], drops: int, links: int) -> None:
        def blank(*shape: int) -> Floats:
            return np.full((drops, *shape), np.nan)

        self.bound, self.best = blank(), blank()
        self.best_rate, self.best_power_mw = blank(links), blank(links)
        self.value, self.gap, self._gap_to_best = ({n: blank() for n in names} for _ in range(3))
        self.rate = {name: blank(links) for name in names}
        self.failures: list[Failure] = []
        self.references = Counter[str]()
        self._noted: dict[tuple[str, str], list[int]] = {}

    def add(self, drop: int, rows: Rows) -> None:
        first, status = rows[0], rows[0]["reference_status"]
        self.references[status] += 1
        if status in (REFUSED, CRASHED):
            self.failures.append(Failure(drop, None, status, first["message"]))
            return
        if status == "infeasible":
            return
        self.bound[drop], self.best[drop] = first["reference_bound"], first["reference_value"]
        _fill(self.best_rate[drop], first["best_rates"])
        _fill(self.best_power_mw[drop], first["best_power_mw"])
        for row in rows:
            name = row["heuristic"]
            self.value[name][drop], self.gap[name][drop] = row["value"], row["gap"]
            self._gap_to_best[name][drop] = row["gap_low"]
            _fill(self.rate[name][drop], row["rates"])
            for text in row["notes"]:
                self._noted.setdefault((name, text), []).append(drop)
            if row["gap"] is None:
                why = "no-bound" if row["status"] == "ok" else row["status"]
                self.failures.append(Failure(drop, name, why, row["message"]))

    def audit(self, **course: Any) -> LinkAudit:
        """The result, whose fields that the rows do not give are in `course`."""
        return LinkAudit(
            heuristics=tuple(map(self._summary, self.value)),
            bound=self.bound,
            best=self.best,
            value=self.value,
            gap=self.gap,
            rate=self.rate,
            best_rate=self.best_rate,
            best_power_mw=self.best_power_mw,
            failures=tuple(self.failures),
            references=dict(self.references),
            finished=self.references.total(),
            **course,
        )

    def _summary(self, name: str) -> LinkSummary:
        failures = Counter(each.status for each in self.failures if each.heuristic in (name, None))
        scored = np.flatnonzero(~np.isnan(self.gap[name]))
        if not scored.size:
            return LinkSummary(name, 0, dict(failures))
        of_best, of_bound = 1 - self._gap_to_best[name][scored], 1 - self.gap[name][scored]
        return LinkSummary(
            name=name,
            drops=scored.size,
            failures=dict(failures),
            mean_value=float(self.value[name][scored].mean()),
            fraction_of_best=float(of_best.mean()),
            best_interval=mean_interval(of_best.tolist()),
            fraction_of_bound=float(of_bound.mean()),
            bound_interval=mean_interval(of_bound.tolist()),
            worst_drop=int(scored[of_bound.argmin()]),
            worst_fraction=float(of_bound.min()),
        )

    def notes(self) -> list[str]:
        """On powers that were put right, with their drops."""
        return [f"{name}: {text}, {_where(drops)}." for (name, text), drops in self._noted.items()]

    def first_failures(self) -> list[str]:
        """A sentence on the first failure of each heuristic, and on the first bad drop."""
        counts = Counter(each.heuristic for each in self.failures)
        firsts = {each.heuristic: each for each in reversed(self.failures)}
        return [
            str(firsts[name]) + (f" It is the first of {count:,}." if count > 1 else "")
            for name, count in counts.items()
        ]


def _fill(row: Floats, values: list[float] | None) -> None:
    """A drop with fewer links than the largest leaves the rest of its row NaN."""
    if values:
        row[: len(values)] = values


def _where(drops: Sequence[int]) -> str:
    return f"in drop {drops[0]}" + (f" and {len(drops) - 1:,} more" if drops[1:] else "")

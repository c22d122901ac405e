"""One drop as a case of a study: every heuristic once, and a solve that starts from the best."""

import hashlib
import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from femtoopt.files.atomic import atomic_write
from femtoopt.files.journal import Rows
from femtoopt.network import Allocation
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.objectives import build_form
from femtoopt.network.rates import user_rates_kbps
from femtoopt.network.result import Result
from femtoopt.runtime.control import Control
from femtoopt.workflows.audit.attempts import Attempt, attempt
from femtoopt.workflows.audit.gaps import improved
from femtoopt.workflows.audit.result import Audit, judged
from femtoopt.workflows.audit.specs import Given
from femtoopt.workflows.links.powers import CLIPPED, SNAPPED
from femtoopt.workflows.solve.solve import solve
from femtoopt.workflows.study.cases import Case, Plan, audit_rows, case_key
from femtoopt.workflows.study.provenance.installed import digest_of, file_digest

_PROOF = "proof"
"""In a first row: the certificate's bytes on the way from a worker, and then their digest."""


@dataclass(frozen=True)
class Drop(Case):
    """Its rows are a study's, with each heuristic's `rates` and `notes`.

    The first also has the `best_rates` and `best_power_mw` of the best allocation known.
    """

    number: int
    given: tuple[Given, ...]
    """This drop's row of each array of powers."""
    certificate: Path | None

    @property
    def key(self) -> str:
        """Changes with the instance and with every power that was given."""
        given = [(each.name, _content(each)) for each in self.given]
        return digest_of(case_key(self.instance), given)[:32]

    @property
    def proving(self) -> bool:
        return self.certificate is not None

    def rows(self, plan: Plan) -> Rows:
        # With one seed for all, a random heuristic would draw the same numbers in every drop.
        task = self.instance, plan.problem, plan.seed + self.number
        attempts = [
            attempt(entry, *task, Control.start(plan.heuristic_time_limit))
            for entry in (*plan.heuristics, *self.given)
        ]
        reference, proof = self._solved(plan, attempts)
        bare = Audit(reference, (), {}, (), math.nan)
        audited = replace(bare, heuristics=tuple(judged([made], bare) for made in attempts))
        rows = audit_rows(plan, audited)
        for row, made in zip(rows, attempts, strict=True):
            row["rates"] = self._rates(made.allocation if made.status == "ok" else None)
            row["notes"] = [n for n in (CLIPPED, SNAPPED) if made.run and n in made.run.notes]
        best = reference.allocation
        rows[0]["best_rates"] = self._rates(best)
        rows[0]["best_power_mw"] = best and best.power_mw[0].tolist()
        rows[0][_PROOF] = proof
        return rows

    def received(self, rows: Rows) -> Rows:
        """Writes the certificate, since a worker need not share a folder with this process."""
        if self.certificate and (proof := rows[0].get(_PROOF)):
            with atomic_write(self.certificate) as file:
                file.write(proof)
            rows[0][_PROOF] = hashlib.sha256(proof).hexdigest()
        return rows

    def _solved(self, plan: Plan, attempts: list[Attempt]) -> tuple[Result, bytes | None]:
        """The reference, whose allocation is no worse than any heuristic's, and its certificate."""
        instance, form = self.instance, build_form(self.instance, plan.problem)
        known = {
            made.name: made.allocation
            for made in attempts
            if made.status == "ok" and made.allocation
        }
        start = max(
            known.values(), key=lambda each: feasible_objective(instance, form, each), default=None
        )
        # On one thread, ties fall the same way wherever the case runs.
        options: dict[str, Any] = {"time_limit": plan.time_limit, "gap": plan.gap, "threads": 1}
        if not self.proving:
            solved, proof = solve(instance, plan.problem, start=start, **options), None
        else:
            with tempfile.TemporaryDirectory() as folder:
                options |= {"certificate": Path(folder, "proof.cert"), "attach": known}
                solved = solve(instance, plan.problem, start=start, **options)
                proof = options["certificate"].read_bytes()
        return improved(solved, known.values()), proof

    def _rates(self, allocation: Allocation | None) -> list[float] | None:
        """[link]"""
        if allocation is None:
            return None
        rates: list[float] = user_rates_kbps(self.instance, allocation)[:, 0].tolist()
        return rates


def is_proved_by(rows: Rows, certificate: Path) -> bool:
    """Whether this file is the certificate that came with these stored rows."""
    return bool(rows[0].get(_PROOF) == file_digest(certificate))


def _content(given: Given) -> object:
    run = given.ending.run
    return (run.allocation.power_mw.tolist(), run.notes) if run else given.ending.message

"""One instance of a study: its reference, and every heuristic at every seed."""

import hashlib
import json
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from femtoopt.files.instances import instance_to_dict
from femtoopt.files.journal import Rows
from femtoopt.network import InputError, Instance, Problem
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.workflows.audit.audit import audit
from femtoopt.workflows.audit.result import Audit, Row
from femtoopt.workflows.audit.specs import Function, HeuristicFile, HeuristicSpec
from femtoopt.workflows.solve.solve import solve
from femtoopt.workflows.study.provenance.installed import own_digest
from femtoopt.workflows.study.provenance.reads import digests, gathering
from femtoopt.workflows.unread import already_noted

COLUMNS = (
    *("instance", "file", "objective", "heuristic", "seed", "status", "value", "gap", "gap_low"),
    *("optimal", "power_mw", "iterations", "converged", "seconds", "reference_status"),
    *("reference_value", "reference_bound", "reference_seconds", "message"),
)
CRASHED = "crashed"
REFUSED = "refused"
READS = "reads"
"""In a case's first row, and in no column: the files that users' heuristics read."""


@dataclass(frozen=True)
class Plan:
    """All that decides a case's rows, beside its instance."""

    problem: Problem
    heuristics: tuple[HeuristicSpec, ...]
    seed: int
    seeds: int
    time_limit: float
    heuristic_time_limit: float
    gap: float | None
    given: tuple[str, ...] = ()
    """The names of the allocations that come with each case."""
    version: str = version("femtoopt")
    code: str = own_digest()

    @property
    def names(self) -> list[str]:
        """Of a case's rows, in their order."""
        return [*(each.name for each in self.heuristics), *self.given]

    @property
    def seed_range(self) -> range:
        return range(self.seed, self.seed + self.seeds)

    @property
    def folders(self) -> list[str]:
        """Where the heuristics' files are."""
        files = (each for each in self.heuristics if isinstance(each, HeuristicFile))
        return [str(Path(each.path).parent) for each in files]

    def settings(self) -> dict[str, Any]:
        """What the user chose, in the flat form by which a journal notices a change."""
        own = {key: getattr(self, key) for key in ("seed", "seeds", "gap", "version")}
        seconds = {"time_limit": self.time_limit, "heuristic_time_limit": self.heuristic_time_limit}
        limits = {key: str(float(limit)) for key, limit in seconds.items()}
        named = (each for each in self.heuristics if not isinstance(each, Function))
        code = {f"the code of {each.name}": each.digest[:16] for each in named}
        return self.problem.to_dict() | own | limits | {"heuristics": self.names} | code


@dataclass(frozen=True)
class Case:
    """What goes to a worker beside the plan."""

    instance: Instance

    @property
    def proving(self) -> bool:
        """Whether its solve writes a certificate."""
        return False

    def rows(self, plan: Plan) -> Rows:
        """On the worker: a row for each heuristic and seed."""
        return _answered(plan, self.instance)

    def received(self, rows: Rows) -> Rows:
        """Back in the study's own process: the rows as the journal is to keep them."""
        return rows


def case_key(instance: Instance) -> str:
    """Changes with every name and number of the instance."""
    return hashlib.sha256(json.dumps(instance_to_dict(instance)).encode()).hexdigest()[:32]


def run_case(plan: Plan, case: Case) -> Rows:
    """The rows of a case. If the problem does not fit its instance, they say so."""
    if plan.code != Plan.code:
        raise InputError("femtoopt was changed after this process loaded it; start Python again")
    with already_noted(), gathering() as reads:
        try:
            rows = case.rows(plan)
        except InputError as error:
            rows = unanswered(plan, case.instance.name, REFUSED, str(error))
    if reads:
        rows[0][READS] = {"files": digests(reads), "folders": plan.folders}
    return rows


def _answered(plan: Plan, instance: Instance) -> Rows:
    # On one thread, ties fall the same way wherever the case runs.
    solved = solve(instance, plan.problem, time_limit=plan.time_limit, gap=plan.gap, threads=1)
    audited = audit(
        instance,
        plan.problem,
        heuristics=plan.heuristics,
        seed=plan.seed,
        seeds=plan.seeds,
        time_limit=None,
        heuristic_time_limit=plan.heuristic_time_limit,
        reference=solved,
        side_references=False,
    )
    return audit_rows(plan, audited)


def audit_rows(plan: Plan, audited: Audit) -> Rows:
    """The rows of a case, from the audit of the plan's heuristics on its instance."""
    runs = [_run(row, row.seed + step) for row in audited.heuristics for step in range(plan.seeds)]
    keys = ("status", "value", "bound", "seconds")
    found = {f"reference_{key}": getattr(audited.reference, key) for key in keys}
    blanks = _blank_rows(plan, audited.instance.name)
    return [row | found | run for row, run in zip(blanks, runs, strict=True)]


def unanswered(plan: Plan, name: str, status: str, message: str) -> Rows:
    """The rows of a case in which nothing was run. `name` is its instance's."""
    reason = {"status": status, "reference_status": status, "message": message}
    return [row | reason for row in _blank_rows(plan, name)]


def _blank_rows(plan: Plan, name: str) -> Rows:
    blank = dict.fromkeys(COLUMNS) | {"optimal": False, "seconds": 0.0}
    case = {"instance": name, "objective": plan.problem.objective}
    runs = ({"heuristic": each, "seed": seed} for each in plan.names for seed in plan.seed_range)
    return [blank | case | run for run in runs]


def _run(row: Row, seed: int) -> dict[str, Any]:
    """An audit repeats neither a heuristic that draws nothing nor one that has timed out."""
    run = row.runs[min(seed - row.seed, len(row.runs) - 1)]
    if run.seed != seed and run.status == "timeout":
        return {"status": "skipped", "message": f"not run, after the timeout at seed {run.seed}"}
    keys = ("status", "value", "gap", "gap_low", "power_mw", "seconds", "message")
    return {key: getattr(run, key) for key in keys} | {
        "seed": seed,
        "optimal": run.gap is not None and run.gap <= OPTIMAL_GAP,
        "iterations": run.attempt.iterations,
        "converged": run.attempt.converged,
    }

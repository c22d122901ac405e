"""`audit_links`: from a researcher's arrays to a certified gap for each drop."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from femtoopt.files.spreadsheets import write_csv
from femtoopt.network import Problem
from femtoopt.network.targets import check_one_demand
from femtoopt.runtime.arguments import check_whole
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, ProgressCallback
from femtoopt.workflows.audit.specs import Builtin, HeuristicSpec, note_unread
from femtoopt.workflows.links.drops import Drops
from femtoopt.workflows.links.networks import UNIT_BANDWIDTH_HZ, Networks, split_options
from femtoopt.workflows.links.powers import link_entries
from femtoopt.workflows.links.result import LinkAudit
from femtoopt.workflows.links.tally import LinkTally
from femtoopt.workflows.study.cases import COLUMNS, Plan
from femtoopt.workflows.study.course import Course, limit_seconds
from femtoopt.workflows.unread import note

_COLUMNS = ("drop", *(column for column in COLUMNS if column not in ("instance", "file")))


def audit_links(
    gain: ArrayLike,
    heuristics: Any = "wmmse",
    problem: Problem | str = "sum-rate",
    *,
    max_power_mw: ArrayLike,
    noise_mw: ArrayLike,
    interference_mw: ArrayLike = 0.0,
    weight: ArrayLike = 1.0,
    rate_kbps: ArrayLike | None = None,
    sinr_target_db: ArrayLike | None = None,
    bandwidth_hz: float | None = None,
    gap: float = 0.01,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    heuristic_time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    certificates: str | Path | None = None,
    output: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    restart: bool = False,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> LinkAudit:
    """Bound the optimum of each drop of interfering links, and hold heuristics against it.

    A bad gain or power costs only its own drop, which is named in the result's `failures`.

    Args:
        gain: Linear power gains [drop, receiver, transmitter], or one matrix. Tensors will do.
        heuristics: One, or a mapping by name. Each is an array of powers [drop, link], a built-in's
            name, a function from one matrix to powers [link], or such a function as "FILE.py:FUNC".
        problem: An objective's name, or a `Problem`. Power is continuous unless it has `levels`.
        max_power_mw: The caps. Like the next five, it is a number, [link] or [drop, link].
        noise_mw: The noise at each receiver.
        interference_mw: What each receiver hears from outside the network.
        weight: Each link's weight in the objective.
        rate_kbps: The demands, in the unit of the rates.
        sinr_target_db: The demands as SINRs, instead.
        bandwidth_hz: With it, rates are in kbps. Without it, they are in bit/s/Hz.
        gap: A drop's solve ends once its best value is within this fraction of its bound.
        time_limit: Seconds for a drop's solve.
        heuristic_time_limit: Seconds for one run of a heuristic.
        seed: Drop d runs its heuristics with the seed `seed + d`.
        certificates: A folder for a proof of each drop's bound and gaps.
        output: A CSV file for the rows. With it, the same call resumes, as in `study`.
        workers: How many local processes run the drops; by default one per core.
        scheduler: The address of a Dask cluster to run on instead.
        restart: Discard the drops of an earlier run with this `output`.
        progress: Is called with each report on the work.
        **options: Fields of `Problem`, such as `objective` and `levels`, and further keywords of
            `Instance.from_arrays`, such as `snr_gap` and `sinr_cap_db`.
    """
    started, control = time.perf_counter(), Control(progress=progress)
    check_one_demand(rate_kbps, sinr_target_db)
    asked, shared = split_options(problem, options)
    shared["bandwidth_hz"] = UNIT_BANDWIDTH_HZ if bandwidth_hz is None else bandwidth_hz
    per_link = {"max_power_mw": max_power_mw, "noise_mw": noise_mw, "weight": weight}
    per_link["interference_mw"] = interference_mw
    demands = {"rate_kbps": rate_kbps, "sinr_target_db": sinr_target_db}
    per_link |= {name: given for name, given in demands.items() if given is not None}
    networks = Networks(gain, per_link, shared)
    entries = link_entries(heuristics, networks)
    run = tuple(each for each in entries.values() if isinstance(each, HeuristicSpec))
    arrays = {name: each for name, each in entries.items() if not isinstance(each, HeuristicSpec)}
    limits = limit_seconds(time_limit), limit_seconds(heuristic_time_limit)
    plan = Plan(asked, run, check_whole("seed", seed, 0), 1, *limits, gap, tuple(arrays))
    drops = Drops(plan, networks, arrays, None if certificates is None else Path(certificates))
    with _output_or_scratch(output) as path:
        course = Course(plan, path, workers, scheduler, control, "drops")
        notes = [*_unread_options(plan, restart and output is None), *drops.check(control)]
        if rate_kbps is not None and bandwidth_hz is None:
            notes.append("There is no --bandwidth-hz, so --rate-kbps is read in bit/s/Hz.")
        for text in notes:
            note(text)
        tally = LinkTally(list(entries), len(drops), drops.most_links)
        resumed, csv, later = _run(course, drops, tally, restart, keep=output is not None)
    found = tally.audit(
        problem=asked,
        rate_unit="bit/s/Hz" if bandwidth_hz is None else "kbps",
        resumed=resumed,
        csv=csv,
        notes=(*notes, *later),
        seconds=time.perf_counter() - started,
    )
    return control.deliver(found)


@contextmanager
def _output_or_scratch(output: str | Path | None) -> Iterator[Path]:
    """Without an output the rows still go to a journal on disk, so that memory stays flat."""
    if output is not None:
        yield Path(output)
        return
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "links.csv")


def _unread_options(plan: Plan, idle_restart: bool) -> list[str]:
    # A function of one matrix never sees the problem.
    note_unread(plan.problem, [each for each in plan.heuristics if isinstance(each, Builtin)])
    notes = ["--restart has no effect without --output."] if idle_restart else []
    if not plan.heuristics and plan.seed:
        notes.append("--seed has no effect when no heuristic is run.")
    if not plan.heuristics and plan.heuristic_time_limit != DEFAULT_TIME_LIMIT:
        notes.append("--heuristic-time-limit has no effect when no heuristic is run.")
    return notes


def _run(
    course: Course, drops: Drops, tally: LinkTally, restart: bool, keep: bool
) -> tuple[int, Path | None, list[str]]:
    """Run the drops that the journal lacks, and add all to `tally`.

    Returns how many were resumed, the CSV file if it is to `keep` and complete, and notes.
    """
    pending = list(drops.pending.values())
    with course.journal(pending, restart) as (journal, notes):
        drops.prepare_certificates(journal)
        resumed = course.run(pending, journal)
        for drop, rows in drops.rows(journal):
            tally.add(drop, rows)
        csv = course.output if keep and tally.references.total() == len(drops) else None
        if csv:
            numbered = (row | {"drop": drop} for drop, rows in drops.rows(journal) for row in rows)
            write_csv(csv, _COLUMNS, numbered)
    for text in (*tally.notes(), *tally.first_failures()):
        note(text)
    return resumed, csv, [*notes, *tally.notes()]

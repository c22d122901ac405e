"""Whether the rows of an earlier run may be taken up, and where they go if not."""

import itertools
import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from femtoopt.files.atomic import atomic_write
from femtoopt.files.journal import Journal
from femtoopt.network import InputError
from femtoopt.network.objectives import OBJECTIVES
from femtoopt.workflows.audit.specs import Function, HeuristicFile
from femtoopt.workflows.study.cases import READS, Plan
from femtoopt.workflows.study.provenance.fingerprint import UnknowableError, of_callable, of_imports
from femtoopt.workflows.study.provenance.installed import file_digest, numerical_versions

_OWN_CODE = "femtoopt's code"


def journal_path(output: Path) -> Path:
    return Path(f"{output}.journal")


def take_up(journal: Journal, plan: Plan, output: Path, restart: bool) -> list[str]:
    """Resume the journal, or begin it anew and say why. Other options than before are refused."""
    settings, (sources, unknowable) = plan.settings(), _sources(plan)
    earlier = None if restart else journal.load()
    notes = []
    if earlier is not None:
        if earlier.get(_OWN_CODE) == plan.code:
            _refuse_other_settings(earlier, settings)
        reason = _what_changed(earlier, sources, unknowable) or _changed_file(journal, plan)
        if not reason:
            return []
        if journal.offsets:
            aside = _set_aside(journal, output)
            notes.append(
                f"Every case runs again, since {reason}. The earlier rows are kept: "
                f"`femtoopt study --summarise -o {aside}` shows them."
            )
    journal.begin(settings | sources)
    return notes


def _sources(plan: Plan) -> tuple[dict[str, str | None], dict[str, str]]:
    """A digest of each body of code that makes the rows; and for those with none, why not."""
    sources: dict[str, str | None] = {_OWN_CODE: plan.code, "a library": numerical_versions()}
    callables: dict[str, object] = {"the objective's code": OBJECTIVES[plan.problem.objective]}
    for each in plan.heuristics:
        if isinstance(each, HeuristicFile):
            sources[f"what {each.name} imports"] = of_imports(each.text, each.path)
        elif isinstance(each, Function):
            callables[f"the code or data of {each.name}"] = each.function
    unknowable = {}
    for key, function in callables.items():
        try:
            sources[key] = of_callable(function)
        except UnknowableError as error:
            sources[key], unknowable[key] = None, str(error)
    return sources, unknowable


def _refuse_other_settings(earlier: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
    for key, value in settings.items():
        if value != earlier.get(key):
            was = json.dumps(earlier[key]) if key in earlier else "absent"
            raise InputError(
                f"the study was begun with other inputs: {key} was {was} and is now "
                f"{json.dumps(value)}; give --restart to discard its cases, or another output"
            )


def _what_changed(
    earlier: Mapping[str, Any], sources: Mapping[str, str | None], unknowable: Mapping[str, str]
) -> str | None:
    if _OWN_CODE not in earlier:
        return "they were made by an earlier release of femtoopt"
    for key, digest in sources.items():
        if key in unknowable:
            return f"it cannot be known whether {key} has changed: {unknowable[key]}"
        if digest != earlier.get(key):
            return f"{key} has changed"
    return None


def _changed_file(journal: Journal, plan: Plan) -> str | None:
    """The first file that a stored run read, and that is no longer as it was then."""
    now: dict[str, str] = {}
    for key in journal.offsets:
        if not (reads := journal.rows(key)[0].get(READS)):
            continue
        for path, digest in reads["files"].items():
            if digest is None:
                return f"it cannot be known what the rows depend on: a heuristic {path}"
            if path not in now:
                now[path] = file_digest(path)
            if now[path] != digest:
                return f"{path}, which a heuristic read, has changed or is not on this machine"
        if reads["folders"] != plan.folders:
            return "a heuristic that reads other files has moved"
    return None


def _set_aside(journal: Journal, output: Path) -> Path:
    """Copy the journal and move the CSV to the first free name such as `gaps.old-1.csv`."""
    names = (output.with_stem(f"{output.stem}.old-{count}") for count in itertools.count(1))
    aside = next(name for name in names if not (name.exists() or journal_path(name).exists()))
    with atomic_write(journal_path(aside)) as copy:
        journal.copy_to(copy)
    if output.is_file():
        shutil.move(output, aside)
    return aside

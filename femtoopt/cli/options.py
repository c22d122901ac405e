"""The arguments and options that mean the same in every command."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from femtoopt.cli.levels import levels_option
from femtoopt.cli.output import Json as Json
from femtoopt.files.atomic import check_writable
from femtoopt.heuristics.registry import HEURISTICS
from femtoopt.network import InputError, Problem, unknown_name
from femtoopt.network.objectives import OBJECTIVES
from femtoopt.network.problem import VOICE_MODES
from femtoopt.report.save import report_kind
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

FULL_POWER = "full-power"
HEURISTIC_HELP = f"FILE.py:FUNC, or one of {', '.join(HEURISTICS)}."


def option(metavar: str, help: str, *flags: str, **settings: Any) -> Any:
    """An option with a value. Without `flags`, it is named after its parameter."""
    return typer.Option(*flags, metavar=metavar, help=help, **settings)


InstanceArgument = Annotated[
    str,
    typer.Argument(metavar="INSTANCE", help="An instance file, or a bundled one such as paper-1."),
]
TimeLimit = Annotated[
    float, option("SECONDS", "Stop by then with what is known; inf for no limit.")
]
Seed = Annotated[int, option("N", "The same seed gives the same result.", min=0)]
Threads = Annotated[int | None, option("N", "Threads for the search.")]
Method = Annotated[str, option("NAME", "auto, search, chords, enumerate or milp.")]

Heuristics = Annotated[
    list[str] | None, option("NAME", f"{HEURISTIC_HELP} Repeatable.  [default: the paper's four]")
]
GapTarget = Annotated[
    float | None,
    option("FRACTION", "Stop at this gap.  [default: the optimum; 0.001 if continuous]"),
]

Objective = Annotated[str, option("NAME", f"One of {', '.join(OBJECTIVES)}.")]
Voice = Annotated[str, option("MODE", f"How voice demands count: {', '.join(VOICE_MODES)}.")]
Rho = Annotated[float, option("MW", "penalty: the cost of each kbps of shortfall.")]
Disagreement = Annotated[
    list[str] | None,
    option("D[,D...]", "nash: one utility, one a cell, or full-power.  [default: 0]"),
]
Offset = Annotated[float, option("C", "nash: added to each factor.")]
Demands = Annotated[str, option("MODE", "required: every demand is a constraint.")]
CircuitMw = Annotated[
    float | None, option("MW", "energy-efficiency: what each cell draws even when silent.")
]
AmplifierFactor = Annotated[float, option("F", "energy-efficiency: the mW drawn for each mW sent.")]
Levels = Annotated[Any, levels_option("They replace the instance's.")]
SinrCap = Annotated[float | None, option("DB", "An SINR above this gives no more rate.")]
Continuous = Annotated[bool, typer.Option("--continuous", help="Allow any power up to the cap.")]


def output_file(*flags: str, help: str, metavar: str = "FILE") -> Any:
    """An option for a `Path` to write, refused before the work starts if it cannot be written."""
    return option(metavar, help, *flags, callback=_writable_file)


def output_folder(*flags: str, help: str) -> Any:
    """As `output_file`, for a folder that need not exist yet."""
    return option("FOLDER", help, *flags, callback=_writable_folder)


def _report_files(paths: list[Path] | None) -> list[Path] | None:
    for path in paths or []:
        report_kind(path)
        check_writable(path)
    return paths


Report = Annotated[
    list[Path] | None,
    option(
        "FILE",
        "Write a page (.html), the figures (.pdf) or the tables (.tex). Repeatable.",
        callback=_report_files,
    ),
]


def with_problem_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `problem` into the problem options.

    A default for that parameter sets the default objective.
    """
    own = inspect.signature(command).parameters
    shared = dict(inspect.signature(_problem).parameters)
    if isinstance(default := own["problem"].default, Problem):
        shared["objective"] = shared["objective"].replace(default=default.objective)

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        chosen = {name: given.pop(name) for name in shared}
        if chosen["disagreement"] == [FULL_POWER]:
            del chosen["disagreement"]
            problem = _from_full_power(given, _problem(**chosen))
        else:
            problem = _problem(**chosen)
        command(problem=problem, **given)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in (shared.values() if name == "problem" else [own[name]])
    ]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def _problem(
    objective: Objective = Problem.objective,
    voice: Voice = Problem.voice,
    rho: Rho = Problem.rho,
    disagreement: Disagreement = None,
    offset: Offset = Problem.offset,
    demands: Demands = Problem.demands,
    circuit_mw: CircuitMw = None,
    amplifier_factor: AmplifierFactor = Problem.amplifier_factor,
    levels: Levels = None,
    continuous: Continuous = False,
) -> Problem:
    if objective not in OBJECTIVES:
        raise unknown_name("objective", objective, OBJECTIVES)
    point = _utilities(disagreement or ["0"])
    return Problem(
        objective,
        voice,
        rho,
        point,
        offset,
        levels,
        continuous,
        demands,
        circuit_mw,
        amplifier_factor,
    )


def _from_full_power(given: dict[str, Any], problem: Problem) -> Problem:
    from femtoopt.workflows.games.bargaining import full_power_utilities

    if not isinstance(given.get("instance"), str):
        raise InputError(f"--disagreement is {FULL_POWER!r}; allowed with many instances: numbers")
    seconds = max(given.get("time_limit", 0.0), DEFAULT_TIME_LIMIT)
    point = full_power_utilities(given["instance"], problem, time_limit=seconds)
    return replace(problem, disagreement=point)


def _utilities(texts: list[str]) -> list[float]:
    listed = ",".join(texts)
    try:
        return [float(text) for text in listed.split(",")]
    except ValueError:
        raise InputError(
            f"--disagreement is {listed!r}; allowed: numbers with commas between, or {FULL_POWER}"
        ) from None


def _writable_file(path: Path | None) -> Path | None:
    if path is not None:
        check_writable(path)
    return path


def _writable_folder(path: Path | None) -> Path | None:
    if path is not None:
        folder = next(part for part in (path, *path.parents) if part.exists())
        if not folder.is_dir():
            raise InputError(f"{path}: the file {folder} is in the way; allowed: a folder")
        if not os.access(folder, os.W_OK):
            raise InputError(f"{path}: cannot write in {folder}: Permission denied")
    return path


JsonFile = Annotated[Path | None, output_file("-o", "--output", help="Save the JSON document.")]

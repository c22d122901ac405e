"""The arguments and options that mean the same in every command."""

import functools
import inspect
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from femtoopt.network.errors import InputError, unknown_name
from femtoopt.network.objectives import OBJECTIVES
from femtoopt.network.problem import VOICE_MODES, Problem


def _option(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help)


InstanceArgument = Annotated[
    str,
    typer.Argument(metavar="INSTANCE", help="An instance file, or a bundled one such as paper-1."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
TimeLimit = Annotated[
    float, _option("--time-limit", "SECONDS", "Stop by then with what is known; inf for no limit.")
]
Seed = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, help="The same seed gives the same result.")
]
Threads = Annotated[int | None, _option("--threads", "N", "Threads for the search.")]

Objective = Annotated[str, _option("--objective", "NAME", f"One of {', '.join(OBJECTIVES)}.")]
Voice = Annotated[
    str, _option("--voice", "MODE", f"How voice demands count: {', '.join(VOICE_MODES)}.")
]
Rho = Annotated[float, _option("--rho", "MW", "penalty: the cost of each kbps of shortfall.")]
Disagreement = Annotated[
    list[str] | None,
    _option("--disagreement", "D[,D...]", "nash: one utility, or one a cell.  [default: 0]"),
]
Offset = Annotated[float, _option("--offset", "C", "nash: added to each factor.")]
Levels = Annotated[
    int | None, _option("--levels", "L", "Power levels on the grid, instead of the instance's.")
]
Continuous = Annotated[bool, typer.Option("--continuous", help="Allow any power up to the cap.")]


def output_file(*flags: str, help: str, metavar: str = "FILE") -> Any:
    """An option for a `Path` to write, refused before the work starts if it cannot be written."""
    return typer.Option(*flags, metavar=metavar, help=help, callback=_writable_file)


def output_folder(*flags: str, help: str) -> Any:
    """As `output_file`, for a folder that need not exist yet."""
    return typer.Option(*flags, metavar="FOLDER", help=help, callback=_writable_folder)


def with_problem_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `problem` into the problem options."""
    own = inspect.signature(command).parameters
    if "problem" not in own:
        return command
    shared = inspect.signature(_problem).parameters

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        problem = _problem(**{name: given.pop(name) for name in shared})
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
    levels: Levels = None,
    continuous: Continuous = False,
) -> Problem:
    if objective not in OBJECTIVES:
        raise unknown_name("objective", objective, OBJECTIVES)
    point = _numbers("--disagreement", disagreement or ["0"])
    problem = Problem(objective, voice, rho, point, offset, levels, continuous)
    for field, owner in (("rho", "penalty"), ("disagreement", "nash"), ("offset", "nash")):
        if objective != owner and getattr(problem, field) != getattr(Problem, field):
            message = "--%s belongs to --objective %s, and has no effect on %s."
            logging.getLogger("femtoopt").warning(message, field, owner, objective)
    return problem


def _numbers(flag: str, texts: list[str]) -> list[float]:
    listed = ",".join(texts)
    try:
        return [float(text) for text in listed.split(",")]
    except ValueError:
        raise InputError(f"{flag} is {listed!r}; allowed: numbers with commas between") from None


def _writable_file(path: Path | None) -> Path | None:
    if path is not None:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; allowed: a file name")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        _try_folder(path, path.parent)
    return path


def _writable_folder(path: Path | None) -> Path | None:
    if path is not None:
        _try_folder(path, next(folder for folder in (path, *path.parents) if folder.exists()))
    return path


def _try_folder(path: Path, folder: Path) -> None:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {folder}: {error.strerror}") from None

"""The list of commands, and the way from their outcomes to exit codes.

A command is a module of this package with a function `command`, whose docstring is its help. All
of them load for `--help`, so each imports its workflow inside that function.
"""

import importlib
import inspect
import sys
import traceback
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from femtoopt.cli.output import BAD_INPUT, FAULT, note, say, user_streams
from femtoopt.files.atomic import check_apart
from femtoopt.network import InputError

COMMANDS = [
    # One module a line, in the order of --help.
    "audit",
    "audit_links",
    "solve",
    "run",
    "evaluate",
    "import_",
    "generate",
    "equilibria",
    "regret",
    "front",
    "bargain",
    "export",
    "reproduce",
    "study",
    "verify",
    "hunt",
    "fixtures",
    "compile",
]

_WRITTEN = {"--output", "--certificate", "--report", "--plot", "--map"}
"""They may replace no input but `--start`, whose allocation a result improves."""


class _Command(TyperCommand):
    """The checks that every command gets."""

    def invoke(self, ctx: Any) -> Any:
        read, written = [], []
        for parameter in self.params:
            held, flag = ctx.params.get(parameter.name), max(parameter.opts, key=len)
            values = held if isinstance(held, list | tuple) else [held]
            paths = [str(value) for value in values if value is not None]
            if flag in _WRITTEN:
                written += [(flag, path) for path in paths]
            elif flag == "--heuristic":
                read += [(f"the file of {flag}", path.rsplit(":", 1)[0]) for path in paths]
            elif flag == "--allocation" or not flag.startswith("-"):
                files = [*paths, *(path.rpartition(":")[0] for path in paths)]  # FILE:VARIABLE
                read += [("an input", path) for path in files]
        check_apart(read, written)
        if self.name not in ("import", "verify"):  # the checker must load no heuristic
            from femtoopt.cli.given import FULLY_NOTED, settle
            from femtoopt.workflows.unread import already_noted

            given = {key for key in ctx.params if ctx.get_parameter_source(key).name != "DEFAULT"}
            settle(str(self.name), ctx.params, given)
            if self.name in FULLY_NOTED:
                with already_noted():
                    return super().invoke(ctx)
        return super().invoke(ctx)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Name the value in a message about a bad one, which Typer leaves out."""
        words = [part for arg in args for part in (arg.split("=", 1) if arg[:2] == "--" else [arg])]
        self._note_repeats(words)
        try:
            return super().parse_args(ctx, args)
        except typer.BadParameter as error:
            flags = error.param.opts if error.param else []
            values = [value for flag, value in pairwise(words) if flag in flags]
            if values and repr(values[-1]) not in error.message:
                error.message = f"{values[-1]!r}. {error.message}"
            raise

    def _note_repeats(self, words: list[str]) -> None:
        for parameter in self.params:
            if parameter.multiple or getattr(parameter, "is_flag", True):
                continue
            values = [value for flag, value in pairwise(words) if flag in parameter.opts]
            if len(set(values)) > 1:
                flag = max(parameter.opts, key=len)
                note(f"note: {flag} takes one value, so only the last counts: {values[-1]}.")


def command_name(module: str) -> str:
    """As it is typed: `import` for `import_`, and `audit-links` for `audit_links`."""
    return module.rstrip("_").replace("_", "-")


def execute(arguments: Sequence[str] | None) -> int:
    """Run one command line and return its exit code."""
    with user_streams():
        try:
            app = _build_app(sys.argv[1:] if arguments is None else arguments)
            app(args=arguments, prog_name="femtoopt")
        except SystemExit as stop:
            return int(stop.code or 0)
        except InputError as error:
            note(*f"error: {error}".split("\n"))
            return BAD_INPUT
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            note(f"error: {place}{error.strerror or error}")
            return BAD_INPUT
        except MemoryError:
            note("error: the input needs more memory than this machine has")
            return BAD_INPUT
        except Exception:
            note(*traceback.format_exc().splitlines(), "This is a fault in femtoopt.")
            return FAULT
    return 0


def _build_app(arguments: Sequence[str]) -> typer.Typer:
    """Only the command that is called is loaded: `verify` must load no engine or heuristic."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_femtoopt)
    for name in [name for name in COMMANDS if command_name(name) in arguments[:1]] or COMMANDS:
        command = importlib.import_module(f"femtoopt.cli.{name}").command
        if "problem" in inspect.signature(command).parameters:
            from femtoopt.cli.options import with_problem_options

            command = with_problem_options(command)
        app.command(command_name(name), cls=_Command)(command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"femtoopt {version('femtoopt')}")
        raise typer.Exit


def _femtoopt(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How far is a resource-allocation heuristic from the optimum? Measured, with a proof.

    Start with: femtoopt audit paper-1
    """

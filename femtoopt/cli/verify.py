"""`femtoopt verify`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from femtoopt.cli.levels import levels_option
from femtoopt.cli.output import Json, answer, fail, say, with_options
from femtoopt.network import InputError

if TYPE_CHECKING:
    from femtoopt.proof.verdict import Verdict


def _must(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"The proof must {help}")


def command(
    certificate: Annotated[
        str, typer.Argument(metavar="CERTIFICATE", help="A file written with --certificate.")
    ],
    instance: Annotated[str | None, _must("--instance", "INSTANCE", "be about this one.")] = None,
    objective: Annotated[
        str | None,
        _must("--objective", "NAME", "have this one, and solve's defaults for options not given."),
    ] = None,
    voice: Annotated[str | None, _must("--voice", "MODE", "have this voice mode.")] = None,
    rho: Annotated[float | None, _must("--rho", "MW", "have this rho.")] = None,
    disagreement: Annotated[
        list[str] | None, _must("--disagreement", "D[,D...]", "have this disagreement point.")
    ] = None,
    offset: Annotated[float | None, _must("--offset", "C", "have this offset.")] = None,
    demands: Annotated[str | None, _must("--demands", "MODE", "treat demands so.")] = None,
    circuit_mw: Annotated[float | None, _must("--circuit-mw", "MW", "have this one.")] = None,
    amplifier_factor: Annotated[
        float | None, _must("--amplifier-factor", "F", "have this one.")
    ] = None,
    levels: Annotated[Any, levels_option("The proof must have these.")] = None,
    continuous: Annotated[
        bool | None, typer.Option("--continuous/--grid", help="The proof must have such powers.")
    ] = None,
    status: Annotated[str | None, _must("--status", "STATUS", "show this, say optimal.")] = None,
    max_gap: Annotated[float | None, _must("--max-gap", "FRACTION", "show no wider gap.")] = None,
    no_compile: Annotated[
        bool, typer.Option("--no-compile", help="Check in plain Python, however long it takes.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check a certificate, without any solver.

    Exits with 1 if the proof is false or is not what was asked for, and with 2 if the file cannot
    be read.
    """
    from femtoopt.workflows.solve.verify import verify

    options = {"objective": objective, "voice": voice, "rho": rho, "offset": offset}
    options |= {"levels": levels, "continuous": continuous}
    options |= {"demands": demands, "circuit_mw": circuit_mw, "amplifier_factor": amplifier_factor}
    problem: dict[str, Any] = {name: each for name, each in options.items() if each is not None}
    if disagreement:
        problem["disagreement"] = _utilities(",".join(disagreement))
    work = with_options(verify, locals(), problem=problem, compiled=not no_compile)
    if not answer(work, _show, as_json=as_json):
        fail("The certificate is not valid.")


def _utilities(listed: str) -> list[float]:
    try:
        return [float(text) for text in listed.split(",")]
    except ValueError:
        raise InputError(
            f"--disagreement is {listed!r}; allowed: numbers with commas between. The checker "
            "solves nothing, so it cannot find the full-power point"
        ) from None


def _show(verdict: "Verdict") -> None:
    say(*verdict.reason.split("\n"))

"""`femtoopt verify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli.output import Json, answer, fail, say

if TYPE_CHECKING:
    from femtoopt.proof.verdict import Verdict


def command(
    certificate: Annotated[
        str, typer.Argument(metavar="CERTIFICATE", help="A file written with --certificate.")
    ],
    instance: Annotated[
        str | None,
        typer.Option("--instance", metavar="INSTANCE", help="The proof must be about this one."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a certificate, without any solver.

    Exits with 1 if the proof is false, and with 2 if the file cannot be read.
    """
    from femtoopt.proof.verify import verify

    verdict = answer(
        lambda progress: verify(certificate, instance=instance, progress=progress),
        _show,
        as_json=as_json,
    )
    if not verdict.valid:
        fail("The certificate is not valid.")


def _show(verdict: "Verdict") -> None:
    say(*verdict.reason.split("\n"))

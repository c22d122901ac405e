"""`--levels`, apart from the other options so that `verify` loads no heuristic."""

from typing import Any

import typer

_FORMS = "Power levels: their number, or a list such as 0,0.1,1 or off,-10dB,0dB."


def levels_option(help: str = "") -> Any:
    """Its value is a whole number or a list of fractions."""
    return typer.Option("--levels", metavar="L", help=f"{_FORMS} {help}".strip(), parser=_typed)


def _typed(text: object) -> object:
    """The checker's parser, so that a level in dB is the same double in a proof and its check."""
    from femtoopt.proof.fields import Unreadable
    from femtoopt.proof.levels import typed_levels

    try:
        return typed_levels(str(text))
    except Unreadable as error:
        raise typer.BadParameter(str(error)) from None

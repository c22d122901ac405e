"""Errors that the user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the field, the value and what is allowed."""


class TooLargeError(InputError):
    """Input past a stated limit, refused before memory is spent."""


def unknown_name(kind: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name outside `allowed`, with the nearest one as a suggestion."""
    names = list(allowed)
    close = get_close_matches(str(name), names, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    shown = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
    return InputError(f"unknown {kind} {name!r}; {hint}allowed: {shown}")

"""Pydantic's findings as one message that names the field, the value and what is allowed."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from femtoopt.files.schema import CellRecord, Record, UserRecord
from femtoopt.files.text import shown
from femtoopt.network.errors import InputError, TooLargeError, unknown_name

_Record = TypeVar("_Record", bound=Record)
_MEMBERS: dict[object, tuple[str, type[Record]]] = {
    "cells": ("cell", CellRecord),
    "users": ("user", UserRecord),
}


def check_format(document: object, expected: str) -> None:
    """Refuse a document of another kind or version, before its keys are looked at."""
    if not isinstance(document, dict):
        raise InputError(f"the JSON is {shown(document)}; allowed: an object, format {expected!r}")
    if document.get("format") != expected:
        found = shown(document["format"]) if "format" in document else "missing"
        raise InputError(f"format is {found}; allowed: {expected!r}")


def validated(record: type[_Record], document: Any) -> _Record:
    """`document` as a record, or an `InputError` about its first fault."""
    try:
        return record.model_validate(document)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A misspelt key is also a missing one, and the spelling is the news.
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    place, owner, location = _innermost(record, document, fault["loc"])
    too_large = fault["type"] == "too_long" or (
        fault["type"] == "less_than_equal" and list(location) == ["subchannels"]
    )
    message = _describe(owner, location, fault)
    raise (TooLargeError if too_large else InputError)(f"{place}: {message}" if place else message)


def _innermost(
    record: type[Record], document: Any, location: Sequence[int | str]
) -> tuple[str, type[Record], Sequence[int | str]]:
    """The cell or user that a fault lies in, its record type, and the way from there."""
    places = []
    while len(location) > 1 and location[0] in _MEMBERS:
        key, index, *location = location
        kind, record = _MEMBERS[key]
        document = document[key][index]
        name = document.get("name") if isinstance(document, dict) else None
        named = isinstance(name, str) and name
        places.append(f"{kind} {shown(name)}" if named else f"{kind} number {int(index) + 1}")
    return ", ".join(places), record, location


def _describe(record: type[Record], location: Sequence[int | str], fault: ErrorDetails) -> str:
    fields = record.model_fields
    if not location:
        return f"the entry is {shown(fault['input'])}; allowed: an object with {', '.join(fields)}"
    key = str(location[0])
    if key not in fields:
        return str(unknown_name("key", key[:100], fields))
    field = key
    if key == "gain" and len(location) > 1:
        field += f" from {shown(location[1])}"
    if isinstance(location[-1], int):
        field += f" on subchannel {location[-1] + 1}"
    value = "missing" if fault["type"] == "missing" else shown(fault["input"])
    return f"{field} is {value}; allowed: {fields[key].description}"

"""Pydantic's errors as one message that names the field, the value and what is allowed."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from femtoopt.files.schema import Record
from femtoopt.files.text import shown
from femtoopt.network import InputError, TooLargeError, unknown_name

_Record = TypeVar("_Record", bound=Record)
_UNIT = re.compile(r"_(db[mw]?|[mk]?w|[kmg]?hz|[kmg]?bps)(_?(per_?)?hz)?$")


def check_format(document: object, *versions: str) -> None:
    """Refuse a document of another kind or version, before its keys are looked at."""
    expected = " or ".join(map(repr, versions))
    if not isinstance(document, dict):
        raise InputError(f"the JSON is {shown(document)}; allowed: an object, format {expected}")
    if document.get("format") not in versions:
        found = shown(document["format"]) if "format" in document else "missing"
        raise InputError(f"format is {found}; allowed: {expected}")


def validated(record: type[_Record], document: Any) -> _Record:
    """`document` as a record, or an `InputError` about its first fault."""
    try:
        return record.model_validate(document)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A misspelt key is also a missing one, and the spelling is the news.
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    place, owner, location = _innermost(record, document, fault["loc"])
    too_many = fault["type"] == "less_than_equal" and list(location) == ["subchannels"]
    too_large = too_many or fault["type"] == "too_long"
    message = _describe(owner, location, fault)
    raise (TooLargeError if too_large else InputError)(f"{place}: {message}" if place else message)


def _innermost(
    record: type[Record], document: Any, location: Sequence[int | str]
) -> tuple[str, type[Record], Sequence[int | str]]:
    """The nested record that a fault lies in, in words, its type, and the way from there."""
    places = []
    while len(location) > 1 and (member := _member(record, str(location[0]))):
        key, *location = location
        record, document, place = member, document[key], str(key)
        if isinstance(document, list):
            index, *location = location
            document = document[int(index)]
            name = document.get("name") if isinstance(document, dict) else None
            which = shown(name) if isinstance(name, str) and name else f"number {int(index) + 1}"
            place = f"{place.removesuffix('s')} {which}"
        places.append(place)
    return ", ".join(places), record, location


def _member(record: type[Record], key: str) -> type[Record] | None:
    """The type of the record, or of the list of records, under a key."""
    annotation = record.model_fields[key].annotation if key in record.model_fields else None
    kinds = (annotation, *get_args(annotation))
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, Record)), None)


def _unknown_key(key: str, known: Sequence[str]) -> str:
    """A key in another unit is no slip of spelling: renaming it alone would misread its value."""
    stem = _UNIT.sub("", key.lower())
    alike = [name for name in known if _UNIT.sub("", name) == stem]
    meant = next(iter(alike or get_close_matches(key, known, n=1)), None)
    ending = key.lower()[len(stem) :]
    if not meant or not ending or meant.endswith(ending):
        return str(unknown_name("key", key, known))
    scale = "" if _UNIT.search(meant) else " a linear one"
    return (
        f"unknown key {key!r}; allowed: {meant!r}, with the value converted to"
        f"{scale or ' that unit'}"
    )


def _describe(record: type[Record], location: Sequence[int | str], fault: ErrorDetails) -> str:
    fields = record.model_fields
    if not location:
        return f"the entry is {shown(fault['input'])}; allowed: an object with {', '.join(fields)}"
    key = str(location[0])
    if key not in fields:
        return _unknown_key(key[:100], list(fields))
    field = key
    if key == "gain" and len(location) > 1:
        field += f" from {shown(location[1])}"
    if isinstance(location[-1], int):
        by_subchannel = "subchannel" in str(fields[key].description)
        field += f"{' on subchannel' if by_subchannel else ', entry'} {location[-1] + 1}"
    value = "missing" if fault["type"] == "missing" else shown(fault["input"])
    return f"{field} is {value}; allowed: {fields[key].description}"

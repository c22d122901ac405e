"""Reading JSON strictly: known keys, no conversions, and a message that names the field."""

import json
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

MAX_JSON_BYTES = 512 * 2**20
_MOST_CONTAINERS = 6_000_000
_MOST_VALUES = 30_000_000


class Unreadable(ValueError):
    """The file breaks the format or passes a limit, so that nothing can be said of its proof."""


class FalseProof(Exception):
    """The file can be read, but does not prove what it claims."""


@contextmanager
def inside(place: object) -> Iterator[None]:
    """Put `place` before the message of any `Unreadable` raised inside."""
    try:
        yield
    except Unreadable as error:
        raise Unreadable(f"{place}: {error}") from None


def parse(text: bytes) -> Any:
    """One JSON document. A repeated key is refused, since readers disagree on which one counts."""
    if len(text) >= MAX_JSON_BYTES:
        raise Unreadable(f"the JSON is too long; allowed: under {MAX_JSON_BYTES:,} bytes")
    # A small file can unpack to a long text, and parsed JSON takes many times its length.
    if text.count(b"{") + text.count(b"[") > _MOST_CONTAINERS or text.count(b",") > _MOST_VALUES:
        raise Unreadable("the JSON holds more values than the largest instance needs")
    try:
        return json.loads(text, object_pairs_hook=_distinct_keys, parse_int=_whole_number)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"not valid JSON: {error}") from None


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {shown(key)} appears twice in one object")
        members[key] = value
    return members


def _whole_number(digits: str) -> int | float:
    return int(digits) if len(digits) <= 30 else float(digits)


def shown(value: object) -> str:
    """A value for a message: short, and with no control characters."""
    if isinstance(value, list | dict):
        return f"a list of {len(value)}" if isinstance(value, list) else "an object"
    words = json.dumps(value) if value is None or isinstance(value, bool) else repr(value)
    return words if len(words) <= 60 else words[:60] + "..."


def refusal(field: str, value: object, allowed: str) -> Unreadable:
    return Unreadable(f"{field} is {shown(value)}; allowed: {allowed}")


def record(value: Any, required: Collection[str], **defaults: Any) -> dict[str, Any]:
    """An object with the `required` keys, and no others but those that have `defaults`."""
    keys = [*required, *defaults]
    allowed = ", ".join(map(shown, keys[:20]))
    if not isinstance(value, dict):
        raise refusal("the entry", value, f"an object with {allowed}")
    for key in value:
        if key not in keys:
            raise Unreadable(f"unknown key {shown(key)}; allowed: {allowed}")
    for key in required:
        if key not in value:
            raise Unreadable(f"{shown(key)} is missing")
    return defaults | value


def number(field: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    if type(value) not in (int, float) or not least <= value <= most or not math.isfinite(value):
        limits = f" from {least:g} to {most:g}" if most < math.inf else ""
        raise refusal(field, value, f"a finite number{limits}")
    return float(value)


def number_or_null(field: str, value: Any) -> float | None:
    return None if value is None else number(field, value)


def whole(field: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    """JSON has one kind of number, so 4.0 is as good as 4."""
    if type(value) not in (int, float) or not least <= value <= most or value % 1 != 0:
        limit = f" to {most:g}" if most < math.inf else ""
        raise refusal(field, value, f"a whole number from {least}{limit}")
    return int(value)


def indices(field: str, value: Any) -> list[int]:
    entries = enumerate(listing(field, value), start=1)
    return [whole(f"{field}, entry {place}", entry) for place, entry in entries]


def text(field: str, value: Any) -> str:
    if not isinstance(value, str):
        raise refusal(field, value, "text")
    return value


def one_of(field: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise refusal(field, value, ", ".join(map(shown, allowed)))
    return value


def listing(field: str, value: Any, least: int = 0, most: float = math.inf) -> list[Any]:
    if not isinstance(value, list) or not least <= len(value) <= most:
        limit = f" to {most:g}" if least < most < math.inf else "" if least == most else " or more"
        raise refusal(field, value, f"a list of {least}{limit}")
    return value

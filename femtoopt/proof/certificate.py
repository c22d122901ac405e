"""The file: a gzip stream of one line of JSON, and then each part's proof as doubles."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np

from . import fields
from .fields import FalseProof, Floats, Unreadable, inside
from .network import Allocation, Instance, read_allocation, read_instance
from .statement import Problem, read_problem

FORMATS = ("femtoopt-certificate/1", "femtoopt-certificate/2")
STATUSES = ("optimal", "feasible", "infeasible", "unknown")
MOST_MW_PRICE = 1e100

_T = TypeVar("_T")


class Part(NamedTuple):
    cells: list[int]
    rule: str
    bound: float | None
    numbers: int
    details: Any


class Heuristic(NamedTuple):
    name: str
    value: float
    allocation: Allocation


class Header(NamedTuple):
    version: int
    instance: Instance
    problem: Problem
    status: str
    value: float | None
    bound: float | None
    allocation: Allocation | None
    heuristics: list[Heuristic]
    parts: list[Part]
    mw_price: float
    """Under `energy-efficiency`, the parts bound the rate less this for each mW."""


class Numbers:
    """One part's proof, read a piece at a time."""

    def __init__(self, stream: gzip.GzipFile, count: int) -> None:
        self._stream, self.left = stream, count

    def read(self, most: int) -> Floats:
        count = min(most, self.left)
        data = _unpacked(self._stream.read, 8 * count)
        if len(data) < 8 * count:
            raise Unreadable("the file is cut short: it ends inside the proof")
        self.left -= count
        numbers = np.frombuffer(data, dtype="<f8").astype(np.float64)
        if not np.isfinite(numbers).all():
            raise FalseProof("the proof holds a number that is not finite")
        return numbers

    def read_exactly(self, count: int) -> Floats:
        if count > self.left:
            raise FalseProof("a part's numbers end in the middle of its proof")
        return self.read(count)


@contextmanager
def opened(path: str | Path) -> Iterator[BinaryIO]:
    """Open a file to read. Every `Unreadable` raised inside gets its name."""
    with inside(path):
        try:
            file = Path(path).open("rb")  # noqa: SIM115
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise Unreadable(f"cannot read the file: {reason}") from None
        with file:
            yield file


@contextmanager
def open_certificate(path: str | Path) -> Iterator[tuple[Header, gzip.GzipFile]]:
    """The header, and the stream after it."""
    with opened(path) as file, gzip.GzipFile(fileobj=file) as stream:
        yield _read_header(fields.parse(_unpacked(stream.readline, fields.MAX_JSON_BYTES))), stream


def check_nothing_follows(stream: gzip.GzipFile) -> None:
    if _unpacked(stream.read, 1):
        raise Unreadable("there is more in the file after the proof")


def _unpacked(read: Callable[[int], bytes], size: int) -> bytes:
    try:
        return read(size)
    except EOFError:
        raise Unreadable("the file is cut short") from None
    except (OSError, zlib.error) as error:
        raise Unreadable(
            f"the file is damaged or is no certificate ({error}); "
            "allowed: a file written by `femtoopt solve --certificate`"
        ) from None


def _read_header(document: Any) -> Header:
    if isinstance(document, dict):  # another version may have other keys
        fields.one_of("format", document.get("format"), FORMATS)
    top = fields.record(document, ("format", *Header._fields[1:-1]), mw_price=0.0)
    with inside("instance"):
        instance = read_instance(top["instance"])
    with inside("problem"):
        problem = read_problem(top["problem"], instance)
    if "mw_price" in document and problem.objective != "energy-efficiency":
        raise Unreadable("there is an mw_price, and the objective is not energy-efficiency")
    with inside("allocation"):
        given = top["allocation"]
        allocation = None if given is None else read_allocation(given, instance)
    return Header(
        version=FORMATS.index(top["format"]) + 1,
        instance=instance,
        problem=problem,
        status=fields.one_of("status", top["status"], STATUSES),
        value=fields.number_or_null("value", top["value"]),
        bound=fields.number_or_null("bound", top["bound"]),
        allocation=allocation,
        heuristics=_each("heuristic", top, lambda entry: _read_heuristic(entry, instance)),
        parts=_each("part", top, _read_part),
        mw_price=fields.number("mw_price", top["mw_price"], 0, MOST_MW_PRICE),
    )


def _each(kind: str, top: dict[str, Any], read: Callable[[Any], _T]) -> list[_T]:
    entries = []
    for place, entry in enumerate(fields.listing(f"{kind}s", top[f"{kind}s"]), start=1):
        with inside(f"{kind} number {place}"):
            entries.append(read(entry))
    return entries


def _read_heuristic(entry: Any, instance: Instance) -> Heuristic:
    row = fields.record(entry, Heuristic._fields)
    allocation = read_allocation(row["allocation"], instance)
    name, value = fields.text("name", row["name"]), fields.number("value", row["value"])
    return Heuristic(name, value, allocation)


def _read_part(entry: Any) -> Part:
    part = fields.record(entry, Part._fields)
    if not isinstance(part["details"], dict):
        raise fields.refusal("details", part["details"], "an object")
    return Part(
        cells=fields.indices("cells", fields.listing("cells", part["cells"], 1)),
        rule=fields.text("rule", part["rule"]),
        bound=fields.number_or_null("bound", part["bound"]),
        numbers=fields.whole("numbers", part["numbers"]),
        details=part["details"],
    )

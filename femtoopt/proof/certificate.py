"""The file: a gzip stream of one line of JSON, and then each part's proof as doubles."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from femtoopt.files.schema import Record
from femtoopt.files.text import MAX_TEXT_BYTES, decode_text, open_input, parse_json
from femtoopt.files.validation import check_format, validated
from femtoopt.network.arrays import Floats
from femtoopt.network.errors import InputError, TooLargeError

CERTIFICATE_FORMAT = "femtoopt-certificate/1"
_MOST_CONTAINERS = 6_000_000
_MOST_VALUES = 30_000_000

_Finite = Annotated[float, Field(allow_inf_nan=False, description="a finite number")]
_FiniteOrNull = Annotated[_Finite | None, Field(description="a finite number, or null")]
_Count = Annotated[int, Field(ge=0, description="a whole number from 0")]
_Object = Annotated[dict[str, Any], Field(description="an object")]


class FalseProof(Exception):
    """The file can be read, but does not prove what it claims."""


class ProblemRecord(Record):
    objective: str = Field(description="the name of an objective")
    voice: str = Field(description="the name of a voice mode")
    rho: _Finite
    disagreement: _Finite | Annotated[list[_Finite], Field(fail_fast=True)] = Field(
        description="a number, or one a cell"
    )
    offset: _Finite
    levels: int | None = Field(description="a whole number, or null")
    continuous: bool = Field(description="true or false")


class PartRecord(Record):
    cells: list[_Count] = Field(
        min_length=1, fail_fast=True, description="a list of cells, counted from 0"
    )
    rule: str = Field(description="the name of a rule")
    bound: _FiniteOrNull
    numbers: _Count
    details: _Object


class HeuristicRecord(Record):
    name: str = Field(description="text")
    value: _Finite
    allocation: _Object


class Header(Record):
    format: str
    instance: _Object
    problem: ProblemRecord = Field(description="an object")
    status: Literal["optimal", "feasible", "infeasible", "unknown"] = Field(
        description="optimal, feasible, infeasible or unknown"
    )
    value: _FiniteOrNull
    bound: _FiniteOrNull
    allocation: _Object | None = Field(description="an allocation, or null")
    heuristics: list[HeuristicRecord] = Field(fail_fast=True, description="a list of objects")
    parts: list[PartRecord] = Field(fail_fast=True, description="a list of objects")


class Numbers:
    """One part's proof, read a piece at a time."""

    def __init__(self, stream: gzip.GzipFile, count: int) -> None:
        self._stream, self.left = stream, count

    def read(self, most: int) -> Floats:
        count = min(most, self.left)
        data = self._stream.read(8 * count)
        if len(data) < 8 * count:
            raise InputError("the file is cut short: it ends inside the proof")
        self.left -= count
        numbers = np.frombuffer(data, dtype="<f8").astype(np.float64)
        if not np.isfinite(numbers).all():
            raise FalseProof("the proof holds a number that is not finite")
        return numbers


@contextmanager
def open_certificate(path: str | Path) -> Iterator[tuple[Header, gzip.GzipFile]]:
    """The header, and the stream after it. Damage found inside the block is an `InputError`."""
    with open_input(path) as file, gzip.GzipFile(fileobj=file) as stream:
        try:
            document = parse_json(decode_text(_first_line(stream)))
            check_format(document, CERTIFICATE_FORMAT)
            yield validated(Header, document), stream
        except EOFError:
            raise InputError("the file is cut short") from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(
                f"the file is damaged or is no certificate ({error}); "
                "allowed: a file written by `femtoopt solve --certificate`"
            ) from None


def _first_line(stream: gzip.GzipFile) -> bytes:
    line = stream.readline(MAX_TEXT_BYTES)
    if len(line) == MAX_TEXT_BYTES:
        raise TooLargeError(f"the header is too long; allowed: under {MAX_TEXT_BYTES:,} bytes")
    # A small file can unpack to a long header, and parsed JSON takes many times its length.
    if line.count(b"{") + line.count(b"[") > _MOST_CONTAINERS or line.count(b",") > _MOST_VALUES:
        raise TooLargeError("the header holds more values than the largest instance needs")
    return line

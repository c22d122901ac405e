"""The rows of a text table or of a worksheet, as people and spreadsheets save them."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

from femtoopt.files.importing.containers import library_reading, optional_module
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.numerals import Entry, is_numeral
from femtoopt.files.text import decode_text, listing, marked_encoding, read_limited
from femtoopt.network import InputError, TooLargeError, unknown_name

MAX_TABLE_BYTES = 128 * 2**20
"""Of a text table, or of an xlsx file once unpacked."""
MAX_TABLE_CELLS = 10_000_000

# The comma comes after the marks that leave it free to be a decimal mark.
_DELIMITERS = "\t;|, "
_SNIFFED_LINES = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_UNCOMPUTED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


class Row(NamedTuple):
    line: int
    entries: list[Entry]
    """Trimmed, and with no empty ones at the end."""
    width: int
    """How many entries were written, with those empty ones."""
    spaced: bool
    """Whether spaces divide the entries, so that an empty one cannot be seen."""


def text_rows(file: BinaryIO, encoding: str | None, notes: Notes) -> list[Row]:
    """The rows that are not empty, split at the delimiter that makes a table of them."""
    hint = "name the encoding it was saved in, such as --encoding cp1252, or save it as UTF-8"
    data = read_limited(file, MAX_TABLE_BYTES)
    text = decode_text(data, encoding, hint)
    if encoding and (marked := marked_encoding(data)) and not _same_encoding(encoding, marked):
        notes["encoding"] = f"--encoding has no effect, since the file is marked as {marked}."
    declared = re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text)
    _check_cells(text.count(delimiter) if delimiter != " " else 0)
    return _kept(_split(io.StringIO(text, newline=None), delimiter), delimiter == " ")


def worksheet_rows(file: BinaryIO, sheet: str | None, notes: Notes) -> list[Row]:
    """The rows that are not empty of `sheet`, or of the only visible sheet with numbers."""
    openpyxl = optional_module("openpyxl")
    with library_reading("xlsx"):
        _inspect_archive(file, notes)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        pages = {page.title: page for page in book.worksheets}
        if sheet is not None:
            named = [title for title in pages if title.casefold() == sheet.casefold()]
            if not named:
                raise unknown_name("sheet", sheet, pages)
            return _page_rows(pages[named[0]])
        titles = (title for title, page in pages.items() if page.sheet_state == "visible")
        visible = {title: _page_rows(pages[title]) for title in titles}
    filled = [title for title, rows in visible.items() if any(map(_has_numbers, rows))]
    if len(filled) > 1:
        raise InputError(f"choose with --sheet; the sheets are {listing([*map(repr, filled)])}")
    if filled and (others := [repr(title) for title in pages if title != filled[0]]):
        notes["sheets"] = (
            f"no --sheet, so {filled[0]!r} is read. Left out, being hidden or without a table of "
            f"numbers: sheet {listing(others)}."
        )
    return visible[filled[0]] if filled else []


def _same_encoding(given: str, marked: str) -> bool:
    try:
        return codecs.lookup(given).name.startswith(marked[:6])
    except LookupError:
        return False


def _inspect_archive(file: BinaryIO, notes: Notes) -> None:
    """Refuse a workbook that unpacks to too much, and note formulas that would read as empty."""
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_TABLE_BYTES:
            raise TooLargeError(
                f"the file unpacks to {size:,} bytes; allowed: at most {MAX_TABLE_BYTES:,}"
            )
        pages = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if any(_UNCOMPUTED.search(archive.read(name)) for name in pages):
            notes["holes"] = (
                "the workbook has formulas without stored values, which read as empty. "
                "Open it in a spreadsheet and save it, which computes them."
            )


def _has_numbers(row: Row) -> bool:
    return len(row.entries) > 1 and any(map(is_numeral, row.entries))


def _page_rows(page: Any) -> list[Row]:
    page.reset_dimensions()  # many writers declare a wrong size
    return _kept(enumerate(page.iter_rows(values_only=True), start=1))


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for entries in reader:
            yield line, entries
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} is not a table's row ({error}); is a quote open?") from None


def _delimiter(text: str) -> str:
    lines = itertools.islice(filter(str.strip, io.StringIO(text, newline=None)), _SNIFFED_LINES)
    sample = [line for line in lines if not line.startswith(("#", "%"))]
    for delimiter in _DELIMITERS:
        split = Counter(len(entries) > 1 for _, entries in _split(sample, delimiter))
        if split[True] > split[False]:
            return delimiter
    return ","


def _kept(numbered: Iterable[tuple[int, Sequence[object]]], spaced: bool = False) -> list[Row]:
    rows, cells = [], 0
    for line, values in numbered:
        cells += len(values) + 1
        _check_cells(cells)
        entries = [_entry(value) for value in values]
        while entries and entries[-1] == "":
            entries.pop()
        if entries:
            rows.append(Row(line, entries, len(values), spaced))
    return rows


def _entry(value: object) -> Entry:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = "" if value is None else str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def _check_cells(count: int) -> None:
    if count > MAX_TABLE_CELLS:
        raise TooLargeError(
            f"the table has {count:,} cells or more; allowed: at most {MAX_TABLE_CELLS:,}, "
            "so save the gains as an array"
        )

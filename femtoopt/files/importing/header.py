"""Where a table starts and ends, and which heading belongs to which column."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from femtoopt.files.importing import numerals
from femtoopt.files.importing.axes import axis_of
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.numerals import Entry, is_numeral, label_of, parse_number
from femtoopt.files.importing.sheets import Row
from femtoopt.files.text import listing, shown
from femtoopt.network import InputError

_SEARCHED_ROWS = 50


@dataclass
class TextTable:
    """`rows` all have an entry for each of `names`, which are empty where there is no header."""

    names: list[str]
    rows: list[Row]
    file: str = ""
    """For messages, where there are several."""

    def line(self, row: Row) -> str:
        return f"{row.line} of {self.file}" if self.file else str(row.line)

    def where(self, row: Row, at: int) -> str:
        """One entry and its place, for a message."""
        heading, entry = self.names[at], row.entries[at]
        column = shown(heading) if heading else at + 1
        content = "empty" if entry == "" else shown(entry)
        return f"line {self.line(row)}, column {column} is {content}"

    def number(self, row: Row, at: int, mark: str) -> float | complex:
        if (value := parse_number(row.entries[at], mark)) is None:
            raise InputError(
                f"{self.where(row, at)}; allowed: a number, with {mark!r} as the decimal mark"
            )
        return value

    def decimal_mark(self, columns: Sequence[int], given: str | None, notes: Notes) -> str:
        """The mark of these columns of numbers, in which a row too short is also noted."""
        for row in self.rows:
            if row.spaced and any(row.entries[at] == "" for at in columns):
                notes.setdefault(
                    "holes",
                    f"line {self.line(row)} is short, and spaces do not show which entry is "
                    "missing. Write NaN in its place, and put headings with spaces in quotes.",
                )
        entries = ((row.line, row.entries[at]) for row in self.rows for at in columns)
        return given or numerals.decimal_mark(entries)


def find_table(rows: list[Row], flattened: bool, notes: Notes) -> TextTable:
    """The header and the rows of data, without titles, comments, margins and footnotes.

    In a table of `flattened` matrices, a first row of 1, 2, 3, ... is data.
    """
    rows = _without_margin(rows)
    start = _header_position(rows)
    if start is not None and all(map(is_numeral, rows[start].entries)):
        if start == len(rows) - 1 or (flattened and label_of(rows[start].entries[0]) == "1"):
            start = None
        else:
            notes["numbered"] = f"line {rows[start].line} counts up, so it is read as headings."
    body = _body(rows, start, notes)
    names = [] if start is None else _names(rows[start], body, notes)
    width = len(names) or max(len(row.entries) for row in body)
    for row in body:
        if len(row.entries) > width:
            raise InputError(
                f"line {row.line} has {len(row.entries)} entries; allowed: the header's {width}. "
                "Is a heading missing, or is the comma both delimiter and decimal mark?"
            )
        row.entries.extend([""] * (width - len(row.entries)))
    return TextTable(names or [""] * width, body)


def counts_up(entries: Sequence[Entry]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    labels = [label_of(entry) for entry in entries]
    return any(labels == [str(n + first) for n in range(len(labels))] for first in (0, 1))


def _body(rows: list[Row], start: int | None, notes: Notes) -> list[Row]:
    header = None if start is None else rows[start].entries
    after = [row for row in rows[0 if start is None else start + 1 :] if row.entries != header]
    body = [row for row in after if not _is_comment(row)]
    filled = [at for at, row in enumerate(body) if _count(row) > 1 or is_numeral(row.entries[-1])]
    if not filled:
        raise InputError("there are no rows of gains; allowed: a table with numbers")
    first = 0 if header else filled[0]
    skipped = rows[: start or 0] + body[:first] + body[filled[-1] + 1 :]
    if lines := [row.line for row in skipped if not _is_comment(row)]:
        notes["skipped"] = f"left out as titles or footnotes: line {listing(lines)}."
    width = len(body[filled[0]].entries)
    like_data = (row for row in after if len(row.entries) >= width and is_numeral(row.entries[-1]))
    if lines := [row.line for row in like_data if _is_comment(row)]:
        notes["comments"] = f"left out as comments, starting with # or %: line {listing(lines)}."
    return body[first : filled[-1] + 1]


def _names(header: Row, body: list[Row], notes: Notes) -> list[str]:
    """The heading of each column. NumPy writes them as a comment, and `#` may head row numbers."""
    first, *rest = names = [label_of(entry) for entry in header.entries]
    if first not in ("#", "%"):
        names = [first.lstrip("#% "), *rest]
    elif header.spaced:
        names = names if min(len(row.entries) for row in body) > len(rest) else rest
    elif body[0].width < header.width and not any(map(axis_of, rest)):
        fits = max(len(row.entries) for row in body) <= sum(map(bool, rest))
        names = rest if fits else names
    return _unpadded(names, body, notes)


def _unpadded(names: list[str], body: list[Row], notes: Notes) -> list[str]:
    """Tabs that only align the text leave numbers under no heading, and headings over nothing."""
    gaps = [at for at, name in enumerate(names) if at and not name]
    shifted = [r for r in body if any(is_numeral(e) for at in gaps for e in r.entries[at : at + 1])]
    if not shifted:
        return names
    packed = [name for at, name in enumerate(names) if name or not at]
    longest = max(len(row.entries) for row in body)
    if all(_count(row) == len(packed) for row in body):
        for row in body:
            row.entries[:] = [entry for entry in row.entries if entry != ""]
    elif longest >= len(names):
        return names
    elif longest != len(packed):
        raise InputError(
            f"line {shifted[0].line} has a number under no heading, and no row reaches the heading "
            f"{shown(names[-1])}; allowed: one heading over each column, with one delimiter between"
        )
    notes["padded"] = f"the headings are padded, so the columns are read as {listing(packed)}."
    return packed


def _count(row: Row) -> int:
    return len(row.entries) - row.entries.count("")


def _is_comment(row: Row) -> bool:
    """`#3` may name a user, so a comment is marked by a sign that no digit follows."""
    return bool(re.match(r"[#%](?!\d)", str(row.entries[0])))


def _without_margin(rows: list[Row]) -> list[Row]:
    full = (row.entries for row in rows if _count(row) > 1)
    starts = (next(at for at, entry in enumerate(entries) if entry != "") for entries in full)
    margin = min(starts, default=0)
    if not margin:
        return rows
    return [row._replace(entries=row.entries[margin:] or row.entries[-1:]) for row in rows]


def _header_position(rows: list[Row]) -> int | None:
    """The row that names most axes; failing that, the last wide row before the numbers."""
    top = rows[:_SEARCHED_ROWS]
    counts = Counter(len(row.entries) for row in top if _count(row) > 1)
    width = max(counts, key=lambda count: (counts[count], count), default=2)
    wide = [at for at, row in enumerate(top) if _count(row) >= max(2, (width + 1) // 2)]
    known = {at: len({axis_of(str(entry)) for entry in top[at].entries} - {None}) for at in wide}
    if any(known.values()):
        return max(wide, key=lambda at: (known[at] > 0, len(top[at].entries) >= width, known[at]))
    before = None
    for at in wide:
        entries = top[at].entries
        counting = counts_up(entries if is_numeral(entries[0]) else entries[1:])
        if len(entries) > 2 and counting and (before is None or not is_numeral(entries[0])):
            return at
        if any(map(is_numeral, entries[1:])) and not _is_comment(top[at]):
            break
        before = at if len(entries) >= width else before
    return before

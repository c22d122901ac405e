"""From a long table (a row a link) or a wide one (a row a user) to the links of each drop."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.folders import natural_order
from femtoopt.files.importing.arrays import array_source
from femtoopt.files.importing.axes import AXES, check_selected_axes, parse_selection, picked
from femtoopt.files.importing.header import Columns, Table, declared_unit, find_columns
from femtoopt.files.importing.links import (
    Links,
    Notes,
    Source,
    check_drops,
    check_values,
    listing,
)
from femtoopt.files.importing.numerals import decimal_mark, label_of, parse_number
from femtoopt.files.importing.sheets import Row
from femtoopt.files.importing.variables import Variable
from femtoopt.files.text import shown
from femtoopt.network.errors import InputError, TooLargeError

MAX_TABLE_GAINS = 1_000_000

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")


@dataclass(frozen=True, slots=True)
class _Link:
    """One gain, with the name of its place on each axis that the table has."""

    line: int
    place: dict[str, str]
    value: float | complex
    rate_kbps: float | None
    voice: bool | None

    @property
    def user(self) -> tuple[str | None, str]:
        return self.place.get("cell"), self.place["user"]


def table_source(
    table: Table,
    variable: str | None,
    axes: Sequence[str],
    select: Sequence[str],
    decimal: str | None,
    notes: Notes,
) -> Source:
    """The selected links of a table. One without headings is a matrix."""
    if not any(table.names):
        return _matrix_source(table, axes, select, decimal, notes)
    columns = find_columns(table, variable, axes, notes)
    reader = _Reader(table, columns)
    kept = reader.select(select)
    numeric = [*reader.gains.values(), *filter(None, [columns.role.get("rate_kbps")])]
    mark = decimal or decimal_mark((r.line, r.entries[at]) for r in table.rows for at in numeric)
    drops: dict[str | None, list[_Link]] = defaultdict(list)
    for count, link in enumerate(reader.links(kept, mark)):
        if count == MAX_TABLE_GAINS:
            raise TooLargeError(
                f"line {link.line} passes {count:,} gains; allowed: at most that many from a "
                "table, so pick less with --select or save them as an array"
            )
        drops[link.place.get("drop")].append(link)
    if not drops:
        raise InputError("--select leaves no row; allowed: a selection with at least one link")
    check_drops(len(drops))
    wide = columns.across == "transmitter"
    found, total = [], 0
    order: Sequence[str | None] = kept.get("drop", [None])
    for drop in filter(drops.__contains__, order):
        found.append(_links(drop, drops[drop], kept, wide, notes))
        total += found[-1].values.size
        check_values("the table", total, "pick less with --select")
    headings = [table.names[at] for at in columns.gains]
    shape = (
        "wide table, a column a transmitter" if wide else f"long table of {listing(headings, 3)}"
    )
    return Source(found, f"{shape}, {len(table.rows)} rows", declared_unit(headings))


class _Reader:
    """Reads rows as links. Names that differ only in letter case are one, as first spelt."""

    def __init__(self, table: Table, columns: Columns) -> None:
        self.table, self.columns = table, columns
        self.spellings: dict[str, dict[str, str]] = {axis: {} for axis in AXES}
        self.spellings["cell"] = self.spellings["transmitter"]
        self.across = columns.across if columns.across in AXES else None
        self.gains = {self._heading(at): at for at in columns.gains}
        self.places = [self._place(row, number) for number, row in enumerate(table.rows, start=1)]

    def select(self, select: Sequence[str]) -> dict[str, list[str]]:
        """The names that are kept on each axis, in order."""
        names = {axis: [place[axis] for place in self.places] for axis in self.places[0]}
        if self.across:
            names[self.across] = list(self.gains)
        selection = dict(parse_selection(select, "user"))
        check_selected_axes(selection, list(names))
        kept = {}
        for axis, listed in names.items():
            distinct = list(dict.fromkeys(listed))
            if axis != self.across and (axis != "user" or self.across != "transmitter"):
                distinct.sort(key=natural_order)
            positions = picked(axis, selection.get(axis), len(distinct), distinct)
            kept[axis] = [distinct[position] for position in positions]
        if "cell" in kept and "transmitter" in selection and "cell" not in selection:
            kept["cell"] = [cell for cell in kept["cell"] if cell in kept["transmitter"]]
        if self.across:
            self.gains = {name: self.gains[name] for name in kept[self.across]}
        return kept

    def links(self, kept: dict[str, list[str]], mark: str) -> Iterable[_Link]:
        keep = {axis: set(names) for axis, names in kept.items()}
        for row, place in zip(self.table.rows, self.places, strict=True):
            if not all(name in keep[axis] for axis, name in place.items()):
                continue
            facts = self._rate_kbps(row, mark), self._voice(row)
            values = {name: _number(self.table, row, at, mark) for name, at in self.gains.items()}
            if self.across:
                for name, value in values.items():
                    yield _Link(row.line, place | {self.across: name}, value, *facts)
            else:
                real, *imaginary = values.values()
                yield _Link(
                    row.line, place, real + 1j * imaginary[0] if imaginary else real, *facts
                )

    def _heading(self, at: int) -> str:
        name = re.sub(r"[ _]*[(\[]?(?<![a-z])db[)\]]?$", "", self.table.names[at], flags=re.I)
        name = name or self.table.names[at]
        return (
            self.spellings[self.across].setdefault(name.casefold(), name) if self.across else name
        )

    def _place(self, row: Row, number: int) -> dict[str, str]:
        place = {}
        for axis in filter(self.columns.role.__contains__, AXES):
            at = self.columns.role[axis]
            name = label_of(row.entries[at])
            if not name or name.casefold() in _TOTALS:
                raise InputError(
                    f"{_where(self.table, row, at)} is {shown(name) if name else 'empty'}; "
                    f"allowed: the name of a {axis} on every row, and no row of units or totals"
                )
            place[axis] = self.spellings[axis].setdefault(name.casefold(), name)
        # With no user column, a wide table's rows are users, unless other axes tell them apart.
        if "user" not in place and self.across == "transmitter":
            if {"drop", "subchannel"} & place.keys() and "cell" not in place:
                raise InputError("no column names the user; allowed: one headed `user`")
            place["user"] = "u1" if {"drop", "subchannel"} & place.keys() else f"u{number}"
        place.setdefault("user", "u1")
        if self.across != "transmitter":
            place.setdefault("transmitter", "FC1")
        return place

    def _rate_kbps(self, row: Row, mark: str) -> float | None:
        if (at := self.columns.role.get("rate_kbps")) is None:
            return None
        rate_kbps = _number(self.table, row, at, mark)
        if isinstance(rate_kbps, complex) or not rate_kbps >= 0:
            raise InputError(
                f"{_where(self.table, row, at)} is {shown(row.entries[at])}; "
                "allowed: a demand in kbps, with 0 for none"
            )
        return rate_kbps

    def _voice(self, row: Row) -> bool | None:
        if (at := self.columns.role.get("service")) is None:
            return None
        service = str(row.entries[at]).casefold()
        if service not in ("data", "voice"):
            raise InputError(
                f"{_where(self.table, row, at)} is {shown(row.entries[at])}; allowed: data, voice"
            )
        return service == "voice"


def _where(table: Table, row: Row, at: int) -> str:
    return f"line {row.line}, column {shown(table.names[at]) if table.names[at] else at + 1}"


def _number(table: Table, row: Row, at: int, mark: str) -> float | complex:
    if (value := parse_number(row.entries[at], mark)) is None:
        raise InputError(
            f"{_where(table, row, at)} is {shown(row.entries[at])}; "
            f"allowed: a number, with {mark!r} as the decimal mark"
        )
    return value


def _links(
    drop: str | None, links: list[_Link], kept: dict[str, list[str]], wide: bool, notes: Notes
) -> Links:
    rank = {axis: {name: at for at, name in enumerate(names)} for axis, names in kept.items()}
    first = {link.user: link for link in reversed(links)}
    users = sorted(first, key=lambda u: (rank["cell"][u[0]] if u[0] else 0, rank["user"][u[1]]))
    values, listed = _filled(links, users, rank)
    for link in links:
        if (link.rate_kbps, link.voice) != (first[link.user].rate_kbps, first[link.user].voice):
            raise InputError(
                f"line {link.line} gives user {shown(link.user[1])} another demand or service "
                f"than line {first[link.user].line}; allowed: one a user"
            )
    if not listed.all():
        notes["unlisted"] = f"{(~listed).sum()} of {listed.size} links have no row, so no gain."
    serving = None
    if "cell" in kept:
        serving = [_own_transmitter(first[user], rank["transmitter"]) for user in users]
    rates_kbps, voice = zip(*((first[u].rate_kbps, first[u].voice) for u in users), strict=True)
    return Links(
        drop,
        values,
        subchannels=kept.get("subchannel"),
        users=[name for _, name in users],
        transmitters=kept["transmitter"],
        serving=serving,
        rate_kbps=None if rates_kbps[0] is None else np.array(rates_kbps),
        voice=None if voice[0] is None else np.array(voice),
        unheard=None if wide else ~listed,
    )


def _filled(
    links: list[_Link], users: Sequence[tuple[str | None, str]], rank: dict[str, dict[str, int]]
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The values [subchannel, user, transmitter], and the links that have any row."""
    shape = (len(rank.get("subchannel", [0])), len(users), len(rank["transmitter"]))
    check_values("the table", shape[0] * shape[1] * shape[2], "pick less with --select")
    kind = complex if any(isinstance(link.value, complex) for link in links) else float
    values, lines = np.full(shape, np.nan, kind), np.zeros(shape, np.int32)
    position = {user: at for at, user in enumerate(users)}
    for link in links:
        subchannel = rank["subchannel"][link.place["subchannel"]] if "subchannel" in rank else 0
        index = subchannel, position[link.user], rank["transmitter"][link.place["transmitter"]]
        if lines[index]:
            place = ", ".join(f"{axis} {shown(name)}" for axis, name in link.place.items())
            raise InputError(
                f"lines {lines[index]} and {link.line} both give {place}; allowed: once. If a "
                "column tells them apart, name it with --axes, as in --axes subchannel=COLUMN"
            )
        values[index], lines[index] = link.value, link.line
    return values, np.asarray(lines.any(axis=0))


def _own_transmitter(link: _Link, transmitters: dict[str, int]) -> int:
    if (cell := link.place["cell"]) not in transmitters:
        raise InputError(
            f"line {link.line}: the cell is {shown(cell)}; "
            f"allowed: one of the transmitters {listing(list(transmitters))}"
        )
    return transmitters[cell]


def _matrix_source(
    table: Table, axes: Sequence[str], select: Sequence[str], decimal: str | None, notes: Notes
) -> Source:
    mark = decimal or decimal_mark((r.line, entry) for r in table.rows for entry in r.entries)
    width = range(len(table.names))
    values = np.array([[_number(table, row, at, mark) for at in width] for row in table.rows])
    if not axes:
        notes["matrix"] = (
            "there are no headings, so a row is read as a user and a column as a transmitter; "
            "--axes names them otherwise."
        )
    matrix = Variable(values.shape, "double", values.__getitem__)
    return array_source("matrix", matrix, axes or ("user", "transmitter"), select, notes)

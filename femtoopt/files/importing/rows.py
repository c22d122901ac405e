"""The rows of one table with headings as links, each with the names of its place."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from femtoopt.files.importing.axes import AXES, Layout
from femtoopt.files.importing.columns import find_columns
from femtoopt.files.importing.facts import POWERS, in_own_unit
from femtoopt.files.importing.header import TextTable
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.numerals import label_of
from femtoopt.files.importing.sheets import Row
from femtoopt.network import InputError

Spellings = Mapping[str, dict[str, str]]
"""For each axis, how each name was first spelt, by the name without its letter case."""

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")
_LEAST = {"sinr_target_db": -float("inf")}
_ALLOWED = {
    "sinr_target_db": "an SINR in dB",
    "rate_kbps": "a demand in kbps, with 0 for none",
    "weight": "a weight, 0 or more",
} | dict.fromkeys(POWERS, "a power in mW, or in the unit that ends the heading, as in noise_dbm")


@dataclass(frozen=True, slots=True)
class Link:
    """One gain, with the name of its place on each axis that the table has."""

    reader: "RowReader"
    row: Row
    place: dict[str, str]
    value: float | complex

    @property
    def user(self) -> tuple[str | None, str]:
        return self.place.get("cell"), self.place["user"]

    @property
    def line(self) -> str:
        return self.reader.table.line(self.row)


class RowReader:
    """Reads rows as links. Names that differ only in letter case are one, as first spelt."""

    def __init__(
        self, table: TextTable, layout: Layout, spellings: Spellings, notes: Notes
    ) -> None:
        columns = find_columns(table, layout, notes)
        self.table, self.columns, self.spellings = table, columns, spellings
        self.across = columns.across if columns.across in AXES else None
        self.gains = {self._heading(at): at for at in columns.gains}
        self.places = [self._place(row, number) for number, row in enumerate(table.rows, start=1)]
        self._decimal, self._notes, self._mark = layout.decimal, notes, "."

    def names(self) -> dict[str, list[str]]:
        """The names on each axis, as they come."""
        names = {axis: [place[axis] for place in self.places] for axis in self.places[0]}
        return names | ({self.across: list(self.gains)} if self.across else {})

    def links(self, keep: Mapping[str, set[str]]) -> Iterable[Link]:
        """The links whose names are all kept."""
        gains = self.gains
        if self.across:
            gains = {name: at for name, at in gains.items() if name in keep[self.across]}
        numeric = [at for fact, at in self.columns.facts.items() if fact != "service"]
        numbers = [*gains.values(), *numeric]
        self._mark = self.table.decimal_mark(numbers, self._decimal, self._notes)
        for row, place in zip(self.table.rows, self.places, strict=True):
            if not all(name in keep[axis] for axis, name in place.items()):
                continue
            values = {name: self.table.number(row, at, self._mark) for name, at in gains.items()}
            if self.across:
                for name, value in values.items():
                    yield Link(self, row, place | {self.across: name}, value)
            else:
                real, *imaginary = values.values()
                yield Link(self, row, place, real + 1j * imaginary[0] if imaginary else real)

    def fact(self, fact: str, row: Row) -> float:
        """A row's demand, target, weight, noise or interference, or 1 for the service `voice`."""
        at = self.columns.facts[fact]
        if fact == "service":
            if (service := str(row.entries[at]).casefold()) not in ("data", "voice"):
                raise InputError(f"{self.table.where(row, at)}; allowed: data, voice")
            return service == "voice"
        value = self.table.number(row, at, self._mark)
        if not isinstance(value, complex):
            value = in_own_unit(fact, self.table.names[at], value)
        if isinstance(value, complex) or not value >= _LEAST.get(fact, 0):
            raise InputError(f"{self.table.where(row, at)}; allowed: {_ALLOWED[fact]}")
        return value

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
                    f"{self.table.where(row, at)}; "
                    f"allowed: the name of a {axis} on every row, and no row of units or totals"
                )
            place[axis] = self.spellings[axis].setdefault(name.casefold(), name)
        # With no user column, a wide table's rows are users, unless other axes tell them apart.
        if "user" not in place and self.across == "transmitter":
            if ({"drop", "subchannel"} & place.keys() or self.table.file) and "cell" not in place:
                raise InputError(
                    "no column names the user; allowed: one headed `user`, or --axes user=COLUMN"
                )
            place["user"] = "u1" if {"drop", "subchannel"} & place.keys() else f"u{number}"
        place.setdefault("user", "u1")
        if self.across != "transmitter":
            place.setdefault("transmitter", "FC1")
        return place

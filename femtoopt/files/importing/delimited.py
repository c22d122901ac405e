"""From long tables (a row per link) or wide ones (a row per user) to the links of each drop."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.folders import natural_order
from femtoopt.files.importing.axes import AXES, Layout, Selection, check_axes, picked
from femtoopt.files.importing.facts import POWERS
from femtoopt.files.importing.header import TextTable
from femtoopt.files.importing.joining import with_file_column
from femtoopt.files.importing.links import LinkGains, Notes, Source, check_drops, check_values
from femtoopt.files.importing.rows import Link, RowReader
from femtoopt.files.importing.units import declared_unit
from femtoopt.files.text import listing, shown
from femtoopt.network import Bools, Floats, InputError, TooLargeError

MAX_TABLE_GAINS = 1_000_000

Names = dict[str, list[str]]
"""The names on each axis, in order."""
Rank = dict[str, dict[str, int]]
"""The position of each name on each axis."""
Users = dict[tuple[str | None, str], int]
"""The position of each user, by its cell's name and its own."""


def table_source(tables: Sequence[TextTable], layout: Layout, notes: Notes) -> Source:
    """The selected links of tables with headings, joined by the names in them."""
    layout = with_file_column(tables, layout, notes) if layout.files else layout
    spellings: dict[str, dict[str, str]] = {axis: {} for axis in AXES}
    spellings["cell"] = spellings["transmitter"]
    readers = [RowReader(table, layout, spellings, notes) for table in tables]
    names = _names(readers, layout.files)
    kept = _selected(names, layout.selection("user"))
    drops = _links_by_drop(readers, kept)
    wide = all(reader.across == "transmitter" for reader in readers)
    found, total = [], 0
    order: Sequence[str | None] = kept.get("drop", [None])
    for drop in filter(drops.__contains__, order):
        found.append(_links(drop, drops[drop], kept, wide, notes))
        total += found[-1].values.size
        check_values("the table", total, "pick less with --select")
    headings = [[r.table.names[at] for at in r.columns.gains] for r in readers]
    shape = f"long table of {listing(headings[0], 3)}"
    if wide:
        shape = f"wide table, a column per transmitter ({listing(names['transmitter'], 6)})"
    units = {
        "amplitude" if reader.columns.across == "complex" else declared_unit(each, notes)
        for reader, each in zip(readers, headings, strict=True)
    }
    if len(units - {None}) > 1:
        raise InputError("the files' headings state different units; allowed: one for all")
    unit = max(units, key=bool)
    digits = max(map(len, names.get("drop", [""])))
    return Source(found, f"{shape}, {sum(len(t.rows) for t in tables)} rows", unit, digits)


def _names(readers: Sequence[RowReader], files: Sequence[str]) -> Names:
    """Columns, files and a wide table's users keep their order, and other names are sorted."""
    each, across = [reader.names() for reader in readers], readers[0].across
    for reader, own in zip(readers, each, strict=True):
        if odd := own.keys() ^ each[0].keys():
            raise InputError(
                f"only one of {readers[0].table.file} and {reader.table.file} names the "
                f"{min(odd)}; allowed: the same axes in every file"
            )
    names = {}
    for axis in each[0]:
        names[axis] = list(dict.fromkeys(name for own in each for name in own[axis]))
        as_given = axis == across or (axis, across) == ("user", "transmitter")
        if not as_given and names[axis] != files:
            names[axis].sort(key=natural_order)
    return names


def _selected(names: Names, selection: Selection) -> Names:
    check_axes(selection, list(names))
    kept = {
        axis: [own[at] for at in picked(axis, selection.get(axis), len(own), own)]
        for axis, own in names.items()
    }
    if "cell" in kept and "transmitter" in selection and "cell" not in selection:
        kept["cell"] = [cell for cell in kept["cell"] if cell in kept["transmitter"]]
    return kept


def _links_by_drop(readers: Sequence[RowReader], kept: Names) -> dict[str | None, list[Link]]:
    keep = {axis: set(names) for axis, names in kept.items()}
    drops: dict[str | None, list[Link]] = defaultdict(list)
    for count, link in enumerate(link for reader in readers for link in reader.links(keep)):
        if count == MAX_TABLE_GAINS:
            raise TooLargeError(
                f"line {link.line} passes {count:,} gains; allowed: at most that many from a "
                "table, so pick less with --select or save them as an array"
            )
        drops[link.place.get("drop")].append(link)
    if not drops:
        raise InputError("--select leaves no row; allowed: a selection with at least one link")
    check_drops(len(drops))
    return drops


def _links(drop: str | None, links: list[Link], kept: Names, wide: bool, notes: Notes) -> LinkGains:
    rank = {axis: {name: at for at, name in enumerate(names)} for axis, names in kept.items()}
    first: dict[tuple[str | None, str], Link] = {}
    for link in links:
        first.setdefault(link.user, link)
    order = sorted(first, key=lambda u: (rank["cell"][u[0]] if u[0] else 0, rank["user"][u[1]]))
    users = {user: at for at, user in enumerate(order)}
    values, listed = _filled(links, users, rank)
    heard = np.asarray(listed.any(axis=0))
    if not (listed | (~heard & (not wide))).all():
        notes.setdefault(
            "holes",
            "some gains have no row. Check that each name is spelt the same on all its rows; "
            "only then does --missing none mean that they have no gain.",
        )
    serving = None
    if "cell" in kept:
        serving = [_own_transmitter(first[user], rank["transmitter"]) for user in users]
    as_written = list(dict.fromkeys(link.place["transmitter"] for link in links))
    return LinkGains(
        drop,
        values,
        subchannels=kept.get("subchannel"),
        users=[name for _, name in users],
        transmitters=kept["transmitter"],
        serving=serving,
        facts=_facts(links, users, rank, notes),
        unheard=None if wide else ~heard,
        reordered=order != list(first) or as_written != kept["transmitter"],
    )


def _subchannel(link: Link, rank: Rank) -> int:
    return rank["subchannel"][link.place["subchannel"]] if "subchannel" in rank else 0


def _filled(links: list[Link], users: Users, rank: Rank) -> tuple[NDArray[Any], Bools]:
    """The values [subchannel, user, transmitter], and which of them have a row."""
    shape = (len(rank.get("subchannel", [0])), len(users), len(rank["transmitter"]))
    check_values("the table", shape[0] * shape[1] * shape[2], "pick less with --select")
    kind = complex if any(isinstance(link.value, complex) for link in links) else float
    values, numbers = np.full(shape, np.nan, kind), np.zeros(shape, np.int32)
    for number, link in enumerate(links, start=1):
        transmitter = rank["transmitter"][link.place["transmitter"]]
        index = _subchannel(link, rank), users[link.user], transmitter
        if numbers[index]:
            earlier = links[numbers[index] - 1]
            place = ", ".join(f"{axis} {shown(name)}" for axis, name in link.place.items())
            what, column = "a column", "COLUMN"
            if earlier.reader is not link.reader:
                what, column = "the file", "file"
            raise InputError(
                f"lines {earlier.line} and {link.line} both give {place}; allowed: once. If {what} "
                f"tells them apart, give --axes subchannel={column} for frequencies, or "
                f"--axes drop={column} for repeated measurements"
            )
        values[index], numbers[index] = link.value, number
    return values, numbers > 0


def _facts(links: list[Link], users: Users, rank: Rank, notes: Notes) -> dict[str, Floats]:
    facts = {}
    readers = dict.fromkeys(link.reader for link in links)
    for fact in dict.fromkeys(fact for reader in readers for fact in reader.columns.facts):
        own = [link for link in links if fact in link.reader.columns.facts]
        try:
            facts[fact] = _fact(fact, own, users, rank)
        except InputError as error:
            columns = own[0].reader.columns
            if fact not in columns.optional:
                raise
            heading = shown(own[0].reader.table.names[columns.facts[fact]])
            notes.setdefault(f"unread {fact}", f"left out: column {heading}, since {error}.")
    return facts


def _fact(fact: str, links: list[Link], users: Users, rank: Rank) -> Floats:
    """[user], or for a power [subchannel, user]. All rows of a user have to agree."""
    each_subchannel = fact in POWERS
    values = np.full((len(rank.get("subchannel", [0])) ** each_subchannel, len(users)), np.nan)
    first: dict[tuple[int, int], Link] = {}
    for link in links:
        index = _subchannel(link, rank) * each_subchannel, users[link.user]
        earlier = first.setdefault(index, link)
        if earlier is link:
            values[index] = link.reader.fact(fact, link.row)
        elif earlier.row is not link.row and values[index] != link.reader.fact(fact, link.row):
            what = "demand" if fact == "rate_kbps" else fact.removesuffix("_mw")
            raise InputError(
                f"line {link.line} gives user {shown(link.user[1])} another {what} "
                f"than line {earlier.line}; allowed: one per user"
            )
    for (_, name), at in users.items():
        if np.isnan(values[:, at]).any():
            raise InputError(f"user {shown(name)} has no {fact}; allowed: one for every user")
    return values if each_subchannel else values[0]


def _own_transmitter(link: Link, transmitters: dict[str, int]) -> int:
    if (cell := link.place["cell"]) not in transmitters:
        raise InputError(
            f"line {link.line}: the cell is {shown(cell)}; "
            f"allowed: one of the transmitters {listing(list(transmitters))}"
        )
    return transmitters[cell]

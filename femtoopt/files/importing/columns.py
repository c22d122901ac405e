"""What each column of a table with headings holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from femtoopt.files.importing.axes import Layout, axis_of, named_axis, squeezed, words
from femtoopt.files.importing.facts import fact_of
from femtoopt.files.importing.header import TextTable, counts_up
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.numerals import is_numeral
from femtoopt.files.importing.strays import stray_columns
from femtoopt.files.text import listing, shown
from femtoopt.network import InputError, unknown_name

_NAMES = re.compile(
    r"name|id|index|idx|no|nr|num|number|row|label"
    r"|(spot|location|sample|measurement|station|device|client)(id|index|name|number|no)?"
)
_NOT_GAINS = re.compile(
    r"(pos|position)?[xyz]m?|lat|latitude|lon|long|longitude|floor|room|heightm?|dist(ance)?(m|km)?"
    r"|notes?|comments?|remarks?|date|time|timestamp|unnamed\d+|"
)
# A long table may have its gains under one of these, but they name no transmitter.
_NOT_TRANSMITTERS = re.compile(
    r"((max|total|tx|transmit)?power|pmax|bandwidth|freq|frequency|snr|sinr|noisefigure|priority"
    r"|speed|altitude|building|throughput)(db|dbm|dbw|mw|w|[kmg]?hz|[kmg]?bps)?"
)
_GAINS = re.compile(
    r"(channel|path|power)?(gain|loss|pl|value|level|amplitude|h|g)?(db|lin|linear)?", re.ASCII
)
_PLAIN_FACTS = ("ratekbps", "demandkbps", "rate", "demand", "service")


@dataclass
class Columns:
    """Positions of a table's columns."""

    role: dict[str, int]
    """Of the axes."""
    facts: dict[str, int]
    """Of the users' facts, as `facts.fact_of` names them."""
    optional: set[str] = field(default_factory=set)
    """The facts whose column may be about links and not users, and is then left out."""
    gains: list[int] = field(default_factory=list)
    across: str | None = None
    """What several `gains` are: `transmitter`, `subchannel`, or the two parts of a `complex`."""


def find_columns(table: TextTable, layout: Layout, notes: Notes) -> Columns:
    """Each column's part. The layout's `axes` are entries AXIS=COLUMN."""
    chosen = _positions(table.names, layout.variable)
    facts = {fact: _position(table.names, name) for fact, name in layout.named.items()}
    columns = Columns(_roles(table.names, layout.axes, [*facts.values()]), facts)
    long = "transmitter" in columns.role
    taken = {*columns.role.values(), *columns.facts.values()}
    rest = [at for at in range(len(table.names)) if at not in taken]
    if "user" not in columns.role and rest[:1] == [0] and 0 not in chosen and _holds_names(table):
        columns.role["user"] = rest.pop(0)
    free = [at for at in rest if at not in chosen]
    gains = chosen or _unclaimed(table, free, long)
    _find_facts(table, [at for at in free if at not in gains], columns)
    if not long and not chosen:
        strays = stray_columns(table, gains, notes)
        gains = [at for at in gains if at not in strays]
        if strays[:1] == [0] and "user" not in columns.role and _distinct(table, columns):
            columns.role["user"] = 0
    if long and len(chosen) != 1:
        columns.gains, columns.across = _long_gains(table.names, gains, columns.role)
    else:
        columns.gains, columns.across = gains, None if len(chosen) == 1 else "transmitter"
    _check_layout(table, columns)
    used = {*columns.role.values(), *columns.facts.values(), *columns.gains}
    note_left_out(table, [at for at in range(len(table.names)) if at not in used], notes)
    return columns


def gain_columns(table: TextTable, variable: str | None, notes: Notes) -> list[int]:
    """The columns of a table whose gains are told apart by position."""
    if variable is not None:
        return _positions(table.names, variable)
    rest = [at for at, name in enumerate(table.names) if not axis_of(name)]
    gains = _unclaimed(table, [at for at in rest if at or not _holds_names(table)], long=False)
    strays = stray_columns(table, gains, notes)
    if len(gains) == len(strays):
        raise InputError(f"the columns are {listing(table.names)}; allowed: also some with gains")
    return [at for at in gains if at not in strays]


def note_left_out(table: TextTable, unused: Sequence[int], notes: Notes) -> None:
    if filled := [at for at in unused if any(row.entries[at] != "" for row in table.rows)]:
        headings = [shown(table.names[at]) if table.names[at] else at + 1 for at in filled]
        text = f"left out: column {listing(headings, 40)}."
        notes[text] = text


def is_generic(heading: str) -> bool:
    """Whether a heading says what the values are, as `gain` does, and not whose they are."""
    return bool(_GAINS.fullmatch(squeezed(heading)))


def _position(names: Sequence[str], heading: str) -> int:
    for at, name in enumerate(names):
        if name.casefold() == heading.strip().casefold():
            return at
    raise unknown_name("column", heading, filter(None, names))


def _positions(names: Sequence[str], variable: str | None) -> list[int]:
    """The columns that `--variable` lists. A heading may itself have a comma."""
    if variable is None:
        return []
    whole = "," not in variable or variable.strip().casefold() in map(str.casefold, names)
    return [_position(names, heading) for heading in ([variable] if whole else words(variable))]


def _roles(names: Sequence[str], axes: Sequence[str], taken: Sequence[int]) -> dict[str, int]:
    told = {}
    for word in axes:
        axis, _, heading = word.partition("=")
        told[named_axis(axis)] = _position(names, heading)
    role = dict(told)
    for at, name in enumerate(names):
        if not (found := axis_of(name)) or found in told or at in (*told.values(), *taken):
            continue
        if role.setdefault(found, at) != at:
            raise InputError(
                f"the columns {shown(names[role[found]])} and {shown(name)} both name the "
                f"{found}; allowed: one, so remove one or give --axes {found}=COLUMN"
            )
    if "receiver" in role:
        role.setdefault("cell" if "user" in role else "user", role.pop("receiver"))
    return role


def _unclaimed(table: TextTable, free: Sequence[int], long: bool) -> list[int]:
    """The columns that may be gains. An edge list has them under `weight`."""
    word = {at: squeezed(table.names[at]) for at in free}
    possible = [at for at in free if not _NOT_GAINS.fullmatch(word[at])]
    gains = [at for at in possible if not fact_of(word[at])]
    if long:
        return gains or [at for at in possible if fact_of(word[at]) == "weight"]
    return [at for at in gains if not _NOT_TRANSMITTERS.fullmatch(word[at])] or gains


def _find_facts(table: TextTable, free: Sequence[int], columns: Columns) -> None:
    plain = [at for at in free if squeezed(table.names[at]) in _PLAIN_FACTS]
    for at in (*plain, *free):
        if (fact := fact_of(table.names[at])) and fact not in columns.facts:
            columns.facts[fact] = at
            if at not in plain and "transmitter" in columns.role:
                columns.optional.add(fact)


def _holds_names(table: TextTable) -> bool:
    """Whether the first column, under a heading that is not known, names the users."""
    entries = [row.entries[0] for row in table.rows]
    if table.names[0] in ("#", "%") or _NAMES.fullmatch(squeezed(table.names[0])):
        return True
    if not table.names[0]:
        return any(entry != "" for entry in entries)
    if fact_of(table.names[0]):
        return False
    named = sum(entry != "" and not is_numeral(entry) for entry in entries)
    return 2 * named > len(entries) or (len(entries) > 2 and counts_up(entries))


def _distinct(table: TextTable, columns: Columns) -> bool:
    """Whether the first column tells apart the rows that no other column does."""
    keys = {tuple(row.entries[at] for at in (0, *columns.role.values())) for row in table.rows}
    return len(keys) == len(table.rows)


def _long_gains(
    names: Sequence[str], rest: list[int], role: dict[str, int]
) -> tuple[list[int], str | None]:
    at_of = {squeezed(names[at]): at for at in rest}
    for real, imaginary in (("re", "im"), ("real", "imag"), ("real", "imaginary")):
        if real in at_of and imaginary in at_of:
            return [at_of[real], at_of[imaginary]], "complex"
    numbered = {re.sub(r"\d+", "0", name) for name in at_of}
    if len(rest) > 1 and len(numbered) == 1 and "subchannel" not in role:
        return rest, "subchannel"
    likely = rest if len(rest) < 2 else [at for at in rest if is_generic(names[at])]
    if len(rest) > 1 and len(likely) != 1:
        if not {"user", "cell"} & role.keys():
            raise InputError(_no_user(names[role["transmitter"]]))
        candidates = listing([shown(names[at]) for at in rest])
        raise InputError(f"choose the column of gains with --variable, from {candidates}")
    return likely, None


def _no_user(transmitter: str) -> str:
    return (
        f"{shown(transmitter)} names the transmitter, and no column names the user; allowed: one "
        "headed `user`, or --axes user=COLUMN if another column has the users' names. If each "
        "column is a user, give --axes transmitter,user"
    )


def _check_layout(table: TextTable, columns: Columns) -> None:
    headings = [table.names[at] for at in columns.gains]
    if not headings:
        raise InputError(f"the columns are {listing(table.names)}; allowed: also some with gains")
    lone_gain = len(headings) == 1 and is_generic(headings[0])
    if "transmitter" not in columns.role and "cell" in columns.role and lone_gain:
        cell = table.names[columns.role["cell"]]
        raise InputError(
            "no column names the transmitter; allowed: one headed `transmitter`, or give "
            f"--axes transmitter={cell} if that is the cell that each gain comes from"
        )
    if "transmitter" in columns.role and not {"user", "cell"} & columns.role.keys():
        raise InputError(_no_user(table.names[columns.role["transmitter"]]))
    heading, count = Counter(map(str.casefold, headings)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} columns are headed {shown(heading)}; allowed: one")

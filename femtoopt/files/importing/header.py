"""Where a table starts and ends, and what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from femtoopt.files.importing.axes import AXES, axis_of, named_axis, squeezed
from femtoopt.files.importing.links import Notes, listing
from femtoopt.files.importing.numerals import Entry, is_numeral, label_of
from femtoopt.files.importing.sheets import Row
from femtoopt.files.text import shown
from femtoopt.network.errors import InputError, unknown_name

_SEARCHED_ROWS = 50
_USER_FACTS = {
    "rate_kbps": ("ratekbps", "demandkbps", "rate", "demand"),
    "service": ("service",),
}
_NOT_GAINS = re.compile(
    r"(pos|position)?[xyz]m?|lat|latitude|lon|long|longitude|floor|room|heightm?|dist(ance)?(m|km)?"
    r"|notes?|comments?|remarks?|date|time|timestamp|unnamed\d+|"
)
_GAINS = re.compile(
    r"(channel|path|power)?(gain|loss|pl|value|level|amplitude|h|g)?(db|lin|linear)?", re.ASCII
)


@dataclass
class Table:
    """`rows` all have an entry for each of `names`, which are empty where there is no header."""

    names: list[str]
    rows: list[Row]


@dataclass
class Columns:
    """Positions of a table's columns."""

    role: dict[str, int] = field(default_factory=dict)
    """Of the axes, `rate_kbps` and `service`."""
    gains: list[int] = field(default_factory=list)
    across: str | None = None
    """What several `gains` are: `transmitter`, `subchannel`, or the two parts of a `complex`."""


def find_table(rows: list[Row], notes: Notes) -> Table:
    """The header and the rows of data, without titles, comments, margins and footnotes."""
    rows = _without_margin(rows)
    start = _header_position(rows)
    header = None if start is None else rows[start]
    body = [row for row in rows[0 if start is None else start + 1 :] if not _is_comment(row)]
    names = [label_of(entry) for entry in _uncommented(header.entries)] if header else []
    body = [row for row in body if not header or row.entries != header.entries]
    filled = [at for at, row in enumerate(body) if _count(row) > 1 or is_numeral(row.entries[-1])]
    if not filled:
        raise InputError("there are no rows of gains; allowed: a table with numbers")
    first = 0 if header else filled[0]
    skipped = rows[: start or 0] + body[:first] + body[filled[-1] + 1 :]
    if lines := [row.line for row in skipped if not _is_comment(row)]:
        notes["skipped"] = f"left out as titles or footnotes: line {listing(lines)}."
    body = body[first : filled[-1] + 1]
    width = len(names) or max(len(row.entries) for row in body)
    for row in body:
        if len(row.entries) > width:
            raise InputError(
                f"line {row.line} has {len(row.entries)} entries; allowed: the header's {width}. "
                "Is a heading missing, or is the comma both delimiter and decimal mark?"
            )
        row.entries.extend([""] * (width - len(row.entries)))
    return Table(names or [""] * width, body)


def find_columns(table: Table, variable: str | None, axes: Sequence[str], notes: Notes) -> Columns:
    """Each column's part. `axes` has entries AXIS=COLUMN for headings that are not known."""
    columns = Columns(_roles(table.names, axes))
    rest = [at for at in range(len(table.names)) if at not in columns.role.values()]
    if "user" not in columns.role and rest[:1] == [0] and _holds_names(table):
        columns.role["user"] = rest.pop(0)
    gains = [at for at in rest if not _NOT_GAINS.fullmatch(squeezed(table.names[at]))]
    if variable is not None:
        columns.gains = [_position(table.names, variable)]
    elif "transmitter" in columns.role:
        columns.gains, columns.across = _long_gains(table.names, gains, columns.role)
    else:
        columns.gains, columns.across = gains, "transmitter"
    if not columns.gains:
        raise InputError(f"the columns are {listing(table.names)}; allowed: also some with gains")
    _check_layout(table, columns)
    unused = [at for at in rest if at not in columns.gains]
    if filled := [at for at in unused if any(row.entries[at] != "" for row in table.rows)]:
        headings = [shown(table.names[at]) if table.names[at] else at + 1 for at in filled]
        notes["columns"] = f"left out: column {listing(headings)}."
    return columns


def declared_unit(names: Sequence[str]) -> str | None:
    """The unit that all of these headings state, as in `gain_db` or `path loss (dB)`."""
    if not all(re.search(r"(?:^|[\W_]|gain|loss|pl)db\W*$", name.casefold()) for name in names):
        return None
    losses = all(re.search(r"loss|^pl|attenuation", name.casefold()) for name in names)
    return "loss-db" if losses else "db"


def _count(row: Row) -> int:
    return len(row.entries) - row.entries.count("")


def _is_comment(row: Row) -> bool:
    """`#3` may name a user, so a comment is marked by a sign that no digit follows."""
    return bool(re.match(r"[#%](?!\d)", str(row.entries[0])))


def _uncommented(entries: list[Entry]) -> list[Entry]:
    """NumPy writes a header as a comment."""
    first, *rest = entries
    if first in ("#", "%") and not any(axis_of(str(entry)) for entry in rest):
        return rest
    return [first.lstrip("#% ") if isinstance(first, str) else first, *rest]


def _without_margin(rows: list[Row]) -> list[Row]:
    starts = (
        next(at for at, entry in enumerate(row.entries) if entry != "")
        for row in rows
        if _count(row) > 1
    )
    margin = min(starts, default=0)
    if not margin:
        return rows
    return [Row(row.line, row.entries[margin:] or row.entries[-1:]) for row in rows]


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
        if len(entries) > 2 and _counts_up(entries if is_numeral(entries[0]) else entries[1:]):
            return at
        if any(map(is_numeral, entries[1:])) and not _is_comment(top[at]):
            break
        before = at if len(entries) >= width else before
    return before


def _counts_up(entries: Sequence[Entry]) -> bool:
    labels = [label_of(entry) for entry in entries]
    return any(labels == [str(n + first) for n in range(len(labels))] for first in (0, 1))


def _position(names: Sequence[str], heading: str) -> int:
    for at, name in enumerate(names):
        if name.casefold() == heading.strip().casefold():
            return at
    raise unknown_name("column", heading, filter(None, names))


def _roles(names: Sequence[str], axes: Sequence[str]) -> dict[str, int]:
    told = {}
    for word in axes:
        axis, equals, heading = word.partition("=")
        if not equals:
            raise InputError(
                f"--axes has {shown(word)}, and the table has headings; allowed: AXIS=COLUMN, "
                f"for columns not named after one of {', '.join(AXES)}"
            )
        told[named_axis(axis)] = _position(names, heading)
    role = dict(told)
    for at, name in enumerate(names):
        facts = (fact for fact, spellings in _USER_FACTS.items() if squeezed(name) in spellings)
        found = axis_of(name) or next(facts, None)
        if not found or found in told or at in told.values():
            continue
        if role.setdefault(found, at) != at:
            raise InputError(
                f"the columns {shown(names[role[found]])} and {shown(name)} both name the "
                f"{found}; allowed: one, so remove one or give --axes {found}=COLUMN"
            )
    if "receiver" in role:
        role.setdefault("cell" if "user" in role else "user", role.pop("receiver"))
    return role


def _holds_names(table: Table) -> bool:
    """Whether the first column, under a heading that is not known, names the users."""
    entries = [row.entries[0] for row in table.rows]
    if squeezed(table.names[0]) in ("name", "id", "index", "no", "nr", "number"):
        return True
    if not table.names[0]:
        return any(entry != "" for entry in entries)
    named = sum(entry != "" and not is_numeral(entry) for entry in entries)
    return 2 * named > len(entries) or (len(entries) > 2 and _counts_up(entries))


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
    likely = rest if len(rest) < 2 else [at for at in rest if _GAINS.fullmatch(squeezed(names[at]))]
    if len(rest) > 1 and len(likely) != 1:
        candidates = listing([shown(names[at]) for at in rest])
        raise InputError(f"choose the column of gains with --variable, from {candidates}")
    return likely, None


def _check_layout(table: Table, columns: Columns) -> None:
    headings = [table.names[at] for at in columns.gains]
    lone_gain = len(headings) == 1 and _GAINS.fullmatch(squeezed(headings[0]))
    if "transmitter" not in columns.role and "cell" in columns.role and lone_gain:
        cell = table.names[columns.role["cell"]]
        raise InputError(
            "no column names the transmitter; allowed: one headed `transmitter`, or give "
            f"--axes transmitter={cell} if that is the cell that each gain comes from"
        )
    if "transmitter" in columns.role and not {"user", "cell"} & columns.role.keys():
        raise InputError(
            "no column names the user; allowed: one headed `user`, or give --axes user=COLUMN. "
            "A wide table has a row a user and a column a transmitter"
        )
    heading, count = Counter(map(str.casefold, headings)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} columns are headed {shown(heading)}; allowed: one")

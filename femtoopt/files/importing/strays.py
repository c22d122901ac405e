"""Columns of numbers that sit among the gains of a wide table and are none."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from femtoopt.files.importing.header import TextTable, counts_up
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.numerals import parse_number
from femtoopt.files.text import listing, shown
from femtoopt.network import Floats

_SAMPLED_ROWS = 200
_TRANSMITTER = re.compile(r"macro|femto|pico|cell|nb|bs|tx|\bap|antenna", re.IGNORECASE)


def stray_columns(table: TextTable, columns: Sequence[int], notes: Notes) -> list[int]:
    """Those whose heading and values are both unlike the others', such as points' numbers."""
    forms = {at: _form(table.names[at]) for at in columns}
    counts = Counter(forms.values())
    values = {at: _sample(table, at) for at in columns}
    peaks = {at: sample.max() for at, sample in values.items() if sample.size}
    family = max(counts.values(), default=0) > 1
    strays, unusual = [], []
    for at in peaks:
        if counts[forms[at]] > 1 or _TRANSMITTER.search(table.names[at]):
            continue
        others = [peak for other, peak in peaks.items() if other != at]
        counting = _are_numbers(values[at])
        rising = counting and values[at].size >= 5 and bool((np.diff(values[at]) > 0).all())
        if (_apart(values[at], others) and (counting or family)) or (rising and family):
            strays.append(at)
        elif family or (counting and at == 0):
            unusual.append(shown(table.names[at]))
    if unusual and (family or not all(_are_numbers(sample) for sample in values.values())):
        notes["unusual"] = (
            f"read as a transmitter, although unlike the others: column {listing(unusual)}. "
            "--axes user=COLUMN names the users' column, and --variable lists those of gains."
        )
    return strays


def is_row_numbers(table: TextTable, notes: Notes) -> bool:
    """Whether the first column of a table without headings numbers its rows."""
    first, *rest = (_sample(table, at) for at in range(len(table.names)))
    if not rest or not _are_numbers(first):
        return False
    counting = counts_up(first.tolist())
    if _apart(first, [values.max() for values in rest if values.size]) and (counting or rest[1:]):
        return True
    if counting and first.size > 2:
        notes["unusual"] = (
            "column 1 counts the rows, and is read as gains. --select column=1: leaves it out."
        )
    return False


def _form(heading: str) -> str:
    """What headings such as AP1 and AP2, or A and B, have in common."""
    return re.sub(r"\d+|(?<![^\W_])[^\W\d_](?![^\W_])", "#", heading.casefold())


def _sample(table: TextTable, at: int) -> Floats:
    entries = (row.entries[at] for row in table.rows[:_SAMPLED_ROWS])
    numbers = (parse_number(str(entry).replace(",", "."), ".") for entry in entries)
    return np.array([x for x in numbers if isinstance(x, float) and np.isfinite(x)])


def _are_numbers(values: Floats) -> bool:
    """Whether these could number the rows: whole, not negative, and no two the same."""
    whole = bool(((values >= 0) & (values == values.round())).all())
    return whole and 1 < values.size == np.unique(values).size


def _apart(values: Floats, peaks: Sequence[float]) -> bool:
    """Whether these would be 0 dB or more, where the other columns are far below."""
    if not peaks or values.min() < 0 or values.max() < 1:
        return False
    typical = sorted(peaks)[(len(peaks) - 1) // 2]
    return bool(typical <= -20 or 0 < typical <= 1e-3)

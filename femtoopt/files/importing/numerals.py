"""Numbers as tables spell them."""

import math
import re
from collections.abc import Iterable

from femtoopt.files.text import shown
from femtoopt.network import InputError

Entry = str | float
"""A worksheet's own numbers stay numbers, since no decimal mark applies to them."""

_NO_VALUE = ("", "-", "nan", "na", "n/a", "#n/a", "null", "none")
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{INFINITY}": "inf"})
_SIGNS |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_NUMERAL = re.compile(r"[-+(]*(?:[.,]?\d[-+\d.,eEijIJ() ]*|inf|infinity)", re.IGNORECASE)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")
_OTHER_MARK = {".": ",", ",": "."}
# A gain or a demand is never below -999, so a negative number has no groups.
_GROUPED = {
    mark: re.compile(rf"\+?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}


def is_numeral(entry: Entry) -> bool:
    """Whether an entry looks like a number under either decimal mark."""
    return isinstance(entry, float) or bool(_NUMERAL.fullmatch(entry.translate(_SIGNS)))


def decimal_mark(entries: Iterable[tuple[int, Entry]]) -> str:
    """The mark that the first telling number has. `1,234` alone tells nothing."""
    open_comma = None
    for line, entry in entries:
        if isinstance(entry, float) or not is_numeral(entry):
            continue
        marks = [character for character in entry if character in ".,"]
        if marks and (len(set(marks)) > 1 or not _GROUPED[marks[-1]].fullmatch(entry)):
            return marks[-1]
        if "," in marks and open_comma is None:
            open_comma = line, entry
    if open_comma:
        raise InputError(
            f"line {open_comma[0]}: the comma in {shown(open_comma[1])} may mark decimals or "
            "thousands; give --decimal , or --decimal ."
        )
    return "."


def parse_number(entry: Entry, mark: str) -> float | complex | None:
    """The value, NaN for an entry that says there is none, or None for any other text."""
    if isinstance(entry, float):
        return entry
    text = entry.translate(_SIGNS).lower()
    if text in _NO_VALUE:
        return math.nan
    text, other = _SPACED_THOUSANDS.sub("", text), _OTHER_MARK[mark]
    if _GROUPED[other].fullmatch(text):
        text = text.replace(other, "")
    if other in text or not _NUMERAL.fullmatch(text):
        return None
    text = text.replace(mark, ".")
    try:
        if text.rstrip(")").endswith(("i", "j")):
            return complex(text.replace(" ", "").replace("i", "j").replace("+-", "-"))
        return float(text)
    except ValueError:
        return None


def label_of(entry: Entry) -> str:
    """A name. Whole numbers are spelt one way, whether saved as 1, 1.0, 1,00 or 1e+00."""
    if isinstance(entry, float):
        return str(int(entry)) if entry.is_integer() else repr(entry)
    if re.fullmatch(r"\d{1,15}[.,]\d*(?:[eE]\+\d\d?)?", entry):
        number = float(entry.replace(",", "."))
        return str(int(number)) if number.is_integer() else entry
    return entry

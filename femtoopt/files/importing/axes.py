"""The names of axes, and selections along them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from femtoopt.files.text import listing, shown
from femtoopt.network import InputError, unknown_name

AXES = ("drop", "subchannel", "cell", "user", "transmitter")

Selection = Mapping[str, Sequence[str]]
"""For each axis, its items: names, positions such as `3`, and ranges such as `0:8`."""

_OTHER_NAMES = {
    "drop": "draw trial realization realisation snapshot",
    "subchannel": "subcarrier channel subband rb prb resourceblock carrier tone sc",
    "cell": "serving servingcell owncell femtocell",
    "user": "ue point terminal",
    "transmitter": "tx bs basestation ap from source",
    "receiver": "rx to",
}
_AXIS_OF = {name: axis for axis, names in _OTHER_NAMES.items() for name in (axis, *names.split())}
_RANGE = re.compile(r"(-?\d{1,18})?:(-?\d{1,18})?(?::([1-9]\d{0,17})?)?")
_POSITION = re.compile(r"-?\d{1,18}")


@dataclass(frozen=True)
class Layout:
    """What the options say about where in a file the gains are."""

    variable: str | None
    axes: Sequence[str]
    select: Sequence[str]
    row_shape: tuple[int, ...]
    decimal: str | None
    named: Mapping[str, str]
    """The variables or columns that hold facts about users, by fact."""
    files: Sequence[str] = field(default=(), kw_only=True)
    """The names of the files that lie along the first axis, where there are several."""

    def selection(self, receiver: str) -> dict[str, list[str]]:
        """Read `drop=0,subchannel=0:8,transmitter=TX3,TX4`. `receiver` is that name's axis."""
        selection: dict[str, list[str]] = {}
        items = None
        for word in words(self.select):
            name, equals, item = (part.strip() for part in word.rpartition("="))
            if equals:
                axis = "column" if squeezed(name) in ("column", "columns") else named_axis(name)
                items = selection.setdefault(receiver if axis == "receiver" else axis, [])
            if items is None or not item:
                raise InputError(
                    f"--select has {shown(word)}; allowed: AXIS=ITEMS, "
                    "such as drop=0 or subchannel=0:8 or transmitter=TX3,TX4"
                )
            items.append(item)
        return selection


def squeezed(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def axis_of(name: str) -> str | None:
    """The axis that a name such as `UE id` or `subcarriers` means. `receiver` is left open."""
    word = squeezed(name)
    return _AXIS_OF.get(word) or _AXIS_OF.get(re.sub(r"(id|index|idx|name|number|no|s)$", "", word))


def named_axis(name: str) -> str:
    if (axis := axis_of(name)) is None:
        raise unknown_name("axis", name, AXES)
    return axis


def words(given: str | Iterable[object] | None) -> list[str]:
    """The items of a list, or of text with commas between them."""
    texts = [] if given is None else [given] if isinstance(given, str) else map(str, given)
    return [word.strip() for text in texts for word in text.split(",") if word.strip()]


def check_axes(selection: Selection, present: Sequence[str]) -> None:
    for axis in selection:
        if axis not in present:
            raise InputError(f"--select names the axis {axis!r}; allowed: {', '.join(present)}")


def picked(
    axis: str, items: Sequence[str] | None, size: int, names: Sequence[str] = ()
) -> Sequence[int]:
    """The positions that `items` select from `size` entries; all of them for None.

    Where the entries' names are numbers, a number is a name and never a position.
    """
    if items is None or (len(items) == 1 and _means_all(items[0], names)):
        return range(size)
    position_of = {name.casefold(): position for position, name in enumerate(names)}
    numbered = any(map(_POSITION.fullmatch, names))
    parts: list[Sequence[int]] = []
    for item in items:
        part: Sequence[int] = ()
        if item.casefold() in position_of:
            part = [position_of[item.casefold()]]
        elif match := _RANGE.fullmatch(item):
            start, stop, step = (int(text) if text else None for text in match.groups())
            if abs(start or 0) <= size and abs(stop or 0) <= size:
                part = range(size)[start:stop:step]
        elif _POSITION.fullmatch(item) and not numbered and -size <= int(item) < size:
            part = [int(item) % size]
        if not part:
            single = listing(names) if names else f"0 to {size - 1}"
            raise InputError(
                f"--select {axis} is {shown(item)}; allowed: {single}, or a range within "
                f"0:{size}, which counts from 0 and leaves out its end"
            )
        parts.append(part)
    if len(parts) == 1:
        return parts[0]
    positions = [position for part in parts for position in part]
    if len(set(positions)) < len(positions):
        raise InputError(f"--select {axis}={','.join(items)} picks an entry twice; allowed: once")
    return positions


def _means_all(item: str, names: Sequence[str]) -> bool:
    return item == "all" or (item.casefold() == "all" and "all" not in map(str.casefold, names))


def row_lengths(given: str | Sequence[int] | None) -> tuple[int, ...]:
    """The lengths in `2x3`, `2,3` or a list."""
    lengths = [part.strip() for word in words(given) for part in re.split("[xX]", word)]
    if len(lengths) > len(AXES) or not all(re.fullmatch(r"[1-9][0-9]{0,8}", n) for n in lengths):
        raise InputError(f"--row-shape is {shown(given)}; allowed: the axes' lengths, such as 4x4")
    return tuple(map(int, lengths))

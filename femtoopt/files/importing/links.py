"""One drop's gains as a file gives them, before units and cells are settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from femtoopt.network import Bools, Floats, Ints, TooLargeError

MAX_VALUES = 50_000_000
"""Of the numbers that one import holds in memory."""
MAX_DROPS = 100_000

Notes = dict[str, str]
"""What the user should know, by kind, so that a thousand drops say each thing once."""


@dataclass(frozen=True)
class LinkGains:
    drop: str | None
    values: NDArray[Any]
    """[subchannel, user, transmitter] in the file's unit, NaN where there is no value."""
    subchannels: Sequence[str] | None
    """None where the file has no such axis."""
    users: Sequence[str]
    """All cells' users in one list."""
    transmitters: Sequence[str]
    serving: Sequence[int] | None = None
    """[user]: its transmitter, where the file tells."""
    facts: Mapping[str, Floats] = field(default_factory=dict)
    """What a table says about its users, who are on the last axis of each."""
    unheard: Bools | None = None
    """[user, transmitter]: links that a long table leaves out, which have no gain."""
    origin: Mapping[str, tuple[int, Ints]] = field(default_factory=dict)
    """For an array's axes drop, cell and user in its order: the length, and each user's place."""
    reordered: bool = False
    """Whether users or transmitters come in another order than in the table."""

    def place(self, subchannel: int, user: int, transmitter: int) -> str:
        """One value's place, for a message."""
        parts = [] if self.drop is None else [f"drop {self.drop}"]
        if self.subchannels is not None:
            parts.append(f"subchannel {self.subchannels[subchannel]}")
        if self.serving is not None:
            parts.append(f"cell {self.transmitters[self.serving[user]]!r}")
        parts += [f"user {self.users[user]!r}", f"transmitter {self.transmitters[transmitter]!r}"]
        return ", ".join(parts)


@dataclass(frozen=True)
class Source:
    """All that was read from a file."""

    drops: Sequence[LinkGains]
    reading: str
    """How the file was understood, in words."""
    unit: str | None = None
    """The unit that the file itself declares."""
    drop_digits: int = 0
    """Of the file's longest drop number, so that a drop has one name in any selection."""


def check_values(what: str, count: int, remedy: str) -> None:
    """Refuse to hold more than `MAX_VALUES` numbers."""
    if count > MAX_VALUES:
        raise TooLargeError(
            f"{what} has {count:,} values; allowed: at most {MAX_VALUES:,}, so {remedy}"
        )


def check_drops(count: int) -> None:
    if count > MAX_DROPS:
        raise TooLargeError(
            f"there are {count:,} drops; allowed: at most {MAX_DROPS:,}, so pick with --select"
        )

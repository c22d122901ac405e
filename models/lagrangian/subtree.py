"""A piece of a tree that one thread walks, and its part of the proof."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from femtoopt.files.recorder import Chunk

_Start = TypeVar("_Start")


@dataclass
class Subtree(Generic[_Start]):
    start: _Start
    """What a thread needs to make its root."""
    chunks: list[Chunk] = field(default_factory=list)
    given_away: list["Subtree[_Start]"] = field(default_factory=list)

    def proof(self) -> list[Chunk]:
        """In depth-first order: what was given away last lies deepest, and so comes first."""
        chunks, waiting = [], [self]
        while waiting:
            subtree = waiting.pop()
            chunks += subtree.chunks
            waiting += subtree.given_away
        return chunks

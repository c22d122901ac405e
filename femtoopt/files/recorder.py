"""Where an engine puts its proof while it runs: compressed, and on disk rather than in memory."""

import tempfile
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, NamedTuple

from femtoopt.network import Floats

_IN_MEMORY_BYTES = 1 << 22


class Chunk(NamedTuple):
    """A run of a proof's numbers, stored as one gzip member."""

    offset: int
    size: int
    numbers: int


class Part(NamedTuple):
    """The proof of a bound on the objective of some cells, with the others silent."""

    cells: tuple[int, ...]
    rule: str
    bound: float
    chunks: tuple[Chunk, ...]
    details: dict[str, Any]


@dataclass(frozen=True)
class Recorder:
    """Collects the parts of a proof. Threads may share one."""

    cells: tuple[int, ...]
    spool: IO[bytes]
    parts: dict[tuple[int, ...], Part] = field(default_factory=dict)
    lock: Any = field(default_factory=threading.Lock)
    header: dict[str, Any] = field(default_factory=dict)
    """Further keys of the certificate, which say what the parts are about."""

    def for_cells(self, cells: Sequence[int]) -> "Recorder":
        """The recorder for `Instance.subset(cells)`."""
        return replace(self, cells=tuple(self.cells[cell] for cell in cells))

    def apart(self) -> "Recorder":
        """A recorder for a rival proof on the same cells, which counts only once it is adopted."""
        return replace(self, parts={})

    def adopt(self, rival: "Recorder") -> None:
        """Make the rival's parts the proof for these cells."""
        for cells in [cells for cells in self.parts if cells[0] in self.cells]:
            del self.parts[cells]
        self.parts.update(rival.parts)

    def store(self, numbers: Floats) -> Chunk:
        member = gzip_member(numbers.astype("<f8", copy=False).tobytes())
        with self.lock:
            offset = self.spool.seek(0, 2)
            self.spool.write(member)
        return Chunk(offset, len(member), numbers.size)

    def conclude(self, rule: str, bound: float, chunks: Sequence[Chunk], **details: Any) -> None:
        """Make `chunks`, in order, the proof for these cells, in place of any earlier one."""
        self.parts[self.cells] = Part(self.cells, rule, bound, tuple(chunks), details)

    def member(self, chunk: Chunk) -> bytes:
        with self.lock:
            self.spool.seek(chunk.offset)
            return self.spool.read(chunk.size)


def gzip_member(data: bytes) -> bytes:
    """`data` as a gzip member with no date in it. Members side by side make a gzip file."""
    return zlib.compress(data, level=1, wbits=31)


@contextmanager
def recording(cells: int, folder: Path) -> Iterator[Recorder]:
    """A recorder that spills into `folder`: the usual temporary one may itself be in memory."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(folder)) as spool:
        yield Recorder(tuple(range(cells)), spool)

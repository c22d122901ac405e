"""The table search, on only those patterns that a set of multipliers does not rule out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.lagrangian.table.engine import Search
from femtoopt.network import Bools, Instance, Ints
from femtoopt.network.canonical import CanonicalForm

MOST_ENTRIES = 2_000_000
"""Of subchannels x patterns x cells x users, with as many patterns as the longest list has."""


class ShortlistSearch(Search):
    """`opening` proves that no allocation with another pattern than `lists` has beats `floor`."""

    def __init__(
        self,
        instance: Instance,
        form: CanonicalForm,
        recorder: Recorder | None,
        lists: Sequence[Ints],
        floor: float,
        opening: Sequence[Chunk],
    ) -> None:
        super().__init__(instance, form, recorder)
        self._lists, self.floor, self._opening = lists, floor, opening

    def _patterns(self) -> tuple[Ints, Bools]:
        lengths = np.array([len(each) for each in self._lists])
        listed = np.arange(lengths.max()) < lengths[:, None]
        level = np.zeros((*listed.shape, self._instance.cells), dtype=np.int64)
        level[listed] = np.concatenate(self._lists)
        return level, listed

    def _cutoff(self, gap: float) -> float:
        return max(super()._cutoff(gap), self.floor)

    def _conclude(self, rule: str, bound: float, proof: Sequence[Chunk], **details: Any) -> None:
        super()._conclude("chords", max(bound, self.floor), [*self._opening, *proof])

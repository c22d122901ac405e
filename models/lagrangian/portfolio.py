"""Choosing among the bounds for a network too large for a table, by what each has reached."""

import itertools
import math
from dataclasses import replace
from operator import itemgetter

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.models.graph import bisections
from femtoopt.models.lagrangian.bounder import DualBounder
from femtoopt.models.lagrangian.chords.engine import LIMITS, ChordBound, fits
from femtoopt.models.lagrangian.elimination.engine import SparseBound
from femtoopt.models.lagrangian.elimination.plan import is_sparse
from femtoopt.models.parts import combined, combined_bound, parts_of, restricted
from femtoopt.network import Instance, TooLargeError
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.result import relative_gap
from femtoopt.runtime.control import Control

_FEW_CELLS, _CELLS_TO_CHOOSE, _MANY_CELLS = 8, 36, 40
_FINALISTS, _FINAL_EFFORT = 5, 4000
_HOPELESS = 0.22
"""Where every split leaves this gap, all cells hear all, and no other will do much better."""
_LEAST_PART = 0.2
"""A half waits while it has less than this part of the doubt in both."""
_WIDE_DOUBT = 0.06
"""Pricing that is set to leave this part of the bound in doubt gets a rival."""
_NEGLIGIBLE = 0.08
"""A half is done at this part of the gap that the halves leave together. It aims at half that."""


def large_bounder(
    instance: Instance, form: CanonicalForm, recorder: Recorder | None, seconds: float
) -> DualBounder:
    """Elimination is exact on a sparse graph. Elsewhere it competes only on many cells."""
    if is_sparse(instance, len(form.levels), seconds):
        return SparseBound(instance, form, recorder, seconds)
    portfolio = Portfolio(instance, form, recorder)
    if instance.cells > _MANY_CELLS or not fits(instance, form):
        portfolio.sparse = SparseBound(instance, form, recorder and recorder.apart(), seconds / 4)
    return portfolio


def chord_bounder(
    instance: Instance, form: CanonicalForm, recorder: Recorder | None
) -> DualBounder:
    if not fits(instance, form):
        raise TooLargeError(
            f"{instance!r} is too large for the method 'chords'; allowed: {LIMITS}. "
            "The method 'search' bounds any size"
        )
    return ChordBound(instance, form, recorder)


class Portfolio(DualBounder):
    """Pricing the whole network, and where that is too hard, each half with the other silent."""

    sparse: SparseBound | None = None

    def __init__(self, instance: Instance, form: CanonicalForm, recorder: Recorder | None) -> None:
        super().__init__(instance, form, recorder)
        can = fits(instance, form) or instance.cells == 1
        self._whole = ChordBound(instance, form, recorder and recorder.apart()) if can else None
        self._halves: _Halves | None = None

    def work(self, control: Control, effort: int) -> None:
        whole = self._whole
        if whole and (whole.bound == math.inf or self._is_ahead(whole, control)):
            self._give_turn(whole, control, effort)
            # A half may be asked for a smaller gap later, so meeting this one does not exhaust it.
            self._exhausted = whole.finished(0.0)
        elif self._instance.cells > 1:
            if self._halves is None:
                groups = self._best_bisection(control.within(min(control.seconds_left / 8, 10)))
                self._halves = _Halves(self._instance, self._form, self._apart(), groups)
            self._give_turn(self._halves, control, effort)
            if whole:
                whole.find_columns(control.within(control.seconds_left / 8), effort // 8)
                self.offer(whole.allocation)
            self._exhausted = not whole and not self.sparse and self._halves.finished(control.gap)
        if self.sparse and (whole is None or self._halves):
            self._give_turn(self.sparse, control.within(control.seconds_left / 2), effort)
        guides = (member.guide for member in (whole, self.sparse) if member)
        self.guide = next(filter(None, guides), None)

    def _is_ahead(self, whole: ChordBound, control: Control) -> bool:
        """Whether the whole is likely to end with the lower bound."""
        outlook, halves = whole.outlook(control), self._halves
        if outlook < _WIDE_DOUBT or self._instance.cells < _FEW_CELLS:
            return True
        if halves is None:
            return False
        foreseen = whole.bound - (whole.doubt - outlook) * abs(whole.bound)
        done = halves.doubt < 1e-3 or halves.finished(control.gap)
        return done or foreseen < halves.bound - halves.doubt * abs(halves.bound)

    def _best_bisection(self, control: Control) -> list[list[int]]:
        """Of those that there is time to try, the one whose halves seem to add up to least."""
        instance, candidates = self._instance, bisections(self._instance)
        first = next(candidates)
        if instance.cells < _CELLS_TO_CHOOSE or control.seconds_left < 1:
            return first

        def estimate(halves: list[ChordBound], effort: int) -> float:
            values = [half.estimate(control, effort) for half in halves]
            forms = [half._form for half in halves]
            return math.inf if control.stopped else combined(self._form, forms, values)

        tried, screening = [], control.within(0.7 * control.seconds_left)
        for groups in itertools.chain([first], candidates):
            parts = parts_of(instance, self._form, groups)
            if screening.stopped or not all(fits(*part) for part in parts):
                break
            halves = [ChordBound(*part) for part in parts]
            for half, cells in zip(halves, groups, strict=True):
                half.offer(restricted(self.allocation, cells))
            tried.append((estimate(halves, 0), groups, halves))
            tried = sorted(tried, key=itemgetter(0))[:_FINALISTS]
            if len(tried) == _FINALISTS and relative_gap(self.objective, tried[0][0]) > _HOPELESS:
                return tried[0][1]
        # The lowest of many estimates is often low only because its search was unlucky.
        final = [(estimate(halves, _FINAL_EFFORT), groups) for _, groups, halves in tried]
        return min(final, key=itemgetter(0), default=(0.0, first))[1]

    def _apart(self) -> Recorder | None:
        return self._recorder and self._recorder.apart()

    def _give_turn(self, member: DualBounder, control: Control, effort: int) -> None:
        member.offer(self.allocation)
        member.work(control, effort)
        self._adopt(member)
        if member.bound <= self.bound:
            self.doubt = member.doubt


class _Halves(DualBounder):
    """Silencing one half lowers no rate in the other, so their bounds add up to one."""

    def __init__(
        self,
        instance: Instance,
        form: CanonicalForm,
        recorder: Recorder | None,
        groups: list[list[int]],
    ) -> None:
        super().__init__(instance, form, recorder)
        self._groups = groups
        self._parts = parts_of(instance, form, self._groups)
        self._members = [
            Portfolio(*part, recorder and recorder.for_cells(cells))
            for cells, part in zip(self._groups, self._parts, strict=True)
        ]

    def work(self, control: Control, effort: int) -> None:
        gap = self._gap_of_halves(control)
        quiet = replace(control.without_reports(), gap=max(control.gap, gap / 2))
        for cells, member in zip(self._groups, self._members, strict=True):
            member.offer(restricted(self.allocation, cells))
        for index, member in enumerate(self._members):
            doubts = [0.0 if m.finished(gap) else m.doubt + 1e-3 for m in self._members]
            part = doubts[index] / (sum(doubts) or 1.0)
            if part > _LEAST_PART or (part and member.bound == math.inf):
                member.work(quiet.within(control.seconds_left * max(part, 0.5)), effort // 2)
        forms, bounds = [form for _, form in self._parts], [m.bound for m in self._members]
        self.bound = combined_bound(self._form, forms, bounds)
        self.doubt = float(np.mean([member.doubt for member in self._members]))
        gap = self._gap_of_halves(control)
        self._exhausted = all(member.finished(gap) for member in self._members)

    def _gap_of_halves(self, control: Control) -> float:
        return max(control.gap, _NEGLIGIBLE * min(relative_gap(self.objective, self.bound), 1.0))

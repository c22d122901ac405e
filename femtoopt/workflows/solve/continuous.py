"""The work with continuous power on one connected group of cells, in turns."""

import math
from dataclasses import replace

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.heuristics.annealing.primal import PrimalHeuristic
from femtoopt.models.bracket import best_of, plain_start
from femtoopt.models.highs.continuous_engine import LinearisedMilp
from femtoopt.models.lagrangian.bounder import DualBounder
from femtoopt.models.lagrangian.boxes.engine import BoxSearch
from femtoopt.models.lagrangian.portfolio import Portfolio, chord_bounder
from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.limits import SMALLEST
from femtoopt.network.result import relative_gap
from femtoopt.runtime.control import Control, clock
from femtoopt.workflows.compiling import FOR_PRICING, prepare

_FEW_CELLS = 7
_FIRST_BOXES = 200_000
_SECONDS_A_BOX_TERM = 1.5e-8
_SECONDS_A_NODE = 1e-5
_FIRST_SECONDS = 0.03
_TIMED_SECONDS = 0.3
"""A shorter turn counts as its effort says, so that a short run can be repeated."""
_MOST_EFFORT = 10**11
_MANY_LINKS = 2000
_PRIMAL_LEVELS = 8


def continuous_job(
    instance: Instance,
    form: CanonicalForm,
    method: str,
    start: Allocation | None,
    recorder: Recorder | None,
) -> "_Searching | LinearisedMilp":
    """The job for `method`, which is `search`, `chords` or `milp`."""
    start = best_of(instance, form, start, plain_start(_within_budgets(instance), form, None))
    if method == "milp":
        return LinearisedMilp(instance, form, start)
    return _Searching(instance, form, start, recorder, only_chords=method == "chords")


def _within_budgets(instance: Instance) -> Instance:
    """The instance with its caps cut down in proportion, so that full power keeps the budgets."""
    total_mw = instance.max_power_mw.sum(axis=0)
    if (total_mw <= instance.total_power_mw).all():
        return instance
    part = np.minimum(instance.total_power_mw / np.maximum(total_mw, SMALLEST), 1)
    cap_mw = instance.max_power_mw * part
    return replace(instance, max_power_mw=cap_mw * (cap_mw >= SMALLEST))


class _Searching:
    """Boxes close few cells to any gap. Chords bound many. The one that leads gets the time."""

    def __init__(
        self,
        instance: Instance,
        form: CanonicalForm,
        start: Allocation | None,
        recorder: Recorder | None,
        only_chords: bool,
    ) -> None:
        self._instance, self._form, self._recorder = instance, form, recorder
        self._box_proof = recorder and recorder.apart()
        self._chord_proof = recorder and recorder.apart()
        self._boxes = BoxSearch(instance, form, self._box_proof)
        self._branches = self._boxes.fits and not only_chords
        new_chords = chord_bounder if only_chords else Portfolio
        self._chords: DualBounder = new_chords(instance, form, self._chord_proof)
        self._primal: PrimalHeuristic | None = None
        self._polished: Allocation | None = None
        self._box_seconds = _SECONDS_A_BOX_TERM * instance.noise_mw[0].size * (instance.cells + 20)
        few = instance.cells <= _FEW_CELLS
        self._box_effort = _FIRST_BOXES if few else int(_FIRST_SECONDS / self._box_seconds) + 1
        self._chord_effort = int(_FIRST_SECONDS / _SECONDS_A_NODE)
        self._on_boxes = self._on_chords = 0.0
        self.allocation = start
        self.objective, self.bound = -math.inf, math.inf

    def take_turn(self, control: Control, share: float) -> None:
        control, boxes = control.within(share * control.seconds_left), self._boxes
        started, first = clock(), self.bound == math.inf
        if first:
            boxes.polish(control.within(control.seconds_left / 4), self.allocation)
        if first or self._on_boxes < self._part_of_boxes(control) * self._total_seconds:
            nominal = self._box_effort * self._box_seconds
            self._branch(control.within(control.seconds_left / (1 + first)), first)
            self._on_boxes += _counted(nominal, clock() - started)
        else:
            nominal = self._chord_effort * _SECONDS_A_NODE
            self._price(control)
            self._on_chords += _counted(nominal, clock() - started)
        self.allocation, self.objective = boxes.allocation, boxes.objective
        for bounder, proof in ((boxes, self._box_proof), (self._chords, self._chord_proof)):
            if bounder.bound < self.bound:
                self.bound = bounder.bound
                if self._recorder and proof:
                    self._recorder.adopt(proof)

    def finished(self, gap: float) -> bool:
        annealed = self._box_effort > 1e5 * self._instance.max_power_mw.size
        branched = self._boxes.finished(gap) or (annealed and not self._branches)
        closed = self._boxes.is_closed(gap) or self._chords.is_closed(gap)
        return closed or (branched and self._chords.finished(gap))

    @property
    def _total_seconds(self) -> float:
        return self._on_boxes + self._on_chords

    def _part_of_boxes(self, control: Control) -> float:
        """Of the time. It includes that of the annealer."""
        boxes, chords = self._boxes, self._chords
        if chords.finished(control.gap):
            return math.inf
        if chords.bound == math.inf or boxes.finished(control.gap):
            return 0.0
        if boxes.bound <= chords.bound - chords.doubt * abs(chords.bound):
            return 0.97
        if boxes.bound <= chords.bound:
            return 0.6 if self._instance.cells <= _FEW_CELLS else 0.2
        gap = relative_gap(boxes.objective, chords.bound)
        if self._form.share_weight.any() and np.isinf(self._form.budget_mw).all():
            return 0.02  # nothing ties the subchannels, so pricing finds the allocations too
        return 0.04 + 0.9 * max(1 - chords.doubt / gap, 0.0) ** 2 if 0 < gap < math.inf else 0.5

    def _branch(self, control: Control, first: bool) -> None:
        control = control.without_reports() if self._chords.bound < self._boxes.bound else control
        if not (first and self._boxes.fits) or self._instance.noise_mw.size > _MANY_LINKS:
            self._anneal(control.within(control.seconds_left / 4))
        if self._branches:
            self._boxes.work(control, self._box_effort)
        self._box_effort = min(3 * self._box_effort, _MOST_EFFORT)

    def _price(self, control: Control) -> None:
        boxes, chords = self._boxes, self._chords
        if chords.bound == math.inf:
            prepare(*FOR_PRICING)
        chords.offer(boxes.allocation)
        leads = chords.bound < boxes.bound
        chords.work(control if leads else control.without_reports(), self._chord_effort)
        self._chord_effort = min(2 * self._chord_effort, 300_000)
        boxes.offer(chords.allocation)
        start, last = chords.guide and chords.guide.start, self._polished
        if start and not (last and np.array_equal(start.power_mw, last.power_mw)):
            boxes.polish(control.within(control.seconds_left / 4), start)
            self._polished = start
        chords.offer(boxes.allocation)

    def _anneal(self, control: Control) -> None:
        if control.stopped or self._boxes.finished(control.gap):
            return
        if self._primal is None:
            grid = self._form.with_levels(_PRIMAL_LEVELS)
            self._primal = PrimalHeuristic(self._instance, grid, np.random.default_rng(0))
        annealing = control.within(control.seconds_left * 0.7)
        self._boxes.polish(
            control, self._primal.find(annealing, self._box_effort // 2, control.threads)
        )


def _counted(nominal: float, measured: float) -> float:
    return measured if max(nominal, measured) > _TIMED_SECONDS else nominal

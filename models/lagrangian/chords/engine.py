"""The Lagrangian bound on a network too large for a table of patterns.

Column generation finds multipliers. Rounds of trees then bound each subchannel ever closer to its
best pattern. What is left after that is the duality gap, which the table search attacks on the
patterns of small reduced cost.
"""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.lagrangian.bounder import DualBounder
from femtoopt.models.lagrangian.chords import shortlist
from femtoopt.models.lagrangian.chords.columns import pattern_choice
from femtoopt.models.lagrangian.chords.generation import Generation
from femtoopt.models.lagrangian.chords.margins import Margins, Pace
from femtoopt.models.lagrangian.chords.pricing import WORK_A_SECOND, Pricers, Tree
from femtoopt.models.lagrangian.chords.refining import Refiner
from femtoopt.models.lagrangian.chords.states import Errors
from femtoopt.models.lagrangian.chords.subchannels import CUTS, Prices, Subchannels
from femtoopt.models.lagrangian.chords.subproblem import LEVEL, USER
from femtoopt.models.lagrangian.master import row_count
from femtoopt.models.lagrangian.utility_bounds import HIGH, TINY, highest_objective
from femtoopt.network import NO_USER, Allocation, Floats, Instance, Ints
from femtoopt.network.canonical import MIN, CanonicalForm
from femtoopt.network.result import relative_gap
from femtoopt.runtime.control import Control, clock

MOST_CELLS = 128
MOST_ROWS = 600
MOST_LINK_LEVELS = 250_000
"""Of cells x cells x users x levels, to which a subchannel's table is proportional."""
LIMITS = (
    f"{MOST_CELLS} coupled cells, {MOST_ROWS} rows in the master, and {MOST_LINK_LEVELS:,} for "
    "cells x cells x users x levels"
)

_WORK_A_NODE = WORK_A_SECOND * 1e-5
_GROWTH = 3.0
"""Of the work of each round over the last."""
_LEAST_WORK = 2e7
_LEAST_MARGIN = 1e-10
# With continuous power.
_TYPICAL_LEVELS = 16
_LEAST_LIFTED_MARGIN = 1e-5
_MOST_STALLS = 3


def fits(instance: Instance, form: CanonicalForm) -> bool:
    size = instance.gain[0].size * (len(form.levels) or _TYPICAL_LEVELS)
    rows = row_count(form) + CUTS * form.required.sum() * bool(form.levels)
    return bool(instance.cells <= MOST_CELLS and rows <= MOST_ROWS and size <= MOST_LINK_LEVELS)


class ChordBound(DualBounder):
    def __init__(
        self, instance: Instance, form: CanonicalForm, recorder: Recorder | None = None
    ) -> None:
        super().__init__(instance, form, recorder)
        self._pricers = Pricers(recorder)
        self._prices: Prices | None = None
        self._trees: dict[int, Tree] = {}
        """For each class, the best that was finished at those prices."""
        self._margins: list[Margins] = []
        self._least_margin = _LEAST_MARGIN if form.levels else _LEAST_LIFTED_MARGIN
        self._refiners: dict[int, Refiner] = defaultdict(Refiner)
        self._work, self._spent, self._rate = _LEAST_WORK, 0.0, WORK_A_SECOND
        self._climb_work = 150.0 * instance.cells**2 * (len(form.levels) or 4)
        self._search: shortlist.ShortlistSearch | None = None
        self._reach, self._too_far = 0.0, math.inf

    @cached_property
    def _subchannels(self) -> Subchannels:
        return Subchannels(self._instance, self._utilities, self._box)

    @cached_property
    def _generation(self) -> Generation:
        return Generation(self._subchannels)

    def work(self, control: Control, effort: int) -> None:
        if self.bound == math.inf:
            stands = self._narrow_to_ceilings(-math.inf)
            top = highest_objective(self._utilities, self._box) if stands else -math.inf
            self._conclude("chords", top, [])
        until = self._spent + effort * _WORK_A_NODE
        while self._spent < until and not self._over(control):
            if self._search is None:
                self._find_prices(control)
            if self._over(control):
                return
            due = self._due_margins(control)
            if due:
                self._price(control, due)
            elif not self._form.levels:
                self._exhausted = True
            elif not self._search_shortlist(control, until):
                return

    def estimate(self, control: Control, effort: int) -> float:
        """What the bound would come to, if local search of this effort finds the best patterns."""
        if not self._narrow_to_ceilings(-math.inf):
            return -math.inf
        if self._prices is None:
            self._find_prices(control)
        self.find_columns(control, effort)
        return self._generation.estimate(self._generation.prices)

    def find_columns(self, control: Control, effort: int) -> None:
        """Only local search, which may give a better allocation."""
        if self._prices and self._climb(control, effort * _WORK_A_NODE / len(self._margins)):
            self._generation.master.solve(control)
            self._follow_master()

    def _climb(self, control: Control, work: float) -> bool:
        """Local search with this much work on each class. True if it finds a better column."""
        kicks, started = int(min(work / self._climb_work, 1e6)), clock()
        found = kicks > 5 and self._generation.search(control, self._generation.prices, kicks)
        if clock() > started + 0.1 and not control.stopped:
            turns = max(len(self._margins) / control.threads, 1)
            self._climb_work = (clock() - started) * WORK_A_SECOND / kicks / turns
        return found

    def outlook(self, control: Control) -> float:
        """The `doubt` that should be left if pricing gets all of the time."""
        now = sum(margins.last for margins in self._margins)
        if not 0 < now < math.inf:
            return self.doubt
        then = sum(max(each.foreseen(self._affordable(control)), 0.0) for each in self._margins)
        return self.doubt * min(then / now, 1.0)

    def _affordable(self, control: Control) -> float:
        """The work that there is time for on each class."""
        seconds = min((0.75 if len(self._margins) > 1 else 0.65) * control.seconds_left, 1e5)
        return seconds * self._rate * control.threads / len(self._margins)

    def _find_prices(self, control: Control) -> None:
        """Generate columns. New multipliers void the trees, so they must be worth that."""
        subchannels, generation = self._subchannels, self._generation
        self._margins = self._margins or [Margins(not self._form.levels) for _ in subchannels.count]
        top = self._box[HIGH] @ self._utilities.weight if self._form.combine == MIN else 0.0
        if self.objective > 0 and self.bound < 0.97 * top:
            # A least score is as good at the bound as above it, so shares can be clipped there.
            # The checker clips as much only if the last bound is above 0.
            self._box[HIGH, self._utilities.weight > 0] = self.bound * (1 + 1e-9)
            generation.clip_again()
            self._prices = None
        if self.allocation is not None:
            level = subchannels.nearest(subchannels.class_of, self.allocation.power_mw)
            generation.add(subchannels.class_of, np.stack([level, self.allocation.user.clip(0)], 1))
        margin = min(0.4, float(np.mean([each.last for each in self._margins])))
        work = self._work / 10
        if self._prices is None and len(self._margins) == 1:
            work = max(work, 5 * self._instance.cells * self._climb_work)
        briefly = control.within(control.seconds_left / 3)
        generation.run(briefly, margin / 30, 3, 400)
        if self._climb(briefly, work):
            generation.run(briefly, margin / 30, 3, 100)
        self._spent += generation.take_searches() * self._climb_work
        self._follow_master()
        in_time = self._affordable(control) > np.mean([each.work for each in self._margins])
        if self._prices is None or (in_time and self._is_stale(self._prices, margin)):
            self._prices, self._trees = generation.prices, {}

    def _is_stale(self, prices: Prices, margin: float) -> bool:
        there, here = map(self._generation.estimate, (self._generation.prices, prices))
        return here > there and not here - there < margin / 12 * abs(there)

    def _follow_master(self) -> None:
        choice = self._generation.master.rounded()
        power_mw = self._subchannels.powers(self._subchannels.class_of, choice[:, LEVEL])
        start = Allocation(np.where(power_mw > 0, choice[:, USER], NO_USER), power_mw)
        self.offer(start)
        self._set_guide(self._generation.prices.multipliers, start)

    def _known(self) -> tuple[Prices, Floats, Ints, float]:
        """The multipliers, each class's best value and choice, and a typical value's size."""
        assert self._prices is not None
        value, choice = self._generation.best(self._prices)
        count, size = self._subchannels.count, self._generation.size(self._prices)
        return self._prices, value, choice, max(size / count.sum(), 1e20 * TINY)

    def _due_margins(self, control: Control) -> dict[int, float]:
        """The classes whose trees are worth walking again, with their margins."""
        prices, value, _, size = self._known()
        slack = self._subchannels.bound(prices, value, self._cutoff(control.gap))[1]
        slack /= size * self._instance.subchannels
        least = -0.99 * slack if slack < 0 else min(0.04 * slack, 0.002)
        least = max(least, self._least_margin)
        affordable = self._affordable(control)
        trees, last_work = self._trees, self._work
        due: dict[int, float] = {}
        held = [trees[i].bound - v if i in trees else math.inf for i, v in enumerate(value)]
        while not due:
            wanted = _GROWTH * self._work
            self._work = max(affordable if affordable < 2.5 * wanted else wanted, _LEAST_WORK)
            for index, margins in enumerate(self._margins):
                cheap = slack >= 0 and margins.work < _LEAST_WORK and margins.last < 1.1 * least
                margin = margins.next(self._work, self._least_margin if cheap else least)
                margin = margins.in_time(margin, least, max(affordable, _LEAST_WORK))
                now = min(held[index] / size, margins.last) if index in trees else math.inf
                falls = margin < now * (0.999 if margin == least > slack else 0.93)
                if falls and (margins.stalls < _MOST_STALLS or index not in trees):
                    due[index] = margin
            if self._work < wanted or max(each.last for each in self._margins) < 1.1 * least:
                break
        self._work = self._work if due else last_work
        return due

    def _price(self, control: Control, due: dict[int, float]) -> None:
        """One round of trees."""
        prices, value, choice, size = self._known()
        subproblems, trees = self._subchannels.subproblems(prices), {}
        # A tree may overrun by more where others can make up for it, and where there is time.
        room = 0.85 * control.seconds_left * self._rate * control.threads / len(due)
        allowed = max(min(3 * self._work + 20 * _LEAST_WORK, room), _LEAST_WORK)
        for index, margin in due.items():
            lead, retreat = margin * size, self._margins[index].retreat(margin) * size
            errors, spacing = _chord_errors(lead, size, choice[index]), None
            sub, threshold = subproblems[index], value[index] + lead
            if not self._form.levels:
                best = value[index], self._subchannels.powers(index, choice[index, LEVEL])
                kicks = int(min(self._work / self._climb_work / 200, 300))
                spacing = self._refiners[index].spacing(sub, best, lead, kicks * (kicks > 2))
                lead *= 0.3
            trees[index] = Tree(sub, threshold, lead, errors, allowed, retreat, spacing=spacing)
        if len(trees) == 1:
            [(index, tree)] = trees.items()
            before = dict(self._trees[index].work_on) if index in self._trees else {}
            margins = self._margins[index]
            tree.pace = Pace(control.seconds_left, size * margins.relief(due[index]), before)
            tree.allowed = max(3 * self._work + 20 * _LEAST_WORK, min(room / 4, 30 * self._work))
            tree.allowed = max(tree.allowed, 2 * margins.least_work(due[index]))
        self._walk(control, trees)
        for index, tree in trees.items():
            if tree.is_done:
                self._note_margin(index, tree, due[index], size)
                if index not in self._trees or tree.bound < self._trees[index].bound:
                    self._trees[index] = tree
            elif tree.failed:
                self._margins[index].note(due[index], 2 * due[index], self._work * _GROWTH)
        works = [max(tree.work, _LEAST_WORK) for tree in trees.values()]
        self._work = min(max(self._work, float(np.mean(works))), 2 * max(works))
        if len(self._trees) == len(self._margins):
            held = [self._trees[index] for index in range(len(self._trees))]
            bound = self._subchannels.bound(prices, np.array([t.bound for t in held]), -math.inf)[0]
            self._conclude("chords", bound, self._opening(prices, held))
            self.doubt = max(0.0, relative_gap(self._generation.estimate(prices), self.bound))
        control.report("search", self._form.sign, self.objective, self.bound)

    def _note_margin(self, index: int, tree: Tree, tried: float, size: float) -> None:
        margins, reached = self._margins[index], tree.lead / size if tree.retreats else tried
        if tree.spacing and (tree.best or tree.retreats):
            reached = max(tried, (tree.bound - self._known()[1][index]) / size)
            if tree.best:
                self._refiners[index].note(tree.sub, tree.best, tried * size)
            stalled = reached > 0.9 * margins.last and not tree.retreats
            margins.stalls = margins.stalls + 1 if stalled else 0
        margins.note(tried, reached, tree.work)

    def _walk(self, control: Control, trees: dict[int, Tree]) -> None:
        """Walk the trees, and make columns of the best patterns that they meet."""
        started, sign = clock(), self._form.sign
        self._pricers.walk(
            control,
            list(trees.values()),
            lambda: control.report("search", sign, self.objective, self.bound),
        )
        work = sum(tree.work for tree in trees.values())
        self._spent += work + _LEAST_WORK
        if clock() > started + 0.2:
            self._rate = work / (clock() - started) / control.threads
        if any(tree.best for tree in trees.values()):
            prices, _, start, _ = self._known()
            for index, tree in trees.items():
                if tree.best:
                    start[index] = pattern_choice(self._subchannels.nearest(index, tree.best[1]))
            self._generation.search(control, prices, 0, start)
            self._generation.master.solve(control)
            self._follow_master()

    def _opening(self, prices: Prices, trees: list[Tree]) -> list[Chunk]:
        if not self._recorder:
            return []
        numbers = self._recorder.store(np.concatenate([each.ravel() for each in prices]))
        return [numbers, *(chunk for tree in trees for chunk in tree.proof)]

    def _search_shortlist(self, control: Control, until: float) -> bool:
        """Go on with the search on a shortlist, or make a longer one. False if neither can be."""
        search = self._search
        if search is not None:
            search.offer(self.allocation)
        if search is None or search.finished(control.gap):
            self._exhausted = search is not None and search.bound > search.floor
            return not self._exhausted and self._list_patterns(control, until)
        effort = int((until - self._spent) / _WORK_A_NODE / self._instance.cells) + 1
        before = search.spent
        search.work(control, effort)
        self._spent += max(search.spent - before, 1) * _WORK_A_NODE * self._instance.cells
        self._adopt(search)
        return True

    def _list_patterns(self, control: Control, until: float) -> bool:
        """List the patterns within a reach of each class's best, twice that of the last list."""
        instance, subchannels = self._instance, self._subchannels
        prices, value, choice, size = self._known()
        needed = subchannels.bound(prices, value, self._cutoff(control.gap))[1]
        if len(self._trees) < len(value) or np.mean([m.last for m in self._margins]) > 0.01:
            return False  # a list costs more than a tree with a margin
        needed = 1.001 * max(needed, 0.0) + 1e-9 * size * instance.subchannels + 1e-90
        reach = max(min(2 * self._reach, needed), needed / 16, 1.05 * self._reach)
        reach = min(reach, (self._reach + self._too_far) / 2)
        if self._too_far < 1.2 * self._reach or self._too_far < needed / 100:
            return False
        most = shortlist.MOST_ENTRIES // instance.noise_mw.size
        allowed = max(3 * (until - self._spent) / len(value), 10 * _LEAST_WORK)
        trees = [
            Tree(sub, best - reach, -math.inf, _chord_errors(reach, size, each), allowed, 0.0, most)
            for sub, best, each in zip(subchannels.subproblems(prices), value, choice, strict=True)
        ]
        self._walk(control, dict(enumerate(trees)))
        if any(not tree.is_done or not tree.kept for tree in trees):
            overflowed = any(tree.failed and not tree.retreats for tree in trees)
            self._too_far = reach if overflowed else self._too_far
            return overflowed
        top = np.array([tree.bound for tree in trees])
        fall = min(tree.bound - tree.threshold for tree in trees)
        floor = subchannels.bound(prices, top, -math.inf, fall)[0]
        lists = [np.concatenate(trees[index].kept) for index in subchannels.class_of]
        self._reach, recorder = reach, self._recorder and self._recorder.apart()
        self._search = shortlist.ShortlistSearch(
            instance, self._form, recorder, lists, floor, self._opening(prices, trees)
        )
        return True


def _chord_errors(margin: float, size: float, choice: Ints) -> Errors:
    """Together they use up half of the margin. Finer lines cost more than they save."""
    in_all = min(max(0.6 * margin, 0.002 * size), 0.05 * size)
    active = max(int(np.count_nonzero(choice[LEVEL])), 2)
    return Errors(in_all / active, 0.4 * in_all / choice.shape[1], 0.05)

"""The search over boxes as a whole: one tree after another, each for a lower bound."""

import math

import numpy as np

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.bracket import ceilings
from femtoopt.models.continuous import tree
from femtoopt.models.continuous.boxes import new_boxes
from femtoopt.models.continuous.branching import BRANCH_FIELDS, new_history
from femtoopt.models.continuous.master import new_master
from femtoopt.models.continuous.polish import new_polisher
from femtoopt.models.continuous.regions import (
    MAY_HOLD,
    MOST_PASSES,
    new_links,
    new_survey,
    whole_regions,
)
from femtoopt.models.continuous.tape import LEAF, MARK, WRITTEN, Tape
from femtoopt.models.continuous.tree import Walk
from femtoopt.models.continuous.worth import HOLDER, MW, new_tariff
from femtoopt.models.prover import Prover
from femtoopt.models.search.claims import (
    HIGH,
    PAD,
    PRECISION,
    TINY,
    cutoff_for,
    highest_merit,
    narrow_to_totals,
    new_claims,
)
from femtoopt.models.search.relaxation import row_numbers
from femtoopt.models.search.targets import Targets
from femtoopt.network.allocation import NO_USER, Allocation
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.control import Control, clock
from femtoopt.network.evaluation import feasible_merit
from femtoopt.network.form import Form
from femtoopt.network.instance import Instance
from femtoopt.network.rates import kbps_per_nat, link_gains

TUNE = np.array([3, 1.0, 1.0, 1.0, 0.02, 1.0, 0.1, 1e-3, 1.0, 0.4, 0.3, 0.02, 1.0, 0.3, 0.1, 0.4, 0.5, 6.0])

MAX_ROWS = 400
MAX_PROGRAM_ENTRIES = 500_000
"""Of rows x subchannels x cells. Past either limit, there is only the bound without interference."""
_MOST_DEPTH = 1000
_STACK_ENTRIES = 8_000_000
_TAPE_NUMBERS = 1 << 18


class BoxSearch(Prover):
    """Its effort is counted in boxes, or what takes about as long."""

    def __init__(self, instance: Instance, form: Form, recorder: Recorder | None = None) -> None:
        super().__init__(instance, form, recorder)
        self._widest = self._box.copy()
        self._targets = Targets()
        self._walk: Walk | None = None
        self._attempts = 0
        self.spent = 0
        rows = int(row_numbers(form).max()) + 1
        self.fits = rows <= MAX_ROWS and rows * instance.max_power_mw.size <= MAX_PROGRAM_ENTRIES
        leaf = [recorder.store(np.array([float(LEAF)]))] if recorder else []
        self._conclude("boxes", self._bound_without_interference(), leaf)

    def polish(self, control: Control, allocation: Allocation | None) -> None:
        """Offer `allocation`, feasible or not, and the local optimum of its powers."""
        self.offer(allocation)
        if allocation is None or not self.fits or control.stopped or self.bound == -math.inf:
            return
        walk = self._prepared(tree.POLISH, -math.inf, control.gap)
        walk.polisher.trial[:, MW] = allocation.power_mw
        walk.polisher.trial[:, HOLDER] = np.maximum(allocation.user, 0)
        self._run(control, walk, None)

    def work(self, control: Control, work: int) -> None:
        """Do about as much work as on `work` boxes."""
        until = self.spent + work
        while self.fits and self.spent < until and not (self.finished(control.gap) or control.stopped):
            self._attempts += 1
            if self._attempts == 1:
                self._attempt(control, -math.inf, work)
                continue
            cutoff = cutoff_for(self.merit, control.gap, self._form.scale)
            target, most = self._targets.next(self.bound, cutoff, work, control.seconds_left)
            before, started = self.spent, clock()
            proved = self._attempt(control, target, most)
            self._targets.note(target, proved, self.spent - before, clock() - started)
            if TUNE[-1] < 0 or DEBUG:
                print(target, proved, self.spent - before, most, self.merit, self._walk.state, clock() - started)

    def _bound_without_interference(self) -> float:
        """What one pass of narrowing shows of the root. It also gives every claim a top."""
        instance, form = self._instance, self._form
        snr = link_gains(instance)[0] * whole_regions(instance)[:, :, HIGH, None]
        share = kbps_per_nat(instance) / form.unit_kbps * np.log1p(snr) * (1 + PAD) + TINY
        totals = share.sum(axis=0), np.zeros(instance.cells)
        if not narrow_to_totals(self._claims, self._widest, *totals, -math.inf):
            return -math.inf
        return float(highest_merit(self._claims, self._widest))

    def _attempt(self, control: Control, target: float, most_work: int) -> bool:
        """Try to prove that nothing beats `target`, or the cutoff if that is higher."""
        walk = self._prepared(tree.VISIT, target, control.gap)
        walk.state[tree.MOST_WORK] = most_work
        walk.regions[0], walk.box[0], walk.came_by[0] = whole_regions(self._instance), self._box, np.nan
        walk.pool[0, :, :, MW], walk.pool[0, :, :, HOLDER] = self._instance.max_power_mw[:, None], 0
        if self.allocation:
            walk.pool[0, :, 0, MW] = self.allocation.power_mw
            walk.pool[0, :, 0, HOLDER] = np.maximum(self.allocation.user, 0)
        proof = self._run(control, walk, self._recorder)
        self.spent += max(1, int(walk.state[tree.WORK]))
        if walk.state[tree.NEXT] != tree.DONE:
            return False
        self._conclude("boxes", float(walk.aims[tree.CUTOFF]), proof)
        return True

    def _prepared(self, move: int, target: float, gap: float) -> Walk:
        walk = self._walk = self._walk or self._new_walk()
        walk.state[:], walk.state[tree.NEXT] = 0, move
        walk.aims[tree.CUTOFF] = max(target, cutoff_for(self.merit, gap, self._form.scale))
        walk.aims[tree.GAP], walk.polisher.merit[0] = max(gap, PRECISION), self.merit
        return walk

    def _run(self, control: Control, walk: Walk, recorder: Recorder | None) -> list[Chunk]:
        def run(halt: Ints) -> list[Chunk]:
            own = walk._replace(master=walk.master._replace(halt=halt), polisher=walk.polisher._replace(halt=halt))
            proof, state, tape = [], walk.state, walk.tape
            while True:
                tape.state[WRITTEN], tape.state[MARK] = 0, -1
                tree.advance(own)
                if recorder:
                    proof.append(recorder.store(tape.numbers[: tape.state[WRITTEN]]))
                if halt[0] or state[tree.NEXT] >= tree.DONE or state[tree.WORK] >= state[tree.MOST_WORK]:
                    return proof

        def report() -> None:
            control.report("search", self._form.sign, float(walk.polisher.merit[0]), self.bound)

        [proof] = control.run(run, tick=report)
        if walk.polisher.merit[0] > self.merit:
            power_mw, user = walk.polisher.best[:, MW], walk.polisher.best[:, HOLDER]
            known = user < self._instance.user_counts
            self.offer(Allocation(np.where((power_mw > 0) & known, user, NO_USER), power_mw))
        return proof

    def _new_walk(self) -> Walk:
        subchannels, cells, users = self._instance.noise_mw.shape
        claims, links = self._claims, new_links(self._instance, self._form)
        rows, halt = int(row_numbers(self._form).max()) + 1, np.zeros(1, dtype=np.int64)
        pool = int(TUNE[17]) + rows // subchannels
        frame = subchannels * cells * max(MAY_HOLD + users, 2 * pool)
        depth = min(_MOST_DEPTH, _STACK_ENTRIES // frame)
        reserve = MOST_PASSES * (1 + subchannels * (cells + 2)) + cells * (users + 6) + 16
        return Walk(
            state=np.zeros(tree.FAILS + 1, dtype=np.int64),
            aims=np.zeros(tree.ROOT_MERIT + 1),
            regions=np.empty((depth, subchannels, cells, MAY_HOLD + users)),
            box=np.empty((depth, 2, cells)),
            pool=np.empty((depth, subchannels, pool, 2, cells)),
            came_by=np.zeros((depth, BRANCH_FIELDS + 2)),
            found=np.zeros((2, cells)),
            survey=new_survey(subchannels, cells, users),
            master=new_master(claims, links, new_tariff(cells, users), pool, halt, TUNE),
            boxes=new_boxes(depth, cells, users, TUNE),
            history=new_history(subchannels, cells, users, rows),
            polisher=new_polisher(claims, links, self._widest, halt),
            tape=Tape(np.empty(_TAPE_NUMBERS + reserve), np.zeros(2, dtype=np.int64), reserve),
        )
DEBUG = False

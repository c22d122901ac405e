"""The search over boxes as a whole: the bound without interference, and then each tree."""

import math

import numpy as np
from numpy.typing import ArrayLike

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.lagrangian import utility_bounds
from femtoopt.models.lagrangian.boxes import tree
from femtoopt.models.lagrangian.boxes.points import HOLDER, MW
from femtoopt.models.lagrangian.boxes.regions import whole_regions
from femtoopt.models.lagrangian.boxes.walk import Walk, new_walk, with_halt
from femtoopt.models.lagrangian.master import row_count
from femtoopt.models.lagrangian.proof_log import BOX_LEAF, LEAF, MULTIPLIERS, flush
from femtoopt.models.lagrangian.tree_search import TreeSearch
from femtoopt.models.lagrangian.utility_bounds import HIGH, PAD, SCORE, TARGET, TINY
from femtoopt.models.zeros import audible
from femtoopt.network import NO_USER, Allocation, Floats, Instance, Ints
from femtoopt.network.canonical import SUM, CanonicalForm
from femtoopt.network.rates import link_gains, rate_kbps
from femtoopt.runtime.control import Control, clock

MAX_ROWS = 400
MAX_PROGRAM_ENTRIES = 500_000
"""Of rows x subchannels x cells. Past either limit, the bound is the one without interference."""
_MOST_STUCK = 12
"""After so many trees in a row that rounding leaves open, no lower target is tried."""
_PROOF_BYTES_A_MINUTE = 45e6
"""A tree that would only narrow the gap is given up at this size. Later minutes add to it."""
_FEW_POWERS, _BOXES_TO_CLOSE = 17, 120_000
"""With so few powers, this many boxes mostly close in the time that chords need to start."""


class BoxSearch(TreeSearch):
    """Its effort is counted in boxes, or what takes about as long."""

    def __init__(
        self, instance: Instance, form: CanonicalForm, recorder: Recorder | None = None
    ) -> None:
        super().__init__(instance, form, recorder)
        rows = row_count(form)
        self.fits = rows <= MAX_ROWS and rows * instance.max_power_mw.size <= MAX_PROGRAM_ENTRIES
        self._widest = self._box.copy()
        self._walk: Walk | None = None
        self._root_objective = math.nan
        """About the lowest bound that needs no branch."""
        self._stuck = 0
        self._started = clock()
        self._bound_without_interference()

    def polish(self, control: Control, allocation: Allocation | None) -> None:
        """Offer `allocation`, feasible or not, and the local optimum of its powers."""
        self.offer(allocation)
        if allocation is None or not self.fits or control.stopped or self.bound == -math.inf:
            return
        walk = self._prepared(tree.POLISH, -math.inf, control.gap)
        walk.polisher.trial[:] = _points(allocation)
        self._run(control, walk, None, math.inf)

    def work(self, control: Control, effort: int) -> None:
        if not self.fits or self._over(control):
            return
        if self.spent:
            self._lower_targets(control, effort)
            return
        # Most networks close at once, and a walk without a target also finds allocations.
        least = _BOXES_TO_CLOSE if self._instance.max_power_mw.size <= _FEW_POWERS else 0
        self._attempt(control.within(control.seconds_left / 2), -math.inf, max(effort, least))
        self._approach_root(control, effort)

    def _approach_root(self, control: Control, effort: int) -> None:
        """Bring the bound near the root's objective. With few cells, those trees are tiny."""
        while not self._over(control):
            lowest = self._lowest_target(control)
            root = max(lowest, self._root_objective)
            near = (root - lowest) / 8 + 1e-4 * abs(root)
            target = root + (self.bound - root) / 3
            if not self.bound > root + near:
                return
            # The root's objective is first underrated, and rises as its columns are found.
            if not self._attempt(control, target, 2 * effort) and not self._root_objective > target:
                return

    def _bound_without_interference(self) -> None:
        """The bound that needs no search. It also gives every utility a top."""
        instance, form, utilities, box = self._instance, self._form, self._utilities, self._widest
        snr = link_gains(instance)[0] * whole_regions(instance)[:, :, HIGH, None]
        share = rate_kbps(instance, snr) / form.unit_kbps * (1 + PAD) + TINY
        share *= audible(instance, form)
        totals = share.sum(axis=0), np.zeros(instance.cells)
        stands = utility_bounds.narrow_to_totals(utilities, box, *totals, -math.inf)
        bound = utility_bounds.highest_objective(utilities, box) if stands else -math.inf
        self._conclude_at_root(bound)
        if stands and form.combine == SUM and form.share_weight.any():
            # The totals let all users have a subchannel at once; prices give it to one.
            prices = np.zeros(utility_bounds.price_shape(form))
            prices[TARGET, 0], prices[SCORE] = 1.0, form.weight
            value = (share * form.share_weight).max(axis=2).sum(axis=0) @ form.weight
            bound = utility_bounds.padded_bound(utilities, box, prices, value, value, -math.inf)[0]
            whole_boxes = np.tile([BOX_LEAF] + [0] * 2 * instance.cells, instance.subchannels)
            self._conclude_at_root(bound, [MULTIPLIERS], prices.ravel(), whole_boxes)

    def _conclude_at_root(self, bound: float, *steps: ArrayLike) -> None:
        proof = [self._recorder.store(np.hstack([*steps, LEAF]))] if self._recorder else []
        self._conclude("boxes", float(bound), proof)

    def _attempt(self, control: Control, target: float, most_effort: int) -> bool:
        walk = self._prepared(tree.VISIT, target, control.gap)
        walk.state[tree.MOST_WORK], walk.came_by[0] = most_effort, np.nan
        walk.regions[0], walk.box[0] = whole_regions(self._instance), self._box
        walk.pool[0] = walk.root_pool
        if self.allocation:
            walk.pool[0, :, -1] = _points(self.allocation)
        most_bytes = _PROOF_BYTES_A_MINUTE * max(1.0, (clock() - self._started) / 60)
        closes = target == -math.inf
        proof = self._run(control, walk, self._recorder, math.inf if closes else most_bytes)
        self.spent += max(1, int(walk.state[tree.WORK]))
        self._root_objective = float(walk.figures[tree.ROOT_OBJECTIVE])
        stuck = walk.state[tree.NEXT] == tree.STUCK and not control.stopped
        self._stuck = self._stuck + 1 if stuck else 0
        self._exhausted = self._stuck >= _MOST_STUCK
        proved = bool(walk.state[tree.NEXT] == tree.DONE)
        if proved:
            self._conclude("boxes", float(walk.figures[tree.CUTOFF]), proof)
        return proved

    def _prepared(self, move: int, target: float, gap: float) -> Walk:
        walk = self._walk = self._walk or new_walk(self._instance, self._utilities, self._widest)
        walk.state[:], walk.state[tree.NEXT] = 0, move
        walk.figures[tree.CUTOFF] = max(target, self._cutoff(gap))
        walk.figures[tree.GAP] = max(gap, utility_bounds.PRECISION)
        walk.polisher.objective[0] = self.objective
        return walk

    def _run(
        self, control: Control, walk: Walk, recorder: Recorder | None, most_bytes: float
    ) -> list[Chunk]:
        """Walk to the end, take the best allocation, and return the proof so far."""

        def report() -> None:
            control.report("search", self._form.sign, float(walk.polisher.objective[0]), self.bound)

        [proof] = control.run(lambda halt: _walk_on(walk, halt, recorder, most_bytes), tick=report)
        if walk.polisher.objective[0] > self.objective:
            power_mw, user = walk.polisher.best[:, MW], walk.polisher.best[:, HOLDER]
            held = (power_mw > 0) & (user < self._instance.user_counts)
            self.offer(Allocation(np.where(held, user, NO_USER), power_mw * held))
        return proof


def _walk_on(walk: Walk, halt: Ints, recorder: Recorder | None, most_bytes: float) -> list[Chunk]:
    walk, state, proof = with_halt(walk, halt), walk.state, []
    while most_bytes >= 0:
        tree.advance(walk)
        chunks = flush(walk.log, recorder)
        proof += chunks
        most_bytes -= sum(chunk.size for chunk in chunks)
        if halt[0] or state[tree.NEXT] >= tree.DONE or state[tree.WORK] >= state[tree.MOST_WORK]:
            break
    return proof


def _points(allocation: Allocation) -> Floats:
    """[subchannel, MW or HOLDER, cell]"""
    return np.stack([allocation.power_mw, np.maximum(allocation.user, 0)], axis=1)

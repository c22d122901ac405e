"""The search on a grid as a whole: the root, and then each tree on a pool of threads."""

import math

import numpy as np

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.lagrangian.proof_log import LEAF
from femtoopt.models.lagrangian.subtree import Subtree
from femtoopt.models.lagrangian.table import tree
from femtoopt.models.lagrangian.table.frames import (
    Frames,
    all_patterns,
    root_frames,
    snapshot,
    with_room,
)
from femtoopt.models.lagrangian.table.incumbent import CUTOFF, GAP
from femtoopt.models.lagrangian.table.threads import Start, ThreadPool, Worker, new_worker
from femtoopt.models.lagrangian.tree_search import TreeSearch
from femtoopt.models.lagrangian.utility_bounds import cutoff_for
from femtoopt.network import Bools, Instance, Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.grid import grid_allocation
from femtoopt.runtime.control import Control

MAX_TABLE_ENTRIES = 8_000_000
_MOST_DEPTH = 1000
_STACK_ENTRIES = 16_000_000


class Search(TreeSearch):
    """Its effort is counted in nodes."""

    def __init__(
        self, instance: Instance, form: CanonicalForm, recorder: Recorder | None = None
    ) -> None:
        super().__init__(instance, form, recorder)
        self._shared = np.array([-np.inf, 0.0])
        self._root: Frames | None = None
        self._root_proof: list[Chunk] = []
        self._workers: list[Worker] = []

    def work(self, control: Control, effort: int) -> None:
        if self.bound < math.inf:
            self._lower_targets(control, effort)
            return
        self._bound_root(control)
        # Most networks close at once, and a walk without a target also finds allocations.
        if not self._over(control):
            self._attempt(control.within(control.seconds_left / 5), -math.inf, effort)

    def _patterns(self) -> tuple[Ints, Bools]:
        return all_patterns(self._instance, self._form.levels)

    def _bound_root(self, control: Control) -> None:
        instance, form = self._instance, self._form
        frames = root_frames(instance, form, self._box, self._patterns())
        worker = new_worker(instance, self._utilities, frames, self._shared)
        root = Subtree[Start]((None, tree.ROOT))
        self._set_target([worker], -math.inf, gap=0.0)
        worker.begin(root)
        [move] = control.run(lambda halt: worker.advance(root, halt, self._recorder))
        cutoff = self._collect([worker])
        if move == tree.DONE:
            self._exhausted = True
            self._conclude("tree", cutoff, root.chunks)
            return
        self._root, self._root_proof = snapshot(frames, 0), root.chunks
        heaviest = frames.support[0, : instance.subchannels]
        if heaviest[0, 0] >= 0:
            choice = heaviest[:, 2:], frames.level[heaviest[:, 1]]
            self._set_guide(frames.multipliers[0], grid_allocation(instance, form.levels, *choice))
        leaf = [self._recorder.store(np.array([float(LEAF)]))] if self._recorder else []
        self._conclude("tree", max(cutoff, float(frames.bound[0])), root.chunks + leaf)

    def _attempt(self, control: Control, target: float, most_effort: int) -> bool:
        workers = self._spawn(control.threads)
        self._set_target(workers, target, control.gap)
        pool = ThreadPool(workers, self._recorder, most_effort)
        root = Subtree[Start]((self._root, tree.VISIT))
        proved = pool.walk(root, control, lambda: self._report(control))
        self.spent += max(1, pool.nodes)
        cutoff = self._collect(workers)
        if proved:
            self._exhausted = target <= cutoff
            unresolved = max(float(worker.walk.unresolved[0]) for worker in workers)
            self._conclude("tree", max(target, cutoff, unresolved), self._root_proof + root.proof())
        return proved

    def _spawn(self, threads: int) -> list[Worker]:
        assert self._root is not None
        lanes, options = self._root.lanes.shape
        room = min(_MOST_DEPTH * options, max(3 * options, _STACK_ENTRIES // lanes))
        while len(self._workers) < threads:
            frames = with_room(self._root, _MOST_DEPTH, room)
            self._workers.append(new_worker(self._instance, self._utilities, frames, self._shared))
        return self._workers[:threads]

    def _set_target(self, workers: list[Worker], target: float, gap: float) -> None:
        self._shared[GAP] = gap
        self._shared[CUTOFF] = max(target, self._cutoff(gap))
        for worker in workers:
            worker.node.incumbent.objective[0] = self.objective
            worker.walk.unresolved[0] = -math.inf

    def _collect(self, workers: list[Worker]) -> float:
        """Take the workers' best allocation, and return the highest cutoff that it gave them."""
        best = max((worker.node.incumbent for worker in workers), key=lambda i: i.objective[0])
        if best.objective[0] > self.objective:
            self.offer(grid_allocation(self._instance, self._form.levels, *best.best))
        objective = max(self.objective, float(best.objective[0]))
        return cutoff_for(objective, float(self._shared[GAP]))

    def _report(self, control: Control) -> None:
        found = (float(worker.node.incumbent.objective[0]) for worker in self._workers)
        control.report("search", self._form.sign, max(self.objective, *found), self.bound)

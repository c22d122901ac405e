"""The search as a whole: the root, then one tree after another, each for a lower bound.

A tree proves that nothing beats one *target*. A high target rules out most options at once, so its
tree is small. The targets fall until one is the best allocation's own cutoff; a time limit leaves
the last tree that was finished.
"""

import math

import numpy as np

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.lagrangian.bounder import DualBounder
from femtoopt.models.lagrangian.master import row_numbers
from femtoopt.models.lagrangian.table import tree
from femtoopt.models.lagrangian.table.frames import Frames, root_frames, snapshot, with_room
from femtoopt.models.lagrangian.table.incumbent import CUTOFF, GAP
from femtoopt.models.lagrangian.table.threads import Subtree, ThreadPool, Worker, new_worker
from femtoopt.models.lagrangian.targets import Targets
from femtoopt.models.lagrangian.utility_bounds import LOW, cutoff_for
from femtoopt.network.canonical import PRODUCT, CanonicalForm
from femtoopt.network.grid import grid_allocation
from femtoopt.network.instance import Instance
from femtoopt.runtime.control import Control, clock

MAX_TABLE_ENTRIES = 8_000_000
_MOST_DEPTH = 1000
_STACK_ENTRIES = 16_000_000


class Search(DualBounder):
    def __init__(
        self, instance: Instance, form: CanonicalForm, recorder: Recorder | None = None
    ) -> None:
        super().__init__(instance, form, recorder)
        self._shared = np.array([-np.inf, 0.0])
        self._root: Frames | None = None
        self._root_proof: list[Chunk] = []
        self._workers: list[Worker] = []
        self._targets = Targets()
        self.nodes = 0

    def work(self, control: Control, effort: int) -> None:
        if self.bound == math.inf:
            self._bound_root(control)
            # Most networks close at once, and a walk without a target also finds allocations.
            if not self.finished(control.gap) and not control.stopped:
                self._attempt(control.within(control.seconds_left / 5), -math.inf, effort)
            return
        until = self.nodes + effort
        while self.nodes < until and not self.finished(control.gap) and not control.stopped:
            lowest = max(self._cutoff(control.gap), self._least_objective())
            target, most_nodes = self._targets.next(
                self.bound, lowest, effort, control.seconds_left
            )
            before, started = self.nodes, clock()
            proved = self._attempt(control, target if target > lowest else -math.inf, most_nodes)
            self._targets.note(target, proved, self.nodes - before, clock() - started)

    def _least_objective(self) -> float:
        """No target below this is easier to prove than that nothing is feasible."""
        return (
            0.0 if self._form.combine == PRODUCT else float(self._utilities.weight @ self._box[LOW])
        )

    def _bound_root(self, control: Control) -> None:
        instance, form = self._instance, self._form
        support = int(row_numbers(form).max()) + instance.subchannels + 2
        frames = root_frames(instance, form, self._box, support)
        worker = new_worker(instance, self._utilities, frames, self._shared)
        root = Subtree(None, tree.ROOT)
        self._target_price([worker], -math.inf, gap=0.0)
        worker.begin(root)
        [move] = control.run(lambda halt: worker.advance(root, halt, self._recorder))
        cutoff = self._collect([worker])
        if move == tree.DONE:
            self._exhausted = True
            self._conclude("tree", cutoff, root.chunks)
            return
        self._root, self._root_proof = snapshot(frames, 0), root.chunks
        leaf = [self._recorder.store(np.array([float(tree.LEAF)]))] if self._recorder else []
        self._conclude("tree", max(cutoff, float(frames.bound[0])), root.chunks + leaf)

    def _attempt(self, control: Control, target: float, most_nodes: int) -> bool:
        """Try to prove that nothing beats `target`, or the cutoff if that is higher."""
        workers = self._spawn(control.threads)
        self._target_price(workers, target, control.gap)
        pool, root = (
            ThreadPool(workers, self._recorder, most_nodes),
            Subtree(self._root, tree.VISIT),
        )
        proved = pool.walk(root, control, lambda: self._report(control))
        self.nodes += max(1, pool.nodes)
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

    def _target_price(self, workers: list[Worker], target: float, gap: float) -> None:
        self._shared[GAP] = gap
        self._shared[CUTOFF] = max(target, self._cutoff(gap))
        for worker in workers:
            worker.node.incumbent.objective[0], worker.walk.unresolved[0] = (
                self.objective,
                -math.inf,
            )

    def _collect(self, workers: list[Worker]) -> float:
        """Take the workers' best allocation, and return the highest cutoff that it gave them."""
        best = max((worker.node.incumbent for worker in workers), key=lambda i: i.objective[0])
        if best.objective[0] > self.objective:
            self.offer(grid_allocation(self._instance, self._form.levels, *best.best))
        objective = max(self.objective, float(best.objective[0]))
        return cutoff_for(objective, float(self._shared[GAP]))

    def _report(self, control: Control) -> None:
        objective = max(
            self.objective, *(float(w.node.incumbent.objective[0]) for w in self._workers)
        )
        control.report("search", self._form.sign, objective, self.bound)

"""Walking one tree on several threads: an idle one takes over a busy one's highest open branch."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from femtoopt.files.recorder import Recorder
from femtoopt.models.lagrangian.proof_log import flush
from femtoopt.models.lagrangian.subtree import Subtree
from femtoopt.models.lagrangian.table import tree
from femtoopt.models.lagrangian.table.frames import Frames, restore, snapshot
from femtoopt.models.lagrangian.table.tree import DEPTH, FLOOR, NEXT, NODES, PAUSE, PAUSE_AT
from femtoopt.models.lagrangian.table.workspace import NodeWorkspace, new_node_workspace
from femtoopt.models.lagrangian.utility_bounds import Utilities
from femtoopt.network import Floats, Instance, Ints
from femtoopt.runtime.control import Control

_NODES_BEFORE_SHARING = 200

Start = tuple[Frames | None, int]
"""A subtree's root, until a worker takes it, and the first move."""


@dataclass
class Worker:
    """One thread's state."""

    node: NodeWorkspace
    walk: tree.Walk

    def begin(self, subtree: Subtree[Start]) -> None:
        frame, move = subtree.start
        if frame is not None:
            restore(self.node.frames, frame)
        subtree.start = None, move
        self.walk.state[[NEXT, DEPTH, FLOOR, PAUSE]] = move, 0, 0, 0
        self.walk.came_by[:] = 0

    def advance(self, subtree: Subtree[Start], halt: Ints, recorder: Recorder | None) -> int:
        """Walk on until a pause, and return the next move."""
        tree.advance(self.node._replace(halt=halt), self.walk)
        subtree.chunks += flush(self.walk.log, recorder)
        return int(self.walk.state[NEXT])


def new_worker(instance: Instance, utilities: Utilities, frames: Frames, shared: Floats) -> Worker:
    node = new_node_workspace(instance, utilities, frames, shared)
    return Worker(node, tree.new_walk(node.trial.size))


class ThreadPool:
    """One walk of a whole tree, given up after `most_nodes`."""

    def __init__(self, workers: list[Worker], recorder: Recorder | None, most_nodes: int) -> None:
        self._workers, self._recorder, self._most_nodes = workers, recorder, most_nodes
        self._waiting: list[Subtree[Start]] = []
        self._unfinished = self._idle = 0
        self._changed = threading.Condition()

    @property
    def nodes(self) -> int:
        return sum(int(worker.walk.state[NODES]) for worker in self._workers)

    def walk(self, root: Subtree[Start], control: Control, tick: Callable[[], None]) -> bool:
        """True if the whole tree was walked."""
        self._waiting, self._unfinished = [root], 1
        for worker in self._workers:
            worker.walk.state[[NODES, PAUSE_AT]] = 0, _NODES_BEFORE_SHARING
        control.run(*(partial(self._work, worker) for worker in self._workers), tick=tick)
        return self._unfinished == 0

    def _work(self, worker: Worker, halt: Ints) -> None:
        while subtree := self._take(halt):
            worker.begin(subtree)
            while not halt[0]:
                move = worker.advance(subtree, halt, self._recorder)
                worker.walk.state[PAUSE_AT] = -1
                with self._changed:
                    if move == tree.DONE:
                        self._unfinished -= 1
                        break
                    if move == tree.OUT_OF_ROOM or self.nodes > self._most_nodes:
                        halt[0] = 1
                    elif self._idle > len(self._waiting):
                        self._share(worker, subtree)

    def _take(self, halt: Ints) -> Subtree[Start] | None:
        with self._changed:
            self._idle += 1
            while self._unfinished and not halt[0] and not self._waiting:
                if self.nodes >= _NODES_BEFORE_SHARING:
                    for worker in self._workers:
                        worker.walk.state[PAUSE] = 1
                self._changed.wait(0.05)
            self._idle -= 1
            if self._waiting and not halt[0]:
                return self._waiting.pop()
            self._changed.notify_all()
            return None

    def _share(self, worker: Worker, subtree: Subtree[Start]) -> None:
        state = worker.walk.state
        if state[FLOOR] < state[DEPTH]:
            stolen = Subtree[Start](
                (snapshot(worker.node.frames, int(state[FLOOR])), tree.SECOND_SIDE)
            )
            state[FLOOR] += 1
            subtree.given_away.append(stolen)
            self._waiting.append(stolen)
            self._unfinished += 1
            self._changed.notify()
        for other in self._workers:
            other.walk.state[PAUSE] = self._idle > len(self._waiting)

"""The trees of many subchannels on all threads. An idle one takes a busy one's highest branch."""

import math
import threading
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.lagrangian.chords import tree
from femtoopt.models.lagrangian.chords.breakpoints import (
    NO_ANCHOR,
    Region,
    Spacing,
    anchors_of,
    region_of,
)
from femtoopt.models.lagrangian.chords.descent import load_root, new_descent
from femtoopt.models.lagrangian.chords.margins import Pace
from femtoopt.models.lagrangian.chords.states import MOST_LINES_A_USER, Errors, States, states_of
from femtoopt.models.lagrangian.chords.subproblem import Subproblem
from femtoopt.models.lagrangian.subtree import Subtree
from femtoopt.network import Floats, Ints
from femtoopt.runtime.control import Control

WORK_A_SECOND = 5e9
"""About what one thread does. A unit is one entry of a table in one sweep."""
_WORK_A_PAUSE = 20_000_000
_WORK_A_TABLE = 2_000_000


@dataclass
class Tree:
    """The task of showing that no pattern of a subchannel, but those kept, beats `threshold`."""

    sub: Subproblem
    threshold: float
    lead: float
    """A pattern above the threshold raises it to its own value plus this."""
    errors: Errors
    allowed: float
    """After this much work the threshold is raised by `retreat`; if that is 0, the tree fails."""
    retreat: float = 0.0
    most_kept: float = math.inf
    retreats: int = 0
    failed: bool = False
    kept: list[Ints] = field(default_factory=list)
    """Arrays [pattern, cell]."""
    best: tuple[float, Floats] | None = None
    """The highest kept value, and its powers."""
    spacing: Spacing | None = None
    """With continuous power, how to choose the levels."""
    blocks: dict[int, list[Chunk] | None] = field(default_factory=dict)
    """By anchor, the proof of each region that is done."""
    work_on: Counter[int] = field(default_factory=Counter)
    """By anchor."""
    pace: Pace | None = None

    def __post_init__(self) -> None:
        self.blocks = dict.fromkeys(anchors_of(self.sub) if self.spacing else [NO_ANCHOR])

    @property
    def work(self) -> int:
        return self.work_on.total()

    @property
    def is_done(self) -> bool:
        return None not in self.blocks.values()

    @property
    def proof(self) -> list[Chunk]:
        return [chunk for block in self.blocks.values() for chunk in block or []]

    def region(self, anchor: int) -> Region:
        if not self.spacing:
            return Region(self.sub, np.zeros(0))
        sub, opening = region_of(self.sub, anchor, self.spacing)
        return Region(sub, np.r_[anchor, opening])

    @property
    def bound(self) -> float:
        return max(self.threshold, self.best[0] if self.best else -math.inf)

    def note(self, pricer: tree.Pricer, anchor: int, level_mw: Floats) -> None:
        """Take in what a thread has done since its last pause."""
        state, count = pricer.state, int(pricer.state[tree.KEPT])
        self.work_on[anchor] += int(state[tree.WORK])
        self.threshold = max(self.threshold, float(pricer.figures[tree.LIMIT]))
        if count:
            self.kept.append(pricer.kept[:count].copy())
            index = int(pricer.kept_value[:count].argmax())
            if not self.best or pricer.kept_value[index] > self.best[0]:
                power_mw = level_mw[np.arange(len(level_mw)), pricer.kept[index]]
                self.best = float(pricer.kept_value[index]), power_mw
        self.failed |= state[tree.STATUS] == tree.OUT_OF_ROOM
        self.failed |= sum(map(len, self.kept)) > self.most_kept
        if state[tree.STATUS] == tree.DONE and len(self.blocks) == 1:
            return
        if self.work > self.allowed * (1 + self.retreats / 4):
            self.failed |= not self.retreat
            self.raise_by(self.retreat * 1.3**self.retreats)
        elif self.pace:
            self.raise_by(self.pace.when_late())

    def raise_by(self, rise: float) -> None:
        self.threshold, self.lead = self.threshold + rise, self.lead + rise
        self.spacing = self.spacing and self.spacing.widened(rise)
        self.retreats += rise > 0


@dataclass
class _Walk:
    """One region of a tree, while it is walked."""

    tree: Tree
    anchor: int
    root: Subtree[Floats]
    """A subtree starts with the path that leads to it."""
    made: tuple[Region, States] | None = None
    unfinished: int = 1


class Pricers:
    def __init__(self, recorder: Recorder | None) -> None:
        self._recorder = recorder
        self._pricers: dict[int, tree.Pricer] = {}
        """By thread."""
        self._waiting: deque[tuple[_Walk, Subtree[Floats]]] = deque()
        self._busy = self._idle = 0
        self._changed = threading.Condition()

    def walk(self, control: Control, trees: Sequence[Tree], tick: Callable[[], None]) -> None:
        """Walk the trees, in their order, until they are done or the time is up."""
        walks = (
            _Walk(each, anchor, Subtree(np.zeros((0, tree.WAITING + 1))))
            for each in trees
            for anchor in each.blocks
        )
        self._waiting, self._busy = deque((walk, walk.root) for walk in walks), 0
        control.run(*(partial(self._work, thread) for thread in range(control.threads)), tick=tick)

    def _work(self, thread: int, halt: Ints) -> None:
        while task := self._take(halt):
            walk, subtree = task
            region, states = walk.made = walk.made or _made(walk)
            pricer = self._pricer(thread, region.sub)
            _begin(pricer, walk.tree, region.sub, states, subtree.start)
            done = self._finish(pricer, region.sub, walk, subtree, halt)
            with self._changed:
                self._busy -= 1
                walk.unfinished -= done
                self._changed.notify_all()
                if walk.unfinished or walk.tree.failed:
                    continue
                if walk.tree.pace:
                    walk.tree.raise_by(walk.tree.pace.after(walk.anchor))
            walk.tree.blocks[walk.anchor], walk.made = self._proof(walk, region, states), None

    def _pricer(self, thread: int, sub: Subproblem) -> tree.Pricer:
        (cells, users), levels, last = (
            sub.own.shape,
            sub.level_mw.shape[1],
            self._pricers.get(thread),
        )
        if not last or last.descent.belief.shape[1] != levels:
            states = cells * (users * MOST_LINES_A_USER + 1)
            descent = new_descent(cells, levels, states, last.descent if last else None)
            self._pricers[thread] = tree.new_pricer(descent, users)
        return self._pricers[thread]

    def _take(self, halt: Ints) -> tuple[_Walk, Subtree[Floats]] | None:
        with self._changed:
            self._idle += 1
            while self._busy and not self._waiting and not halt[0]:
                self._changed.wait(0.05)
            self._idle -= 1
            if halt[0] or not self._waiting:
                return None
            self._busy += 1
            return self._waiting.popleft()

    def _finish(
        self,
        pricer: tree.Pricer,
        sub: Subproblem,
        walk: _Walk,
        subtree: Subtree[Floats],
        halt: Ints,
    ) -> bool:
        state, task = pricer.state, walk.tree
        while not halt[0] and not task.failed and state[tree.STATUS] == tree.GOING:
            pricer.figures[[tree.LIMIT, tree.LEAD]] = task.threshold, task.lead
            tree.explore(sub, pricer, _WORK_A_PAUSE)
            if self._recorder:
                subtree.chunks.append(self._recorder.store(pricer.records[: state[tree.WRITTEN]]))
            with self._changed:
                task.note(pricer, walk.anchor, sub.level_mw)
                if self._idle > len(self._waiting) and state[tree.STATUS] == tree.GOING:
                    self._share(pricer, walk, subtree)
            state[[tree.WORK, tree.WRITTEN, tree.KEPT]] = 0
        return bool(state[tree.STATUS] == tree.DONE)

    def _share(self, pricer: tree.Pricer, walk: _Walk, subtree: Subtree[Floats]) -> None:
        for depth in np.flatnonzero(pricer.path[: pricer.state[tree.DEPTH], tree.WAITING])[:1]:
            pricer.path[depth, tree.WAITING] = 0
            path = pricer.path[: depth + 1].copy()
            path[depth, tree.SIDE] = 1 - path[depth, tree.SIDE]
            subtree.given_away.append(Subtree(path))
            walk.unfinished += 1
            self._waiting.append((walk, subtree.given_away[-1]))
            self._changed.notify()

    def _proof(self, walk: _Walk, region: Region, states: States) -> list[Chunk]:
        if not self._recorder:
            return []
        records = walk.root.proof()
        counts = [states.scale, len(states.lines), sum(chunk.numbers for chunk in records) // 4]
        return [self._recorder.store(np.r_[region.opening, counts, states.lines.ravel()]), *records]


def _made(walk: _Walk) -> tuple[Region, States]:
    region = walk.tree.region(walk.anchor)
    return region, states_of(region.sub, walk.tree.errors)


def _begin(pricer: tree.Pricer, task: Tree, sub: Subproblem, states: States, path: Floats) -> None:
    task.failed |= not load_root(pricer.descent, states, sub.distinct)
    top = sub.share_per_nat * np.log1p(sub.own * sub.level_mw[:, -1:])
    clipped = len(sub.cut_price) or (top > sub.useful).any()
    pricer.state[:], pricer.path[: len(path)] = 0, path
    pricer.state[tree.REPLAY], pricer.state[tree.WORK] = len(path), _WORK_A_TABLE
    pricer.state[tree.CLIPPED] = clipped and not task.spacing
    pricer.figures[[tree.SCALE, tree.LOGGED]] = states.scale, np.nan

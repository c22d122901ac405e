"""The equilibrium LP over the profiles and the deviations found so far.

    maximise sum(x * value)  subject to  sum(x) = 1,  sum(x * gain of a deviation) <= 0,  x >= 0

A CE has a row for each cell, advice and deviation, and a CCE one for each cell and deviation. The
rows are homogeneous, so one spare column with no gains and less value than any profile keeps the LP
feasible, and takes weight only if the profiles so far hold no equilibrium.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import coo_array

from femtoopt.models.equilibria.payoffs import PayoffTables, Profile
from femtoopt.network import Floats
from femtoopt.network.games import TIE
from femtoopt.runtime.control import Control

ANY = -1
"""The advice of a coarse deviation, which is chosen before any is given."""
SPARE_VALUE = -2.0
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_scale_strategy": 0,
}
_DUAL, _PRIMAL = 1, 4
_ALL = 2**31 - 1


class Deviation(NamedTuple):
    cell: int
    advice: int
    strategy: int


@dataclass
class Block:
    """The rows of one cell and advice, and the profiles that have entries in them."""

    rows: list[int] = field(default_factory=list)
    deviations: list[int] = field(default_factory=list)
    scales: list[float] = field(default_factory=list)
    members: list[int] = field(default_factory=list)
    """Indices into `Master.profiles`."""
    strategies: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    """Of the cell's table."""


def untied(gain: Floats) -> Floats:
    return np.where(np.abs(gain) > TIE, gain, 0.0)


class Master:
    """The LP, kept in HiGHS from one solve to the next."""

    def __init__(self, tables: PayoffTables, coarse: bool, factor: float, control: Control) -> None:
        """A profile's value is `factor` times its welfare, and lies in [-1, 1]."""
        self.tables, self.coarse, self.factor = tables, coarse, factor
        self.blocks: dict[tuple[int, int], Block] = defaultdict(Block)
        self.profiles: dict[Profile, int] = {}
        self.deviations: set[Deviation] = set()
        self.weights, self.prices = np.zeros(0), np.zeros(0)
        """[profile] and [row], after `solve`."""
        self._lp = lp = highspy.Highs()
        for name, value in _OPTIONS.items():
            lp.setOptionValue(name, value)
        lp.changeObjectiveSense(highspy.ObjSense.kMaximize)
        lp.addRow(1, 1, 0, [], [])
        lp.addCol(SPARE_VALUE, 0, np.inf, 1, [0], [1])
        self._control = control
        for hook in (lp.cbSimplexInterrupt, lp.cbIpmInterrupt):
            hook.subscribe(lambda event: event.interrupt(control.stopped))

    def add_profiles(self, profiles: Iterable[Profile]) -> int:
        """Add those that are new, and return their number."""
        new = [each for each in dict.fromkeys(profiles) if each not in self.profiles]
        if not new:
            return 0
        first, array = len(self.profiles), np.array(new)
        known: dict[tuple[int, int], int] = {}
        self.profiles.update((each, first + index) for index, each in enumerate(new))
        powers = self.tables.powers_of(array)
        for cell in range(array.shape[1]):
            columns = self.tables.locate(cell, powers)[1].tolist()
            for index, strategy in enumerate(array[:, cell].tolist()):
                block = self.blocks[key := (cell, ANY if self.coarse else strategy)]
                known.setdefault(key, len(block.members))
                block.members.append(first + index)
                block.strategies.append(strategy)
                block.columns.append(columns[index])
        parts = [self._entries(key, 0, start) for key, start in known.items()]
        parts.append((np.ones(len(new)), np.zeros(len(new), int), first + np.arange(len(new))))
        value, row, member = map(np.concatenate, zip(*parts, strict=True))
        matrix = coo_array((value, (row, member - first))).tocsc()
        cost, zeros = self.factor * self.tables.welfare_of(array), np.zeros(len(new))
        self._lp.addCols(len(new), cost, zeros, zeros + np.inf, *_packed(matrix))
        self._lp.setOptionValue("simplex_strategy", _PRIMAL)
        return len(new)

    def add_deviations(self, deviations: Iterable[Deviation]) -> int:
        """Add those that are new, and return their number."""
        new = [each for each in dict.fromkeys(deviations) if each not in self.deviations]
        if not new:
            return 0
        first = 1 + len(self.deviations)
        known: dict[tuple[int, int], int] = {}
        self.deviations.update(new)
        for index, (cell, advice, strategy) in enumerate(new):
            block, payoff = self.blocks[cell, advice], self.tables.payoff[cell]
            known.setdefault((cell, advice), len(block.rows))
            size = 1 if self.coarse else np.abs(payoff[strategy] - payoff[advice]).max()
            block.rows.append(first + index)
            block.deviations.append(strategy)
            block.scales.append(1 / max(size, TIE))
        parts = [self._entries(key, start, 0) for key, start in known.items()]
        value, row, member = map(np.concatenate, zip(*parts, strict=True))
        shape = len(new), 1 + len(self.profiles)
        matrix = coo_array((value, (row - first, 1 + member)), shape=shape).tocsr()
        self._lp.addRows(len(new), np.full(len(new), -np.inf), np.zeros(len(new)), *_packed(matrix))
        return len(new)

    def solve(self) -> bool:
        """False if the solve was cut short, or if every method failed."""
        lp = self._lp
        # With all right-hand sides 0, a warm simplex can stall. The others start afresh.
        warm_pivots = 2000 + 2 * lp.getNumRow()
        for solver, pivots in (("simplex", warm_pivots), ("ipm", _ALL), ("simplex", _ALL)):
            if self._control.stopped:
                return False
            lp.setOptionValue("solver", solver)
            lp.setOptionValue("simplex_iteration_limit", pivots)
            lp.run()
            lp.setOptionValue("simplex_strategy", _DUAL)
            if lp.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            lp.clearSolver()
        else:
            return False
        solution = lp.getSolution()
        self.weights = np.maximum(solution.col_value, 0)[1:]
        self.prices = np.maximum(solution.row_dual, 0)
        return True

    def priced_blocks(self) -> Iterator[tuple[int, int, list[int], Floats]]:
        """Each cell and advice with a price above 0: its deviations, and their prices unscaled."""
        for (cell, advice), block in self.blocks.items():
            if (price := self.prices[block.rows]).any():
                yield cell, advice, block.deviations, price * block.scales

    def _entries(self, key: tuple[int, int], row: int, member: int) -> tuple[Any, Any, Any]:
        """Values, rows and profiles of the entries in a block from `row` and `member` on."""
        block, payoff = self.blocks[key], self.tables.payoff[key[0]]
        columns, members = block.columns[member:], np.array(block.members[member:], dtype=int)
        deviations = np.array(block.deviations[row:], dtype=int)[:, None]
        gain = untied(payoff[deviations, columns] - payoff[block.strategies[member:], columns])
        gain *= np.array(block.scales[row:])[:, None]
        down, across = gain.nonzero()
        return gain[down, across], np.array(block.rows[row:], dtype=int)[down], members[across]


def _packed(matrix: Any) -> tuple[Any, ...]:
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data

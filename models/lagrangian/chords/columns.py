"""The restricted master: a linear program over the choices found so far, for the multipliers."""

import math

import numpy as np

from femtoopt.models.lagrangian import master, simplex
from femtoopt.models.lagrangian.chords.subchannels import CUTS, Prices, Subchannels
from femtoopt.models.lagrangian.chords.subproblem import LEVEL, USER
from femtoopt.models.lagrangian.utility_bounds import BUDGET, SCORE, TARGET, USERS, floor_kind
from femtoopt.network import Floats, Ints
from femtoopt.network.canonical import SUM
from femtoopt.runtime.control import Control
from femtoopt.runtime.jit import kernel
from femtoopt.runtime.reference import by_reference

_LOGARITHM_PASSES = 4
"""Of solving and adding tangents. A logarithm needs several before its price is near."""


@kernel
def optimise(lp: simplex.Program, halt: Ints) -> float:
    return simplex.optimise(by_reference(lp), halt)


class Columns:
    """Choices, each for a class of subchannels, with their totals."""

    def __init__(self, subchannels: Subchannels) -> None:
        cells, self._subchannels = subchannels.own.shape[1], subchannels
        self.index = np.zeros(0, dtype=np.int64)
        self.choice = np.zeros((0, 2, cells), dtype=np.int64)
        self.share, self.power_mw = np.zeros((2, 0, cells))

    def add(self, indices: Ints, choices: Ints) -> None:
        if len(indices):
            totals = np.array(list(map(self._subchannels.totals, indices, choices)))
            self.index, self.choice = np.r_[self.index, indices], np.r_[self.choice, choices]
            self.share = np.r_[self.share, totals[:, 0]]
            self.power_mw = np.r_[self.power_mw, totals[:, 1]]

    def keep(self, chosen: Ints) -> None:
        self.index, self.choice = self.index[chosen], self.choice[chosen]
        self.share, self.power_mw = self.share[chosen], self.power_mw[chosen]

    def cut_counts(self, start: int = 0) -> Floats:
        """[cut, column, cell], as `cut_count` gives them."""
        m = np.arange(1, CUTS + 1)[:, None, None]
        whole = 1 + np.floor(m * np.minimum(self.share[start:] * (1 + 2e-9), 1.0))
        return np.asarray(whole / (m + 1) * (self.power_mw[start:] > 0))

    def values(self, prices: Prices) -> Floats:
        share_price, mw_price = self._subchannels.link_prices(prices)
        cells, user = np.arange(len(mw_price)), self.choice[:, USER]
        value = (share_price[cells, user] * self.share).sum(axis=1) - self.power_mw @ mw_price
        if prices.cuts.any():
            value += (prices.cuts[:, cells, user] * self.cut_counts()).sum(axis=(0, 2))
        return np.asarray(value)

    def best(self, value: Floats) -> Ints:
        """[class]: its column of the highest `value`."""
        order = np.lexsort((-value, self.index))
        return order[np.searchsorted(self.index[order], np.arange(len(self._subchannels.count)))]


class Master:
    """It starts with silence on every subchannel."""

    def __init__(self, subchannels: Subchannels) -> None:
        form, classes = subchannels.utilities.form, len(subchannels.count)
        self._subchannels, self.columns = subchannels, Columns(subchannels)
        row, cells = master.row_numbers(form), len(form.base)
        self.is_separable = form.combine == SUM and (row >= 0).sum() == (row[SCORE] >= 0).sum()
        """Nothing ties the subchannels together, so the multipliers are known."""
        has_cut = np.broadcast_to(form.required & bool(form.levels), (CUTS, *form.required.shape))
        self._cut_row = np.where(has_cut, row.max() + has_cut.cumsum().reshape(has_cut.shape), -1)
        rows = int(max(row.max(), self._cut_row.max())) + 1
        room = 8 * (rows + classes + cells) + 200
        self._layout, self._lp = master.sized_layout(form, rows, classes, room)
        self._passes = _LOGARITHM_PASSES if form.exponent.any() else 1
        self._place = np.zeros(0, dtype=np.int64)
        """[column]: where it is in the program."""
        self.prices = Prices(np.zeros(row.shape), np.zeros(has_cut.shape))
        self.prices.multipliers[TARGET, 0], self.prices.multipliers[SCORE] = 1.0, form.weight
        self.objective = -math.inf
        self.columns.add(np.arange(classes), np.zeros((classes, 2, cells), dtype=np.int64))

    def solve(self, control: Control) -> None:
        """Take in the new columns, and find `prices` and `objective`."""
        lp = self._lp
        if self.is_separable:
            self.columns.keep(self.columns.best(self.columns.values(self.prices)))
            return
        new = len(self.columns.index) - len(self._place)
        tangents = self._passes * (len(lp.key) - len(self._subchannels.count))
        if not len(self._place) or lp.size[0] + new + tangents > len(lp.cost):
            self._restart()
        self._enter(len(self._place))
        for _ in range(self._passes):
            self._optimise(control)

    def _optimise(self, control: Control) -> None:
        lp, (utilities, box) = self._lp, (self._subchannels.utilities, self._subchannels.box)
        if self.objective > -math.inf:
            master.add_tangents(
                utilities, box, self._layout, lp, self.prices.multipliers, -math.inf
            )
        [reached] = control.run(lambda halt: optimise(lp, halt))
        multipliers = np.zeros_like(self.prices.multipliers)
        with np.errstate(divide="ignore"):
            master.read_multipliers(utilities, box, self._layout, lp, multipliers)
        cuts = np.where(self._cut_row >= 0, lp.price[self._cut_row], 0.0)
        self.prices = Prices(multipliers, np.where((cuts > 1e-13) & (cuts < 1e13), cuts, 0.0))
        self.objective = master.objective_reached(utilities.form, self._layout, reached)

    def weights(self) -> Floats:
        """[column]: its part of its class in the last solution."""
        lp, weight = self._lp, np.zeros(len(self._lp.cost))
        if self.is_separable:
            return np.ones(len(self.columns.index))
        weight[lp.basic], weight[lp.key] = lp.level, lp.block_level
        return np.pad(weight[self._place], (0, len(self.columns.index) - len(self._place)))

    def rounded(self) -> Ints:
        """[subchannel, LEVEL or USER, cell]: the solution, by largest remainders in each class."""
        columns, weight, chosen = self.columns, self.weights(), []
        due = weight * self._subchannels.count[columns.index]
        members = [np.flatnonzero(columns.index == i) for i in range(len(self._subchannels.count))]
        for index in self._subchannels.class_of:
            chosen.append(members[index][due[members[index]].argmax()])
            due[chosen[-1]] -= 1
        return np.asarray(columns.choice[chosen])

    def _restart(self) -> None:
        """Keep the columns of least reduced cost, and start from a new basis."""
        lp, columns, value = self._lp, self.columns, self.columns.values(self.prices)
        best, weight = columns.best(value), self.weights()
        loss = np.where(weight > 0, 0.0, value[best][columns.index] - value)
        keys = columns.best(weight) if len(self._place) else best
        loss[keys] = -1.0
        columns.keep(np.argsort(loss, kind="stable")[: (len(lp.cost) - 2 * len(lp.rhs)) // 2])
        master.begin(self._subchannels.utilities, self._subchannels.box, self._layout, lp)
        lp.rhs[self._cut_row[self._cut_row >= 0]] = 1.0
        self._place = self._place[:0]
        self._enter(0)
        lp.key[columns.index[: len(keys)]] = self._place[: len(keys)]
        simplex.start_basis(lp)

    def _enter(self, start: int) -> None:
        """As `master.add_link` does, for many columns at once."""
        lp, layout, columns = self._lp, self._layout, self.columns
        form, index = self._subchannels.utilities.form, columns.index[start:]
        place = lp.size[0] + np.arange(len(index))
        lp.size[0] += len(index)
        lp.block[place], lp.cost[place], lp.matrix[:, place] = index, 0.0, 0.0
        self._place = np.r_[self._place, place]
        user, cells = columns.choice[start:, USER], np.arange(len(form.base))
        share, power_mw = columns.share[start:], columns.power_mw[start:]
        score = form.share_weight[cells, user] * share - form.power_cost * power_mw
        kinds: list[tuple[int | Ints, Floats]] = [
            (USERS + user, share),
            (SCORE, score),
            (BUDGET, -power_mw),
        ]
        if form.share_floor.any():
            part = np.minimum(share * master.per_floor(form)[cells, user], 1e6)
            kinds += [(floor_kind(form, 0) + user, part)]
        entries = [(layout.row[k, cells], entry * layout.scale[k, cells]) for k, entry in kinds]
        entries += zip(self._cut_row[:, cells, user], columns.cut_counts(start), strict=True)
        for rows, entry in entries:
            row, column, count = np.broadcast_arrays(
                rows, place[:, None], self._subchannels.count[index, None]
            )
            there = row >= 0
            lp.matrix[row[there], column[there]] = np.maximum(entry * count, -1e6)[there]


def pattern_choice(level: Ints) -> Ints:
    """A choice with these levels [..., cell], whose users are still to be chosen."""
    choice = np.zeros((*level.shape[:-1], 2, level.shape[-1]), dtype=np.int64)
    choice[..., LEVEL, :] = level
    return choice

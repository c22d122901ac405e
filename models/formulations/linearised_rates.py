"""The Pyomo model of continuous powers, in which rates are linearised from above.

A rate is log(signal + interference) - log(interference). A *tangent* to the first term, at some
total, leaves a function that is convex in the interference; its secants between *breakpoints* lie
above it, and binaries choose among them. The errors fall with the square of the distance between
the points.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.formulations.network_milp import linear, total
from femtoopt.models.highs.matrix import check_clock
from femtoopt.network.allocation import NO_USER, Allocation
from femtoopt.network.arrays import Floats
from femtoopt.network.canonical import CanonicalForm, counted_users
from femtoopt.network.instance import Instance
from femtoopt.network.limits import CAP_TOLERANCE
from femtoopt.network.rates import kbps_per_nat, link_gains
from femtoopt.runtime.control import Control

Link = tuple[int, int, int]
"""A subchannel, a cell and a user."""

# HiGHS is unreliable on coefficients outside this range. They are eased in the allocations' favour.
_LEAST, _MOST = 1e-7, 1e6
_FIRST_TANGENTS = 6


@dataclass
class Mesh:
    """Where each link's rate is exact, as received powers over the noise, less 1."""

    totals: defaultdict[Link, set[float]] = field(default_factory=lambda: defaultdict(set))
    breakpoints: defaultdict[Link, set[float]] = field(default_factory=lambda: defaultdict(set))


class LinearisedModel:
    """A Pyomo model without an objective. Powers are parts of `top_mw`, rates of their highest.

    relative_power[n, cell]
    assign[n, cell, user]            binary: the user holds subchannel n
    seen[n, cell, user, sender]      the sender's power if the user holds n, and else 0
    filled[n, cell, user, piece]     how much of a piece of its range the user's interference fills
    passed[n, cell, user, piece]     binary: it fills all of it
    relative_rate[n, cell, user]
    """

    def __init__(
        self, instance: Instance, form: CanonicalForm, top_mw: Floats, mesh: Mesh, control: Control
    ) -> None:
        self.instance, self._top_mw, self._mesh = instance, top_mw, mesh
        own, cross = link_gains(instance)
        self._own = own * top_mw[:, :, None] * (1 + CAP_TOLERANCE)
        self._cross = cross * top_mw[:, None, None, :]
        self._cross *= self._cross > _LEAST * self._cross.sum(axis=3, keepdims=True)
        self._counts = counted_users(form) & (self._own > 0)
        self._power, self._rate = np.full(top_mw.shape, None), np.full(own.shape, None)
        self._assign = np.full(own.shape, None)
        self.model = model = pyo.ConcreteModel(name="femtoopt")
        for name in ("relative_power", "seen", "filled", "relative_rate"):
            model.add_component(name, pyo.Var(pyo.Any, dense=False, within=pyo.UnitInterval))
        for name in ("assign", "passed"):
            model.add_component(name, pyo.Var(pyo.Any, dense=False, within=pyo.Binary))
        for name in ("one_user", "holds", "interference", "rate_tangents"):
            model.add_component(name, pyo.ConstraintList())
        for n, k in np.ndindex(top_mw.shape):
            self._power[n, k] = model.relative_power[n + 1, instance.cell_names[k]]
        for n, k in np.argwhere(self._counts.any(axis=2)).tolist():
            self._add_cell(n, k, control)

    def _add_cell(self, n: int, k: int, control: Control) -> None:
        """One user holds the subchannel; seen <= assign; seen sums over users to the power."""
        model, users = self.model, np.flatnonzero(self._counts[n, k]).tolist()
        senders = sorted({k, *np.flatnonzero(self._cross[n, k, users].any(axis=0)).tolist()})
        seen = np.full(self._cross.shape[2:], None)
        for j in users:
            check_clock(control)
            self._assign[n, k, j] = model.assign[self._names((n, k, j))]
            for t in senders:
                seen[j, t] = model.seen[*self._names((n, k, j)), self.instance.cell_names[t]]
                model.holds.add(seen[j, t] <= self._assign[n, k, j])
            self._add_rate((n, k, j), seen[j])
        model.one_user.add(total(self._assign[n, k]) == 1)
        for t in senders:
            model.holds.add(total(seen[:, t]) == self._power[n, t])

    def _add_rate(self, link: Link, seen: Any) -> None:
        """rate <= slope * signal + the most that the rest can be, between its breakpoints."""
        own, most = self._own[link], np.log1p(self._own[link])
        breakpoints = self._breakpoints(link)
        chain = np.array([self._assign[link], *self._add_pieces(link, breakpoints, seen)])
        rate = self._rate[link] = self.model.relative_rate[self._names(link)]
        for at in self._totals(link).tolist():
            slope = 1 / (1 + at)
            signal = np.clip(at - breakpoints, 0, own)
            height = (np.log1p(signal / (1 + breakpoints)) - slope * signal) / most
            steps = np.diff(height, prepend=0.0)
            steps[0] += _LEAST * len(steps) * (np.abs(steps) < _LEAST).any()
            steps[1:] *= np.abs(steps[1:]) >= _LEAST
            rise = max(slope * own / most, _LEAST) * seen[link[1]]
            self.model.rate_tangents.add(rate <= rise + linear(steps, chain))

    def _add_pieces(self, link: Link, breakpoints: Floats, seen: Any) -> list[Any]:
        """The pieces fill in order, and together hold the interference."""
        model, names, pieces = self.model, self._names(link), range(len(breakpoints) - 1)
        filled = [model.filled[*names, piece] for piece in pieces]
        if filled:
            widths, heard = np.diff(breakpoints), linear(self._cross[link] / breakpoints[-1], seen)
            model.interference.add(linear(widths / breakpoints[-1], np.array(filled)) >= heard)
            model.interference.add(filled[0] <= self._assign[link])
        for piece in pieces[1:]:
            model.interference.add(filled[piece] <= model.passed[*names, piece - 1])
            model.interference.add(model.passed[*names, piece - 1] <= filled[piece - 1])
        return filled

    def _breakpoints(self, link: Link) -> Floats:
        loudest = float(self._cross[link].sum())
        points = [0.0]
        for point in sorted(self._mesh.breakpoints[link]):
            if points[-1] + loudest / _MOST < point < loudest - loudest / _MOST:
                points.append(point)
        return np.array([*points, loudest] if loudest > 0 else points)

    def _totals(self, link: Link) -> Floats:
        own = self._own[link]
        first = np.expm1(np.linspace(0, np.log1p(own + self._cross[link].sum()), _FIRST_TANGENTS))
        steepest = own / np.log1p(own) / _MOST - 1
        totals: Floats = np.unique(np.maximum([*first, *self._mesh.totals[link]], steepest))
        return totals

    def _names(self, link: Link) -> tuple[int, str, str]:
        n, k, j = link
        return n + 1, self.instance.cell_names[k], self.instance.user_names[k][j]

    def share(self, cell: int, user: int, enough_kbps: float) -> Any:
        """The user's rate over `enough_kbps`. Where a trace of power is enough, holding is."""
        part = kbps_per_nat(self.instance) * np.log1p(self._own[:, cell, user]) / enough_kbps
        variables = np.where(part > _MOST, self._assign[:, cell, user], self._rate[:, cell, user])
        part = np.where(part > _MOST, 1.0, np.maximum(part, _LEAST))
        return linear(part * self._counts[:, cell, user], variables)

    def power(self, cell: int, unit_mw: float) -> Any:
        """The cell's power over `unit_mw`."""
        part = np.minimum(self._top_mw[:, cell] / unit_mw, _MOST)
        return linear(part * (part >= _LEAST), self._power[:, cell])

    def allocation(self) -> Allocation:
        """The allocation that the variables hold."""
        user = np.where(self._counts.any(axis=2), _values(self._assign).argmax(axis=2), NO_USER)
        return Allocation(user, np.clip(_values(self._power), 0, 1) * self._top_mw * (user >= 0))

    def refine(self, allocation: Allocation, tolerance: float) -> bool:
        """Add points to the mesh at and around an allocation. False if it needs none.

        A link needs none if the model overrates it by less than the part `tolerance`.
        """
        relative = allocation.power_mw / np.where(self._top_mw > 0, self._top_mw, 1.0)
        added = False
        for n, k in np.argwhere(allocation.user != NO_USER).tolist():
            link = n, k, int(allocation.user[n, k])
            if self._counts[link]:
                heard, signal = (
                    float(self._cross[link] @ relative[n]),
                    self._own[link] * relative[n, k],
                )
                allowed = tolerance * max(
                    np.log1p(signal / (1 + heard)), 1e-3 * np.log1p(self._own[link])
                )
                mesh = self._mesh
                added |= _insert(mesh.totals[link], self._totals(link), heard + signal, allowed)
                if signal > 0:
                    added |= _insert(
                        mesh.breakpoints[link], self._breakpoints(link), heard, allowed
                    )
        return added


def _insert(mesh: set[float], points: Floats, point: float, allowed_nats: float) -> bool:
    """Add `point` and those halfway to its neighbours, unless the error there is allowed."""
    logs, at, before = np.log1p(points), np.log1p(point), len(mesh)
    below, above = logs[logs <= at].max(initial=0.0), logs[logs >= at].min(initial=logs[-1])
    if (at - below) * (above - at) / 2 > allowed_nats:
        halfway = [(at + end) / 2 for end in (below, above) if (end - at) ** 2 / 8 > allowed_nats]
        mesh.update(np.expm1([at, *halfway]).tolist())
    return len(mesh) > before


def _values(variables: Any) -> Floats:
    values = [0.0 if variable is None else variable.value or 0.0 for variable in variables.flat]
    return np.array(values, dtype=np.float64).reshape(variables.shape)

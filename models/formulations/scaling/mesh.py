"""The numbers of the linearised rates: where each link's rate is exact, and its lines there."""

from collections import defaultdict

import numpy as np

from femtoopt.network import Allocation, Bools, Floats, Instance
from femtoopt.network.limits import CAP_TOLERANCE
from femtoopt.network.rates import link_gains, most_sinr, rate_kbps

Link = tuple[int, str, str]
"""A subchannel, a cell and a user, as the model names them."""

# HiGHS is unreliable on coefficients outside this range. They are eased in the allocations' favour.
LEAST, MOST = 1e-7, 1e6
_FIRST_TANGENTS = 6


class Mesh:
    """The points are received powers over the noise, less 1."""

    def __init__(self, instance: Instance, counted: Bools) -> None:
        """For the users that are `counted` [cell, user]. Call `limit` before any other method."""
        self._instance, self._counted = instance, counted
        self._totals: defaultdict[Link, set[float]] = defaultdict(set)
        self._breakpoints: defaultdict[Link, set[float]] = defaultdict(set)

    def limit(self, top_mw: Floats) -> None:
        """Take `top_mw` [subchannel, cell] as the highest powers. The points stay."""
        instance, cells = self._instance, self._instance.cell_names
        own, cross = link_gains(instance)
        self._own = own * top_mw[:, :, None] * (1 + CAP_TOLERANCE)
        self._cross = cross * top_mw[:, None, None, :]
        self._cross *= self._cross > LEAST * self._cross.sum(axis=3, keepdims=True)
        self.top_mw, self.top_rate_kbps = top_mw, rate_kbps(instance, self._own)
        self.counts = self._counted & (self._own > 0)
        self.links = {
            (n + 1, cells[k], instance.user_names[k][j]): (n, k, j)
            for n, k, j in np.argwhere(self.counts).tolist()
        }
        heard = (self._cross * self.counts[..., None]).any(axis=2) | np.eye(len(cells), dtype=bool)
        self.transmitters = {
            (n + 1, cells[k]): [cells[t] for t in np.flatnonzero(heard[n, k])]
            for n, k in np.ndindex(top_mw.shape)
        }

    def gains(self, link: Link) -> dict[str, float]:
        """Each interferer's part of the link's highest interference."""
        cross, cells = self._cross[self.links[link]], self._instance.cell_names
        return {cells[t]: float(cross[t] / cross.sum()) for t in np.flatnonzero(cross)}

    def widths(self, link: Link) -> list[float]:
        """Each piece's part of the same."""
        breakpoints = self._breakpoints_of(link)
        widths: list[float] = (np.diff(breakpoints) / breakpoints[-1]).tolist()
        return widths

    def tangents(self, link: Link) -> Floats:
        """For each tangent: its slope in the own power, its height, and its step on each piece."""
        own, breakpoints = self._own[self.links[link]], self._breakpoints_of(link)
        at, most = self._totals_of(link)[:, None], self._top_nats(link)
        slope, signal = 1 / (1 + at), np.clip(at - breakpoints, 0, own)
        height = (np.log1p(signal / (1 + breakpoints)) - slope * signal) / most
        steps = np.diff(height, prepend=0.0)
        small = np.abs(steps) < LEAST
        height = steps[:, 0] + (np.maximum(steps, 0) * small)[:, 1:].sum(axis=1)
        steps *= ~small
        steps[:, 0] = np.where((height != 0) & (np.abs(height) < LEAST), LEAST, height)
        return np.hstack([np.maximum(slope * own / most, LEAST), steps])

    def refine(self, allocation: Allocation, tolerance: float) -> bool:
        """Add points at and around an allocation. False if it needs none.

        A link needs none if the model overrates it by less than the part `tolerance`.
        """
        relative = allocation.power_mw / np.where(self.top_mw > 0, self.top_mw, 1.0)
        added = False
        for link, (n, k, j) in self.links.items():
            if allocation.user[n, k] == j:
                own, heard = self._own[n, k, j], float(self._cross[n, k, j] @ relative[n])
                signal = own * relative[n, k]
                allowed = tolerance * max(np.log1p(signal / (1 + heard)), 1e-3 * np.log1p(own))
                added |= _insert(self._totals[link], self._totals_of(link), heard + signal, allowed)
                if signal > 0:
                    breakpoints = self._breakpoints_of(link)
                    added |= _insert(self._breakpoints[link], breakpoints, heard, allowed)
        return added

    def _top_nats(self, link: Link) -> float:
        """The unit of the link's rate. Its lines know no SINR cap: a rate is at most 1 unit."""
        return float(np.log1p(min(self._own[self.links[link]], most_sinr(self._instance))))

    def _breakpoints_of(self, link: Link) -> Floats:
        loudest, points = float(self._cross[self.links[link]].sum()), [0.0]
        for point in sorted(self._breakpoints[link]):
            if points[-1] + loudest / MOST < point < loudest - loudest / MOST:
                points.append(point)
        return np.array([*points, loudest] if loudest > 0 else points)

    def _totals_of(self, link: Link) -> Floats:
        own, loudest = self._own[self.links[link]], self._cross[self.links[link]].sum()
        first = np.expm1(np.linspace(0, np.log1p(own + loudest), _FIRST_TANGENTS))
        steepest = own / self._top_nats(link) / MOST - 1
        totals: Floats = np.unique(np.maximum([*first, *self._totals[link]], steepest))
        return totals


def _insert(mesh: set[float], points: Floats, point: float, allowed_nats: float) -> bool:
    """Add `point` and those halfway to its neighbours, unless the error there is allowed."""
    logs, at, before = np.log1p(points), np.log1p(point), len(mesh)
    below, above = logs[logs <= at].max(initial=0.0), logs[logs >= at].min(initial=logs[-1])
    if (at - below) * (above - at) / 2 > allowed_nats:
        halfway = [(at + end) / 2 for end in (below, above) if (end - at) ** 2 / 8 > allowed_nats]
        mesh.update(np.expm1([at, *halfway]).tolist())
    return len(mesh) > before

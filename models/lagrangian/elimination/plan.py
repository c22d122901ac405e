"""Choosing which interference to keep, so that every table fits."""

from typing import NamedTuple

import numpy as np

from femtoopt.network import Floats, Instance, Ints
from femtoopt.network.rates import link_gains

_MOST_ENTRIES = 4e6
_ENTRIES_A_SECOND = 5e4
"""Of time allowed: this leaves time for some hundreds of evaluations."""
_FEWEST_BINS_WORTH_AN_EDGE = 8
_EXTRA_TRIALS = 100_000
"""Edges tried one by one, times the cells."""


class Plan(NamedTuple):
    hears: list[list[int]]
    """[cell]: the other transmitters that its rates take in."""
    order: list[int]
    """Of elimination."""
    bins: int
    """Neighbouring levels share a bin where there are too many."""


def bin_levels(levels: int, bins: int) -> tuple[Ints, Ints]:
    """[bin]: its lowest level, and its highest."""
    edges = np.arange(bins + 1) * levels // bins
    return edges[:-1], edges[1:] - 1


def _room(instance: Instance, seconds: float) -> float:
    """The entries that each subchannel's tables may have."""
    return min(max(seconds, 1.0) * _ENTRIES_A_SECOND, _MOST_ENTRIES) / instance.subchannels


def is_sparse(instance: Instance, levels: int, seconds: float) -> bool:
    """Whether the tables have room for all interference and all levels."""
    edges = np.argwhere(instance.gain.any(axis=(0, 2)))
    if len(edges) > min(16, instance.cells / 2) * instance.cells:
        return False
    scopes = _scopes(instance.cells, [(int(cell), int(other)) for cell, other in edges])
    return bool(_order(scopes, levels, instance.max_users, _room(instance, seconds)))


def make_plan(instance: Instance, levels: int, seconds: float) -> Plan:
    """Keep the most harmful edges of the interference graph that there is time for."""
    harm = _harm(instance)
    ranked = np.argsort(-harm, axis=None, kind="stable")[: np.count_nonzero(harm)]
    edges = [divmod(int(edge), instance.cells) for edge in ranked[: 16 * instance.cells]]
    room, users = _room(instance, seconds), instance.max_users
    whole = _scopes(instance.cells, edges)
    bins = levels
    while bins > _FEWEST_BINS_WORTH_AN_EDGE and not _order(whole, bins, users, room):
        bins = max(bins * 3 // 4, _FEWEST_BINS_WORTH_AN_EDGE)
    bins = int(max(2, min(bins, room // (instance.cells * (users + 1)))))
    kept, too_many, order = 0, len(edges) + 1, list(range(instance.cells))
    while too_many - kept > 1:
        count = (kept + too_many) // 2 if too_many <= len(edges) else len(edges)
        found = _order(_scopes(instance.cells, edges[:count]), bins, users, room)
        kept, too_many, order = (count, too_many, found) if found else (kept, count, order)
    scopes = _scopes(instance.cells, edges[:kept])
    for cell, other in edges[kept : kept + _EXTRA_TRIALS // instance.cells]:
        scopes[cell].add(other)
        if not _order(scopes, bins, users, room, order):
            scopes[cell].remove(other)
    return Plan([sorted(scope - {cell}) for cell, scope in enumerate(scopes)], order, bins)


def _harm(instance: Instance) -> Floats:
    """[cell, transmitter]: the rate that the transmitter alone takes away, at full powers."""
    own, cross = link_gains(instance)
    sample = slice(None, None, 1 + cross.size // 1_000_000)
    cap_mw = instance.max_power_mw[sample]
    snr = (own[sample] * cap_mw[:, :, None])[..., None]
    ratio = cross[sample] * cap_mw[:, None, None, :]
    harm: Floats = np.log1p(ratio * snr / (1 + ratio + snr)).sum(axis=(0, 2))
    return harm


def _scopes(cells: int, edges: list[tuple[int, int]]) -> list[set[int]]:
    scopes = [{cell} for cell in range(cells)]
    for cell, other in edges:
        scopes[cell].add(other)
    return scopes


def _order(
    scopes: list[set[int]], bins: int, users: int, room: float, given: list[int] | None = None
) -> list[int] | None:
    """An order of elimination whose tables fit in `room`: `given`, or fewest neighbours first."""
    used = users * sum(bins ** len(scope) for scope in scopes)
    if used > room:
        return None
    near: list[set[int]] = [set() for _ in scopes]
    for scope in scopes:
        for cell in scope:
            near[cell] |= scope
    left = set(range(len(scopes)))
    order: list[int] = []
    while left and used <= room:
        cell = given[len(order)] if given else min(left, key=lambda each: len(near[each]))
        used += bins ** len(near[cell])
        left.remove(cell)
        order.append(cell)
        near[cell].remove(cell)
        for other in near[cell]:
            near[other] |= near[cell]
            near[other].remove(cell)
    return order if used <= room else None

"""Who gets each subchannel once all powers are fixed. Cells then choose independently."""

from typing import NamedTuple

import numpy as np

from femtoopt.network import NO_USER, Allocation, Floats, Instance, Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.rates import link_rates_kbps
from femtoopt.runtime.control import Control
from femtoopt.runtime.jit import kernel, lean
from femtoopt.runtime.kernels import cell_score, cell_violation, copy_into

MAX_EXHAUSTIVE = 20_000
"""Of a cell's assignments. Past it, a greedy one is improved by moves and swaps."""
_MAX_TRIES = 100_000


class _Cell(NamedTuple):
    cell: int
    power_mw: float
    link: Floats
    """[subchannel, user]: the share that the subchannel would add."""
    user: Ints
    """[subchannel]"""
    share: Floats
    """[user]"""
    best: Floats
    """The least violation so far, and the best score with it."""


def assign_users(
    instance: Instance, form: CanonicalForm, power_mw: Floats, control: Control
) -> Allocation:
    """`power_mw` [subchannel, cell] with good users: each cell's best, where it has few choices."""
    links = link_rates_kbps(instance, power_mw) / form.unit_kbps
    user = links.argmax(axis=2)
    for cell in range(instance.cells):
        if not control.stopped:
            link = links[:, cell, : len(instance.user_names[cell])]
            user[:, cell] = choose_users(form, cell, link, power_mw[:, cell].sum())
    return Allocation(np.where(power_mw > 0, user, NO_USER), power_mw)


def choose_users(form: CanonicalForm, cell: int, link: Floats, power_mw: float) -> Ints:
    """[subchannel]: users for one cell whose subchannels would add the shares `link`."""
    subchannels, users = link.shape
    user, best = _greedy(form, cell, link), np.array([np.inf, -np.inf])
    state = _Cell(cell, float(power_mw), link.copy(), user, np.zeros(form.data.shape[1]), best)
    _improve(form, state, users**subchannels if users**subchannels <= MAX_EXHAUSTIVE else 0)
    return user


def _greedy(form: CanonicalForm, cell: int, link: Floats) -> Ints:
    """The neediest user takes its best free subchannel, voice first. The rest go by rate."""
    users = link.shape[1]
    floor = form.share_floor[cell, :users]
    firm = (form.required | form.gate)[cell, :users] | (floor > 0)
    wants = firm | ((form.shortfall_cost + form.capped_weight)[cell, :users] > 0)
    data = (form.data | (form.exponent > 0))[cell, :users]
    demand = np.where(floor > 0, floor, 1.0)
    user: Ints = (link * form.share_weight[cell, :users]).argmax(axis=1)
    free, share = link.copy(), np.zeros(users)
    for _ in range(len(link)):
        needy = (data | (wants & (share < demand))) & (free.max(axis=0) > 0)
        if not needy.any():
            break
        rank = np.where(firm & (share < demand), share / demand - 1, share)
        chooser = np.where(needy, rank, np.inf).argmin()
        subchannel = free[:, chooser].argmax()
        user[subchannel], free[subchannel] = chooser, 0
        share[chooser] += link[subchannel, chooser]
    return user


@kernel
def _improve(form: CanonicalForm, state: _Cell, assignments: int) -> None:
    """Try all `assignments`; given 0, try moves and swaps until none helps."""
    subchannels, users = state.link.shape
    _add_up(state)
    _is_better(form, state)
    if assignments:
        best = state.user.copy()
        for code in range(assignments):
            for n in range(subchannels):
                state.user[n], code = code % users, code // users
            _add_up(state)
            if _is_better(form, state):
                copy_into(state.user, best)
        copy_into(best, state.user)
        return
    reach = min(subchannels, 1 + _MAX_TRIES // subchannels // 8)
    for _ in range(1 + _MAX_TRIES // (subchannels * (users + reach))):
        improved = False
        for n in range(subchannels):
            for user in range(users):
                improved |= _try_change(form, state, n, user, n)
            for other in range(n + 1, min(n + reach, subchannels)):
                improved |= _try_change(form, state, n, state.user[other], other)
        if not improved:
            return


@lean
def _try_change(form: CanonicalForm, state: _Cell, n: int, user: int, other: int) -> bool:
    """Give `n` to `user`, and `other` to the holder of `n`, unless it is `n`. Keep it if better."""
    holder, other_holder = state.user[n], state.user[other]
    if holder == user:
        return False
    _give(state, other, holder)
    _give(state, n, user)
    if _is_better(form, state):
        return True
    _give(state, n, holder)
    _give(state, other, other_holder)
    return False


@lean
def _give(state: _Cell, n: int, user: int) -> None:
    state.share[state.user[n]] -= state.link[n, state.user[n]]
    state.share[user] += state.link[n, user]
    state.user[n] = user


@lean
def _is_better(form: CanonicalForm, state: _Cell) -> bool:
    """Whether the present shares beat the best by more than rounding; if so they become it."""
    score = cell_score(form, state.cell, state.share, state.power_mw)
    violation = cell_violation(form, state.cell, state.share, state.power_mw, score)
    least, most = state.best[0], state.best[1]
    gains = violation <= least and score - most > 1e-12 * abs(score)
    if gains or violation < least * (1 - 1e-12):
        state.best[0], state.best[1] = violation, score
        return True
    return False


@lean
def _add_up(state: _Cell) -> None:
    state.share[:] = 0.0
    for n in range(len(state.user)):
        state.share[state.user[n]] += state.link[n, state.user[n]]

"""Good patterns for a subchannel, by iterated local search. They prove nothing."""

import numpy as np

from femtoopt.models.lagrangian.chords.subproblem import (
    LEVEL,
    USER,
    Subproblem,
    cell_value,
    link_value,
    listen,
)
from femtoopt.models.lagrangian.utility_bounds import PAD, TINY
from femtoopt.network import Floats, Ints
from femtoopt.runtime.draws import Generator, below
from femtoopt.runtime.jit import inlined, kernel, lean
from femtoopt.runtime.reference import by_reference


@kernel
def improve(sub: Subproblem, choice: Ints, random: Generator, kicks: int, halt: Ints) -> float:
    """Improve `choice` in place, and return its value."""
    cells, users = sub.own.shape
    scratch = np.empty((3, 2, cells), np.int64), np.empty((cells, users)), np.empty(cells)
    return _improve(by_reference(sub), choice, random, kicks, halt, *scratch)


@lean
def _improve(
    sub: Subproblem,
    best: Ints,
    random: Generator,
    kicks: int,
    halt: Ints,
    choices: Ints,
    heard: Floats,
    terms: Floats,
) -> float:
    """A kick switches a few cells on or off. The walk goes on from any result near the best."""
    (cells, levels), current, trial = sub.level_mw.shape, choices[0], choices[1]
    highest = _score(sub, best, heard, terms)
    _copy(best, current)
    for kick in range(kicks + 1):
        if halt[0]:
            break
        _copy(current, trial)
        first = 0
        for _ in range(1 + below(random, 3) if kick else 0):
            first = below(random, cells)
            trial[LEVEL, first] = 0 if trial[LEVEL, first] else 1 + below(random, levels - 1)
        value = _climb(sub, trial, heard, terms, first)
        if value > highest - 0.004 * below(random, 8) * abs(highest):
            _copy(trial, current)
        if value > highest:
            highest = value
            _copy(trial, best)
    return _score(sub, best, heard, terms)


@inlined
def _copy(source: Ints, target: Ints) -> None:
    for cell in range(source.shape[1]):
        target[LEVEL, cell] = source[LEVEL, cell]


@lean
def _score(sub: Subproblem, choice: Ints, heard: Floats, terms: Floats) -> float:
    listen(sub, choice[LEVEL], heard)
    return _choose_users(sub, choice, heard, terms)


@lean
def _choose_users(sub: Subproblem, choice: Ints, heard: Floats, terms: Floats) -> float:
    total = TINY
    for cell in range(len(heard)):
        terms[cell], choice[USER, cell] = cell_value(sub, cell, choice[LEVEL, cell], heard)
        total += terms[cell]
    return total


@inlined
def _climb(sub: Subproblem, choice: Ints, heard: Floats, terms: Floats, sender: int) -> float:
    """Change one level at a time while that helps, starting after `sender`."""
    value, level, calm = _score(sub, choice, heard, terms), choice[LEVEL], 0
    (cells, users), levels = heard.shape, sub.level_mw.shape[1]
    for _ in range(20 * cells):
        sender, calm = (sender + 1) % cells, calm + 1
        for other in range(levels):
            step = abs(other - level[sender])
            coarse = other == levels - 1 or other % (1 + levels // 8) == 0
            rise_mw = sub.level_mw[sender, other] - sub.level_mw[sender, level[sender]]
            if not rise_mw or not (coarse or step == 1):
                continue
            if _gain(sub, choice, heard, terms, sender, other, rise_mw) > 1e-9 * abs(value):
                level[sender], calm = other, 0
                for cell in range(cells):
                    for user in range(users):
                        rise = sub.cross[cell, user, sender] * rise_mw
                        heard[cell, user] = max(1.0, heard[cell, user] + rise)
                value = _choose_users(sub, choice, heard, terms)
        if calm >= cells:
            break
    return _score(sub, choice, heard, terms)


@inlined
def _gain(
    sub: Subproblem,
    choice: Ints,
    heard: Floats,
    terms: Floats,
    sender: int,
    level: int,
    rise_mw: float,
) -> float:
    """What the move brings if the other cells keep their users."""
    gain = cell_value(sub, sender, level, heard)[0] - terms[sender]
    for cell in range(len(terms)):
        if rise_mw > 0 and gain <= 0:  # more power only costs the others
            break
        power_mw, user = sub.level_mw[cell, choice[LEVEL, cell]], choice[USER, cell]
        if power_mw > 0 and sub.cross[cell, user, sender] > 0:
            now = max(1.0, heard[cell, user] + sub.cross[cell, user, sender] * rise_mw)
            gain += link_value(sub, cell, user, choice[LEVEL, cell], now) * (1 + PAD) - terms[cell]
            gain -= sub.mw_price[cell] * power_mw * (1 - PAD)
    return float(gain)

"""Small instances that break heuristics, each drawn until it is shown to have its property."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from femtoopt.files.text import shown
from femtoopt.network.allocation import Allocation
from femtoopt.network.arrays import Bools, Floats
from femtoopt.network.errors import InputError
from femtoopt.network.evaluation import feasible_merit
from femtoopt.network.instance import Instance
from femtoopt.network.limits import check_size
from femtoopt.network.objectives import build_form
from femtoopt.network.problem import Problem
from femtoopt.network.result import Result, relative_gap
from femtoopt.workflows.generate import generate

Solver = Callable[[Instance, Problem], Result]

_SLACK = 1e-5
"""By this part, the demands of `barely-feasible` are within reach."""
_EXCESS = 1e-3
"""By this part, the demands of `infeasible` are out of reach."""
_CLEAR_GAP = 1e-3


class Size(NamedTuple):
    cells: int
    subchannels: int
    users: int

    @classmethod
    def parse(cls, text: str) -> "Size":
        """Read `k2-n4-m2`: two cells, four subchannels, two users a cell."""
        match = re.fullmatch(r"k(\d{1,9})-n(\d{1,9})-m(\d{1,9})", str(text).lower())
        if not match:
            raise InputError(
                f"the size is {shown(text)}; allowed: kCELLS-nSUBCHANNELS-mUSERS, such as k2-n4-m2"
            )
        size = cls(*map(int, match.groups()))
        check_size(size.subchannels, size.cells, size.users)
        if size.users > size.subchannels:
            raise InputError(f"the size is {text!r}; allowed: no more users than subchannels")
        return size

    def __str__(self) -> str:
        return f"k{self.cells}-n{self.subchannels}-m{self.users}"


@dataclass(frozen=True)
class Drawing:
    """Draws instances of one size for one problem."""

    rng: np.random.Generator
    size: Size
    problem: Problem
    solve: Solver

    def raw(self, voice_users: int = 0) -> Instance:
        """The paper's model, with short numbers so that the files are easy to read."""
        seed, levels = int(self.rng.integers(2**32)), self.problem.levels or 4
        sizes = self.size._asdict()
        instance = generate(seed=seed, levels=levels, voice_users=voice_users, **sizes).instance
        return replace(instance, gain=rounded(instance.gain + 1e-3, 3), description=None)

    def loaded(self, instance: Instance) -> Instance:
        """With demands that cannot all be met, or for `min-power` comfortably can."""
        load = 0.7 if self.problem.objective == "min-power" else 1.4
        demand_kbps = instance.rate_kbps * load * self.reach(instance, instance.rate_kbps > 0)
        return replace(instance, rate_kbps=rounded(demand_kbps, 3))

    def reach(self, instance: Instance, users: Bools) -> float:
        """The largest factor on the demands of `users` at which they can all be met."""
        alone = replace(
            instance, rate_kbps=instance.rate_kbps * users, voice=np.zeros_like(instance.voice)
        )
        return self.solve(alone, Problem("max-min", levels=self.problem.levels)).value or 0.0

    def optimum(self, instance: Instance) -> Allocation | None:
        return self.solve(instance, self.problem).allocation

    def loses(self, instance: Instance, best: Allocation, other: Allocation | None) -> bool:
        """Whether `other` is infeasible, or clearly worse than `best`."""
        form = build_form(instance, self.problem)
        merit, less = (feasible_merit(instance, form, each) for each in (best, other))
        return less < merit and relative_gap(less, merit) > _CLEAR_GAP


class Kind(NamedTuple):
    description: str
    draw: Callable[[Drawing], Instance | None]
    """None where this draw lacks the property."""
    exists: Callable[[Size, Problem], bool]


def rounded(values: ArrayLike, digits: int) -> Floats:
    """To so many significant decimal digits."""
    shortened = [float(f"{value:.{digits}g}") for value in np.ravel(values)]
    return np.reshape(shortened, np.shape(values))


def _random(drawing: Drawing) -> Instance | None:
    instance = drawing.loaded(drawing.raw())
    return instance if drawing.optimum(instance) else None


def _has_constraints(size: Size, problem: Problem) -> bool:
    if problem.objective in ("sum-alpha", "max-min", "nash"):
        return problem.voice == "required" and size.cells * size.users > 1 and size.subchannels > 1
    return problem.objective == "min-power"


def _at_reach(drawing: Drawing, factor: float) -> Instance:
    """The demands that are constraints, at `factor` times the most that can be met."""
    instance = drawing.loaded(drawing.raw())
    bound = np.ones_like(instance.voice)
    if drawing.problem.objective != "min-power":
        bound[:, :-1] = bound[0, 0] = False
        # Voice takes all that it can use, so some subchannels are of use to data users only.
        gain = instance.gain.copy()
        gain[-max(1, instance.max_users - 1) :, bound] = 0
        instance = replace(instance, voice=bound, gain=gain)
    scale = np.where(bound, factor * drawing.reach(instance, bound), 1)
    return replace(instance, rate_kbps=rounded(instance.rate_kbps * scale, 7))


def _infeasible(drawing: Drawing) -> Instance | None:
    instance = _at_reach(drawing, 1 + _EXCESS)
    return None if drawing.optimum(instance) else instance


def _barely_feasible(drawing: Drawing) -> Instance | None:
    instance = _at_reach(drawing, 1 - _SLACK)
    result = drawing.solve(instance, drawing.problem)
    return instance if result.value else None


def _tie(drawing: Drawing) -> Instance | None:
    instance = drawing.raw()
    if drawing.problem.objective == "sum-rate":  # twin subchannels would go the same way
        instance = replace(instance, gain=instance.gain[:, :, _twins(instance.max_users)])
        instance = replace(instance, interference_mw=instance.interference_mw[:, :, :1])
        best = drawing.optimum(instance)
        return instance if best and (best.user == 0).any() else None
    twins = _twins(instance.subchannels)
    instance = replace(
        instance,
        gain=instance.gain[twins],
        max_power_mw=instance.max_power_mw[twins],
        interference_mw=instance.interference_mw[twins],
    )
    instance = drawing.loaded(instance)
    best = drawing.optimum(instance)
    # Exchanging the twin subchannels then gives another allocation of the same value.
    return instance if best and (best.user[0] != best.user[1]).any() else None


def _twins(count: int) -> list[int]:
    return [0, 0, *range(2, count)]


def _silent_cell(drawing: Drawing) -> Instance | None:
    instance = drawing.raw()
    gain, demand_kbps = instance.gain.copy(), instance.rate_kbps.copy()
    gain[:, :-1, :, -1] += 10
    gain[:, -1, :, -1] /= 20
    if drawing.problem.objective in ("max-min", "nash", "min-power"):
        demand_kbps[-1] = 0  # these never silence a cell that wants anything
    instance = drawing.loaded(replace(instance, rate_kbps=demand_kbps))
    instance = replace(instance, gain=rounded(gain, 3))
    best = drawing.optimum(instance)
    if best is None or best.power_mw[:, -1].any():
        return None
    power_mw, user = best.power_mw.copy(), best.user.copy()
    power_mw[:, -1] = instance.max_power_mw[:, -1]
    user[:, -1] = np.arange(instance.subchannels) % instance.max_users
    return instance if drawing.loses(instance, best, Allocation(user, power_mw)) else None


def _inner_level(drawing: Drawing) -> Instance | None:
    instance = drawing.raw()
    if drawing.problem.objective == "sum-rate" or instance.cells == 1:
        # Without a budget, on and off are all that one cell needs, or two for their sum rate.
        instance = replace(instance, total_power_mw=rounded(instance.max_power_mw.sum(0) / 2, 3))
    instance = drawing.loaded(instance)
    best = drawing.optimum(instance)
    on_off = drawing.solve(instance, replace(drawing.problem, levels=2)).allocation
    return instance if best and drawing.loses(instance, best, on_off) else None


KINDS = {
    "random": Kind("A plain draw of the paper's model.", _random, lambda *_: True),
    "infeasible": Kind("Its demands are just out of reach.", _infeasible, _has_constraints),
    "barely-feasible": Kind(
        "Its demands are just within reach.", _barely_feasible, _has_constraints
    ),
    "tie": Kind(
        "It has several optima, by exchanging two subchannels or two users that are the same.",
        _tie,
        lambda size, problem: (
            (size.users if problem.objective == "sum-rate" else size.subchannels) > 1
        ),
    ),
    "silent-cell": Kind(
        "At the optimum the last cell sends nothing.", _silent_cell, lambda size, _: size.cells > 1
    ),
    "inner-level": Kind(
        "Every optimum has a power between zero and the cap.",
        _inner_level,
        lambda _, problem: problem.levels != 2,
    ),
}

"""Heuristics that answer with a power for each link: as arrays, or as functions of one matrix."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from femtoopt.heuristics.run import Run
from femtoopt.network import NO_USER, Allocation, Floats, InputError, Instance, Problem
from femtoopt.network.grid import level_powers_mw
from femtoopt.network.limits import CAP_TOLERANCE
from femtoopt.network.objectives import build_form
from femtoopt.workflows.audit.specs import (
    Builtin,
    Ending,
    Given,
    HeuristicSpec,
    heuristic_spec,
    specs,
)
from femtoopt.workflows.audit.user_code import Call, Heuristic
from femtoopt.workflows.links.arrays import ByDrop, by_drop, real_array
from femtoopt.workflows.links.networks import Networks

_ROUNDING = 1e-6
"""Of a cap: room for the error of single precision."""
CLIPPED = f"a power up to {_ROUNDING:g} of its cap above it was clipped"
SNAPPED = f"a power within {_ROUNDING:g} of its cap from a level was moved to that level"

Entries = dict[str, HeuristicSpec | ByDrop]
"""By name: something to run, or powers [drop, link]."""


class MatrixCall(Call):
    """A function gets gain[receiver, transmitter], and returns power[link]."""

    form = "function(gain)"

    def bound(self, function: Heuristic) -> Callable[[], object]:
        return partial(function, self.instance.gain[0, :, 0, :].copy())

    def read(self, returned: Any) -> tuple[Allocation, tuple[str, ...]]:
        return link_allocation(returned, self.instance, self.problem)


def link_entries(heuristics: Any, networks: Networks) -> Entries:
    """One heuristic, a list of those that are run, or a mapping by name."""
    if isinstance(heuristics, Mapping):
        named = {str(name): source for name, source in heuristics.items()}
        if len(named) < len(heuristics):
            raise InputError("two heuristics have names that read the same; allowed: a name each")
    elif _is_run(heuristics):
        named = {each.name: each for each in specs([heuristics])}
    elif not isinstance(heuristics, list | tuple) or not any(map(_is_run, heuristics)):
        named = {"power": heuristics}
    elif all(map(_is_run, heuristics)):
        named = {each.name: each for each in specs(heuristics)}
    else:
        raise InputError("the heuristics mix arrays with others; allowed: a mapping by name")
    if not named:
        raise InputError("there is no heuristic; allowed: one or more, such as 'wmmse'")
    return {
        name: _spec(name, source) if _is_run(source) else _powers(name, source, networks)
        for name, source in named.items()
    }


def given_powers(name: str, power: Any, instance: Instance, problem: Problem) -> Given:
    """One drop's row of an array. A bad row is the heuristic's failure, and no bad input."""
    try:
        allocation, notes = link_allocation(power, instance, problem)
    except InputError as error:
        return Given(name, Ending(None, "invalid", str(error), 0.0))
    return Given(name, Ending(Run(allocation, notes=notes, seeded=False), seconds=0.0))


def link_allocation(
    power: Any, instance: Instance, problem: Problem
) -> tuple[Allocation, tuple[str, ...]]:
    """The allocation of power[link], and notes on what was put right that rounding had done."""
    cap_mw = instance.max_power_mw[0]
    given_mw = _checked_powers(power, cap_mw)
    power_mw = np.minimum(given_mw, cap_mw)
    notes = [CLIPPED] if (given_mw > cap_mw * (1 + CAP_TOLERANCE)).any() else []
    if not problem.continuous:
        level_mw = level_powers_mw(instance, build_form(instance, problem).levels)[0]
        nearest = np.abs(level_mw - power_mw[:, None]).argmin(axis=1)
        nearest_mw = level_mw[np.arange(instance.cells), nearest]
        miss_mw = np.abs(nearest_mw - power_mw)
        if (miss_mw <= _ROUNDING * cap_mw).all():
            notes += [SNAPPED] if (miss_mw > CAP_TOLERANCE * cap_mw).any() else []
            power_mw = nearest_mw
    return Allocation(np.where(power_mw > 0, 0, NO_USER)[None], power_mw[None]), tuple(notes)


def _checked_powers(power: Any, cap_mw: Floats) -> Floats:
    array = real_array("the power", power)
    if array.size != cap_mw.size or array.squeeze().ndim > 1:
        raise InputError(f"the power has shape {array.shape}; allowed: [link] = {cap_mw.shape}")
    power_mw = array.astype(float).ravel()
    if (bad := ~((power_mw >= 0) & (power_mw <= cap_mw * (1 + _ROUNDING)))).any():
        link = int(bad.argmax())
        raise InputError(
            f"the power of link {link} is {power_mw[link]:.9g}; "
            f"allowed: 0 to its cap of {cap_mw[link]:.9g}"
        )
    return power_mw


def _is_run(source: object) -> bool:
    return isinstance(source, str | HeuristicSpec) or callable(source)


def _spec(name: str, source: Any) -> HeuristicSpec:
    spec = replace(heuristic_spec(source), name=name)
    return spec if isinstance(spec, Builtin) else replace(spec, call=MatrixCall)


def _powers(name: str, source: Any, networks: Networks) -> ByDrop:
    """Refuses powers that cannot be matched with the drops, or that fit none of them."""
    what, drops, links = f"the power of {name!r}", len(networks), networks.links
    power = by_drop(what, source, axes=1)
    if not isinstance(power, np.ndarray):
        found, fits = f"{len(power)} entries", len(power) == drops
    else:
        if drops == 1 and power.size == links:
            power = power.reshape(1, *power.squeeze().shape)
        found = f"shape {real_array(what, source).shape}"
        fits = power.shape[:1] == (drops,) and links in (None, power.size // drops)
    if not fits:
        raise InputError(
            f"{what} has {found}; allowed: [drop, link], which is ({drops}, {links or 'links'})"
        )
    return power

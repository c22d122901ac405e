"""The instance of each drop, and the problem that is asked of it."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from femtoopt.network import Floats, InputError, Instance, Problem, as_problem, unknown_name
from femtoopt.network.objectives import build_form
from femtoopt.workflows.links.arrays import by_drop, real_array
from femtoopt.workflows.unread import PROBLEM_FIELDS

UNIT_BANDWIDTH_HZ = 1000.0
"""With this bandwidth, a rate in kbps is the same number as in bit/s/Hz."""

# Keywords of `Instance.from_arrays` that a link matrix settles, or has no use for.
_NOT_FOR_LINKS = {
    *("gain", "name", "description", "cell_names", "user_names"),
    *("cell_weight", "user_weight", "total_power_mw", "power_levels"),
}


def split_options(
    problem: Problem | str, options: Mapping[str, Any]
) -> tuple[Problem, dict[str, Any]]:
    """The problem with those `options` that are its fields, and the others, for the instances.

    Link matrices have no grid of their own, so power is continuous unless levels are given.
    """
    keywords = inspect.signature(Instance.from_arrays).parameters
    allowed = dict.fromkeys([*PROBLEM_FIELDS, *(k for k in keywords if k not in _NOT_FOR_LINKS)])
    for name in options:
        if name not in allowed:
            raise unknown_name("option", name, allowed)
    own = {name: value for name, value in options.items() if name in PROBLEM_FIELDS}
    asked = replace(as_problem(problem), **own)
    if asked.levels is None and "continuous" not in own:
        asked = replace(asked, continuous=True)
    return asked, {name: value for name, value in options.items() if name not in own}


class Networks:
    """Gains [drop, receiver, transmitter], with all else that makes a network of each drop."""

    def __init__(self, gain: Any, per_link: Mapping[str, Any], shared: Mapping[str, Any]) -> None:
        """Each of `per_link` broadcasts to [drop, link]. `shared` go to `from_arrays` unchanged."""
        self._gain, self._shared = by_drop("gain", gain, axes=2), shared
        if isinstance(self._gain, np.ndarray):
            shape = self._gain.shape
            if len(shape) != 3 or shape[1] != shape[2] or 0 in shape:
                raise InputError(
                    f"gain has shape {real_array('gain', gain).shape}; allowed: [drop, receiver, "
                    "transmitter] or one matrix, with as many receivers as transmitters"
                )
        self._per_link = {name: self._for_each_drop(name, per_link[name]) for name in per_link}

    def __len__(self) -> int:
        return len(self._gain)

    @property
    def links(self) -> int | None:
        """None if the drops' matrices differ in shape."""
        return self._gain.shape[1] if isinstance(self._gain, np.ndarray) else None

    def instance(self, drop: int) -> Instance:
        """Link k is cell k, with one user. Raises `InputError` if this drop's numbers are bad."""
        gain = _checked_gain(self._gain[drop])
        columns = {name: self._column(name, drop, len(gain)) for name in self._per_link}
        cap_mw, weight = columns.pop("max_power_mw"), columns.pop("weight")
        others: dict[str, Any] = {**columns, **self._shared}
        return Instance.from_arrays(
            gain[None, :, None, :],
            max_power_mw=cap_mw[:, 0],
            cell_weight=weight[:, 0],
            user_weight=weight,
            name=drop_name(drop),
            cell_names=[f"link {link}" for link in range(len(gain))],
            user_names=[["receiver"]] * len(gain),
            **others,
        )

    def _for_each_drop(self, name: str, given: Any) -> Any:
        values = np.atleast_2d(real_array(name, given))
        fits_links = self.links is None or values.shape[-1] in (1, self.links)
        if values.ndim > 2 or len(values) not in (1, len(self)) or not fits_links:
            raise InputError(
                f"{name} has shape {real_array(name, given).shape}; allowed: one number, [link] or "
                f"[drop, link], which is ({len(self)}, {self.links or 'links'})"
            )
        return np.broadcast_to(values, (len(self), values.shape[1]))

    def _column(self, name: str, drop: int, links: int) -> Floats:
        """[link, 1]"""
        values = self._per_link[name][drop]
        if len(values) not in (1, links):
            raise InputError(f"{name} has {len(values)} values; allowed: 1, or {links}")
        return np.broadcast_to(values.astype(float), links)[:, None]


def drop_name(drop: int) -> str:
    return f"drop {drop}"


def unread_notes(instance: Instance, problem: Problem) -> list[str]:
    """On demands and weights that the problem does not read, or reads and was not given."""
    form, objective, notes = build_form(instance, problem), problem.objective, []

    def is_same_with(**changes: Any) -> bool:
        other = build_form(replace(instance, **changes), problem)
        return all(np.array_equal(getattr(form, key), getattr(other, key)) for key in form._fields)

    reads_demands = not is_same_with(rate_kbps=instance.rate_kbps + 1 + instance.rate_kbps.max())
    if instance.rate_kbps.any() and not reads_demands:
        notes.append(f"The demands have no effect on {objective}.")
    if reads_demands and not instance.rate_kbps.any():
        notes.append(
            f"{objective} reads demands, and no link has one: give --rate-kbps or --sinr-target-db."
        )
    if (instance.user_weight != 1).any() and is_same_with(user_weight=1.0, cell_weight=1.0):
        notes.append(f"--weight has no effect on {objective}.")
    return notes


def _checked_gain(given: Any) -> Floats:
    gain = real_array("gain", given).astype(float)
    if gain.ndim != 2 or gain.shape[0] != gain.shape[1]:
        raise InputError(f"gain has shape {gain.shape}; allowed: a square matrix")
    if (bad := ~(np.isfinite(gain) & (gain >= 0))).any():
        receiver, transmitter = np.argwhere(bad)[0]
        raise InputError(
            f"the gain to receiver {receiver} from transmitter {transmitter} is "
            f"{gain[receiver, transmitter]:g}; allowed: a power gain from 0 up, and not in dB"
        )
    return gain

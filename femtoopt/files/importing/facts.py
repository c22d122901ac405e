"""What a user has beside its gains: a demand, a service, a weight, noise and interference."""

import math
import re
from collections.abc import Mapping

import numpy as np

from femtoopt.files.importing.axes import squeezed
from femtoopt.files.importing.links import LinkGains, Notes
from femtoopt.files.importing.units import in_mw, named_power_unit
from femtoopt.files.importing.variables import dimensions
from femtoopt.network import Floats, InputError

FLAGS = {
    "rate_kbps": "--rate-kbps",
    "sinr_target_db": "--sinr-target-db",
    "weight": "--weight",
    "noise_mw": "--noise",
    "interference_mw": "--interference",
}
POWERS = ("noise_mw", "interference_mw")
"""The facts that may differ between subchannels."""

_HEADINGS = {
    "rate_kbps": r"(min|target|required|data)?(rate|demand)([kmg]?(bps|bits))?",
    "service": r"service(type)?",
    "weight": r"(user)?weights?",
    "noise_mw": r"noise(power)?(mw|w|dbm|dbw)?",
    "interference_mw": r"interference(power)?(mw|w|dbm|dbw)?",
}
_KBPS = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}


def fact_of(heading: str) -> str | None:
    """The fact that a heading such as `Demand (Mbit/s)` means."""
    word = squeezed(heading)
    return next((fact for fact, form in _HEADINGS.items() if re.fullmatch(form, word)), None)


def in_own_unit(fact: str, name: str, value: float) -> float:
    """A value from the column or variable `name`, whose ending may state another unit."""
    if fact in POWERS:
        return in_mw(value, named_power_unit(name) or "mw")
    return value * kbps_per_unit(name) if fact == "rate_kbps" else value


def kbps_per_unit(name: str) -> float:
    """1000 for a name such as `R_Mbps`, and 1 for a name without a unit."""
    stated = re.search(r"([kmg]?)(bps|bit\W?s)\W*$", name.casefold())
    return _KBPS[stated[1]] if stated else 1.0


def user_facts(links: LinkGains, given: Mapping[str, Floats], notes: Notes) -> dict[str, Floats]:
    """Each fact that the options or the table give, with the users on its last axis."""
    facts = dict(links.facts)
    for fact, values in given.items():
        if fact in facts:
            notes[f"replaced {fact}"] = f"{FLAGS[fact]} replaces the table's own values."
        facts[fact] = _per_user(FLAGS[fact], values, links)
    return facts


def _per_user(flag: str, values: Floats, links: LinkGains) -> Floats:
    """[user]: from one value, one for each selected user, or an array with the gains' own axes."""
    count, shape = len(links.users), [length for length in values.shape if length != 1]
    if not shape or (shape == [count] and (values.ndim == 1 or not links.origin)):
        return np.broadcast_to(values.ravel(), count)
    in_a_drop = [axis for axis in links.origin if axis != "drop"]
    layouts = [in_a_drop, list(links.origin)]
    if shape == [math.prod(links.origin[axis][0] for axis in in_a_drop)]:  # listed cell by cell
        layouts = [sorted(in_a_drop)]
        shape = [length for axis in layouts[0] if (length := links.origin[axis][0]) != 1]
    for axes in layouts:
        sizes = [links.origin[axis][0] for axis in axes]
        if shape == [length for length in sizes if length != 1]:
            return values.reshape(sizes)[tuple(links.origin[axis][1] for axis in axes)]
    axes_of_gains = ", ".join(f"{axis} {size}" for axis, (size, _) in links.origin.items())
    raise InputError(
        f"{flag} has {dimensions(tuple(shape))} values; allowed: 1, or one per user, so {count}"
        + (f", or an array with the axes [{axes_of_gains}]" if len(links.origin) > 1 else "")
    )

"""The options that say what an instance needs beside gains, as numbers in its own units."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from femtoopt.files.importing.axes import words
from femtoopt.files.importing.facts import kbps_per_unit
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.numerals import is_numeral
from femtoopt.files.importing.units import GAIN_UNITS, LEVELS_AS_GAINS, NO_GAIN, power_mw
from femtoopt.files.text import shown
from femtoopt.network import Floats, InputError, Levels, unknown_name
from femtoopt.network.limits import LARGEST, SMALLEST

DEFAULT_BANDWIDTH_HZ = 180e3

Power = float | str
Lookup = Callable[[str], Floats] | None
"""Gives the values of an array file's variable. None for tables."""


@dataclass(frozen=True)
class Settings:
    """Each list has one value or one per transmitter, and is empty where none was given."""

    unit: str
    missing: float | None
    subchannels: int | None
    serving: Sequence[str]
    max_power_mw: Sequence[float]
    total_power_mw: Sequence[float]
    facts: dict[str, Floats]
    """Those of `facts.FLAGS` that were given."""
    idle_power_mw: float
    bandwidth_hz: float
    snr_gap: float
    sinr_cap_db: float | None
    levels: Levels


def gain_unit(given: str | None, declared: str | None, notes: Notes) -> str:
    """The unit of the gains: as given, or as the file declares it, or linear."""
    if given is None:
        return declared or "linear"
    if (unit := given.strip().lower()) == "dbm":
        raise InputError(f"--unit is {shown(given)}; allowed: db for gains. {LEVELS_AS_GAINS}")
    if unit not in GAIN_UNITS:
        raise unknown_name("unit", given, GAIN_UNITS)
    if declared not in (None, unit):
        notes["heading"] = f"--unit is {unit}, although the name of the gains says {declared}."
    return unit


def missing_value(given: float | str | None, unit: str) -> float | None:
    """What stands for an empty gain, in the gains' unit."""
    if given is None:
        return None
    try:
        value = NO_GAIN[unit] if str(given).strip().lower() == "none" else float(given)
    except ValueError:
        raise InputError(f"--missing is {shown(given)}; allowed: a number, or none") from None
    if unit == "linear" and value < 0:
        raise InputError(f"--missing is {value:g}; allowed: 0 or more for linear gains, or none")
    return value


def subchannel_hz(given: float | None, notes: Notes) -> float:
    if given is None:
        notes["bandwidth"] = f"no --bandwidth-hz, so a subchannel has {DEFAULT_BANDWIDTH_HZ:g} Hz."
        return DEFAULT_BANDWIDTH_HZ
    if not SMALLEST <= given <= LARGEST:
        raise InputError(f"--bandwidth-hz is {given!r}; allowed: {SMALLEST:g} to {LARGEST:g}")
    return given


@dataclass(frozen=True)
class Quantities:
    """Reads options whose values have units, or are the names of variables."""

    lookup: Lookup
    bandwidth_hz: float
    notes: Notes

    def powers(self, flag: str, given: Power | Sequence[Power] | None) -> list[float]:
        """In mW: one value, or one per transmitter."""
        texts = words(given if given is None or isinstance(given, Iterable) else [given])
        bare = [text for text in texts if is_numeral(text)]
        if bare and any(re.search(r"(?i)\d\s*(dbm|dbw|w)\b", text) for text in texts):
            self.notes[f"bare {flag}"] = (
                f"in {flag}, {bare[0]} has no unit of its own, so it is mW."
            )
        return [self.power(flag, text) for text in texts]

    def power(self, flag: str, given: Power) -> float:
        """In mW. A density counts over one subchannel, which is no band for a budget."""
        band_hz = None if flag == "--total-power" else self.bandwidth_hz
        return power_mw(flag, given, self.lookup and partial(self._number, flag), band_hz)

    def facts(self, **given: ArrayLike | None) -> dict[str, Floats]:
        """The users' facts that were given. A table reads the columns that they name itself."""
        facts = {}
        for fact, value in given.items():
            flag = "--" + fact.removesuffix("_mw").replace("_", "-")
            if value is None:
                continue
            if fact.endswith("_mw"):
                facts[fact] = np.array(self.power(flag, str(value)))
            elif (name := name_in(value)) is None:
                facts[fact] = _numbers(flag, value)
            elif self.lookup:
                scale = kbps_per_unit(name) if fact == "rate_kbps" else 1
                facts[fact] = np.atleast_2d(self.lookup(name)) * scale
        return facts

    def _number(self, flag: str, name: str) -> float:
        assert self.lookup
        distinct = np.unique(self.lookup(name))
        if distinct.size > 1:
            raise InputError(
                f"{flag} names the variable {name}, with {distinct.size} values; allowed: one"
            )
        if re.search(r"(?i)db$", name):
            self.notes[f"dB {flag}"] = (
                f'{name} says dB but not of what. Without a unit, as in "{name} dBm", it is mW.'
            )
        return float(distinct[0])


def name_in(given: object) -> str | None:
    """The name of a variable or column, where an option is that and no numbers."""
    if not isinstance(given, str):
        return None
    name = given.strip()
    return name if name[:1].isalpha() and name.lower() not in ("inf", "nan") else None


def _numbers(flag: str, given: ArrayLike) -> Floats:
    try:
        values = np.array(words(given) if isinstance(given, str) else given, float)
    except (TypeError, ValueError):
        values = np.array([])
    if not values.size:
        raise InputError(
            f"{flag} is {shown(given)}; allowed: a number, one per user with commas between them, "
            "or the name of a variable or column"
        )
    return values

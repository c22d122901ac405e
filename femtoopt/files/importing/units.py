"""Gains and powers in the units that people use."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.importing.links import Links
from femtoopt.files.text import shown
from femtoopt.network.arrays import Bools, Floats
from femtoopt.network.errors import InputError
from femtoopt.network.limits import LARGEST

GAIN_UNITS = ("linear", "db", "loss-db", "amplitude")

_LOWEST_DB = -1000
_POWER = re.compile(r"(?P<amount>.+?)\s*(?P<unit>dbm|dbw|mw|w)?", re.IGNORECASE)


def linear_gains(links: Links, unit: str, missing: float | None) -> Floats:
    """[subchannel, user, transmitter]: power gains. `missing`, in `unit`, fills the holes."""
    values = links.values
    if unit != "amplitude":
        _refuse(links, np.nan_to_num(values.imag) != 0, "a real number, or give --unit amplitude")
        values = values.real
    unheard = np.zeros(values.shape[1:], bool) if links.unheard is None else links.unheard
    if missing is not None:
        values, unheard = np.where(np.isnan(values), missing, values), np.zeros_like(unheard)
    none = {"db": "-inf", "loss-db": "inf"}.get(unit, "0")
    _refuse(links, np.isnan(values) & ~unheard, f"a number, or give --missing {none} for no gain")
    gain = _converted(links, values, unit)
    _refuse(links, gain > LARGEST, f"a gain of at most {LARGEST:g}; is --unit {unit} right?")
    return np.where(unheard, 0.0, gain)


def power_mw(
    field: str, given: float | str, variable: Callable[[str], float] | None = None
) -> float:
    """A power such as `100`, `0.1 W` or `20dBm`. `variable` looks up a name given instead."""
    allowed = "a power such as 100 (mW), 100mW, 0.1W or 20dBm"
    match = _POWER.fullmatch(str(given).strip().replace("\N{MINUS SIGN}", "-"))
    try:
        amount, unit = float(match["amount"] if match else ""), match and match["unit"]
    except ValueError:
        name, _, unit = str(given).strip().partition(" ")
        if variable is None or not name[:1].isalpha():
            raise InputError(f"{field} is {shown(given)}; allowed: {allowed}") from None
        amount = variable(name)
    unit = (unit or "mw").strip().lower()
    if unit in ("dbm", "dbw"):
        amount = 10 ** (min(amount, 1000) / 10)
    scale = {"mw": 1, "dbm": 1, "w": 1000, "dbw": 1000}.get(unit, math.nan)
    if not 0 <= amount * scale <= LARGEST:
        hint = "; add the unit if it is in dBm" if amount < 0 else ""
        raise InputError(f"{field} is {shown(given)}; allowed: {allowed}, from 0 mW up{hint}")
    return amount * scale


def thermal_noise_mw(bandwidth_hz: float, noise_figure_db: float = 9.0) -> float:
    """-174 dBm/Hz over the bandwidth, plus a receiver's noise figure."""
    return bandwidth_hz * math.pow(10, (noise_figure_db - 174) / 10)


def decibels(linear: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)


def _converted(links: Links, values: NDArray[Any], unit: str) -> Any:
    if unit == "linear":
        _refuse(links, values < 0, "0 or more for a linear gain; if these are dB, give --unit db")
        return values
    with np.errstate(over="ignore"):
        if unit == "amplitude":
            return values.real**2 + values.imag**2
        gain_db = -values if unit == "loss-db" else values
        absurd = np.isfinite(gain_db) & (gain_db < _LOWEST_DB)
        _refuse(links, absurd, f"a loss of at most {-_LOWEST_DB} dB; is the decimal mark lost?")
        return 10 ** (gain_db / 10)


def _refuse(links: Links, bad: Bools, allowed: str) -> None:
    if bad.any():
        index = np.unravel_index(bad.argmax(), bad.shape)
        value = links.values[index]
        found = "missing or NaN" if np.isnan(value) else f"{value.item():.10g}"
        raise InputError(
            f"{links.place(*map(int, index))}: the gain is {found}; allowed: {allowed}"
        )

"""Gains and powers in the units that people use."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.importing.links import LinkGains, Notes
from femtoopt.files.text import listing, shown
from femtoopt.network import Bools, Floats, InputError
from femtoopt.network.limits import LARGEST

GAIN_UNITS = ("linear", "db", "loss-db", "amplitude")
NO_GAIN = {"linear": 0.0, "db": -math.inf, "loss-db": math.inf, "amplitude": 0.0}
LEVELS_AS_GAINS = (
    "A received level in dBm is the gain in dB only if the transmitter sent 1 mW; "
    "otherwise subtract its power in dBm first"
)

_LOWEST_DB = -1000
_POWER = re.compile(
    r"(?P<amount>.+?)(?P<gap>\s*)(?P<unit>dbm|dbw|mw|w)?(?P<density>\s*/\s*hz)?", re.IGNORECASE
)
_IN_DB = re.compile(r"(?:(?i:(?:^|[\W_]|gain|loss|pl|rssi|rsrp)db(m?))|dB(m?))\W*$")
_LOSS = re.compile(r"loss|(^|[./])pl(db|[\W\d_])|attenuation", re.IGNORECASE)
_NAMED_UNIT = re.compile(
    r"(?:(?i:(dbm|dbw|mw)|(?:noise|power|interference)[\W_]+(w))|[\W_a-z](W))\W*$"
)


def declared_unit(names: Sequence[str], notes: Notes) -> str | None:
    """The unit that headings or a variable's name state, as in `gain_db` or `path loss (dB)`."""
    if all(re.search(r"(amplitude|magnitude)s?$", name.casefold()) for name in names):
        return "amplitude"
    stated = {name: match for name in names if (match := _IN_DB.search(name))}
    if not stated:
        return None
    if silent := [shown(name) for name in names if name not in stated]:
        notes["mixed"] = f"{listing(silent)} is read in the unit of the headings that say dB."
    if any(any(match.groups()) for match in stated.values()):
        notes["levels"] = f"the values are in dBm. {LEVELS_AS_GAINS}."
    losses = all(map(_LOSS.search, stated))
    return "loss-db" if losses else "db"


def linear_gains(links: LinkGains, unit: str, missing: float | None, notes: Notes) -> Floats:
    """[subchannel, user, transmitter]: power gains. `missing`, in `unit`, fills the holes."""
    values = links.values
    if unit != "amplitude":
        _refuse(links, np.nan_to_num(values.imag) != 0, "a real number, or give --unit amplitude")
        values = values.real
    if unit == "linear":
        _refuse(links, values < 0, f"0 or more for a linear gain; {_negative_hint(values)}")
    unheard = np.zeros(values.shape[1:], bool) if links.unheard is None else links.unheard
    if missing is not None:
        values, unheard = np.where(np.isnan(values), missing, values), np.zeros_like(unheard)
    # Where the holes have a known cause, filling them would hide it.
    remedy = f"; {notes['holes']}" if "holes" in notes else ", or give --missing none for no gain"
    _refuse(links, np.isnan(values) & ~unheard, f"a number{remedy}")
    gain = _converted(links, values, unit)
    _refuse(links, gain > LARGEST, f"a gain of at most {LARGEST:g}; is --unit {unit} right?")
    return np.where(unheard, 0.0, gain)


def power_mw(
    flag: str, given: float | str, variable: Callable[[str], float] | None, band_hz: float | None
) -> float:
    """A power such as `100`, `0.1 W` or `20dBm`, or a density over `band_hz`, as `-169dBm/Hz`.

    `variable` looks up a name given in place of the number.
    """
    allowed = "a power such as 100 (mW), 100mW, 0.1W or 20dBm"
    allowed += ", or a density such as -169dBm/Hz" if band_hz else ""
    refusal = f"{flag} is {shown(given)}; allowed: {allowed}"
    match = _POWER.fullmatch(str(given).strip().replace("\N{MINUS SIGN}", "-"))
    if not match:
        raise InputError(refusal)
    unit, density = match["unit"], bool(match["density"])
    try:
        amount = float(match["amount"])
    except ValueError:
        name, unit = (match["amount"], unit) if match["gap"] else (match.string, None)
        if variable is None or not name[:1].isalpha():
            raise InputError(refusal) from None
        amount = variable(name)
        if unit is None:
            stem = re.sub(r"(?i)_?(per)?_?hz$", "", name)
            unit = named_power_unit(stem)
            density = bool(unit) and stem != name
    if density and not (unit and band_hz):
        raise InputError(refusal)
    total_mw = in_mw(amount, (unit or "mw").lower()) * (band_hz if density and band_hz else 1)
    if not 0 <= total_mw <= LARGEST:
        hint = "; add the unit if it is in dBm" + " or dBm/Hz" * bool(band_hz)
        raise InputError(f"{refusal}, from 0 mW up{hint if amount < 0 and not unit else ''}")
    return total_mw


def named_power_unit(name: str) -> str | None:
    """The unit that ends a name such as `P_dBm` or `noise (W)`. In `sigma_w`, there is none."""
    stated = _NAMED_UNIT.search(name)
    return stated and next(filter(None, stated.groups())).lower()


def in_mw(amount: float, unit: str) -> float:
    if unit in ("dbm", "dbw"):
        amount = 10 ** (min(amount, 1000) / 10)
    return amount * (1000 if unit in ("w", "dbw") else 1)


def thermal_noise_mw(bandwidth_hz: float, noise_figure_db: float = 9.0) -> float:
    """-174 dBm/Hz over the bandwidth, plus a receiver's noise figure."""
    return bandwidth_hz * math.pow(10, (noise_figure_db - 174) / 10)


def decibels(linear: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)


def _negative_hint(values: Floats) -> str:
    if not (values > 0).any():
        return "if these are dB, give --unit db"
    return (
        "the values have both signs, so they may be dB (--unit db), signed amplitudes "
        "(--unit amplitude), or linear with a rounding error or a marker that has to become 0"
    )


def _converted(links: LinkGains, values: NDArray[Any], unit: str) -> Any:
    if unit == "linear":
        return values
    with np.errstate(over="ignore"):
        if unit == "amplitude":
            return values.real**2 + values.imag**2
        gain_db = -values if unit == "loss-db" else values
        absurd = np.isfinite(gain_db) & (gain_db < _LOWEST_DB)
        _refuse(links, absurd, f"a loss of at most {-_LOWEST_DB} dB; is the decimal mark lost?")
        return 10 ** (gain_db / 10)


def _refuse(links: LinkGains, bad: Bools, allowed: str) -> None:
    if bad.any():
        index = np.unravel_index(bad.argmax(), bad.shape)
        value = links.values[index]
        found = "missing or NaN" if np.isnan(value) else f"{value.item():.10g}"
        raise InputError(
            f"{links.place(*map(int, index))}: the gain is {found}; allowed: {allowed}"
        )

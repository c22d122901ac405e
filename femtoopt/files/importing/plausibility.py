"""Signs that a file was misread although every value is allowed.

A sign counts only where chance would hardly give it, so that independent fading raises none.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.importing.axes import AXES
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.units import decibels, thermal_noise_mw
from femtoopt.network import Bools, Floats, Instance

_PLAUSIBLE_SNR_DB = (-30, 100)
_NORMALISED_NOISE_MW = 1e-3
"""From here up, gains are relative to the noise or to one another, and may well exceed 1."""
_CHANCE = 1e-5


def own_snr_db(instances: Sequence[Instance]) -> tuple[float, float, float] | None:
    """The least, median and greatest SNR of users' own links at the cap, of those above zero."""
    snr = np.concatenate([_own_snr(instance) for instance in instances])
    if not snr.any():
        return None
    least, median, greatest = np.quantile(decibels(snr[snr > 0]), [0, 0.5, 1])
    return float(least), float(median), float(greatest)


def check_plausibility(instances: Sequence[Instance], unit: str, notes: Notes) -> None:
    """Add a note for each sign of wrong units or wrong axes."""
    snr_db = own_snr_db(instances)
    if snr_db is None:
        notes["snr"] = "no user receives anything from its own cell."
    elif not _PLAUSIBLE_SNR_DB[0] <= snr_db[1] <= _PLAUSIBLE_SNR_DB[1]:
        notes["snr"] = (
            f"the median SNR is {snr_db[1]:.0f} dB, which is hardly physical. "
            "Check --unit, --noise and --max-power."
        )
    first = instances[0]
    if first.gain.any() and (hint := _unit_hint(first, unit)):
        notes["unit"] = hint
    if 0.1 < first.noise_mw[0, 0, 0] / thermal_noise_mw(1.0, 0) < 100 < first.bandwidth_hz / 10:
        notes["density"] = (
            "the noise is that of one hertz, not of a subchannel. If it is a density, "
            "write its unit as dBm/Hz."
        )
    _note_weak_own_links(instances, notes)
    crowded = max(int((i.rate_kbps > 0).sum(axis=1).max()) - i.subchannels for i in instances)
    if crowded > 0:
        notes["crowded"] = (
            "a cell has more users with a demand than subchannels, so its alpha is always 0. "
            "Check --axes, give --subchannels, or pick users with --select."
        )


def note_transposition(values: NDArray[Any], notes: Notes) -> None:
    """Own links stand out on the diagonal of the true cell and transmitter axes, in any unit."""
    sample = values[: max(2, 200_000 // values[0].size)]
    if np.iscomplexobj(sample):
        sample = np.abs(sample)
    ranks = np.unique(sample, return_inverse=True)[1].reshape(sample.shape) / sample.size
    pairs = itertools.combinations(range(len(AXES)), 2)
    square = ((a, b) for a, b in pairs if 1 < ranks.shape[a] == ranks.shape[b])
    contrast = {(a, b): abs(np.diagonal(ranks, 0, a, b).mean() - ranks.mean()) for a, b in square}
    if not contrast or sample.size < 16:
        return
    a, b = max(contrast, key=lambda pair: contrast[pair])
    named = contrast.get((AXES.index("cell"), AXES.index("transmitter")), 1)
    if contrast[a, b] > max(0.15, 3 * named) and _chance_of_diagonal(ranks, a, b) < _CHANCE:
        notes["transposed"] = (
            f"the axes look transposed: own links stand out where the axes named {AXES[a]} and "
            f"{AXES[b]} agree, so those two are probably cell and transmitter. Check --axes."
        )


def _chance_of_diagonal(ranks: Floats, a: int, b: int) -> float:
    """Student's t-test of the diagonal against the rest. A link's subchannels count once."""
    from scipy.special import stdtr

    if (subchannel := AXES.index("subchannel")) not in (a, b):
        ranks = ranks.mean(axis=subchannel, keepdims=True)
    square, diagonal = np.moveaxis(ranks, (a, b), (0, 1)), np.eye(ranks.shape[a], dtype=bool)
    on, off = square[diagonal], square[~diagonal]
    freedom = ranks.size - 2
    variance = (on.var() * on.size + off.var() * off.size) / freedom
    error = math.sqrt(variance * (1 / on.size + 1 / off.size))
    return float(2 * stdtr(freedom, -abs(on.mean() - off.mean()) / max(error, 1e-12)))


def _note_weak_own_links(instances: Sequence[Instance], notes: Notes) -> None:
    """Among K cells with independent links, a user's own is the weakest once in K times."""
    several = [instance for instance in instances if instance.cells > 1]
    if not several:
        return
    weakest = np.concatenate([_own_is_weakest(instance) for instance in several])
    if weakest.mean() < 0.75:
        return
    from scipy.special import bdtrc

    if bdtrc(weakest.sum() - 1, weakest.size, 1 / min(i.cells for i in several)) < _CHANCE:
        notes.setdefault(
            "transposed",
            f"{weakest.sum()} of {weakest.size} users hear every other cell better than their "
            "own: losses may have been read as gains. Check --unit and --axes.",
        )


def _unit_hint(instance: Instance, unit: str) -> str | None:
    gain = instance.gain[instance.gain > 0]
    least, greatest, in_db = gain.min(), gain.max(), unit in ("db", "loss-db")
    if in_db and 0.97 < least <= greatest < 1.03:
        return "every value is within 0.1 dB of 0; if they are not dB, give --unit linear."
    if instance.noise_mw[0, 0, 0] >= _NORMALISED_NOISE_MW:
        return None
    if unit == "linear" and 20 <= least <= greatest <= 250:
        return f"the gains run from {least:g} to {greatest:g}; for path losses give --unit loss-db."
    if in_db and least >= 100:
        other = "loss-db" if unit == "db" else "db"
        return f"every link amplifies by 20 dB or more; the sign suggests --unit {other}."
    if in_db and least < 1e-3 and greatest >= 1:
        return (
            f"{(gain >= 1).sum()} of {gain.size} links lose nothing, at 0 dB or more. If such a "
            "value stands for no signal, empty it and give --missing none."
        )
    return None


def _own_snr(instance: Instance) -> Floats:
    own = np.einsum("nkjk->nkj", instance.gain)
    with np.errstate(divide="ignore", invalid="ignore"):
        snr = np.ravel(own * instance.max_power_mw[:, :, None] / instance.noise_mw)
    return np.asarray(snr[np.isfinite(snr)])


def _own_is_weakest(instance: Instance) -> Bools:
    """For each user, whether every other cell's mean gain is above its own cell's."""
    mean = instance.gain.mean(axis=0)
    stronger = (mean > np.einsum("kjk->kj", mean)[:, :, None]).sum(axis=2)
    present = np.arange(instance.max_users) < instance.user_counts[:, None]
    return np.asarray(stronger[present] == instance.cells - 1)

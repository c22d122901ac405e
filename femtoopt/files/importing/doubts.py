"""Signs that a file was misread although every value is allowed."""

from collections.abc import Sequence

import numpy as np

from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.units import decibels
from femtoopt.network.arrays import Floats
from femtoopt.network.instance import Instance

_PLAUSIBLE_SNR_DB = (-30, 100)


def own_snr_db(instances: Sequence[Instance]) -> tuple[float, float, float] | None:
    """The least, median and greatest SNR of users' own links at the cap, of those above zero."""
    snr = np.concatenate([_own_snr(instance) for instance in instances])
    if not snr.any():
        return None
    least, median, greatest = np.quantile(decibels(snr[snr > 0]), [0, 0.5, 1])
    return float(least), float(median), float(greatest)


def note_doubts(instances: Sequence[Instance], unit: str, notes: Notes) -> None:
    """Add a note for each sign of wrong units or wrong axes."""
    snr_db = own_snr_db(instances)
    if snr_db is None:
        notes["snr"] = "no user receives anything from its own cell."
    elif not _PLAUSIBLE_SNR_DB[0] <= snr_db[1] <= _PLAUSIBLE_SNR_DB[1]:
        notes["snr"] = (
            f"the median SNR is {snr_db[1]:.0f} dB, which is hardly physical. "
            "Check --unit, --noise and --max-power."
        )
    gain = instances[0].gain[instances[0].gain > 0]
    if gain.size and (hint := _unit_doubt(gain, unit)):
        notes["unit"] = hint
    outshone = np.concatenate([_outshone(instance) for instance in instances])
    if outshone.mean() >= 0.5:
        notes.setdefault(
            "transposed",
            f"{outshone.sum():.0f} of {outshone.size} users hear another cell better than their "
            "own: the axes may be transposed, or losses read as gains. Check --axes and --unit.",
        )
    crowded = max(int((i.rate_kbps > 0).sum(axis=1).max()) - i.subchannels for i in instances)
    if crowded > 0:
        notes["crowded"] = (
            "a cell has more users with a demand than subchannels, so its alpha is always 0. "
            "Check --axes, give --subchannels, or pick users with --select."
        )


def _unit_doubt(gain: Floats, unit: str) -> str | None:
    least, greatest = gain.min(), gain.max()
    if unit == "linear" and 20 <= least <= greatest <= 250:
        return f"the gains run from {least:g} to {greatest:g}; for path losses give --unit loss-db."
    if unit in ("db", "loss-db") and least >= 100:
        other = "loss-db" if unit == "db" else "db"
        return f"every link amplifies by 20 dB or more; the sign suggests --unit {other}."
    if unit in ("db", "loss-db") and 0.97 < least <= greatest < 1.03:
        return "every value is within 0.1 dB of 0; if they are not dB, give --unit linear."
    return None


def _own_snr(instance: Instance) -> Floats:
    own = np.einsum("nkjk->nkj", instance.gain)
    return np.ravel(own * instance.max_power_mw[:, :, None] / instance.noise_mw)


def _outshone(instance: Instance) -> Floats:
    """For each user, 1 if another cell's mean gain is above its own cell's."""
    mean = instance.gain.mean(axis=0)
    weaker = np.einsum("kjk->kj", mean) < mean.max(axis=2)
    return np.asarray(weaker[np.arange(instance.max_users) < instance.user_counts[:, None]], float)

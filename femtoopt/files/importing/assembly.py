"""From one drop's links, and what the file does not say, to an instance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femtoopt.files.importing.axes import picked
from femtoopt.files.importing.links import Links, Notes, listing
from femtoopt.files.importing.units import linear_gains
from femtoopt.files.text import shown
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.errors import InputError, TooLargeError
from femtoopt.network.instance import Instance
from femtoopt.network.limits import MAX_USERS, check_size

FEMTOCELL_POWER_MW = 100.0


@dataclass(frozen=True)
class Settings:
    """What an instance needs beside gains. Each list has one value, or one a transmitter."""

    unit: str
    missing: float | None
    subchannels: int | None
    serving: Sequence[str]
    max_power_mw: Sequence[float]
    total_power_mw: Sequence[float]
    noise_mw: float
    interference_mw: float
    idle_power_mw: float
    bandwidth_hz: float
    rate_kbps: float | None
    snr_gap: float
    levels: int


def assemble(
    links: Links, settings: Settings, name: str, description: str, notes: Notes
) -> Instance:
    """The instance of one drop. Transmitters that serve nobody are no cells of it."""
    links = _without_padding(links, settings, notes)
    gain = linear_gains(links, settings.unit, settings.missing)
    serving = _serving(links, gain, settings.serving, notes)
    cells, counts = np.unique(serving, return_counts=True)
    subchannels = _subchannels(links, settings.subchannels)
    _check_crowd(links, cells, counts)
    check_size(subchannels, len(cells), int(counts.max()))
    members = [np.flatnonzero(serving == cell).tolist() for cell in cells]
    # [cell, user]: positions in the list of all users. Instance ignores what pads a short cell.
    user = np.array([np.resize(own, counts.max()) for own in members])
    gain = np.broadcast_to(gain, (subchannels, *gain.shape[1:]))
    outside_mw = settings.interference_mw + _idle_mw(links, gain, cells, settings, notes)
    caps_mw = settings.max_power_mw or [FEMTOCELL_POWER_MW / subchannels]
    budgets_mw = settings.total_power_mw or [np.inf]
    return Instance.from_arrays(
        gain[:, :, cells][:, user],
        max_power_mw=_each("--max-power", caps_mw, links)[cells],
        total_power_mw=_each("--total-power", budgets_mw, links)[cells],
        noise_mw=settings.noise_mw,
        interference_mw=outside_mw[:, user],
        rate_kbps=_demands_kbps(links, settings.rate_kbps, notes)[user],
        voice=False if links.voice is None else links.voice[user],
        bandwidth_hz=settings.bandwidth_hz,
        snr_gap=settings.snr_gap,
        power_levels=settings.levels,
        name=name,
        description=description,
        cell_names=[links.transmitters[cell] for cell in cells],
        user_names=[[links.users[j] for j in own] for own in members],
    )


def _without_padding(links: Links, settings: Settings, notes: Notes) -> Links:
    """Arrays pad their smaller cells with users that are NaN throughout."""
    absent = np.isnan(links.values).all(axis=(0, 2))
    if not absent.any() or absent.all() or settings.serving:
        return links
    names = [links.users[user] for user in np.flatnonzero(absent).tolist()]
    notes.setdefault("absent", f"left out, having no gains at all: user {listing(names)}.")
    keep = np.flatnonzero(~absent).tolist()
    return replace(
        links,
        values=links.values[:, keep],
        users=[links.users[user] for user in keep],
        serving=links.serving and [links.serving[user] for user in keep],
        rate_kbps=None if links.rate_kbps is None else links.rate_kbps[keep],
        voice=None if links.voice is None else links.voice[keep],
        unheard=None if links.unheard is None else links.unheard[keep],
    )


def _serving(links: Links, gain: Floats, told: Sequence[str], notes: Notes) -> Ints:
    """[user]: its transmitter."""
    if told:
        if len(told) != len(links.users):
            raise InputError(
                f"--serving has {len(told)} entries; allowed: one a user, so {len(links.users)}"
            )
        return np.array([_transmitter(links.transmitters, name) for name in told])
    if links.serving is not None:
        return np.array(links.serving)
    if len(links.transmitters) > 1:
        notes["serving"] = "each user joins the transmitter with its highest mean gain."
    if len(links.transmitters) > len(links.users):
        notes.setdefault(
            "transposed",
            f"the axes look transposed: there are {len(links.transmitters)} transmitters and only "
            f"{len(links.users)} users.",
        )
    strongest: Ints = gain.mean(axis=0).argmax(axis=1)
    return strongest


def _transmitter(names: Sequence[str], name: str) -> int:
    try:
        (position,) = picked("transmitter", [name], len(names), names)
    except ValueError:
        raise InputError(f"--serving has {shown(name)}; allowed: {listing(names)}") from None
    return position


def _subchannels(links: Links, asked: int | None) -> int:
    if asked is None or links.subchannels is None:
        return len(links.values) if asked is None else asked
    if asked != len(links.subchannels):
        raise InputError(
            f"--subchannels is {asked}, and the file has {len(links.subchannels)}; allowed: "
            "only for gains without that axis. To take a part, use --select subchannel=0:N"
        )
    return asked


def _check_crowd(links: Links, cells: Ints, counts: Ints) -> None:
    if counts.max() > MAX_USERS:
        raise TooLargeError(
            f"cell {shown(links.transmitters[cells[counts.argmax()]])} has {counts.max()} users; "
            f"allowed: at most {MAX_USERS}, so check --axes, or pick with --select user=..."
        )


def _idle_mw(links: Links, gain: Floats, cells: Ints, settings: Settings, notes: Notes) -> Floats:
    """[subchannel, user]: what arrives from the transmitters that serve nobody."""
    idle = np.setdiff1d(np.arange(len(links.transmitters)), cells)
    if idle.size and not settings.idle_power_mw:
        names = listing([links.transmitters[transmitter] for transmitter in idle])
        notes.setdefault(
            "idle", f"silent, serving nobody: {names}. With --idle-power they interfere."
        )
    heard_mw: Floats = settings.idle_power_mw * gain[:, :, idle].sum(axis=2)
    return heard_mw


def _each(flag: str, values: Sequence[float], links: Links) -> Floats:
    count = len(links.transmitters)
    if len(values) not in (1, count):
        raise InputError(
            f"{flag} has {len(values)} values; allowed: 1, or one a transmitter, {count}"
        )
    return np.broadcast_to(np.array(values, float), count)


def _demands_kbps(links: Links, given: float | None, notes: Notes) -> Floats:
    if given is None and links.rate_kbps is not None:
        return links.rate_kbps
    if given is None:
        notes["demands"] = (
            "no --rate-kbps, so no user has a demand, and only --objective sum-rate says anything."
        )
    elif links.rate_kbps is not None:
        notes["demands"] = "--rate-kbps replaces the table's own demands."
    return np.full(len(links.users), given or 0.0)

"""From one drop's links, and what the file does not say, to an instance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femtoopt.files.importing.axes import picked
from femtoopt.files.importing.facts import user_facts
from femtoopt.files.importing.links import LinkGains, Notes
from femtoopt.files.importing.settings import Settings
from femtoopt.files.importing.units import linear_gains, thermal_noise_mw
from femtoopt.files.text import listing, shown
from femtoopt.network import Floats, InputError, Instance, Ints, TooLargeError
from femtoopt.network.limits import MAX_USERS, check_size
from femtoopt.network.targets import with_sinr_targets

FEMTOCELL_POWER_MW = 100.0


def assemble(
    links: LinkGains, settings: Settings, name: str, description: str, notes: Notes
) -> Instance:
    """The instance of one drop. Transmitters that serve nobody are no cells of it."""
    links = _without_padding(links, settings, notes)
    gain = linear_gains(links, settings.unit, settings.missing, notes)
    _note_links(links, settings, notes)
    serving = _serving(links, gain, settings.serving, notes)
    cells, counts = np.unique(serving, return_counts=True)
    subchannels = _subchannels(links, settings.subchannels)
    _check_crowd(links, cells, counts)
    check_size(subchannels, len(cells), int(counts.max()))
    members = [np.flatnonzero(serving == cell).tolist() for cell in cells]
    # [cell, user]: positions in the list of all users. Instance ignores what pads a short cell.
    user = np.array([np.resize(own, counts.max()) for own in members])
    gain = np.broadcast_to(gain, (subchannels, *gain.shape[1:]))
    facts = _with_defaults(user_facts(links, settings.facts, notes), links, settings, notes)
    outside_mw = facts["interference_mw"] + _idle_mw(links, gain, cells, settings, notes)
    budgets_mw = _each("--total-power", settings.total_power_mw or [np.inf], links)
    instance = Instance.from_arrays(
        gain[:, :, cells][:, user],
        max_power_mw=_caps_mw(links, settings, subchannels, notes)[cells],
        total_power_mw=budgets_mw[cells],
        noise_mw=facts["noise_mw"][..., user],
        interference_mw=outside_mw[:, user],
        rate_kbps=facts["rate_kbps"][user],
        voice=facts["service"][user],
        user_weight=facts["weight"][user],
        bandwidth_hz=settings.bandwidth_hz,
        snr_gap=settings.snr_gap,
        sinr_cap_db=settings.sinr_cap_db,
        power_levels=settings.levels,
        name=name,
        description=description,
        cell_names=[links.transmitters[cell] for cell in cells],
        user_names=[[links.users[j] for j in own] for own in members],
    )
    target_db = facts.get("sinr_target_db")
    if target_db is None:
        return instance
    return with_sinr_targets(instance, target_db[user], "--sinr-target-db")


def _without_padding(links: LinkGains, settings: Settings, notes: Notes) -> LinkGains:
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
        facts={fact: values[..., keep] for fact, values in links.facts.items()},
        origin={axis: (size, places[keep]) for axis, (size, places) in links.origin.items()},
        unheard=None if links.unheard is None else links.unheard[keep],
    )


def _note_links(links: LinkGains, settings: Settings, notes: Notes) -> None:
    """Say what became of links without a row, and in which order lists were applied."""
    if links.unheard is not None and links.unheard.any():
        pairs = np.argwhere(links.unheard)[:3].tolist()
        some = ", ".join(f"{links.transmitters[t]} to {links.users[j]}" for j, t in pairs)
        notes["unlisted"] = (
            f"{links.unheard.sum()} of {links.unheard.size} links have no row, so "
            f"{'no gain' if settings.missing is None else 'that of --missing'}, such as {some}."
        )
    lists = [settings.serving, settings.max_power_mw, settings.total_power_mw]
    lengths = [*map(len, lists), *map(np.size, settings.facts.values())]
    if links.reordered and max(lengths) > 1:
        notes["order"] = (
            f"lists of values follow the users {listing(links.users)} and the transmitters "
            f"{listing(links.transmitters)}, which is not the order of the rows."
        )


def _serving(links: LinkGains, gain: Floats, told: Sequence[str], notes: Notes) -> Ints:
    """[user]: its transmitter."""
    if told:
        if len(told) != len(links.users):
            raise InputError(
                f"--serving has {len(told)} entries; allowed: one a user, so {len(links.users)}"
            )
        if links.serving is not None:
            notes["serving"] = "--serving replaces the cells that the file gives its users."
        return np.array([_transmitter(links.transmitters, name) for name in told])
    if links.serving is not None:
        return np.array(links.serving)
    if len(links.transmitters) > 1:
        notes["serving"] = "each user joins the transmitter with its highest mean gain."
    strongest: Ints = gain.mean(axis=0).argmax(axis=1)
    return strongest


def _transmitter(names: Sequence[str], name: str) -> int:
    try:
        (position,) = picked("transmitter", [name], len(names), names)
    except ValueError:
        raise InputError(f"--serving has {shown(name)}; allowed: {listing(names)}") from None
    return position


def _subchannels(links: LinkGains, asked: int | None) -> int:
    if asked is None or links.subchannels is None:
        return len(links.values) if asked is None else asked
    if asked != len(links.subchannels):
        raise InputError(
            f"--subchannels is {asked}, and the file has {len(links.subchannels)}; allowed: "
            "only for gains without that axis. To take a part, use --select subchannel=0:N"
        )
    return asked


def _check_crowd(links: LinkGains, cells: Ints, counts: Ints) -> None:
    if counts.max() > MAX_USERS:
        raise TooLargeError(
            f"cell {shown(links.transmitters[cells[counts.argmax()]])} has {counts.max()} users; "
            f"allowed: at most {MAX_USERS}, so check --axes, or pick with --select user=..."
        )


def _idle_mw(
    links: LinkGains, gain: Floats, cells: Ints, settings: Settings, notes: Notes
) -> Floats:
    """[subchannel, user]: what arrives from the transmitters that serve nobody."""
    idle = np.setdiff1d(np.arange(len(links.transmitters)), cells)
    if idle.size and not settings.idle_power_mw:
        names = listing([links.transmitters[transmitter] for transmitter in idle])
        silent = f"silent, serving nobody: {names}. With --idle-power they interfere."
        notes.setdefault("idle", silent)
    if settings.idle_power_mw and not idle.size:
        drop = "" if links.drop is None else f" in drop {links.drop}"
        unused = f"--idle-power has no effect{drop}, since every transmitter serves a user."
        notes.setdefault("idle", unused)
    heard_mw: Floats = settings.idle_power_mw * gain[:, :, idle].sum(axis=2)
    return heard_mw


def _each(flag: str, values: Sequence[float], links: LinkGains) -> Floats:
    count = len(links.transmitters)
    if len(values) not in (1, count):
        raise InputError(
            f"{flag} has {len(values)} values; allowed: 1, or one a transmitter, {count}"
        )
    return np.broadcast_to(np.array(values, float), count)


def _caps_mw(links: LinkGains, settings: Settings, subchannels: int, notes: Notes) -> Floats:
    """[transmitter]: the cap as given, or one that leaves the whole budget within reach."""
    if settings.max_power_mw:
        return _each("--max-power", settings.max_power_mw, links)
    if settings.total_power_mw:
        notes["cap"] = "no --max-power, so the budget is also the cap on one subchannel." + (
            " A grid of few levels then powers few subchannels: give --max-power or more "
            "--levels, or solve with --continuous."
            if subchannels > 1
            else ""
        )
        return _each("--total-power", settings.total_power_mw, links)
    notes["cap"] = f"no --max-power, so {FEMTOCELL_POWER_MW:g} mW is split over the subchannels."
    return _each("--max-power", [FEMTOCELL_POWER_MW / subchannels], links)


def _with_defaults(
    facts: dict[str, Floats], links: LinkGains, settings: Settings, notes: Notes
) -> dict[str, Floats]:
    if "noise_mw" not in facts:
        notes["noise"] = "no --noise, so it is thermal: -174 dBm/Hz and a noise figure of 9 dB."
    if {"rate_kbps", "sinr_target_db"} <= facts.keys():
        notes["replaced rate_kbps"] = "--sinr-target-db replaces the table's own demands."
    if not {"rate_kbps", "sinr_target_db"} & facts.keys():
        notes["demands"] = (
            "no --rate-kbps, so no user has a demand, and only --objective sum-rate says anything."
        )
    defaults = {"rate_kbps": 0.0, "service": 0.0, "weight": 1.0, "interference_mw": 0.0}
    defaults["noise_mw"] = thermal_noise_mw(settings.bandwidth_hz)
    return {fact: np.full(len(links.users), value) for fact, value in defaults.items()} | facts

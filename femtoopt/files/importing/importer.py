"""The way from files of gains to instances."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from femtoopt.files.folders import save_instances
from femtoopt.files.importing import settings
from femtoopt.files.importing.assembly import assemble
from femtoopt.files.importing.axes import row_lengths, words
from femtoopt.files.importing.links import Notes, check_values
from femtoopt.files.importing.plausibility import check_plausibility, own_snr_db
from femtoopt.files.importing.settings import Power, Quantities, Settings, name_in
from femtoopt.files.importing.sources import Contents, Reading
from femtoopt.files.text import listing
from femtoopt.network import InputError, Instance, Levels
from femtoopt.network.targets import check_one_demand

Words = str | Sequence[str] | None


@dataclass(frozen=True)
class Imported:
    """The instances in a file, one a drop, and how the file was read."""

    instances: tuple[Instance, ...] = field(repr=False)
    reading: str
    unit: str
    snr_db: tuple[float, float, float] | None
    """The least, median and greatest of users' own links at the cap."""
    warnings: tuple[str, ...]
    unused: tuple[str, ...] = ()
    """The variables of an array file that were not read."""
    _stems: tuple[str, ...] = field(default=(), repr=False)

    @property
    def instance(self) -> Instance:
        """The instance, where there is one drop."""
        if len(self.instances) > 1:
            raise InputError(
                f"there are {len(self.instances)} drops; allowed: one, so select='drop=0', "
                "or use `instances`"
            )
        return self.instances[0]

    def save(self, path: str | Path) -> list[Path]:
        """Write one instance to a file, or each to a file named after its drop in a folder."""
        return save_instances(self.instances, len(self.instances), path, self._stems)

    def to_dict(self) -> dict[str, Any]:
        first = self.instances[0]
        snr_db = self.snr_db and dict(zip(("min", "median", "max"), self.snr_db, strict=True))
        return {
            "instances": [instance.name for instance in self.instances],
            "reading": self.reading,
            "unit": self.unit,
            "subchannels": first.subchannels,
            "cells": dict(zip(first.cell_names, map(list, first.user_names), strict=True)),
            "snr_db": snr_db,
            "warnings": list(self.warnings),
            "unused": list(self.unused),
        }


def import_gains(
    path: str | Path | Sequence[str | Path],
    *,
    variable: str | None = None,
    axes: Words = None,
    select: Words = None,
    row_shape: str | Sequence[int] | None = None,
    unit: str | None = None,
    max_power: Power | Sequence[Power] | None = None,
    total_power: Power | Sequence[Power] | None = None,
    noise: Power | None = None,
    interference: Power | None = None,
    idle_power: Power = 0.0,
    bandwidth_hz: float | None = None,
    rate_kbps: ArrayLike | None = None,
    sinr_target_db: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    snr_gap: float = 1.0,
    sinr_cap_db: float | None = None,
    levels: Levels = 4,
    subchannels: int | None = None,
    serving: Words = None,
    missing: float | str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    name: str | None = None,
) -> Imported:
    """Make instances from the gains in .mat, .npy, .npz, HDF5, CSV or xlsx files.

    The keywords are the options of `femtoopt import`. A power is a number of mW, text such as `"20
    dBm"` or `"-169 dBm/Hz"`, or the name of a variable. Whatever had to be assumed is logged, and
    listed in the result's `warnings`.

    Args:
        path: One file, or several to join.
        variable: The array that holds the gains, or a table's columns of gains.
        axes: An array's axes in order, from `drop`, `subchannel`, `cell`, `user` and `transmitter`.
            For a table, `AXIS=COLUMN`, and for several files `AXIS=file`.
        select: The part to keep, counting from 0, as in `drop=0,subchannel=0:8`.
        row_shape: The shape of the flattened array in each row, with the last axis fastest.
        unit: `linear`, `db`, `loss-db` or `amplitude`. By default it follows the name, or is
            linear.
        max_power: The cap on one subchannel.
        total_power: A cell's budget. Given alone, it is also the cap.
        noise: The noise on one subchannel, or its density.
        interference: What a user hears from outside the network on one subchannel.
        idle_power: What a transmitter that serves nobody sends on one subchannel.
        bandwidth_hz: The bandwidth of one subchannel.
        rate_kbps: The demands: one number, [user], or the name of a variable or column.
        sinr_target_db: The demands as SINRs on one subchannel, given in the same ways.
        weight: The users' weights, given in the same ways.
        snr_gap: It divides the SINR in the rate, and is linear.
        sinr_cap_db: A higher SINR gives no more rate.
        levels: The power levels of the grid: their number, or fractions of the cap.
        subchannels: How often to repeat gains that have no subchannel axis.
        serving: [user]: each user's transmitter, instead of its strongest.
        missing: What an empty or NaN gain means: `none` for no link, or a gain in the file's unit.
        sheet: The worksheet of an xlsx file.
        encoding: The encoding of a text table, such as `cp1252`.
        decimal: A table's decimal mark, a point or a comma.
        name: The instance's name.

    Returns:
        The `instances`, one per drop, with an account of how they were read.
    """
    notes: Notes = {}
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else list(map(Path, path))
    check_one_demand(rate_kbps, sinr_target_db)
    per_user = {"rate_kbps": rate_kbps, "sinr_target_db": sinr_target_db, "weight": weight}
    named = {fact: word for fact, given in per_user.items() if (word := name_in(given))}
    layout = words(axes), words(select), row_lengths(row_shape)
    with Reading(variable, *layout, decimal, named, sheet, encoding).of(paths, notes) as contents:
        bandwidth_hz = settings.subchannel_hz(bandwidth_hz, notes)
        unit = settings.gain_unit(unit, contents.source.unit, notes)
        read = Quantities(contents.lookup if contents.workspace else None, bandwidth_hz, notes)
        chosen = Settings(
            unit=unit,
            missing=settings.missing_value(missing, unit),
            subchannels=subchannels,
            serving=words(serving),
            max_power_mw=read.powers("--max-power", max_power),
            total_power_mw=read.powers("--total-power", total_power),
            facts=read.facts(**per_user, noise_mw=noise, interference_mw=interference),
            idle_power_mw=read.power("--idle-power", idle_power),
            bandwidth_hz=bandwidth_hz,
            snr_gap=snr_gap,
            sinr_cap_db=sinr_cap_db,
            levels=levels,
        )
        return _imported(contents, chosen, paths, name, notes)


def _imported(
    contents: Contents, chosen: Settings, paths: Sequence[Path], name: str | None, notes: Notes
) -> Imported:
    source, unused = contents.source, contents.unused
    instances, stems, gains = [], [], 0
    for links in source.drops:
        stem, description = _naming(links.drop, source.drop_digits, paths, name)
        title = name if name and len(source.drops) == 1 else stem
        instances.append(assemble(links, chosen, title, description, notes))
        stems.append(stem)
        gains += instances[-1].gain.size
        check_values("the set of instances", gains, "pick fewer drops with --select")
    if unused and notes.keys() & {"noise", "cap", "bandwidth", "demands"}:
        notes["unused"] = (
            f"defaults were taken, and these variables were not read: {listing(unused, 40)}. "
            "A power, --rate-kbps and --weight may each be the name of one."
        )
    check_plausibility(instances, chosen.unit, notes)
    for warning in notes.values():
        logging.getLogger("femtoopt").warning("%s", warning)
    summary = source.reading, chosen.unit, own_snr_db(instances), tuple(notes.values())
    return Imported(tuple(instances), *summary, tuple(unused), tuple(stems))


def _naming(
    drop: str | None, digits: int, paths: Sequence[Path], name: str | None
) -> tuple[str, str]:
    """A drop's name, which no selection changes, and its description."""
    if paths[1:] and (own := next((path for path in paths if path.stem == drop), None)):
        return f"{name}-{drop}" if name else own.stem, f"Imported from {own.name}."
    stem = name or "-".join(path.stem for path in paths[:3])
    origin = f"Imported from {listing([path.name for path in paths])}"
    if drop is None:
        return stem, f"{origin}."
    return f"{stem}-drop{drop.zfill(digits) if drop.isdigit() else drop}", f"{origin}, drop {drop}."

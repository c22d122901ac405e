"""The way from a file of gains to instances."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from femtoopt.files.folders import save_instances
from femtoopt.files.importing.arrays import array_source, choose_variable, scalar
from femtoopt.files.importing.assembly import FEMTOCELL_POWER_MW, Settings, assemble
from femtoopt.files.importing.axes import words
from femtoopt.files.importing.containers import file_kind
from femtoopt.files.importing.doubts import note_doubts, own_snr_db
from femtoopt.files.importing.header import find_table
from femtoopt.files.importing.links import Notes, Source, check_values
from femtoopt.files.importing.sheets import text_rows, worksheet_rows
from femtoopt.files.importing.tables import table_source
from femtoopt.files.importing.units import GAIN_UNITS, power_mw, thermal_noise_mw
from femtoopt.files.importing.workspace import open_workspace
from femtoopt.files.text import open_input, shown
from femtoopt.network.errors import InputError, unknown_name
from femtoopt.network.instance import Instance
from femtoopt.network.limits import LARGEST, SMALLEST

DEFAULT_BANDWIDTH_HZ = 180e3

Power = float | str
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
        """Write one instance to a file, or each to a file of its name in a folder."""
        return save_instances(self.instances, len(self.instances), path)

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
        }


def import_gains(
    path: str | Path,
    *,
    variable: str | None = None,
    axes: Words = None,
    select: Words = None,
    unit: str | None = None,
    max_power: Power | Sequence[Power] | None = None,
    total_power: Power | Sequence[Power] | None = None,
    noise: Power | None = None,
    interference: Power = 0.0,
    idle_power: Power = 0.0,
    bandwidth_hz: float | None = None,
    rate_kbps: float | None = None,
    snr_gap: float = 1.0,
    levels: int = 4,
    subchannels: int | None = None,
    serving: Words = None,
    missing: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    name: str | None = None,
) -> Imported:
    """Make instances from the gains in a .mat, .npy, .npz, HDF5, CSV or xlsx file.

    The keywords are the options of `femtoopt import`. A power is a number of mW, or text such as
    `"20 dBm"`. Whatever had to be assumed is logged, and listed in the result's `warnings`.
    """
    notes: Notes = {}
    reading = _Reading(variable, words(axes), words(select), sheet, encoding, decimal)
    with open_input(path) as file, reading.of(file, Path(path), notes) as (source, lookup):
        to_mw = partial(power_mw, variable=lookup)
        bandwidth_hz = _bandwidth_hz(bandwidth_hz, notes)
        _note_assumed_powers(noise, max_power, notes)
        settings = Settings(
            unit=_unit(unit, source.unit, notes),
            missing=missing,
            subchannels=subchannels,
            serving=words(serving),
            max_power_mw=[to_mw("--max-power", power) for power in _powers(max_power)],
            total_power_mw=[to_mw("--total-power", power) for power in _powers(total_power)],
            noise_mw=thermal_noise_mw(bandwidth_hz) if noise is None else to_mw("--noise", noise),
            interference_mw=to_mw("--interference", interference),
            idle_power_mw=to_mw("--idle-power", idle_power),
            bandwidth_hz=bandwidth_hz,
            rate_kbps=rate_kbps,
            snr_gap=snr_gap,
            levels=levels,
        )
        instances = tuple(_instances(source, settings, Path(path), name, notes))
    note_doubts(instances, settings.unit, notes)
    for warning in notes.values():
        logging.getLogger("femtoopt").warning("%s", warning)
    return Imported(
        instances, source.reading, settings.unit, own_snr_db(instances), (*notes.values(),)
    )


@dataclass(frozen=True)
class _Reading:
    """The options that say where in a file the gains are."""

    variable: str | None
    axes: list[str]
    select: list[str]
    sheet: str | None
    encoding: str | None
    decimal: str | None

    @contextmanager
    def of(
        self, file: BinaryIO, path: Path, notes: Notes
    ) -> Iterator[tuple[Source, Callable[[str], float] | None]]:
        """The file's gains, and for an array file a way to look up its single numbers."""
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {shown(self.decimal)}; allowed: '.' or ','")
        kind = file_kind(file, path.suffix.lower())
        if kind in ("text", "xlsx"):
            text = kind == "text"
            rows = text_rows(file, self.encoding) if text else worksheet_rows(file, self.sheet)
            options = self.variable, self.axes, self.select, self.decimal
            yield table_source(find_table(rows, notes), *options, notes), None
            return
        with open_workspace(file, kind) as workspace:
            name = choose_variable(workspace, self.variable)
            stored = len(workspace[name].shape)
            if len(self.axes) > stored and not kind.startswith("mat"):
                raise InputError(f"--axes names {len(self.axes)}; allowed: the array's {stored}")
            source = array_source(name, workspace[name], self.axes, self.select, notes)
            yield source, partial(scalar, workspace)


def _instances(
    source: Source, settings: Settings, path: Path, name: str | None, notes: Notes
) -> Iterator[Instance]:
    several, gains = len(source.drops) > 1, 0
    digits = max(len(links.drop or "") for links in source.drops)
    for links in source.drops:
        title, origin = name or path.stem, f"Imported from {path.name}"
        if links.drop is not None:
            origin += f", drop {links.drop}"
            if several or not name:
                title += f"-drop{links.drop.zfill(digits) if links.drop.isdigit() else links.drop}"
        instance = assemble(links, settings, title, f"{origin}.", notes)
        gains += instance.gain.size
        check_values("the set of instances", gains, "pick fewer drops with --select")
        yield instance


def _powers(given: Power | Sequence[Power] | None) -> list[str]:
    if given is None or isinstance(given, Iterable):
        return words(given)
    return [str(given)]


def _unit(given: str | None, declared: str | None, notes: Notes) -> str:
    if given is None:
        return declared or "linear"
    if (unit := given.lower()) not in GAIN_UNITS:
        raise unknown_name("unit", given, GAIN_UNITS)
    if declared not in (None, unit):
        notes["heading"] = f"--unit is {unit}, although the table's heading says {declared}."
    return unit


def _bandwidth_hz(given: float | None, notes: Notes) -> float:
    if given is None:
        notes["bandwidth"] = f"no --bandwidth-hz, so a subchannel has {DEFAULT_BANDWIDTH_HZ:g} Hz."
        return DEFAULT_BANDWIDTH_HZ
    if not SMALLEST <= given <= LARGEST:
        raise InputError(f"--bandwidth-hz is {given!r}; allowed: {SMALLEST:g} to {LARGEST:g}")
    return given


def _note_assumed_powers(noise: object, max_power: object, notes: Notes) -> None:
    if noise is None:
        notes["noise"] = "no --noise, so it is thermal: -174 dBm/Hz and a noise figure of 9 dB."
    if max_power is None:
        notes["cap"] = (
            f"no --max-power, so {FEMTOCELL_POWER_MW:g} mW is split over the subchannels."
        )

"""Instance files, and the bundled instances."""

import os
from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from femtoopt.files import schema
from femtoopt.files.atomic import write_json
from femtoopt.files.schema import INSTANCE_FORMATS, CellRecord, InstanceRecord, UserRecord
from femtoopt.files.text import naming, read_json, shown
from femtoopt.files.validation import check_format, validated
from femtoopt.network import Floats, InputError, Instance, unknown_name
from femtoopt.network.levels import levels_to_json
from femtoopt.network.limits import check_size

InstanceSource = Instance | str | Path

BUNDLED = Path(str(files("femtoopt.instances")))
_GAIN_ENDINGS = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".csv", ".tsv", ".xlsx")


def bundled_names() -> list[str]:
    """The names that stand for an instance wherever a path does."""
    return sorted(path.stem for path in BUNDLED.glob("*.json"))


def load_instance(source: InstanceSource) -> Instance:
    """Read an instance file, or the bundled instance of that name if there is no such file.

    Args:
        source: A path, or `paper-1`, `paper-2` or `paper-3`. An `Instance` is returned as it is.
    """
    if isinstance(source, Instance):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"the instance is {shown(source)}; allowed: an Instance, a path or a bundled name"
        )
    name, path = os.fspath(source), Path(source)
    if name.lower() in bundled_names() and not path.is_file():
        return instance_from_dict(read_json(BUNDLED / f"{name.lower()}.json"), name)
    if name == path.name and not os.path.lexists(path):
        unknown = unknown_name("bundled instance", name, bundled_names())
        raise InputError(f"{name}: no such file, and an {unknown}, or the path of a file")
    try:
        document = read_json(source)
    except InputError:
        if path.suffix.lower() in _GAIN_ENDINGS and path.is_file():
            raise InputError(
                f"{name}: this is a {path.suffix} file; allowed: an instance in JSON, "
                "which `femtoopt import` makes from gains"
            ) from None
        raise
    return instance_from_dict(document, name)


def save_instance(instance: Instance, path: str | Path) -> None:
    """Write an instance file, from which `load_instance` gives back every number exactly.

    Args:
        instance: The instance to save.
        path: The JSON file to write.
    """
    write_json(path, instance_to_dict(instance))


def instance_from_dict(document: Any, source: str | Path = "instance") -> Instance:
    """The instance in a parsed JSON document. Messages name `source`."""
    with naming(source):
        if isinstance(document, dict) and "format" in document:
            version = schema.fixed_word(document["format"], *INSTANCE_FORMATS)
            document = document | {"format": version}
        check_format(document, *INSTANCE_FORMATS)
        record = validated(InstanceRecord, document)
        if record.format != (needed := INSTANCE_FORMATS[1]) and _needs_version_2(record):
            raise InputError(
                f"format is {record.format!r}; allowed: {needed!r}, since the file has "
                "sinr_cap_db or a list of power_levels"
            )
        return _build(record)


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """The JSON document of an instance, without the keys that have their default."""
    version, cap_db = INSTANCE_FORMATS[_needs_version_2(instance)], instance.sinr_cap_db
    document: dict[str, Any] = {"format": version, "name": instance.name}
    if instance.description is not None:
        document["description"] = instance.description
    return document | {
        "subchannels": instance.subchannels,
        "bandwidth_hz": instance.bandwidth_hz,
        "noise_mw": _compact(instance.noise_mw[:, 0, 0]),
        "snr_gap": instance.snr_gap,
        **({} if cap_db is None else {"sinr_cap_db": cap_db}),
        "power_levels": levels_to_json(instance.power_levels),
        "cells": [_cell_to_dict(instance, cell) for cell in range(instance.cells)],
    }


def _needs_version_2(network: Instance | InstanceRecord) -> bool:
    return network.sinr_cap_db is not None or not isinstance(network.power_levels, int)


def _build(record: InstanceRecord) -> Instance:
    cells, subchannels = record.cells, record.subchannels
    shape = (subchannels, len(cells), max(len(cell.users) for cell in cells))
    check_size(*shape)
    index = _cell_index(cells)
    top_noise_mw = _sized("noise_mw", record.noise_mw, subchannels)
    gain, caps_mw = np.zeros((*shape, len(cells))), np.zeros(shape[:2])
    noise_mw, interference_mw = np.ones(shape), np.zeros(shape)
    rate_kbps, voice, weight = np.zeros((3, *shape[1:]))
    for k, cell in enumerate(cells):
        with naming(f"cell {shown(cell.name)}"):
            caps_mw[:, k] = _sized("max_power_mw", cell.max_power_mw, subchannels)
        for j, user in enumerate(cell.users):
            with naming(f"cell {shown(cell.name)}, user {shown(user.name)}"):
                gain[:, k, j] = _user_gain(user, cell.name, index, subchannels)
                noise = top_noise_mw if user.noise_mw is None else user.noise_mw
                noise_mw[:, k, j] = _sized("noise_mw", noise, subchannels)
                outside = _sized("interference_mw", user.interference_mw, subchannels)
                interference_mw[:, k, j] = outside
            rate_kbps[k, j], weight[k, j] = user.rate_kbps, user.weight
            voice[k, j] = user.service == "voice"
    return Instance.from_arrays(
        gain,
        max_power_mw=caps_mw,
        noise_mw=noise_mw,
        interference_mw=interference_mw,
        rate_kbps=rate_kbps,
        voice=voice,
        user_weight=weight,
        total_power_mw=[np.inf if c.total_power_mw is None else c.total_power_mw for c in cells],
        cell_weight=[cell.weight for cell in cells],
        cell_names=list(index),
        user_names=[[user.name for user in cell.users] for cell in cells],
        **record.model_dump(exclude={"format", "subchannels", "noise_mw", "cells"}),
    )


def _cell_index(cells: list[CellRecord]) -> dict[str, int]:
    name, count = Counter(cell.name for cell in cells).most_common(1)[0]
    if count > 1:
        raise InputError(f"cell name {shown(name)} is used {count} times; allowed: once")
    return {cell.name: k for k, cell in enumerate(cells)}


def _user_gain(user: UserRecord, own: str, index: dict[str, int], subchannels: int) -> Floats:
    """[subchannel, transmitter]"""
    gain = np.zeros((subchannels, len(index)))
    for name, values in user.gain.items():
        if name not in index:
            raise InputError(f"gain has an {unknown_name('cell', name[:100], index)}")
        gain[:, index[name]] = _sized(f"gain from {shown(name)}", values, subchannels)
    if own not in user.gain:
        raise InputError(
            f"gain from its own cell {shown(own)} is missing; allowed: a number or a list"
        )
    return gain


def _sized(field: str, values: float | list[float], subchannels: int) -> float | list[float]:
    if isinstance(values, list) and len(values) != subchannels:
        raise InputError(
            f"{field} is {shown(values)}; allowed: one number, or a list of {subchannels} "
            "(one a subchannel)"
        )
    return values


def _compact(values: Floats) -> Any:
    """One number where all subchannels have the same."""
    return float(values[0]) if (values == values[0]).all() else values.tolist()


def _cell_to_dict(instance: Instance, cell: int) -> dict[str, Any]:
    cap_mw = _compact(instance.max_power_mw[:, cell])
    document = {"name": instance.cell_names[cell], "max_power_mw": cap_mw}
    if np.isfinite(instance.total_power_mw[cell]):
        document["total_power_mw"] = float(instance.total_power_mw[cell])
    if instance.cell_weight[cell] != 1:
        document["weight"] = float(instance.cell_weight[cell])
    users = range(len(instance.user_names[cell]))
    return document | {"users": [_user_to_dict(instance, cell, user) for user in users]}


def _user_to_dict(instance: Instance, cell: int, user: int) -> dict[str, Any]:
    name, rate_kbps = instance.user_names[cell][user], float(instance.rate_kbps[cell, user])
    document: dict[str, Any] = {"name": name, "rate_kbps": rate_kbps}
    if instance.voice[cell, user]:
        document["service"] = "voice"
    if instance.user_weight[cell, user] != 1:
        document["weight"] = float(instance.user_weight[cell, user])
    if (instance.noise_mw[:, cell, user] != instance.noise_mw[:, 0, 0]).any():
        document["noise_mw"] = _compact(instance.noise_mw[:, cell, user])
    if instance.interference_mw[:, cell, user].any():
        document["interference_mw"] = _compact(instance.interference_mw[:, cell, user])
    gain = instance.gain[:, cell, user]
    heard = np.flatnonzero(gain.any(axis=0) | (np.arange(instance.cells) == cell))
    return document | {"gain": {instance.cell_names[t]: _compact(gain[:, t]) for t in heard}}

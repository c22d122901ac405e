"""Allocation files, and the allocations inside result files."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femtoopt.files.atomic import write_json
from femtoopt.files.schema import INSTANCE_FORMATS, ChoiceRecord
from femtoopt.files.text import naming, read_json, shown
from femtoopt.files.validation import validated
from femtoopt.network import NO_USER, Allocation, InputError, Instance, unknown_name

AllocationSource = Allocation | Mapping[str, Any] | str | Path

_ALLOWED = "an allocation, or the JSON of `solve` or `run`"


def load_allocation(source: AllocationSource, instance: Instance) -> Allocation:
    """An allocation for `instance`, from a file or a mapping that is one or holds one.

    Args:
        source: An `Allocation`, a mapping by names, or an allocation or result file.
        instance: The instance whose cells and users it names.

    Returns:
        Users and powers, each [subchannel, cell].
    """
    if isinstance(source, Allocation):
        source.check(instance)
        return source
    if not isinstance(source, str | os.PathLike):
        return _from_document(source, instance)
    document = read_json(source)
    with naming(source):
        return _from_document(document, instance)


def save_allocation(allocation: Allocation, instance: Instance, path: str | Path) -> None:
    """Write an allocation file, by the names of the instance's cells and users.

    Args:
        allocation: Users and powers, each [subchannel, cell].
        instance: The instance that it belongs to.
        path: The JSON file to write.
    """
    allocation.check(instance)
    write_json(path, allocation.to_dict(instance))


def _from_document(document: object, instance: Instance) -> Allocation:
    choices = _unwrapped(document, instance)
    names = set(instance.cell_names)
    for name in choices:
        if name not in names:
            raise unknown_name("cell", str(name)[:100], instance.cell_names)
    users, powers_mw = [], []
    for name, user_names in zip(instance.cell_names, instance.user_names, strict=True):
        if name not in choices:
            raise InputError(f"cell {shown(name)} is missing; allowed: an entry for every cell")
        with naming(f"cell {shown(name)}"):
            choice = _choice(choices[name], instance.subchannels)
            users.append(_user_indices(choice.user, user_names))
        powers_mw.append(choice.power_mw)
    return Allocation(np.array(users).T, np.array(powers_mw).T)


def _unwrapped(document: object, instance: Instance) -> Mapping[str, Any]:
    """The cells' entries. A cell may itself be named `format` or `allocation`."""
    if not isinstance(document, Mapping):
        raise InputError(f"the allocation is {shown(document)}; allowed: an object, by cell name")
    if isinstance(kind := document.get("format"), str):
        if kind in INSTANCE_FORMATS or "allocation" not in document:
            raise InputError(f"format is {shown(kind)}; allowed: {_ALLOWED}")
        if not re.fullmatch(r"femtoopt-[a-z-]+/1", kind):
            raise InputError(f"format is {shown(kind)}; allowed: version 1 of {_ALLOWED}")
    elif "allocation" not in document or "allocation" in instance.cell_names:
        return document
    if not isinstance(choices := document["allocation"], Mapping):
        status = f" (status {shown(document['status'])})" if "status" in document else ""
        raise InputError(
            f"allocation is {shown(choices)}{status}; allowed: an object, by cell name"
        )
    return choices


def _choice(entry: object, subchannels: int) -> ChoiceRecord:
    if isinstance(entry, Mapping):
        entry = {key: _listed(values, subchannels) for key, values in entry.items()}
    choice = validated(ChoiceRecord, entry)
    for field, values in choice:
        if len(values) != subchannels:
            raise InputError(
                f"{field} is {shown(values)}; allowed: a list of {subchannels} (one a subchannel)"
            )
    return choice


def _listed(values: object, subchannels: int) -> object:
    """Arrays and tuples as lists, and also the bare value that MATLAB writes for a list of one."""
    if isinstance(values, np.ndarray | np.generic):
        values = values.tolist()
    if isinstance(values, list | tuple):
        return [value.item() if isinstance(value, np.generic) else value for value in values]
    return [values] if subchannels == 1 else values


def _user_indices(names: list[str | None], user_names: tuple[str, ...]) -> list[int]:
    index = {name: j for j, name in [(NO_USER, None), *enumerate(user_names)]}
    for subchannel, name in enumerate(names, start=1):
        if name not in index:
            unknown = unknown_name("user", str(name)[:100], user_names)
            raise InputError(f"subchannel {subchannel} has an {unknown}, or null")
    return [index[name] for name in names]

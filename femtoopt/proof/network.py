"""The checker's own reading of an instance and of an allocation. docs/files.md has their keys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from . import fields
from .fields import Bools, Floats, Ints, Unreadable, inside, shown
from .levels import Levels, read_levels

INSTANCE_FORMATS = ("femtoopt-instance/1", "femtoopt-instance/2")

# Within these limits no product or ratio in a rule overflows a double.
SMALLEST, LARGEST = 1e-40, 1e40
MAX_CELLS, MAX_SUBCHANNELS, MAX_USERS, MAX_GAINS = 500, 2048, 64, 10_000_000
MOST_DB = 300

# Each array's axes: subchannel, cell, user and transmitter.
_AXES = {
    "gain": "nkjt",
    "max_power_mw": "nk",
    "total_power_mw": "k",
    "cell_weight": "k",
    "rate_kbps": "kj",
    "voice": "kj",
    "user_weight": "kj",
    "noise_mw": "nkj",
    "interference_mw": "nkj",
}


@dataclass(frozen=True, eq=False)
class Instance:
    """A network. Smaller cells are padded with users who have no gain, demand or weight."""

    name: str
    cell_names: list[str]
    user_names: list[list[str]]
    bandwidth_hz: float
    snr_gap: float
    sinr_cap_db: float | None
    power_levels: Levels
    gain: Floats
    max_power_mw: Floats
    total_power_mw: Floats
    """Infinite where a cell has no budget."""
    cell_weight: Floats
    rate_kbps: Floats
    voice: Bools
    user_weight: Floats
    noise_mw: Floats
    interference_mw: Floats

    @property
    def subchannels(self) -> int:
        return len(self.gain)

    @property
    def cells(self) -> int:
        return len(self.cell_names)

    @property
    def max_users(self) -> int:
        return max(map(len, self.user_names))

    @property
    def own_gain(self) -> Floats:
        """[subchannel, cell, user]"""
        own: Floats = np.einsum("nkjk->nkj", self.gain)
        return own

    def subset(self, cells: Sequence[int]) -> "Instance":
        """These cells alone, with the others silent."""
        user_names = [self.user_names[cell] for cell in cells]
        users = range(max(map(len, user_names)))
        keep = {"n": range(self.subchannels), "k": cells, "j": users, "t": cells}
        arrays: dict[str, Any] = {
            name: getattr(self, name)[np.ix_(*(keep[axis] for axis in axes))]
            for name, axes in _AXES.items()
        }
        cell_names = [self.cell_names[cell] for cell in cells]
        return replace(self, cell_names=cell_names, user_names=user_names, **arrays)

    def is_same_network(self, other: "Instance") -> bool:
        """Whether every number, and the name of every cell and user, is the same."""
        plain = ["cell_names", "user_names", "bandwidth_hz", "power_levels"]
        plain += ["snr_gap", "sinr_cap_db"]
        return all(getattr(self, name) == getattr(other, name) for name in plain) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in _AXES
        )


class Allocation(NamedTuple):
    """Both arrays are [subchannel, cell]."""

    user: Ints
    """-1 for nobody."""
    power_mw: Floats


def read_instance(document: Any) -> Instance:
    required = "format", "name", "subchannels", "bandwidth_hz", "noise_mw", "cells"
    defaults = {"description": None, "snr_gap": 1, "sinr_cap_db": None, "power_levels": 4}
    top = fields.record(document, required, **defaults)
    needs_version_2 = top["sinr_cap_db"] is not None or isinstance(top["power_levels"], list)
    fields.one_of("format", top["format"], INSTANCE_FORMATS[needs_version_2:])
    cells = [_cell_record(cell) for cell in fields.listing("cells", top["cells"], 1, MAX_CELLS)]
    instance = _blank_instance(top, cells)
    noise_mw = _by_subchannel("noise_mw", top["noise_mw"], instance.subchannels)
    for k, cell in enumerate(cells):
        with inside(f"cell {shown(cell['name'])}"):
            _read_cell(instance, k, cell)
            for j, user in enumerate(cell["users"]):
                with inside(f"user {shown(user['name'])}"):
                    _read_user(instance, k, j, user, noise_mw)
    if (instance.noise_mw + instance.interference_mw < SMALLEST).any():
        raise Unreadable(f"a user's noise_mw + interference_mw is under {SMALLEST:g}")
    return instance


def _cell_record(cell: Any) -> dict[str, Any]:
    record = fields.record(cell, ("name", "max_power_mw", "users"), total_power_mw=None, weight=1)
    defaults = {"rate_kbps": 0, "service": "data", "weight": 1, "interference_mw": 0}
    with inside(f"cell {shown(record['name'])}"):
        users = fields.listing("users", record["users"], 1, MAX_USERS)
        read = [fields.record(user, ("name", "gain"), noise_mw=None, **defaults) for user in users]
    return record | {"users": read}


def _blank_instance(top: dict[str, Any], cells: list[dict[str, Any]]) -> Instance:
    subchannels = fields.whole("subchannels", top["subchannels"], 1, MAX_SUBCHANNELS)
    users = max(len(cell["users"]) for cell in cells)
    size = {"n": subchannels, "k": len(cells), "j": users, "t": len(cells)}
    if subchannels * users * len(cells) ** 2 > MAX_GAINS:
        raise Unreadable(f"subchannels x cells x users x cells is above {MAX_GAINS:,}")
    arrays: dict[str, Any] = {
        name: np.full([size[axis] for axis in axes], float(name == "noise_mw"))
        for name, axes in _AXES.items()
    }
    return Instance(
        name=fields.text("name", top["name"]),
        cell_names=_names("cell", cells),
        user_names=[_names("user", cell["users"]) for cell in cells],
        bandwidth_hz=fields.number("bandwidth_hz", top["bandwidth_hz"], SMALLEST, LARGEST),
        snr_gap=fields.number("snr_gap", top["snr_gap"], SMALLEST, LARGEST),
        sinr_cap_db=_cap_db(top["sinr_cap_db"]),
        power_levels=read_levels("power_levels", top["power_levels"]),
        **arrays | {"voice": arrays["voice"] > 0},
    )


def _cap_db(value: Any) -> float | None:
    return None if value is None else fields.number("sinr_cap_db", value, -MOST_DB, MOST_DB)


def _names(kind: str, records: list[dict[str, Any]]) -> list[str]:
    names = [fields.text(f"a {kind}'s name", record["name"]) for record in records]
    if len(set(names) - {""}) < len(names):
        raise Unreadable(f"a {kind}'s name is empty or is used twice")
    return names


def _read_cell(instance: Instance, k: int, cell: dict[str, Any]) -> None:
    caps_mw = _by_subchannel("max_power_mw", cell["max_power_mw"], instance.subchannels)
    instance.max_power_mw[:, k] = [_amount("max_power_mw", cap_mw) for cap_mw in caps_mw.tolist()]
    budget_mw = cell["total_power_mw"]
    budget_mw = np.inf if budget_mw is None else _amount("total_power_mw", budget_mw)
    instance.total_power_mw[k] = budget_mw
    instance.cell_weight[k] = _amount("weight", cell["weight"])


def _read_user(instance: Instance, k: int, j: int, user: dict[str, Any], noise_mw: Floats) -> None:
    count, gains = instance.subchannels, user["gain"]
    instance.rate_kbps[k, j] = _amount("rate_kbps", user["rate_kbps"])
    instance.user_weight[k, j] = _amount("weight", user["weight"])
    service = fields.text("service", user["service"]).lower()
    instance.voice[k, j] = fields.one_of("service", service, ("data", "voice")) == "voice"
    if user["noise_mw"] is not None:
        noise_mw = _by_subchannel("noise_mw", user["noise_mw"], count)
    instance.noise_mw[:, k, j] = noise_mw
    outside_mw = _by_subchannel("interference_mw", user["interference_mw"], count)
    instance.interference_mw[:, k, j] = outside_mw
    if not isinstance(gains, dict) or instance.cell_names[k] not in gains:
        raise fields.refusal("gain", gains, "an object by cell name, with the user's own cell")
    transmitter = {name: t for t, name in enumerate(instance.cell_names)}
    for name, values in gains.items():
        if name not in transmitter:
            raise Unreadable(f"gain has the unknown cell {shown(name)}")
        instance.gain[:, k, j, transmitter[name]] = _by_subchannel("gain", values, count)


def _amount(field: str, value: Any) -> float:
    if 0 < fields.number(field, value, 0, LARGEST) < SMALLEST:
        raise fields.refusal(field, value, f"0, or {SMALLEST:g} to {LARGEST:g}")
    return float(value)


def _by_subchannel(field: str, value: Any, subchannels: int) -> Floats:
    """One number for all subchannels, or a list of one per subchannel."""
    if not isinstance(value, list):
        return np.full(subchannels, fields.number(field, value, 0, LARGEST))
    if len(value) == subchannels and set(map(type, value)) <= {int, float}:
        numbers = np.array(value, dtype=np.float64)
        if ((numbers >= 0) & (numbers <= LARGEST)).all():
            return numbers
    raise fields.refusal(field, value, f"a list of {subchannels} numbers from 0 to {LARGEST:g}")


def read_allocation(document: Any, instance: Instance) -> Allocation:
    count, users, powers_mw = instance.subchannels, [], []
    choices = fields.record(document, instance.cell_names)
    for name, user_names in zip(instance.cell_names, instance.user_names, strict=True):
        with inside(f"cell {shown(name)}"):
            choice = fields.record(choices[name], ("user", "power_mw"))
            holders, given_mw = (
                fields.listing(key, choice[key], count, count) for key in ("user", "power_mw")
            )
            for holder in holders:
                if holder is not None:
                    fields.one_of("a user", holder, user_names)
            users.append([-1 if each is None else user_names.index(each) for each in holders])
            powers_mw.append(_by_subchannel("power_mw", given_mw, count))
    return Allocation(np.array(users).T, np.array(powers_mw).T)

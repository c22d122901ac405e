"""Who gets each subchannel, and at what power."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femtoopt.network.arrays import Floats, Ints, frozen
from femtoopt.network.errors import InputError
from femtoopt.network.instance import Instance
from femtoopt.network.limits import LARGEST

NO_USER = -1


@dataclass(frozen=True, eq=False)
class Allocation:
    """A user and a power for every subchannel of every cell. Frozen."""

    user: Ints
    """[subchannel, cell]: an index from 0 into the cell's users, or -1 for nobody."""
    power_mw: Floats
    """[subchannel, cell]"""

    def __post_init__(self) -> None:
        user, power_mw = _matrix("user", self.user), _matrix("power_mw", self.power_mw)
        if user.shape != power_mw.shape:
            raise InputError(
                f"user has shape {user.shape} and power_mw {power_mw.shape}; allowed: the same"
            )
        whole = (user >= NO_USER) & (user < 2**31) & (user == np.floor(user))
        _require("user", user, whole, "an index from 0, or -1 for nobody")
        _require("power_mw", power_mw, (power_mw >= 0) & (power_mw <= LARGEST), f"0 to {LARGEST:g}")
        object.__setattr__(self, "user", frozen(user, np.int64))
        object.__setattr__(self, "power_mw", frozen(power_mw, np.float64))

    def check(self, instance: Instance) -> None:
        """Refuse an allocation whose shape or users are not those of `instance`.

        Args:
            instance: The instance that it should fit.
        """
        shape = (instance.subchannels, instance.cells)
        if self.user.shape != shape:
            raise InputError(
                f"the allocation has shape {self.user.shape}; allowed: [subchannel, cell] = {shape}"
            )
        allowed = "an index from 0 into the cell's users, or -1 for nobody"
        _require("user", self.user, self.user < instance.user_counts, allowed)

    def to_dict(self, instance: Instance) -> dict[str, dict[str, list[Any]]]:
        """The allocation as files hold it, by the names of cells and users.

        Args:
            instance: The instance that gives the names.
        """
        names = zip(instance.cell_names, instance.user_names, strict=True)
        return {
            name: {
                "user": [None if j == NO_USER else users[j] for j in self.user[:, cell]],
                "power_mw": self.power_mw[:, cell].tolist(),
            }
            for cell, (name, users) in enumerate(names)
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Allocation):
            return NotImplemented
        same_users = np.array_equal(self.user, other.user)
        return same_users and np.array_equal(self.power_mw, other.power_mw)

    def __hash__(self) -> int:
        return hash((self.user.tobytes(), (self.power_mw + 0.0).tobytes()))


def _matrix(field: str, values: object) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{field} has rows of different lengths; allowed: an array") from None
    if array.ndim != 2 or array.dtype.kind not in "iuf":
        raise InputError(
            f"{field} has shape {array.shape} and type {array.dtype}; "
            "allowed: real numbers [subchannel, cell]"
        )
    return array.astype(np.float64)


def _require(field: str, array: Any, good: Any, allowed: str) -> None:
    if not good.all():
        subchannel, cell = np.argwhere(~good)[0]
        value = array[subchannel, cell]
        raise InputError(f"{field}[{subchannel}, {cell}] is {value:g}; allowed: {allowed}")

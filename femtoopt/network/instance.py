"""A network: its cells, users, gains and demands."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femtoopt.network.arrays import Bools, Floats, Ints, frozen
from femtoopt.network.errors import InputError
from femtoopt.network.levels import Levels, checked_levels
from femtoopt.network.limits import LARGEST, MOST_DB, SMALLEST, check_size

# Each array's axes (n: subchannel, k: cell, j: user, t: transmitter), and its value for padding.
_ARRAYS = {
    "gain": ("nkjt", 0.0),
    "max_power_mw": ("nk", 0.0),
    "total_power_mw": ("k", 0.0),
    "cell_weight": ("k", 0.0),
    "rate_kbps": ("kj", 0.0),
    "voice": ("kj", 0.0),
    "user_weight": ("kj", 0.0),
    "noise_mw": ("nkj", 1.0),
    "interference_mw": ("nkj", 0.0),
}
_AXIS_NAMES = {"n": "subchannel", "k": "cell", "j": "user", "t": "transmitter"}


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A frozen, validated network. Build one with `from_arrays` or `femtoopt.load_instance`."""

    name: str
    description: str | None
    cell_names: tuple[str, ...]
    """[cell]"""
    user_names: tuple[tuple[str, ...], ...]
    """For each cell, its users' names."""
    bandwidth_hz: float
    """Of one subchannel."""
    snr_gap: float
    """It divides the SINR in the rate."""
    power_levels: Levels
    """The number of equally spaced levels, or else a tuple of fractions of the cap."""
    gain: Floats
    """[subchannel, cell, user, transmitter]: linear power gains."""
    max_power_mw: Floats
    """[subchannel, cell]"""
    total_power_mw: Floats
    """[cell]: infinite where a cell has no budget."""
    cell_weight: Floats
    """[cell]"""
    rate_kbps: Floats
    """[cell, user]: the demand, 0 for none."""
    voice: Bools
    """[cell, user]"""
    user_weight: Floats
    """[cell, user]"""
    noise_mw: Floats
    """[subchannel, cell, user]"""
    interference_mw: Floats
    """[subchannel, cell, user]: from outside the network."""
    sinr_cap_db: float | None = None
    """An SINR above this gives no more rate. None for no cap."""

    def __post_init__(self) -> None:
        shape = _gain_shape(self.gain)
        _check_names(self, shape)
        object.__setattr__(self, "power_levels", checked_levels("power_levels", self.power_levels))
        object.__setattr__(self, "sinr_cap_db", _checked_cap_db(self.sinr_cap_db))
        for field in ("bandwidth_hz", "snr_gap"):
            object.__setattr__(self, field, _positive(field, getattr(self, field)))
        for field in _ARRAYS:
            object.__setattr__(self, field, _checked_array(self, field, shape))
        floor_mw = self.noise_mw + self.interference_mw
        allowed = f"at least {SMALLEST:g}, or the rate has no limit"
        _refuse(self, "noise_mw + interference_mw", "nkj", floor_mw, floor_mw < SMALLEST, allowed)

    @classmethod
    def from_arrays(
        cls,
        gain: ArrayLike,
        *,
        max_power_mw: ArrayLike,
        noise_mw: ArrayLike,
        rate_kbps: ArrayLike = 0.0,
        bandwidth_hz: float = 180e3,
        interference_mw: ArrayLike = 0.0,
        voice: ArrayLike = False,
        total_power_mw: ArrayLike | None = None,
        cell_weight: ArrayLike = 1.0,
        user_weight: ArrayLike = 1.0,
        snr_gap: float = 1.0,
        power_levels: Levels = 4,
        sinr_cap_db: float | None = None,
        sinr_target_db: ArrayLike | None = None,
        name: str = "instance",
        description: str | None = None,
        cell_names: Sequence[str] | None = None,
        user_names: Sequence[Sequence[str]] | None = None,
    ) -> "Instance":
        """Build an instance from `gain[subchannel, cell, user, transmitter]`.

        Every array but `gain` broadcasts to its shape, so one number will do.

        Args:
            gain: Linear power gains [subchannel, cell, user, transmitter].
            max_power_mw: The caps [subchannel, cell].
            noise_mw: The noise [subchannel, cell, user].
            rate_kbps: The demands [cell, user], with 0 for none.
            bandwidth_hz: The bandwidth of one subchannel.
            interference_mw: From outside the network [subchannel, cell, user].
            voice: Whether a user is a voice user [cell, user].
            total_power_mw: The budgets [cell], if there are any.
            cell_weight: The weights [cell] in `sum-alpha` and `penalty`.
            user_weight: The weights [cell, user] in the objectives that weigh rates.
            snr_gap: It divides the SINR in the rate.
            power_levels: The number of equally spaced levels, or rising fractions of the cap from 0
                to 1.
            sinr_cap_db: A higher SINR gives no more rate.
            sinr_target_db: With one subchannel, these SINRs [cell, user] can stand for `rate_kbps`.
                Each user then demands the rate at its SINR, or nothing at minus infinity.
            name: The instance's name.
            description: Any text about it.
            cell_names: The names [cell].
            user_names: For each cell, its users' names. A cell has as many users as names, and the
                arrays' entries past those are ignored.
        """
        _, cells, users, _ = _gain_shape(gain)
        if cell_names is None:
            cell_names = [f"FC{cell + 1}" for cell in range(cells)]
        if user_names is None:
            user_names = [[f"u{user + 1}" for user in range(users)]] * cells
        given: dict[str, Any] = {
            "gain": gain,
            "max_power_mw": max_power_mw,
            "total_power_mw": np.inf if total_power_mw is None else total_power_mw,
            "cell_weight": cell_weight,
            "rate_kbps": rate_kbps,
            "voice": voice,
            "user_weight": user_weight,
            "noise_mw": noise_mw,
            "interference_mw": interference_mw,
            "power_levels": power_levels,
            "sinr_cap_db": sinr_cap_db,
        }
        names = tuple(cell_names), tuple(map(tuple, user_names))
        instance = cls(name, description, *names, bandwidth_hz, snr_gap, **given)
        return instance if sinr_target_db is None else _with_targets(instance, sinr_target_db)

    @property
    def subchannels(self) -> int:
        """The number of subchannels."""
        return int(self.gain.shape[0])

    @property
    def cells(self) -> int:
        """The number of cells."""
        return len(self.cell_names)

    @property
    def max_users(self) -> int:
        """The length of the user axis."""
        return int(self.gain.shape[2])

    @property
    def user_counts(self) -> Ints:
        """[cell]"""
        return np.array([len(names) for names in self.user_names], dtype=np.int64)

    def subset(self, cells: Sequence[int]) -> "Instance":
        """These cells alone, with the others silent.

        Args:
            cells: The indices of the cells to keep.
        """
        users = max(len(self.user_names[cell]) for cell in cells)
        keep = {"n": range(self.subchannels), "k": cells, "j": range(users), "t": cells}
        changes: dict[str, Any] = {
            field: getattr(self, field)[np.ix_(*(keep[axis] for axis in axes))]
            for field, (axes, _) in _ARRAYS.items()
        }
        changes["cell_names"] = tuple(self.cell_names[cell] for cell in cells)
        changes["user_names"] = tuple(self.user_names[cell] for cell in cells)
        return replace(self, **changes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        pairs = ((f.name, getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return all(np.array_equal(a, b) if name in _ARRAYS else a == b for name, a, b in pairs)

    def __hash__(self) -> int:
        return hash((self.name, self.user_names, self.gain.shape))

    def __repr__(self) -> str:
        return (
            f"Instance({self.name!r}: {self.cells} cells, {self.subchannels} subchannels, "
            f"{self.user_counts.sum()} users)"
        )


def _numbers(field: str, values: ArrayLike) -> Any:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{field} has rows of different lengths; allowed: an array") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{field} holds values of type {array.dtype}; allowed: real numbers")
    return array


def _gain_shape(gain: ArrayLike) -> tuple[int, ...]:
    shape: tuple[int, ...] = _numbers("gain", gain).shape
    if len(shape) != 4 or shape[1] != shape[3]:
        raise InputError(
            f"gain has shape {shape}; allowed: [subchannel, cell, user, transmitter], "
            "with as many transmitters as cells"
        )
    check_size(*shape[:3])
    return shape


def _positive(field: str, value: float) -> float:
    number = _numbers(field, value)
    if number.ndim or not SMALLEST <= float(number) <= LARGEST:
        raise InputError(f"{field} is {value!r}; allowed: {SMALLEST:g} to {LARGEST:g}")
    return float(number)


def _checked_cap_db(value: float | None) -> float | None:
    if value is None:
        return None
    number = _numbers("sinr_cap_db", value)
    if number.ndim or number.dtype == np.bool_ or not abs(float(number)) <= MOST_DB:
        raise InputError(f"sinr_cap_db is {value!r}; allowed: -{MOST_DB} to {MOST_DB} dB, or none")
    return float(number)


def _with_targets(instance: Instance, target_db: ArrayLike) -> Instance:
    from femtoopt.network.targets import with_sinr_targets  # it imports this module

    if instance.rate_kbps.any():
        raise InputError("both rate_kbps and sinr_target_db are given; allowed: one of them")
    by_user = _broadcast("sinr_target_db", target_db, "kj", instance.gain.shape)
    return with_sinr_targets(instance, by_user, "sinr_target_db")


def _check_names(instance: Instance, shape: tuple[int, ...]) -> None:
    _, cells, users, _ = shape
    for field in ("cell_names", "user_names"):
        if (count := len(getattr(instance, field))) != cells:
            raise InputError(f"{field} has {count} entries; allowed: one a cell, so {cells}")
    _check_distinct("cell name", instance.cell_names)
    for cell, names in zip(instance.cell_names, instance.user_names, strict=True):
        if not 1 <= len(names) <= users:
            raise InputError(f"cell {cell!r} has {len(names)} users; allowed: 1 to {users}")
        _check_distinct(f"in cell {cell!r}, user name", names)
    if (most := max(map(len, instance.user_names))) != users:
        raise InputError(f"gain has {users} users a cell; allowed: the largest cell's {most}")


def _check_distinct(what: str, names: Sequence[str]) -> None:
    for name in names:
        if not isinstance(name, str) or not name:
            raise InputError(f"{what} is {name!r}; allowed: text that is not empty")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{what} {name!r} is used {count} times; allowed: once")


def _broadcast(field: str, values: ArrayLike, axes: str, gain_shape: tuple[int, ...]) -> Floats:
    shape = tuple(gain_shape["nkjt".index(axis)] for axis in axes)
    given = _numbers(field, values)
    try:
        return np.array(np.broadcast_to(given, shape), dtype=np.float64)
    except ValueError:
        names = ", ".join(_AXIS_NAMES[axis] for axis in axes)
        raise InputError(
            f"{field} has shape {given.shape}; allowed: one that broadcasts to [{names}] = {shape}"
        ) from None


def _checked_array(instance: Instance, field: str, gain_shape: tuple[int, ...]) -> Any:
    axes, padding = _ARRAYS[field]
    array = _broadcast(field, getattr(instance, field), axes, gain_shape)
    if "j" in axes:
        absent = np.arange(gain_shape[2]) >= instance.user_counts[:, None]
        array[(slice(None),) * axes.index("k") + (absent,)] = padding
    _refuse(instance, field, axes, array, *_out_of_range(field, array))
    return frozen(array, np.bool_ if field == "voice" else np.float64)


def _out_of_range(field: str, array: Floats) -> tuple[Bools, str]:
    if field == "voice":
        return (array != 0) & (array != 1), "true or false"
    if field in ("gain", "noise_mw", "interference_mw"):
        return ~((array >= 0) & (array <= LARGEST)), f"0 to {LARGEST:g}, linear and not in dB"
    good = (array == 0) | ((array >= SMALLEST) & (array <= LARGEST))
    if field == "total_power_mw":
        good |= array == np.inf
    return ~good, f"0, or {SMALLEST:g} to {LARGEST:g}"


def _refuse(
    instance: Instance, field: str, axes: str, array: Floats, bad: Bools, allowed: str
) -> None:
    if not bad.any():
        return
    index = np.unravel_index(bad.argmax(), bad.shape)
    at = dict(zip(axes, map(int, index), strict=True))
    place = f"cell {instance.cell_names[at['k']]!r}"
    if "j" in at:
        place += f", user {instance.user_names[at['k']][at['j']]!r}"
    if "t" in at:
        field += f" from {instance.cell_names[at['t']]!r}"
    if "n" in at:
        field += f" on subchannel {at['n'] + 1}"
    raise InputError(f"{place}: {field} is {float(array[index])!r}; allowed: {allowed}")

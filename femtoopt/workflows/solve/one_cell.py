"""Questions about one cell while its neighbours keep their powers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from femtoopt.files.allocations import load_allocation
from femtoopt.files.instances import load_instance
from femtoopt.models.cell import isolate
from femtoopt.network import waterfilling
from femtoopt.network.allocation import Allocation
from femtoopt.network.canonical import blank_form
from femtoopt.network.errors import unknown_name
from femtoopt.network.instance import Instance
from femtoopt.network.limits import DEMAND_MET
from femtoopt.network.rates import kbps_per_nat
from femtoopt.runtime.control import Control


@dataclass(frozen=True)
class LeastPower:
    """A cell's least continuous power for its assignment, and the evidence that it is least."""

    feasible: bool
    """Every demand is within reach of the caps, and the total is within the budget."""
    total_mw: float
    bound_mw: float | None
    """From the tangent-cut LP. None if a demand is out of reach."""
    power_mw: tuple[float, ...]
    """[subchannel]. A user out of reach has the cap wherever power helps it."""
    out_of_reach: tuple[str, ...]
    """The users whose demands the caps do not allow."""
    rate_price: tuple[float | None, ...]
    """[user]: the multiplier of its demand, in mW a kbps. None out of reach."""
    cap_price: tuple[float, ...]
    """[subchannel]: the multiplier of power <= cap."""
    zero_price: tuple[float, ...]
    """[subchannel]: the multiplier of power >= 0."""
    residuals: dict[str, float] = field(hash=False)
    """The largest miss of `stationarity`, `feasibility` and `complementarity`."""

    def to_dict(self) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}


def isolate_cell(
    instance: Instance | str | Path,
    cell: str,
    allocation: Allocation | Mapping[str, Any] | str | Path | None = None,
) -> Instance:
    """A network of `cell` alone, in which the other cells' powers have become interference.

    They send as in `allocation`, or at their caps. Solving it gives the cell's best response.
    """
    instance = load_instance(instance)
    given = None if allocation is None else load_allocation(allocation, instance)
    power_mw = given.power_mw if given else instance.max_power_mw
    return isolate(instance, blank_form(instance, 0), _index(instance, cell), power_mw)[0]


def least_power(
    instance: Instance | str | Path,
    cell: str,
    allocation: Allocation | Mapping[str, Any] | str | Path,
) -> LeastPower:
    """The least power that meets `cell`'s demands, with its users and the others' powers as given.

    Capped water-filling solves the KKT equations, and a linear model confirms it from below.
    """
    instance = load_instance(instance)
    k, allocation = _index(instance, cell), load_allocation(allocation, instance)
    filled, names = waterfilling.least_power(instance, k, allocation), instance.user_names[k]
    total_mw, reached = float(filled.power_mw.sum()), bool(filled.reached.all())
    prices = filled.rate_price[: len(names)].tolist()
    return LeastPower(
        feasible=reached and bool(total_mw <= blank_form(instance, 0).budget_mw[k]),
        total_mw=total_mw,
        bound_mw=_bound_mw(instance, k, allocation, filled) if reached else None,
        power_mw=tuple(filled.power_mw.tolist()),
        out_of_reach=tuple(names[j] for j in np.flatnonzero(~filled.reached)),
        rate_price=tuple(price if np.isfinite(price) else None for price in prices),
        cap_price=tuple(filled.cap_price.tolist()),
        zero_price=tuple(filled.zero_price.tolist()),
        residuals=filled.residuals._asdict(),
    )


def _bound_mw(
    instance: Instance, cell: int, allocation: Allocation, filled: waterfilling.LeastPower
) -> float:
    """Users share no subchannel, so each has a model, and a scale, of its own."""
    from femtoopt.models.formulations.min_power_kkt import power_bound_mw

    gain = waterfilling.sinr_per_mw(instance, cell, allocation.power_mw)
    bound_mw = 0.0
    for user in np.flatnonzero(instance.rate_kbps[cell]):
        held = allocation.user[:, cell] == user
        nats = DEMAND_MET * instance.rate_kbps[cell, user] / kbps_per_nat(instance)
        cap_mw, guess_mw = instance.max_power_mw[held, cell], filled.power_mw[held]
        bound_mw += power_bound_mw(gain[held, user], cap_mw, nats, guess_mw, Control())
    return bound_mw


def _index(instance: Instance, cell: str) -> int:
    if cell not in instance.cell_names:
        raise unknown_name("cell", cell, instance.cell_names)
    return instance.cell_names.index(cell)

"""Questions about one cell while its neighbours keep their powers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from femtoopt.files.allocations import AllocationSource, load_allocation
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.models.cell import FixedNeighbours
from femtoopt.network import Allocation, Instance, unknown_name, waterfilling
from femtoopt.network.canonical import blank_form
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
    """[user]: the multiplier of its demand, in mW per kbps. None out of reach."""
    cap_price: tuple[float, ...]
    """[subchannel]: the multiplier of power <= cap, or <= the power that reaches an SINR cap."""
    zero_price: tuple[float, ...]
    """[subchannel]: the multiplier of power >= 0."""
    residuals: dict[str, float] = field(hash=False)
    """The largest miss of `stationarity`, `feasibility` and `complementarity`."""

    def to_dict(self) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}


def isolate_cell(
    instance: InstanceSource, cell: str, allocation: AllocationSource | None = None
) -> Instance:
    """A network of `cell` alone, in which the other cells' powers have become interference.

    Solving it gives the cell's best response.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        cell: The cell's name.
        allocation: How the other cells send. By default they send at their caps.
    """
    return fixed_neighbours(instance, cell, allocation).alone


def least_power(instance: InstanceSource, cell: str, allocation: AllocationSource) -> LeastPower:
    """The least power that meets `cell`'s demands, with its users and the others' powers as given.

    Capped water-filling solves the KKT equations, and `least_power_model` confirms it from below.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        cell: The cell's name.
        allocation: It gives the cell's assignment and the other cells' powers.

    Returns:
        The powers [subchannel], with their multipliers.
    """
    instance, k, allocation = neighbours = fixed_neighbours(instance, cell, allocation)
    filled, names = waterfilling.least_power(instance, k, allocation), instance.user_names[k]
    total_mw, reached = float(filled.power_mw.sum()), bool(filled.reached.all())
    prices = filled.rate_price[: len(names)].tolist()
    return LeastPower(
        feasible=reached and bool(total_mw <= blank_form(instance, 0).budget_mw[k]),
        total_mw=total_mw,
        bound_mw=_bound_mw(neighbours) if reached else None,
        power_mw=tuple(filled.power_mw.tolist()),
        out_of_reach=tuple(names[j] for j in np.flatnonzero(~filled.reached)),
        rate_price=tuple(price if np.isfinite(price) else None for price in prices),
        cap_price=tuple(filled.cap_price.tolist()),
        zero_price=tuple(filled.zero_price.tolist()),
        residuals=filled.residuals._asdict(),
    )


def fixed_neighbours(
    instance: InstanceSource, cell: str, allocation: AllocationSource | None
) -> FixedNeighbours:
    """Without an allocation, every cell sends to its first user at its caps."""
    instance = load_instance(instance)
    if cell not in instance.cell_names:
        raise unknown_name("cell", cell, instance.cell_names)
    if allocation is None:
        allocation = Allocation(np.zeros_like(instance.max_power_mw, int), instance.max_power_mw)
    given = load_allocation(allocation, instance)
    return FixedNeighbours(instance, instance.cell_names.index(cell), given)


def _bound_mw(neighbours: FixedNeighbours) -> float:
    from femtoopt.models.formulations.min_power_kkt import build
    from femtoopt.models.highs.tangent_cuts import TangentCuts

    alone = replace(neighbours.alone, total_power_mw=np.full(1, np.inf))
    user = neighbours.allocation.user[:, neighbours.cell]
    return -TangentCuts(build(alone, user), alone, user).solve(Control()).bound + 0.0

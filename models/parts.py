"""Groups of cells solved apart, each with the others silent, and what their figures add up to."""

import math
from collections.abc import Sequence

from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import MIN, PRODUCT, UNDERFLOW, CanonicalForm
from femtoopt.network.result import clear_of_underflow


def parts_of(
    instance: Instance, form: CanonicalForm, groups: list[list[int]]
) -> list[tuple[Instance, CanonicalForm]]:
    if len(groups) == 1:
        return [(instance, form)]
    subsets = [instance.subset(cells) for cells in groups]
    return [
        (subset, form.subset(cells, subset.max_users))
        for cells, subset in zip(groups, subsets, strict=True)
    ]


def restricted(allocation: Allocation | None, cells: list[int]) -> Allocation | None:
    return allocation and Allocation(allocation.user[:, cells], allocation.power_mw[:, cells])


def combined_bound(
    form: CanonicalForm, forms: Sequence[CanonicalForm], bounds: Sequence[float]
) -> float:
    """The bound on the whole, rounded up."""
    if -math.inf in bounds or math.inf in bounds:
        return -math.inf if -math.inf in bounds else math.inf
    bound = combined(form, forms, [clear_of_underflow(bound) for bound in bounds])
    if len(bounds) > 1:
        bound = clear_of_underflow(bound + 1e-15 * (len(bounds) + 10) * abs(bound))
    return bound


def combined(
    form: CanonicalForm, forms: Sequence[CanonicalForm], objectives: Sequence[float]
) -> float:
    """The objective of the whole. A part with no cell in a least score has only constraints."""
    counted = [x for x, part in zip(objectives, forms, strict=True) if part.combine == form.combine]
    if form.combine == PRODUCT:
        # The largest first, so that an underflow is never multiplied up again.
        product = float(math.prod(sorted(counted, reverse=True)))
        return max(product, UNDERFLOW) if min(counted) > 0 else min(0.0, *counted)
    return min(counted) if form.combine == MIN else math.fsum(counted)

"""Probability distributions over allocations."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from femtoopt.files.allocations import AllocationSource, load_allocation
from femtoopt.files.text import naming, read_json, shown
from femtoopt.files.validation import check_format
from femtoopt.network import Allocation, InputError, Instance, unknown_name

DISTRIBUTION_FORMAT = "femtoopt-distribution/1"
_SUM_TOLERANCE = 1e-6

Distribution = tuple[tuple[float, Allocation], ...]
"""Pairs of a probability and an allocation."""
PlaySource = AllocationSource | Sequence[tuple[float, Any]]


def distribution_to_dict(distribution: Distribution, instance: Instance) -> dict[str, Any]:
    """A distribution as files hold it."""
    support = [{"probability": p, "allocation": each.to_dict(instance)} for p, each in distribution]
    return {"format": DISTRIBUTION_FORMAT, "support": support}


def load_distribution(source: PlaySource, instance: Instance) -> Distribution:
    """A distribution from its file, its mapping or its pairs. One allocation is certain."""
    if not isinstance(source, str | os.PathLike):
        is_pairs = isinstance(source, Sequence)
        return _from_pairs(source, instance) if is_pairs else _from_document(source, instance)
    document = read_json(source)
    with naming(source):
        return _from_document(document, instance)


def _from_document(document: Any, instance: Instance) -> Distribution:
    if not isinstance(document, Mapping | Allocation):
        raise InputError(f"the JSON is {shown(document)}; allowed: an allocation or a distribution")
    if isinstance(document, Allocation) or not isinstance(document.get("support"), list):
        return ((1.0, load_allocation(document, instance)),)
    check_format(dict(document), DISTRIBUTION_FORMAT)
    for key in document.keys() - {"format", "support"}:
        raise unknown_name("key", str(key)[:100], ("format", "support"))
    for number, entry in enumerate(document["support"], start=1):
        if not isinstance(entry, Mapping) or entry.keys() != {"probability", "allocation"}:
            raise InputError(
                f"support entry {number} is {shown(entry)}; "
                "allowed: an object with probability and allocation"
            )
    pairs = [(entry["probability"], entry["allocation"]) for entry in document["support"]]
    return _from_pairs(pairs, instance)


def _from_pairs(pairs: Any, instance: Instance) -> Distribution:
    checked = []
    for number, pair in enumerate(pairs, start=1):
        with naming(f"support entry {number}"):
            checked.append(_checked_pair(pair, instance))
    total = math.fsum(probability for probability, _ in checked)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"the probabilities sum to {total:.9g}; allowed: 1, within 1e-6")
    return tuple((probability / total, each) for probability, each in checked if probability)


def _checked_pair(pair: Any, instance: Instance) -> tuple[float, Allocation]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"it is {shown(pair)}; allowed: a probability and an allocation")
    probability: Any = pair[0]
    if not isinstance(pair[1], Mapping | Allocation):
        raise InputError(f"allocation is {shown(pair[1])}; allowed: an object, by cell name")
    if isinstance(probability, bool) or not isinstance(probability, Real) or not 0 <= pair[0] <= 1:
        raise InputError(f"probability is {shown(probability)}; allowed: a number from 0 to 1")
    return float(probability), load_allocation(pair[1], instance)

"""What the rules that walk a tree share: reading a step's fields, and judging how a walk ended."""

from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.jit import inlined
from femtoopt.proof.certificate import FalseProof

GOING, COMPLETE = 0, 1
"""A walk's outcomes, beside the faults of its own rule."""


def check_end(outcome: int, faults: dict[int, str], step: int, numbers_left: int) -> None:
    """Raise `FalseProof` unless the walk closed its tree with the part's last number."""
    if outcome in faults:
        raise FalseProof(f"step {step:,} of the tree {faults[outcome]}")
    if outcome == GOING:
        raise FalseProof("the tree ends before all of its branches are closed")
    if numbers_left:
        raise FalseProof("there are steps after the tree's last leaf")


@inlined
def is_index(number: float, count: int) -> bool:
    return 0 <= number < count and number == int(number)


@inlined
def copy(source: Floats | Ints, target: Floats | Ints) -> None:
    for index in range(source.size):
        target.flat[index] = source.flat[index]

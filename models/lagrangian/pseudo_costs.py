"""A branch as the tree searches hold it, and the pseudo-costs by which they choose one.

A *pseudo-cost* is how far one side of a branch has lowered the bound, per unit of the *distance*
that it moved the master's solution. Each engine measures the two in its own way.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.proof_log import HOLDS, UTILITY
from femtoopt.models.lagrangian.utility_bounds import HIGH, LOW, Utilities
from femtoopt.network import Floats
from femtoopt.runtime.jit import inlined
from femtoopt.runtime.kernels import copy_into

# The fields of a branch; a proof holds those up to FIRST_SIDE. AT is a user, a level, a power or a
# score. SIDE and PARENT_BOUND are set once a side is taken. Each side has a DISTANCE.
KIND, SUBCHANNEL, CELL, AT, FIRST_SIDE, RATING, SIDE, PARENT_BOUND, DISTANCE = range(9)
BRANCH_FIELDS = DISTANCE + 2
FALL, MOVED = 0, 1


class PseudoCosts(NamedTuple):
    """Totals of the falls and of the distances. The kinds are counted from HOLDS."""

    by_branch: Floats
    """[kind, subchannel, cell, place, side, FALL or MOVED]"""
    by_kind: Floats
    """[kind, side, FALL or MOVED]"""
    candidate: Floats
    """The branch that is being rated."""


def new_pseudo_costs(subchannels: int, cells: int, places: int) -> PseudoCosts:
    """With one place, branches that differ only in AT share their totals."""
    by_branch = np.zeros((2, subchannels, cells, places, 2, 2))
    return PseudoCosts(by_branch, np.zeros((2, 2, 2)), np.zeros(BRANCH_FIELDS))


@inlined
def set_branch(branch: Floats, kind: int, subchannel: int, cell: int, at: float) -> None:
    """Side 1 goes first. Nothing is learnt from the branch unless it is given distances."""
    branch[KIND], branch[SUBCHANNEL], branch[CELL], branch[AT] = kind, subchannel, cell, at
    branch[FIRST_SIDE], branch[DISTANCE], branch[DISTANCE + 1] = 1, 0.0, 0.0


@inlined
def read_branch(branch: Floats) -> tuple[int, int, int, float]:
    """Its kind, subchannel and cell, and where it splits."""
    return int(branch[KIND]), int(branch[SUBCHANNEL]), int(branch[CELL]), float(branch[AT])


@inlined
def gate_branch(utilities: Utilities, box: Floats, branch: Floats) -> bool:
    """Settle first which cells serve their voice users: the master lets them do so in part."""
    for cell, utility in enumerate(utilities.of_cell):
        for gate in utilities.form.gate[cell]:
            if gate and box[LOW, utility] <= 0 < box[HIGH, utility]:
                set_branch(branch, UTILITY, 0, utility, 0.0)
                return True
    return False


@inlined
def _index(costs: PseudoCosts, branch: Floats, side: int) -> tuple[int, int, int, int, int]:
    kind, subchannel, cell, at = read_branch(branch)
    return kind - HOLDS, subchannel, cell, int(min(at, costs.by_branch.shape[3] - 1.0)), side


@inlined
def learn(costs: PseudoCosts, branch: Floats, fall: float) -> None:
    """Note that the side which was taken has lowered the bound by `fall`."""
    if branch[DISTANCE] + branch[DISTANCE + 1] > 0:
        kind, side = int(branch[KIND]) - HOLDS, int(branch[SIDE])
        for totals in (costs.by_branch[_index(costs, branch, side)], costs.by_kind[kind, side]):
            totals[FALL] += fall
            totals[MOVED] += branch[DISTANCE + side]


@inlined
def expected_fall(costs: PseudoCosts, side: int, usual: float, weight: float) -> float:
    """Of a side of the candidate. The `usual` pseudo-cost counts as seen over `weight`."""
    seen = costs.by_branch[_index(costs, costs.candidate, side)]
    distance = costs.candidate[DISTANCE + side]
    return float(distance * (seen[FALL] + weight * usual) / (seen[MOVED] + weight))


@inlined
def keep_if_better(
    costs: PseudoCosts, branch: Floats, rating: float, falls: tuple[float, float]
) -> None:
    """Make the candidate the `branch` if its rating is higher. The gentler side goes first."""
    if rating > branch[RATING]:
        copy_into(costs.candidate, branch)
        branch[RATING], branch[FIRST_SIDE] = rating, falls[1] < falls[0]

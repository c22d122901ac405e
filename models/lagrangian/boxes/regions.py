"""What a node allows, and narrowing it to what its utilities need.

A *region* is [cell, field] for one subchannel: the LOW and the HIGH end of each cell's power in mW,
then for each user 1 if it may hold the subchannel. As in the grid search, every figure is padded by
more than the checker's rounding, and no rule concludes less from a smaller region.
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian import utility_bounds
from femtoopt.models.lagrangian.boxes.links import PricedLinks, heard_at
from femtoopt.models.lagrangian.proof_log import LIFT, NARROW, POWER, ProofLog, write, write_all
from femtoopt.models.lagrangian.utility_bounds import HIGH, LINK_PAD, LOW, PAD, TINY, Utilities
from femtoopt.network import Floats, Instance, Ints
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import copy_into, nats

MAY_HOLD = 2
"""The field of the first user."""

MOST_PASSES = 6
_WORTHWHILE = 0.02
"""A pass is repeated if it cut this part off some interval."""


class Survey(NamedTuple):
    """What a pass finds out about a node."""

    top: Floats
    """[subchannel, cell, user]: the highest share."""
    most_share: Floats
    """[cell, user]"""
    least_mw: Floats
    """[cell]"""
    holder: Ints
    """[subchannel, cell]: the user who cannot do without the subchannel, or -1."""
    mw_per_heard: Floats
    """[subchannel, cell]: that user needs this times its noise and interference."""
    system: Floats
    """[cell, cell + 1]: scratch space, like `lifted_mw`."""
    lifted_mw: Floats


def new_survey(subchannels: int, cells: int, users: int) -> Survey:
    return Survey(
        top=np.zeros((subchannels, cells, users)),
        most_share=np.zeros((cells, users)),
        least_mw=np.zeros(cells),
        holder=np.zeros((subchannels, cells), dtype=np.int64),
        mw_per_heard=np.zeros((subchannels, cells)),
        system=np.zeros((cells, cells + 1)),
        lifted_mw=np.zeros(cells),
    )


def whole_regions(instance: Instance) -> Floats:
    """[subchannel, cell, field]: everything that `evaluate` accepts."""
    regions = np.ones((instance.subchannels, instance.cells, MAY_HOLD + instance.max_users))
    regions[:, :, LOW] = 0.0
    regions[:, :, HIGH] = instance.max_power_mw * (1 + LINK_PAD) + TINY
    return regions


@lean
def take_side(region: Floats, kind: int, cell: int, at: float, side: int) -> None:
    """Side 0: the power is at most `at`, or the user `at` holds the subchannel. Side 1: else."""
    if kind == POWER:
        region[cell, HIGH if side == 0 else LOW] = at
        return
    for user in range(region.shape[1] - MAY_HOLD):
        if (user == at) == (side == 1):
            region[cell, MAY_HOLD + user] = 0.0


@lean
def narrow(
    utilities: Utilities,
    links: PricedLinks,
    survey: Survey,
    log: ProofLog,
    regions: Floats,
    box: Floats,
    cutoff: float,
) -> bool:
    """Narrow a node's regions and utilities while that pays. False: nothing passes the cutoff."""
    for _ in range(MOST_PASSES):
        write(log, NARROW)
        take_survey(links, survey, regions)
        totals = survey.most_share, survey.least_mw
        if not utility_bounds.narrow_to_totals(utilities, box, *totals, cutoff):
            return False
        if not _find_holders(utilities, links, survey, regions, box):
            return False
        cut = _cap_spending(utilities, survey, regions, box)
        for n in range(len(regions)):
            cut = max(cut, _raise_powers(links, survey, log, regions[n], n))
            for cell in range(regions.shape[1]):
                if regions[n, cell, LOW] > regions[n, cell, HIGH]:
                    return False
        if cut < _WORTHWHILE:
            break
    return True


@lean
def take_survey(links: PricedLinks, survey: Survey, regions: Floats) -> None:
    subchannels, cells, users = survey.top.shape
    for cell in range(cells):
        survey.least_mw[cell] = 0.0
        for n in range(subchannels):
            survey.least_mw[cell] += regions[n, cell, LOW] * (1 - PAD)
        for user in range(users):
            total = 0.0
            for n in range(subchannels):
                top = 0.0
                if regions[n, cell, MAY_HOLD + user] and links.audible[n, cell, user]:
                    signal = links.own[n, cell, user] * regions[n, cell, HIGH]
                    heard = heard_at(links, n, regions[n, :, LOW], cell, user)
                    top = links.per_nat[cell, user] * nats(min(signal / heard, links.most_sinr))
                    total += top * (1 + PAD) + TINY
                survey.top[n, cell, user] = top
            survey.most_share[cell, user] = total


@inlined
def _find_holders(
    utilities: Utilities, links: PricedLinks, survey: Survey, regions: Floats, box: Floats
) -> bool:
    """Give a user each subchannel that it cannot do without. False if two need the same."""
    subchannels, cells, users = survey.top.shape
    survey.holder[:] = -1
    for cell in range(cells):
        for user in range(users):
            need = utility_bounds.needed_share(utilities, box, cell, user)
            spare = survey.most_share[cell, user] - need
            for n in range(subchannels):
                share = survey.top[n, cell, user] - spare - TINY
                if share <= 0 or survey.top[n, cell, user] == 0:
                    continue
                if survey.holder[n, cell] >= 0:
                    return False
                sinr = math.expm1(share / links.per_nat[cell, user] * (1 - PAD))
                survey.holder[n, cell] = user
                survey.mw_per_heard[n, cell] = sinr / links.own[n, cell, user] * (1 - PAD)
                for other in range(users):
                    regions[n, cell, MAY_HOLD + other] = other == user
    return True


@inlined
def _cap_spending(utilities: Utilities, survey: Survey, regions: Floats, box: Floats) -> float:
    """No power takes more than the budget, or the utility, leaves. Returns the largest part cut."""
    form, cut = utilities.form, 0.0
    for cell, utility in enumerate(utilities.of_cell):
        most_mw = form.budget_mw[cell]
        earns = False
        for weight in form.share_weight[cell]:
            earns |= weight > 0
        if form.power_cost[cell] > 0 and not earns:
            most_mw = min(most_mw, -box[LOW, utility] / form.power_cost[cell])
        spare_mw = most_mw * (1 + PAD) - survey.least_mw[cell] + TINY
        for n in range(len(regions)):
            width_mw = regions[n, cell, HIGH] - regions[n, cell, LOW]
            if spare_mw < width_mw:
                regions[n, cell, HIGH] = regions[n, cell, LOW] + spare_mw
                cut = max(cut, 1 - spare_mw / (width_mw + TINY))
    return cut


@inlined
def _needed_mw(links: PricedLinks, survey: Survey, n: int, cell: int) -> float:
    """What a cell's holder needs while the others send `lifted_mw`."""
    heard = heard_at(links, n, survey.lifted_mw, cell, survey.holder[n, cell])
    return float(survey.mw_per_heard[n, cell] * heard)


@inlined
def _raise_powers(
    links: PricedLinks, survey: Survey, log: ProofLog, region: Floats, n: int
) -> float:
    """Raise each power to what its holder needs. Returns the largest part cut."""
    cells, pushed, cut = len(region), 0, 0.0
    copy_into(region[:, LOW], survey.lifted_mw)
    for cell in range(cells):
        needed_mw = _needed_mw(links, survey, n, cell) if survey.holder[n, cell] >= 0 else 0.0
        if needed_mw > region[cell, LOW]:
            rise_mw = needed_mw - region[cell, LOW]
            cut = max(cut, rise_mw / (abs(region[cell, HIGH] - region[cell, LOW]) + TINY))
            region[cell, LOW], pushed = needed_mw, pushed + 1
        else:
            survey.holder[n, cell] = -1
    if pushed < 2 or not _find_lift(links, survey, region, n):
        return cut
    write(log, LIFT)
    write(log, n)
    write_all(log, survey.lifted_mw)
    for cell, power_mw in enumerate(survey.lifted_mw):
        rise_mw = power_mw - region[cell, LOW]
        cut = max(cut, rise_mw / (abs(region[cell, HIGH] - region[cell, LOW]) + TINY))
        region[cell, LOW] = max(region[cell, LOW], power_mw)
    return cut


@lean
def _find_lift(links: PricedLinks, survey: Survey, region: Floats, n: int) -> bool:
    """Put in `lifted_mw` the powers that raising would end at, from their linear system.

    If the system has no positive solution, these are powers past a cap, in the direction in which
    raising runs away. True if no holder needs less than its lifted power, as the rule asks.
    """
    system, lifted_mw, cells = survey.system, survey.lifted_mw, len(region)
    for cell in range(cells):
        user, gain = survey.holder[n, cell], survey.mw_per_heard[n, cell] * (1 - 10 * PAD)
        for other in range(cells):
            system[cell, other] = -gain * links.cross[n, cell, user, other] if user >= 0 else 0.0
        system[cell, cell], system[cell, cells] = 1.0, gain if user >= 0 else region[cell, LOW]
    solved = _eliminate(system)
    for cell in range(cells - 1, -1, -1):
        lifted_mw[cell] = 2 * region[cell, HIGH] if cell == solved else 0.0
        if cell < solved:
            lifted_mw[cell] = system[cell, cells]
            for other in range(cell + 1, cells):
                lifted_mw[cell] -= system[cell, other] * lifted_mw[other]
            lifted_mw[cell] /= system[cell, cell]
    for cell in range(cells):
        if survey.holder[n, cell] < 0:
            lifted_mw[cell] = min(lifted_mw[cell], region[cell, LOW])
    for cell in range(cells):
        if not 0 <= lifted_mw[cell] < 1e100:
            return False
        if survey.holder[n, cell] >= 0 and lifted_mw[cell] > _needed_mw(links, survey, n, cell):
            return False
    return True


@inlined
def _eliminate(system: Floats) -> int:
    """Gaussian elimination, as far as the pivots are positive. Returns how many are."""
    cells = len(system)
    for pivot in range(cells):
        if not system[pivot, pivot] > 0:
            return pivot
        for row in range(pivot + 1, cells):
            factor = system[row, pivot] / system[pivot, pivot]
            for column in range(pivot + 1, cells + 1 if factor else 0):
                system[row, column] -= factor * system[pivot, column]
    return cells

"""The engine that tries every power profile, and every assignment of each cell under it."""

import math

import numpy as np

from femtoopt.models import bracket
from femtoopt.models.enumeration import walk
from femtoopt.models.enumeration.walk import Cursor, PatternTable, Points
from femtoopt.network import NO_USER, Allocation, Floats, InputError, Instance, Ints, TooLargeError
from femtoopt.network.canonical import CanonicalForm, objective_of
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.grid import pattern_levels
from femtoopt.network.rates import link_rates_kbps, pattern_powers_mw, table_entries
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control, Progress

MAX_STEPS = 1e15
MAX_TABLE_ENTRIES = 5_000_000


def enumeration_steps(instance: Instance, form: CanonicalForm) -> float:
    """How many assignments a whole walk scores at most. Infinite past the engine's limits."""
    if not form.levels or table_entries(instance, form.levels) > MAX_TABLE_ENTRIES:
        return math.inf
    usable = (instance.max_power_mw > 0).sum(axis=0).tolist()
    # On each subchannel a cell is silent, or has a level and a user.
    steps = sum(
        len(form.levels) ** (sum(usable) - own) * (1 + (len(form.levels) - 1) * users) ** own
        for own, users in zip(usable, instance.user_counts.tolist(), strict=True)
    )
    return float(steps) if steps <= MAX_STEPS else math.inf


def enumerate_optimum(
    instance: Instance, form: CanonicalForm, control: Control, start: Allocation | None = None
) -> Outcome:
    """The optimum of `form`; if cut short, the best so far under the ceiling."""
    table, ceiling = _table(instance, form), bracket.ceilings(instance, form)
    if ceiling.objective == -math.inf:
        return Outcome(None, -math.inf)
    best = bracket.plain_start(instance, form, start)
    # Rounding decides in the allocations' favour first, so that the bound covers whatever
    # `evaluate` accepts. Only if it then rejects the winner is the other side needed.
    margin = bracket.rounding_margin(instance)
    found, objective, whole = _best(instance, form, table, 1 + margin, ceiling.score, best, control)
    best = bracket.best_of(instance, form, found, best)
    scored = feasible_objective(instance, form, found)
    if found and not math.isclose(scored, objective, rel_tol=1e-9):
        found = _best(instance, form, table, 1 - margin, ceiling.score, best, control)[0]
        best = bracket.best_of(instance, form, best, found)
    bound = min(objective, ceiling.objective) if whole else ceiling.objective
    return bracket.outcome_of(instance, form, best, bound)


def enumerate_front(
    instance: Instance, form: CanonicalForm, tie: float, control: Control
) -> tuple[list[Allocation], Floats, bool]:
    """The undominated allocations, their scores [point, cell], and whether all were seen."""
    table = _table(instance, form)
    at, front = _cursor(instance), _points(instance, 64)

    def tick() -> None:
        if control.progress:
            place = np.cumprod(table.patterns)
            done = int(at.pattern @ (place // table.patterns))
            control.progress(Progress("front", done=done, total=int(place[-1])))

    def job(halt: Ints) -> bool:
        nonlocal front
        while not walk.walk_for_front(form, table, at, tie, front, halt):
            if halt[0]:
                return False
            doubled = [np.vstack([rows, rows]) for rows in front[:3]]
            front = Points._make([*doubled, front.size])
        return True

    (whole,) = control.run(job, tick=tick)
    rows = range(front.size[0])
    return [_allocation(table, front, row) for row in rows], front.score[: len(rows)], whole


def _best(
    instance: Instance,
    form: CanonicalForm,
    table: PatternTable,
    favour: float,
    ceiling: Floats,
    known: Allocation | None,
    control: Control,
) -> tuple[Allocation | None, float, bool]:
    """A better allocation than `known`, the highest objective seen, and whether the walk ended."""
    favoured = table._replace(share=table.share * favour, power_mw=table.power_mw / favour)
    at, best = _cursor(instance), _points(instance, 1)
    objective = np.array([feasible_objective(instance, form, known)])
    bound = objective_of(form, ceiling)
    form = bracket.tilted(form, favour)
    (whole,) = control.run(
        lambda halt: walk.walk_for_best(form, favoured, at, ceiling, best, objective, halt),
        tick=lambda: control.report("enumerate", form.sign, objective[0], bound),
    )
    return _allocation(table, best, 0) if best.size[0] else None, float(objective[0]), whole


def _table(instance: Instance, form: CanonicalForm) -> PatternTable:
    if not form.levels:
        raise InputError("method 'enumerate' needs a grid; allowed with continuous power: search")
    if enumeration_steps(instance, form) == math.inf:
        raise TooLargeError(
            f"enumerating {instance.name!r} means {len(form.levels)}^"
            f"{np.count_nonzero(instance.max_power_mw)} power profiles, each with up to "
            f"{instance.max_users}^{instance.subchannels} assignments a cell; allowed: "
            f"{MAX_STEPS:.0e} steps and a table of {MAX_TABLE_ENTRIES:,} rates. Use method 'search'"
        )
    # Full power first: a walk that is cut short has then seen allocations that serve somebody.
    level = pattern_levels(instance.cells, form.levels)[::-1]
    repeats = (instance.max_power_mw == 0) @ (level > 0).T
    order = np.argsort(repeats, axis=1, kind="stable")[:, :, None]
    power_mw = np.take_along_axis(pattern_powers_mw(instance, form.levels)[:, ::-1], order, axis=1)
    share = link_rates_kbps(instance, power_mw) / form.unit_kbps
    arrays = np.ascontiguousarray(share), np.ascontiguousarray(power_mw)
    return PatternTable(*arrays, (~repeats).sum(axis=1), instance.user_counts)


def _cursor(instance: Instance) -> Cursor:
    subchannels, cells = instance.subchannels, instance.cells
    return Cursor(
        pattern=np.zeros(subchannels, dtype=np.int64),
        user=np.zeros((subchannels, cells), dtype=np.int64),
        score=np.zeros(cells),
        trial=np.zeros(subchannels, dtype=np.int64),
        partial=np.zeros((subchannels + 1, instance.max_users)),
    )


def _points(instance: Instance, room: int) -> Points:
    return Points(
        pattern=np.zeros((room, instance.subchannels), dtype=np.int64),
        user=np.zeros((room, instance.subchannels, instance.cells), dtype=np.int64),
        score=np.zeros((room, instance.cells)),
        size=np.zeros(1, dtype=np.int64),
    )


def _allocation(table: PatternTable, points: Points, row: int) -> Allocation:
    power_mw = table.power_mw[np.arange(len(table.patterns)), points.pattern[row]]
    return Allocation(np.where(power_mw > 0, points.user[row], NO_USER), power_mw)

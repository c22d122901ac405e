"""The pure, correlated and coarse correlated equilibria of a game, and what they cost."""

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femtoopt.files.distributions import Distribution, distribution_to_dict
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.models.equilibria.correlated import Extreme, extreme_equilibrium
from femtoopt.models.equilibria.dominance import advisable
from femtoopt.models.equilibria.payoffs import PayoffTables, Profile, build_tables
from femtoopt.models.equilibria.pure import best_welfare, pure_equilibria
from femtoopt.network import Allocation, Instance, Problem
from femtoopt.network.games import Game
from femtoopt.network.levels import Levels, levels_to_json
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.result import relative_gap
from femtoopt.network.strategies import profile_allocation
from femtoopt.runtime.arguments import check_whole
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, ProgressCallback
from femtoopt.workflows.unread import note_unread_rho

MAX_LISTED = 100_000


@dataclass(frozen=True)
class WelfareRange:
    """The best and the worst equilibrium of one kind, by expected `sum-alpha`. None: not found."""

    best: float | None
    worst: float | None
    best_bound: float | None
    """No such equilibrium is better. It equals `best` unless time or the LP's digits ran out."""
    worst_bound: float | None
    price_of_stability: float | None
    """The optimum over `best`."""
    price_of_anarchy: float | None
    """The optimum over `worst`."""
    best_distribution: Distribution = field(repr=False)
    worst_distribution: Distribution = field(repr=False)

    def to_dict(self, instance: Instance) -> dict[str, Any]:
        ends = {name: each for name, each in vars(self).items() if isinstance(each, tuple)}
        written = {n: distribution_to_dict(d, instance) if d else None for n, d in ends.items()}
        return vars(self) | written


@dataclass(frozen=True)
class Equilibria:
    """A game's equilibria, beside the optimum of `sum-alpha` with `voice="zero"`."""

    status: str
    """`exact`, or `bounded` if some figure is still open between its value and its bound."""
    game: str
    optimum: float
    pure_nash: WelfareRange
    """The best and worst welfare of a pure Nash equilibrium."""
    ce: WelfareRange
    """The same for correlated equilibria."""
    cce: WelfareRange
    """The same for coarse correlated equilibria."""
    profiles: int
    """The number of profiles in the game."""
    pure_count: int
    """The profiles that are pure equilibria."""
    pure_distinct: int
    """The different allocations among them: it does not matter who holds a silent subchannel."""
    pure_listed: tuple[tuple[float, Allocation], ...] = field(repr=False)
    """Some of those, each after its welfare, best first."""
    levels: Levels
    rho: float
    seconds: float
    instance: Instance = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The equilibria as a JSON document."""
        instance = self.instance
        plain = ("status", "game", "levels", "rho", "profiles", "optimum", "seconds")
        listed = [{"welfare": w, "allocation": a.to_dict(instance)} for w, a in self.pure_listed]
        counts = {"count": self.pure_count, "distinct": self.pure_distinct, "listed": listed}
        return {
            "format": "femtoopt-equilibria/1",
            "instance": instance.name,
            **{name: getattr(self, name) for name in plain},
            "levels": levels_to_json(self.levels),
            "pure_nash": self.pure_nash.to_dict(instance) | counts,
            "ce": self.ce.to_dict(instance),
            "cce": self.cce.to_dict(instance),
        }


def equilibria(
    instance: InstanceSource,
    *,
    game: str = "alpha",
    rho: float = Problem.rho,
    levels: Levels | None = None,
    listed: int = 20,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: ProgressCallback | None = None,
) -> Equilibria:
    """All pure Nash equilibria, `listed` of them in full, and the best and worst CE and CCE.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        game: `alpha`, `squared` or `penalty`.
        rho: The weight of the shortfall in the game `penalty`.
        levels: Replaces the instance's power levels: their number, or fractions of the cap.
        listed: How many pure equilibria to give in full.
        time_limit: Seconds, or None for no limit.
        progress: Is called with each report on the work.
    """
    started, control = time.monotonic(), Control.start(time_limit, progress=progress)
    loaded, problem = load_instance(instance), Problem(rho=rho, levels=levels)
    listed = check_whole("listed", listed, 0, MAX_LISTED)
    note_unread_rho(game, problem)
    levels = problem.levels or loaded.power_levels
    with control.catching_interrupt():
        tables = build_tables(Game(loaded, game, problem.rho), levels)
        optimum, pure = best_welfare(tables), pure_equilibria(tables, listed)
        starts = {1: _certain(tables, pure.best, optimum), -1: _certain(tables, pure.worst, 0.0)}
        ce, cce = _mixed(tables, starts, control)
    nash = {sign: end._replace(bound=end.welfare or 0.0) for sign, end in starts.items()}
    found = [_certain(tables, profile, 0.0) for profile in pure.listed]
    pairs = [(each.welfare or 0.0, _distribution(tables, each)[0][1]) for each in found]
    closed = all(_is_closed(end) for end in (*ce.values(), *cce.values()))
    result = Equilibria(
        status="exact" if closed else "bounded",
        game=game,
        optimum=optimum,
        pure_nash=_range(tables, nash, optimum) if pure.best else _NO_EQUILIBRIUM,
        ce=_range(tables, ce, optimum),
        cce=_range(tables, cce, optimum),
        profiles=tables.profiles,
        pure_count=pure.profiles,
        pure_distinct=pure.distinct,
        pure_listed=tuple(sorted(pairs, key=lambda pair: -pair[0])),
        levels=levels,
        rho=problem.rho,
        seconds=time.monotonic() - started,
        instance=loaded,
    )
    return control.deliver(result)


_Ends = dict[int, Extreme]
"""The best equilibrium under 1, and the worst under -1."""
_NO_EQUILIBRIUM = WelfareRange(None, None, None, None, None, None, (), ())


def _certain(tables: PayoffTables, profile: Profile | None, bound: float) -> Extreme:
    if profile is None:
        return Extreme({}, None, bound)
    return Extreme({profile: 1.0}, float(tables.welfare_of(np.array([profile]))[0]), bound)


def _mixed(tables: PayoffTables, pure: _Ends, control: Control) -> tuple[_Ends, _Ends]:
    """The coarse ones come first: they are quick, and they bound the others."""

    def share(stages_left: int) -> Control:
        return control.within(control.seconds_left / stages_left)

    cce = {s: extreme_equilibrium(tables, s, None, pure[s], share(n)) for s, n in ((1, 3), (-1, 2))}
    allowed, ce = advisable(tables, share(2)), {}
    for sign, stages_left in ((1, 2), (-1, 1)):
        known = pure[sign]._replace(bound=cce[sign].bound)
        ce[sign] = end = extreme_equilibrium(tables, sign, allowed, known, share(stages_left))
        coarse = cce[sign].welfare
        if end.welfare is not None and (coarse is None or sign * end.welfare > sign * coarse):
            cce[sign] = end._replace(bound=sign * max(sign * end.welfare, sign * known.bound))
    return ce, cce


def _is_closed(end: Extreme) -> bool:
    return end.welfare is not None and relative_gap(end.welfare, end.bound) <= OPTIMAL_GAP


def _distribution(tables: PayoffTables, end: Extreme) -> Distribution:
    likeliest_first = sorted(end.support.items(), key=lambda pair: -pair[1])
    return tuple((p, profile_allocation(tables.lists, each)) for each, p in likeliest_first)


def _range(tables: PayoffTables, ends: _Ends, optimum: float) -> WelfareRange:
    def price(welfare: float | None) -> float | None:
        return max(1.0, optimum / welfare) if welfare and optimum / welfare < math.inf else None

    best, worst = ends[1], ends[-1]
    return WelfareRange(
        best=best.welfare,
        worst=worst.welfare,
        best_bound=best.bound,
        worst_bound=worst.bound,
        price_of_stability=price(best.welfare),
        price_of_anarchy=price(worst.welfare),
        best_distribution=_distribution(tables, best),
        worst_distribution=_distribution(tables, worst),
    )

"""The exact solves of an audit: its reference, and the side references that explain the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from femtoopt.network import Allocation, InputError, Instance, Problem, TooLargeError
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.objectives import RATE_OBJECTIVES, build_form
from femtoopt.network.result import Result
from femtoopt.runtime.control import Control, Interrupted, ProgressCallback
from femtoopt.runtime.stages import Stages
from femtoopt.workflows.audit.attempts import Attempt
from femtoopt.workflows.audit.gaps import improved, tightened
from femtoopt.workflows.solve.solve import CONTINUOUS_GAP, solve
from femtoopt.workflows.unread import already_noted

_FIRST_SECONDS = 5.0
_SIDE_SECONDS = (1.2, 30.0)
"""The least and the most that a side reference gets, unless the whole audit has little time."""


@dataclass
class References:
    """Solves for an audit, and keeps what is known so far."""

    instance: Instance
    problem: Problem
    stages: Stages
    method: str
    gap: float | None
    threads: int | None
    main: Result = field(init=False)

    def __post_init__(self) -> None:
        self.sides: dict[str, Result] = {}
        self.notes: list[str] = []
        self._certified = False
        whole, (least, most) = self.stages.seconds_left, _SIDE_SECONDS
        self.side_seconds = min(whole / 15, max(least, whole / 50), most)

    @property
    def side_allowance(self) -> float:
        """The time to keep back for `add_sides`."""
        return 3 * self.side_seconds

    @property
    def settled(self) -> bool:
        """More time would not be spent on the main reference."""
        return is_settled(self.main, self.gap)

    def begin(self, given: Result | None) -> None:
        """A short first solve: it closes small problems, and gives large ones an early bound."""
        if given is None:
            seconds = min(_FIRST_SECONDS, self.stages.seconds_left / 5)
            self.main = self._solve("reference", self.problem, seconds, [], self.gap)
        elif hasattr(given, "cell"):
            raise InputError("the reference solves one cell; allowed: a result for the network")
        elif (given.instance, given.problem) == (self.instance, self.problem):
            self.main = given
        else:
            raise InputError(
                f"the reference solves {given.problem} on {given.instance!r}; "
                "allowed: a result for the instance and the problem of this audit"
            )

    def finish(
        self, attempts: Sequence[Attempt], seconds: float, certificate: str | Path | None
    ) -> None:
        """Solve in earnest, from the best allocation so far."""
        if self.stages.interrupted:
            if certificate is not None:
                self.notes.append("No certificate was written: its solve had not begun.")
            return
        shown = [made for made in attempts if made.seed == attempts[0].seed and made.status == "ok"]
        attach = {made.name: made.allocation for made in shown if made.allocation}
        self._certified = certificate is not None
        known, earlier = self._allocations(attempts), self.main
        self.main = self._solve(
            "reference", self.problem, seconds, known, self.gap, certificate, attach
        )
        if certificate is None and _gap(improved(earlier, known)) < _gap(self.main):
            self.main = improved(earlier, self._allocations(attempts))

    def add_sides(self, attempts: Sequence[Attempt]) -> None:
        """Solve for the other kind of power, and for the least power where demands were met."""
        for key, problem in self._side_problems(attempts).items():
            if self.stages.interrupted:
                return
            title, known = key.replace("_", " ") + " reference", self._allocations(attempts)
            try:
                self.sides[key] = self._solve(title, problem, self.side_seconds, known, None)
            except TooLargeError as error:
                self.notes.append(f"There is no {title}: {error}.")

    def improve(self, attempts: Sequence[Attempt]) -> None:
        """Offer every allocation that is known to every reference, and every continuous bound."""
        known, results = self._allocations(attempts), {"": self.main, **self.sides}
        results = {key: improved(each, known) for key, each in results.items()}
        own_bound, by_problem = results[""].bound, {each.problem: each for each in results.values()}
        for key, result in results.items():
            relaxed = by_problem.get(replace(result.problem, continuous=True), result)
            results[key] = tightened(result, relaxed)
        self.main, self.sides = results.pop(""), results
        if self._certified and self.main.bound != own_bound:
            self.notes.append(
                "The bound is that of continuous power, which holds on every grid. "
                f"The certificate proves the grid's own, {own_bound}."
            )

    def _side_problems(self, attempts: Sequence[Attempt]) -> dict[str, Problem]:
        continuous = self.problem.continuous
        other = replace(self.problem, continuous=not continuous)
        problems = {"grid" if continuous else "continuous": other}
        if (
            self.problem.objective in ("min-power", *RATE_OBJECTIVES)
            or not self.instance.rate_kbps.any()
        ):
            return problems
        least_power = Problem("min-power", levels=self.problem.levels)
        shown = [made for made in attempts if made.seed == attempts[0].seed]
        if any(made.grid_stage and made.grid_stage.serves_all for made in shown):
            problems["grid_least_power"] = least_power
        if any(made.off_grid_point and made.off_grid_point.serves_all for made in shown):
            problems["continuous_least_power"] = replace(least_power, continuous=True)
        return problems

    def _allocations(self, attempts: Sequence[Attempt]) -> list[Allocation]:
        points = [point for made in attempts for point in (made.grid_stage, made.final) if point]
        solved = [result.allocation for result in (self.main, *self.sides.values())]
        return list(dict.fromkeys([*filter(None, solved), *(point.allocation for point in points)]))

    def _solve(
        self,
        title: str,
        problem: Problem,
        seconds: float,
        known: Sequence[Allocation],
        gap: float | None,
        certificate: str | Path | None = None,
        attach: Mapping[str, Allocation] | None = None,
    ) -> Result:
        form = build_form(self.instance, problem)
        objectives = {start: feasible_objective(self.instance, form, start) for start in known}
        feasible = [start for start in known if objectives[start] > -float("inf")]
        method = "auto" if problem.continuous and self.method == "enumerate" else self.method

        @already_noted()
        def work(control: Control) -> Result:
            try:
                return solve(
                    self.instance,
                    problem,
                    method=method,
                    time_limit=max(control.seconds_left, 1e-3),
                    gap=gap,
                    threads=self.threads,
                    certificate=certificate,
                    attach=attach if certificate else None,
                    progress=titled(title, control.progress),
                    start=max(feasible, key=objectives.__getitem__, default=None),
                )
            except Interrupted as stop:
                control.interrupt.set()
                partial: Result = stop.partial
                return partial

        return self.stages.run(seconds, work)


def titled(title: str, show: ProgressCallback | None) -> ProgressCallback | None:
    """`show`, with `title` before each stage."""
    return show and (lambda progress: show(progress._replace(stage=f"{title}: {progress.stage}")))


def is_settled(result: Result, gap: float | None = None) -> bool:
    """Whether a solve has shown infeasibility or reached `gap`, by default the usual one."""
    if gap is None:
        gap = CONTINUOUS_GAP if result.problem.continuous else OPTIMAL_GAP
    return _gap(result) <= max(gap, OPTIMAL_GAP)


def _gap(result: Result) -> float:
    if result.status == "infeasible":
        return 0.0
    return float("inf") if result.gap is None else result.gap

"""Test a heuristic against certified optima, with pytest or any other runner.

@pytest.mark.parametrize("case", load_suite(objective="sum-alpha"), ids=str)
def test_my_heuristic(case):
    assert_gap(my_heuristic, case, max_gap=0.05)
"""

from pathlib import Path

from femtoopt.files.instances import BUNDLED
from femtoopt.files.suites import Fixture, read_suite
from femtoopt.network import InputError
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.objectives import build_form
from femtoopt.network.result import relative_gap
from femtoopt.runtime.arguments import check_whole
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control
from femtoopt.workflows.audit.attempts import attempt
from femtoopt.workflows.audit.result import check_max_gap
from femtoopt.workflows.audit.specs import HeuristicSource, heuristic_spec
from femtoopt.workflows.solve.methods import sharpest_method
from femtoopt.workflows.solve.solve import CONTINUOUS_GAP, solve
from femtoopt.workflows.unread import already_noted

__all__ = ["Fixture", "assert_gap", "load_suite"]


def load_suite(
    folder: str | Path | None = None, *, objective: str | None = None, kind: str | None = None
) -> list[Fixture]:
    """The cases of a suite from `fixtures` or `hunt`, by default of the bundled one.

    A choice that leaves no case is an error, since a test over none would pass.

    Args:
        folder: The suite's folder.
        objective: Keep only the cases with this objective.
        kind: Keep only the cases of this kind, such as `tie`.
    """
    suite = read_suite(BUNDLED / "fixtures" if folder is None else folder)
    cases = [
        c for c in suite if objective in (None, c.problem.objective) and kind in (None, c.kind)
    ]
    if not cases:
        objectives = ", ".join(dict.fromkeys(case.problem.objective for case in suite))
        kinds = ", ".join(dict.fromkeys(case.kind for case in suite))
        raise InputError(
            f"no case has the objective {objective!r} and the kind {kind!r}; "
            f"the suite has the objectives {objectives} and the kinds {kinds}"
        )
    return cases


def assert_gap(
    heuristic: HeuristicSource,
    case: Fixture,
    *,
    max_gap: float,
    seed: int = 0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> float | None:
    """Run a heuristic on a case and return its gap, or raise `AssertionError` with the reason.

    On an infeasible case there is no gap, and the heuristic need only return, with None or with
    its best effort, instead of raising or hanging. A case whose stored bound is far from its value
    is solved again.

    Args:
        heuristic: A built-in's name, "FILE.py:FUNC", or a `function(instance, rng)` that returns
            users and powers, each [subchannel, cell].
        case: A case from `load_suite`.
        max_gap: The largest gap that passes, as a fraction.
        seed: The seed of the heuristic's random choices.
        time_limit: Seconds for the heuristic's run.
    """
    __tracebackhide__ = True
    limit, chosen = max(check_max_gap(max_gap), OPTIMAL_GAP), heuristic_spec(heuristic)
    task = chosen, case.instance, case.problem, check_whole("seed", seed, 0)
    made = attempt(*task, Control.start(time_limit))
    who = f"{chosen.name} on {case.name} at seed {seed}"
    if case.status == "infeasible" and made.status in ("infeasible", "invalid"):
        return None
    if made.status != "ok" or made.value is None:
        raise AssertionError(f"{who}: {made.message}")
    form = build_form(case.instance, case.problem)
    gap = relative_gap(made.value, case.bound or 0.0)
    if case.bound is None or (form.sign * (made.value - case.bound) > 0 and gap > OPTIMAL_GAP):
        raise AssertionError(
            f"{who} has the value {made.value:.9g}, which the suite rules out: its files have "
            f"been changed, as `femtoopt verify {case.certificate}` with --instance will show"
        )
    optimum = _optimum(case, case.bound)
    if (gap := relative_gap(made.value, optimum)) > limit:
        raise AssertionError(
            f"{who} has the value {made.value:.9g} against the optimum's {optimum:.9g}: "
            f"a gap of {gap:.4%}, above the limit of {max_gap:.4%}"
        )
    return gap


def _optimum(case: Fixture, bound: float) -> float:
    """What a gap is taken against: the stored `bound`, or a closer one if the case is open."""
    instance, problem = case.instance, case.problem
    closed_gap = CONTINUOUS_GAP if problem.continuous else OPTIMAL_GAP
    if relative_gap(case.value or 0.0, bound) <= closed_gap:
        return bound
    form = build_form(instance, problem)
    method = "auto" if problem.continuous else sharpest_method(instance, form, "auto")
    with already_noted():
        again = solve(instance, problem, method=method, start=case.allocation)
    if method == "enumerate" and again.value is not None:
        return again.value  # Every allocation was scored, even if rounding keeps the bound apart.
    if again.bound is None:
        return bound
    return form.sign * min(form.sign * bound, form.sign * again.bound)

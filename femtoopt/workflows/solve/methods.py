"""Choosing a method for a canonical objective, and solving it."""

import math
from typing import Any

from femtoopt.files.recorder import Recorder
from femtoopt.models.enumeration import enumeration_steps
from femtoopt.network import Allocation, InputError, Instance, unknown_name
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.rates import table_entries
from femtoopt.network.result import Outcome, assured_gap
from femtoopt.runtime.control import Control
from femtoopt.runtime.jit import without_compiling
from femtoopt.workflows.compiling import FOR_LARGE_NETWORKS, prepare
from femtoopt.workflows.solve.components import enumeration_is_better, is_tabulated, solve_apart
from femtoopt.workflows.solve.dinkelbach import maximise_ratio

METHODS = ("auto", "enumerate", "milp", "search", "chords")

_QUICK_STEPS = 1e7
_SMALL_TABLE_ENTRIES = 1500
_SMALL_STEPS = 1e5
_SMALL_GAINS = 64


def solve_form(
    instance: Instance,
    form: CanonicalForm,
    control: Control,
    method: str = "auto",
    start: Allocation | None = None,
    recorder: Recorder | None = None,
) -> Outcome:
    """Solve a canonical objective. Cells that share no gain are solved apart."""
    method = choose_method(instance, form, control, method, proving=recorder is not None)
    if form.circuit_mw:

        def engine(linear: CanonicalForm, limits: Control, *known: Any) -> Outcome:
            return solve_form(instance, linear, limits, method, *known)

        return maximise_ratio(instance, form, control, start, recorder, engine)
    task = instance, form, control, method, start, recorder
    if _is_small(instance, form, method):
        outcome = without_compiling(lambda: solve_apart(*task))
        if outcome is not None:
            return outcome
    if method in ("search", "chords"):
        prepare(*search_kernels(instance, form, method))
    return solve_apart(*task)


def search_kernels(instance: Instance, form: CanonicalForm, method: str = "search") -> list[str]:
    """The kernels that a search is sure to call, or likely to."""
    if not form.levels:
        return ["annealing", "boxes"]
    large = method == "chords" or not is_tabulated(instance, form)
    return ["annealing", "table", *(FOR_LARGE_NETWORKS if large else ())]


def _is_small(instance: Instance, form: CanonicalForm, method: str) -> bool:
    """Whether Python is likely to solve it sooner than the engine would compile."""
    if method == "enumerate":
        return enumeration_steps(instance, form) <= _SMALL_STEPS
    if form.levels:
        return table_entries(instance, form.levels) <= _SMALL_TABLE_ENTRIES
    return instance.gain.size <= _SMALL_GAINS


def check_method(method: str, continuous: bool, proving: bool) -> None:
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if proving and method not in ("auto", "search", "chords"):
        raise InputError(
            f"method is {method!r}, which writes no certificate; allowed: auto, search, chords"
        )
    if method == "enumerate" and continuous:
        raise InputError(
            f"method is {method!r}, which needs a grid; allowed: auto, milp, search, chords"
        )


def choose_method(
    instance: Instance, form: CanonicalForm, control: Control, method: str, proving: bool
) -> str:
    check_method(method, not form.levels, proving)
    if method != "auto":
        return method
    if proving or not form.levels:
        return "search"
    return "enumerate" if enumeration_is_better(instance, form, control) else "search"


def is_settled(instance: Instance, form: CanonicalForm, outcome: Outcome) -> bool:
    """Whether `outcome` is optimal or shows that nothing is feasible."""
    return assured_gap(instance, form, outcome) <= OPTIMAL_GAP or outcome.bound == -math.inf


def sharpest_method(instance: Instance, form: CanonicalForm, method: str) -> str:
    """Where it takes a moment, `auto` means enumeration, whose bounds are exact to rounding."""
    small = enumeration_steps(instance, form) <= _QUICK_STEPS
    return "enumerate" if method == "auto" and small else method

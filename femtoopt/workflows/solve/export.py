"""The pattern MILP as an LP or MPS file, for any solver."""

import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyomo.core import minimize
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.mps import ProblemWriter_mps

from femtoopt.files.atomic import atomic_write, check_writable
from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.models.bracket import ceilings
from femtoopt.models.formulations.scaling.choices import PatternChoices
from femtoopt.models.formulations.scaling.objective import Logarithm, add_objective
from femtoopt.models.highs.refinement import Refinement
from femtoopt.network import Problem, as_problem, unknown_name
from femtoopt.network.canonical import objective_of
from femtoopt.network.objectives import build_form
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, ProgressCallback
from femtoopt.workflows.solve.methods import is_settled
from femtoopt.workflows.unread import changed_fields, note, note_unread_fields

_WRITERS = {".lp": LPWriter, ".mps": ProblemWriter_mps}
_LONGEST_NAME = 100
# Outside this range of the objective, solvers' absolute tolerances and infinities come into play.
_SAFE_UNITS = 1e-4, 1e12
_SENSE_RISK = (
    "The file gives its sense in an OBJSENSE section, which GLPK refuses%s. "
    "--minimise (minimise=True in Python) writes a file without one."
)
_CBC_RISK = " and CBC ignores, so that CBC minimises and reports a wrong optimum"


@dataclass(frozen=True)
class Export:
    """What was written."""

    path: str
    objective: str
    sense: str
    """Of the file's objective."""
    variables: int
    constraints: int
    exact: bool
    """False for `nash` if the time ended before the cuts converged."""
    negated: bool = False
    """The file's optimum is minus the problem's value."""

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


def export(
    instance: InstanceSource,
    path: str | Path,
    problem: Problem | str = "sum-alpha",
    *,
    minimise: bool = False,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: ProgressCallback | None = None,
) -> Export:
    """Write the MILP as `.lp` or `.mps`. Its optimum is the problem's value, in the same units.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        path: The file to write. Its ending chooses the format.
        problem: An objective's name, or a `Problem`.
        minimise: Negate an objective that is maximised, and give an MPS file no OBJSENSE section,
            which CBC ignores and GLPK refuses.
        time_limit: Seconds for solving a `nash` or `proportional-fair` model first, which finds the
            tangent cuts that make it exact.
        progress: Is called with each report on the work.
    """
    control, ending = Control.start(time_limit, progress=progress), Path(path).suffix.lower()
    if ending not in _WRITERS:
        raise unknown_name(f"ending of the model file {path}:", ending, _WRITERS)
    check_writable(path)
    instance, problem = load_instance(instance), as_problem(problem)
    form = build_form(instance, problem)
    note_unread_fields(problem.objective, changed_fields(problem))
    choices, ceiling = PatternChoices(instance, form.levels), ceilings(instance, form)
    known = -math.inf, objective_of(form, ceiling.score)
    objective, exact = add_objective(choices, form, ceiling, known, margin=0.0), True
    if isinstance(objective, Logarithm):
        with control.catching_interrupt():
            exact = _converge(objective, choices, control)
    elif not _SAFE_UNITS[0] <= objective.unit <= _SAFE_UNITS[1]:
        size = f"{objective.unit:.1g}"
        note(f"The objective has about the size {size}: scale it, or a solver may misread it.")
    choices.declare_patterns_binary()
    model, negated = choices.model, minimise and form.sign > 0
    if negated:
        model.objective.set_value(-model.objective.expr)
        model.objective.sense = minimize
    sense = "max" if form.sign > 0 and not negated else "min"
    _write(model, path, ending, minimise)
    if ending == ".mps" and not minimise:
        note(_SENSE_RISK % (_CBC_RISK if sense == "max" else ""))
    sizes = model.nvariables(), model.nconstraints()
    return control.deliver(Export(str(path), problem.objective, sense, *sizes, exact, negated))


def _converge(objective: Logarithm, choices: PatternChoices, control: Control) -> bool:
    """Add tangents until the gap closes, and turn the objective from a logarithm into a product.

    The tangent of exp at the best product keeps the order of all solutions, and is exact there.
    """
    bound = objective_of(objective.form, objective.scores.ceiling.score)
    refinement = Refinement(choices, objective, Outcome(None, bound))
    outcome = refinement.run(control)
    product = refinement.value if outcome.allocation else bound
    stated = choices.model.objective
    stated.set_value(product * (stated.expr + 1 - math.log(product)) if product else 0.0)
    return is_settled(choices.instance, objective.form, outcome)


def _write(model: Any, path: str | Path, ending: str, minimise: bool) -> None:
    options: dict[str, Any] = {"labeler": _Labels()}
    if minimise and ending == ".mps":
        options["skip_objective_sense"] = True
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{ending}"
        _WRITERS[ending]()(model, str(draft), lambda _: True, options)
        with atomic_write(path) as file:
            file.write(draft.read_bytes())


class _Labels:
    """Names like `assign(1_FC1_u2)`: ASCII, short, and distinct whatever users are called."""

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        if id(component) not in self._given:
            index, label = component.index(), component.parent_component().local_name
            if index is not None:
                parts = "_".join(map(str, index if isinstance(index, tuple) else [index]))
                label += f"({re.sub('[^A-Za-z0-9]', '_', parts)[:_LONGEST_NAME]})"
            if label in self._taken:
                label += f"_{len(self._taken)}"
            self._taken.add(label)
            self._given[id(component)] = label
        return self._given[id(component)]

"""What a user has done to a Pyomo model, so that `solve_model` passes over none of it.

HiGHS sees only variables and linear constraints, and its answers are then scored from the instance.
So three kinds of change could be lost: a component of another type, a built-in rule that was
loosened, and a limit on `score` from above. Each is either shown to be harmless or refused by name.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr import identify_variables
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.core.kernel.base import ICategorizedObject

from femtoopt.files.text import listing
from femtoopt.models.formulations.scaling.objective import ObjectiveModel
from femtoopt.models.highs.stand_ins import held_at, restore, solution_of
from femtoopt.network import Allocation, InputError
from femtoopt.network.evaluation import assess
from femtoopt.runtime.control import Control
from femtoopt.workflows.unread import note

_UNDERSTOOD = {
    *("Block", "Constraint", "Objective", "Var"),
    # These restrict nothing until a constraint uses them.
    *("BooleanVar", "BuildAction", "BuildCheck", "Connector", "ContinuousSet", "Expression"),
    *("ExternalFunction", "Param", "Port", "RangeSet", "Set", "SetOf"),
}
_SOS_SUFFIXES = ("sosno", "ref")
_TRANSFORMATIONS = {
    "Arc": "network.expand_arcs",
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
}
_OWN_SOLVER = "solve it with a Pyomo solver and then call read_allocation"
_TOLERANCE = 1e-6
_listed = partial(listing, most=5)


class _Row(NamedTuple):
    container: str
    index: Any
    relation: Any


class _Column(NamedTuple):
    variable: Any
    lower: float | None
    upper: float | None
    integer: bool


class Original:
    """A model as it was built. `model.clone()` copies it along."""

    def __init__(self, model: Any, exact: list[Any]) -> None:
        self.model, self._exact = model, exact
        self._objective = model.objective, model.objective.expr, model.objective.sense
        self._rows = [
            _Row(container.local_name, index, row.expr)
            for container in self.model.component_objects(pyo.Constraint)
            for index, row in container.items()
        ]
        variables = model.component_data_objects(pyo.Var)
        self._columns = [_Column(each, each.lb, each.ub, each.is_integer()) for each in variables]
        named = model.component_data_objects(pyo.Expression)
        self._expressions = [(each, each.expr) for each in named]
        self._limits: list[str] = []

    def check(self, solve: Callable[[], bool] | None = None, filled: tuple[str, ...] = ()) -> bool:
        """Refuse the changes that a solve would pass over. True if all built-in rules stand.

        A loosened rule is refused unless `solve()` shows it to be harmless. The suffixes that are
        `filled` get no note.
        """
        _check_components(self.model, filled)
        objective, expression, sense = self._objective
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        same = len(active) == 1 and active[0] is objective and objective.sense == sense
        built = [(objective, expression), *self._expressions]
        if not same or any(each.expr is not expression for each, expression in built):
            raise InputError(
                "the model's objective has been changed, or a built-in expression has; allowed in "
                f"solve_model: added constraints and variables. Otherwise, {_OWN_SOLVER}"
            )
        rows = [row for row in self._rows if not self._is_kept(row)]
        columns = [column for column in self._columns if _is_loosened(column)]
        if rows or columns:
            self._check_loosened(rows, columns, solve)
        self._limits = list(self._limits_on_scores())
        return not (rows or columns)

    def check_answer(self, objective: ObjectiveModel, allocation: Allocation | None) -> None:
        """Refuse an answer that meets the user's limits only by understating a score."""
        if not self._limits or allocation is None:
            return
        scores, solution = objective.scores, solution_of(self.model)
        true = assess(scores.instance, objective.form, allocation)
        choices = (each for variable in self._exact for each in variable.values())
        with held_at(self.model, [(v, v.value) for v in choices if v.value is not None]) as rows:
            for k, score in enumerate(scores.model.score.values()):
                unit = float(scores.unit[k])
                rows.add(score / unit >= float(true.score[k]) / unit - _TOLERANCE)
            bound = objective.solve(Control(), 0.0).bound
        restore(solution)
        if bound < true.objective - 10 * _TOLERANCE * max(abs(true.objective), objective.unit):
            raise InputError(
                f"{_listed(self._limits)}: a score or the objective is held from above, and the "
                "model meets that by understating it; allowed: limits on `score` or `alpha` from "
                "below, and limits on rate_kbps and power_mw"
            )

    def _is_kept(self, row: _Row) -> bool:
        container = self.model.component(row.container)
        if container is None or container.ctype is not pyo.Constraint or row.index not in container:
            return False
        return bool(container[row.index].active and container[row.index].expr is row.relation)

    def _check_loosened(
        self, rows: list[_Row], columns: list[_Column], solve: Callable[[], bool] | None
    ) -> None:
        """Solve the model as it stands, and see whether its optimum needs the new freedom."""
        if solve and not solve():
            return
        broken = [_name(row) for row in rows if not (solve and _holds(row.relation))]
        broken += [each.variable.name for each in columns if not (solve and _is_inside(each))]
        if broken:
            raise InputError(
                f"{_listed(broken)}: a built-in constraint, bound or domain was removed or "
                "loosened, so that the model's optimum need not answer the problem; allowed in "
                f"solve_model: tighter ones. Change the instance, or {_OWN_SOLVER}"
            )
        names = _listed([*map(_name, rows), *(each.variable.name for each in columns)])
        changed = f"Built-in parts of the model were changed: {names}."
        note(f"{changed} Its optimum meets the originals too.")

    def _limits_on_scores(self) -> Iterator[str]:
        """The user's constraints and bounds on the variables that only approach a score."""
        model = self.model
        exact = set(map(id, self._exact))
        inexact = (c for c in self._columns if id(c.variable.parent_component()) not in exact)
        inner = {id(column.variable): column for column in inexact}
        for variable, lower, upper, _ in inner.values():
            if variable.fixed or variable.bounds != (lower, upper):
                yield variable.name
        built = {id(row.relation) for row in self._rows}
        for row in model.component_data_objects(pyo.Constraint, active=True):
            own = id(row.expr) in built or row.parent_component() is model.component("tangents")
            if not own and any(id(each) in inner for each in identify_variables(row.expr)):
                yield row.name


def _check_components(model: Any, filled: tuple[str, ...]) -> None:
    """Every active component must be of a type that is understood."""
    unknown = []
    for block in model.block_data_objects(active=True):
        _note_loose_attributes(block)
        for component in block.component_objects(active=True, descend_into=False):
            kind = component.ctype.__name__
            if kind == "Suffix" and component.local_name not in _SOS_SUFFIXES:
                if component.name not in filled:
                    note(f"solve_model neither reads nor fills the Suffix {component}.")
            elif kind not in _UNDERSTOOD and _has_active_members(component):
                unknown.append((component.name, kind))
    if unknown:
        names = _listed([f"{name} ({kind})" for name, kind in unknown])
        known = [_TRANSFORMATIONS[kind] for _, kind in unknown if kind in _TRANSFORMATIONS]
        remedy = f"State it with binary variables, or {_OWN_SOLVER}"
        if known:
            remedy = f"First call pyo.TransformationFactory({known[0]!r}).apply_to(model)"
        raise InputError(
            f"the model has {names}, which HiGHS cannot read; allowed in solve_model: variables "
            f"and linear constraints. {remedy}"
        )


def _has_active_members(component: Any) -> bool:
    members = component.values() if hasattr(component, "values") else [component]
    return any(getattr(member, "active", True) for member in members)


def _note_loose_attributes(block: Any) -> None:
    """`model.limit = x <= 1` and `model.limits = [Constraint(...)]` add nothing to a model."""
    for name, value in vars(block).items():
        members = value.values() if type(value) is dict else value
        listed = members if type(value) in (dict, list, tuple) else [value]
        if not name.startswith("_") and any(map(_is_loose, listed)):
            note(f"The attribute {name} is not a component: by itself it constrains nothing.")


def _is_loose(value: Any) -> bool:
    if isinstance(value, ComponentBase):
        return value.ctype is pyo.Constraint and value.parent_block() is None
    return isinstance(value, RelationalExpression | ICategorizedObject)


def _is_loosened(column: _Column) -> bool:
    variable, lower, upper, integer = column
    if variable.fixed:
        return variable.value is not None and not _is_inside(column)
    low, high = variable.bounds
    return (
        (integer and not variable.is_integer())
        or (lower is not None and (low is None or low < lower))
        or (upper is not None and (high is None or high > upper))
    )


def _is_inside(column: _Column) -> bool:
    variable, lower, upper, integer = column
    if (value := variable.value) is None:
        return True
    return bool(
        (not integer or abs(value - round(value)) <= _TOLERANCE)
        and (lower is None or value >= lower - _TOLERANCE)
        and (upper is None or value <= upper + _TOLERANCE)
    )


def _holds(relation: Any) -> bool:
    left, right = (pyo.value(side, exception=False) for side in relation.args)
    if left is None or right is None:
        return False
    return bool(pyo.value(relation) or abs(left - right) <= _TOLERANCE)


def _name(row: _Row) -> str:
    parts = row.index if isinstance(row.index, tuple) else [row.index]
    return f"{row.container}[{','.join(map(str, parts))}]"

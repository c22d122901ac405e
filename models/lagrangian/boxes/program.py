"""The grid search's linear program, as both the master and the polisher use it."""

import math

import numpy as np

from femtoopt.models.lagrangian.master import Layout, row_numbers
from femtoopt.models.lagrangian.simplex import Program, new_program
from femtoopt.models.lagrangian.utility_bounds import TARGET
from femtoopt.network.arrays import Floats
from femtoopt.network.canonical import PRODUCT, CanonicalForm
from femtoopt.runtime.jit import inlined, lean


def row_count(form: CanonicalForm) -> int:
    return int(row_numbers(form).max()) + 1


def new_layout(form: CanonicalForm, blocks: int, columns: int) -> tuple[Layout, Program]:
    """A program with `blocks` blocks and `columns` columns beside those of the claims."""
    row, rows, cells = row_numbers(form), row_count(form), len(form.base)
    lp = new_program(rows, blocks + cells, columns + rows + 16 * cells)
    return Layout(row, np.ones(row.shape), np.zeros(len(lp.cost))), lp


@inlined
def objective_reached(form: CanonicalForm, layout: Layout, objective: float) -> float:
    product = form.combine == PRODUCT
    return math.exp(objective) if product else float(objective / layout.scale[TARGET, 0])


@lean
def read_masses(lp: Program, mass: Floats) -> None:
    """Put the solution in `mass` [column]. It is above 0 on the whole basis."""
    mass[: lp.size[0]] = 0.0
    for row, column in enumerate(lp.basic):
        mass[column] = lp.level[row] + 1e-100
    for block, column in enumerate(lp.key):
        mass[column] = lp.block_level[block] + 1e-100

"""The floor plan of a generated network."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from femtoopt.network import Floats, InputError
from femtoopt.report.figures import COLOURS, label, new_figure, styled
from femtoopt.scenarios.buildings import APARTMENT_M
from femtoopt.scenarios.generate import Generated, Layout

_INCHES_PER_M = 0.065
_MARGIN_M = 4.0


@styled()
def scenario_map(generated: Generated) -> Figure:
    """Each floor's apartments, femtocells and users, and the direction of the macrocell."""
    layout = generated.layout
    if layout is None:
        raise InputError("`paper` has no geometry to map; allowed: apartment-grid, dual-stripe")
    heights_m = np.unique(layout.apartments_m[:, 2])
    size_m = (layout.apartments_m.max(axis=0) + APARTMENT_M)[:2]
    columns = math.ceil(math.sqrt(len(heights_m) * size_m[1] / size_m[0]))
    rows = math.ceil(len(heights_m) / columns)
    width_in, height_in = (size_m + 2 * _MARGIN_M) * _INCHES_PER_M + 0.6
    figure = new_figure(columns * width_in, rows * height_in + 0.7)
    for floor, height_m in enumerate(heights_m):
        axes = figure.add_subplot(rows, columns, floor + 1, xlabel="m", ylabel="m", aspect="equal")
        _draw_floor(axes, layout, generated.instance.cell_names, height_m)
        axes.set(xlim=(-_MARGIN_M, size_m[0] + _MARGIN_M), ylim=(-_MARGIN_M, size_m[1] + _MARGIN_M))
        if len(heights_m) > 1:
            axes.set_title(f"floor {floor + 1}")
        if layout.macro_m is not None:
            _point_at_macro(axes, layout.macro_m[:2], size_m)
    figure.suptitle(label(generated.instance.name))
    _add_legend(figure, layout, size_m)
    return figure


def _draw_floor(axes: Axes, layout: Layout, names: tuple[str, ...], height_m: float) -> None:
    axes.grid(False)
    for x, y, z in layout.apartments_m:
        if z == height_m:
            axes.add_patch(Rectangle((x, y), *APARTMENT_M[:2], fc="#f6f6f6", ec="#b0b0b0", lw=0.6))
    for cell, (x, y, z) in enumerate(layout.cells_m):
        if not 0 <= z - height_m < APARTMENT_M[2]:
            continue
        colour = COLOURS[cell % len(COLOURS)]
        for user_x, user_y, _ in layout.users_m[cell]:
            axes.plot([x, user_x], [y, user_y], "-o", color=colour, lw=0.6, ms=3, markevery=[1])
        axes.plot(x, y, "^", color=colour, ms=7, mec="white", mew=0.5)
        # The name takes the half of the apartment that the femtocell leaves free.
        left, bottom = np.array([x, y]) // APARTMENT_M[:2] * APARTMENT_M[:2]
        name_y = bottom + (1.2 if y - bottom > APARTMENT_M[1] / 2 else APARTMENT_M[1] - 1.4)
        axes.text(left + 0.5, name_y, label(names[cell]), size=6.5, va="center")


def _point_at_macro(axes: Axes, macro_m: Floats, size_m: Floats) -> None:
    direction = (macro_m - size_m / 2) / np.linalg.norm(macro_m - size_m / 2)
    reach_m = np.min((size_m + _MARGIN_M) / 2 / np.maximum(np.abs(direction), 1e-9))
    x, y = size_m / 2 + reach_m * direction
    axes.plot(x, y, "*", color="black", ms=9)


def _add_legend(figure: Figure, layout: Layout, size_m: Floats) -> None:
    entries = {"femtocell": "^", "user": "o"}
    if layout.macro_m is not None:
        distance_m = np.linalg.norm(layout.macro_m[:2] - size_m / 2)
        entries[f"towards the macrocell, {distance_m:.0f} m"] = "*"
    handles = [Line2D([], [], ls="", marker=marker, color="black") for marker in entries.values()]
    figure.legend(handles, list(entries), loc="outside lower center", ncols=3, columnspacing=0.8)

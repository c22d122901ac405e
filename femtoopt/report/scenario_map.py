"""The map of a generated network: a floor plan, a square of pairs, or hexagonal cells."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle, RegularPolygon

from femtoopt.network import Floats, InputError, Instance
from femtoopt.report.figures import COLOURS, label, new_figure, styled
from femtoopt.scenarios.buildings import APARTMENT_M
from femtoopt.scenarios.draft import Layout
from femtoopt.scenarios.generate import Generated

_INCHES_PER_M = 0.065
_MARGIN_M = 4.0
_GROUND: dict[str, Any] = {"fc": "#f6f6f6", "ec": "#b0b0b0", "lw": 0.6}
_MOST_NAMES = 61
"""Outdoors, the names of more cells would hide the map."""


@styled()
def scenario_map(generated: Generated) -> Figure:
    """Where the transmitters and their users stand, with a colour for each cell."""
    instance, layout = generated.instance, generated.layout
    if layout is None:
        raise InputError(
            f"{instance.name} has no geometry to map; "
            "allowed: apartment-grid, dual-stripe, d2d, hexagonal"
        )
    figure = (_floor_plans if len(layout.apartments_m) else _outdoor_map)(instance, layout)
    figure.suptitle(label(instance.name))
    return figure


def _outdoor_map(instance: Instance, layout: Layout) -> Figure:
    """The square of the pairs, or a hexagon around each site."""
    figure = new_figure(6.0, 6.4)
    axes = figure.add_subplot(xlabel="m", ylabel="m", aspect="equal")
    axes.grid(False)
    if layout.side_m:
        axes.add_patch(Rectangle((0, 0), layout.side_m, layout.side_m, **_GROUND))
    named = instance.cells <= _MOST_NAMES
    for cell, (x, y, _) in enumerate(layout.cells_m):
        if layout.spacing_m:
            axes.add_patch(RegularPolygon((x, y), 6, radius=layout.spacing_m / 3**0.5, **_GROUND))
        _draw_cell(axes, layout, cell, scale=1 if named else 0.6)
        if named:
            _name_cell(axes, layout, cell, instance.cell_names[cell])
    sender, receiver = ("transmitter", "receiver") if layout.side_m else ("base station", "user")
    _add_legend(figure, {sender: "^", receiver: "o"})
    return figure


def _name_cell(axes: Axes, layout: Layout, cell: int, name: str) -> None:
    """Above or below the transmitter, whichever side has fewer of its users."""
    x, y, _ = layout.cells_m[cell]
    rise = -9 if np.mean(layout.users_m[cell, :, 1] > y) > 0.5 else 8
    centred: dict[str, Any] = {"ha": "center", "va": "center", "size": 6.5}
    axes.annotate(label(name), (x, y), (0, rise), textcoords="offset points", **centred)


def _floor_plans(instance: Instance, layout: Layout) -> Figure:
    """Each floor's apartments, femtocells and users, and the direction of the macrocell."""
    heights_m = np.unique(layout.apartments_m[:, 2])
    size_m = (layout.apartments_m.max(axis=0) + APARTMENT_M)[:2]
    columns = math.ceil(math.sqrt(len(heights_m) * size_m[1] / size_m[0]))
    rows = math.ceil(len(heights_m) / columns)
    width_in, height_in = (size_m + 2 * _MARGIN_M) * _INCHES_PER_M + 0.6
    figure = new_figure(columns * width_in, rows * height_in + 0.7)
    for floor, height_m in enumerate(heights_m):
        axes = figure.add_subplot(rows, columns, floor + 1, xlabel="m", ylabel="m", aspect="equal")
        _draw_floor(axes, layout, instance.cell_names, height_m)
        axes.set(xlim=(-_MARGIN_M, size_m[0] + _MARGIN_M), ylim=(-_MARGIN_M, size_m[1] + _MARGIN_M))
        if len(heights_m) > 1:
            axes.set_title(f"floor {floor + 1}")
        if layout.macro_m is not None:
            _point_at_macro(axes, layout.macro_m[:2], size_m)
    entries = {"femtocell": "^", "user": "o"}
    if layout.macro_m is not None:
        distance_m = np.linalg.norm(layout.macro_m[:2] - size_m / 2)
        entries[f"towards the macrocell, {distance_m:.0f} m"] = "*"
    _add_legend(figure, entries)
    return figure


def _draw_floor(axes: Axes, layout: Layout, names: tuple[str, ...], height_m: float) -> None:
    axes.grid(False)
    for x, y, z in layout.apartments_m:
        if z == height_m:
            axes.add_patch(Rectangle((x, y), *APARTMENT_M[:2], **_GROUND))
    for cell, (x, y, z) in enumerate(layout.cells_m):
        if not 0 <= z - height_m < APARTMENT_M[2]:
            continue
        _draw_cell(axes, layout, cell)
        # The name takes the half of the apartment that the femtocell leaves free.
        left, bottom = np.array([x, y]) // APARTMENT_M[:2] * APARTMENT_M[:2]
        name_y = bottom + (1.2 if y - bottom > APARTMENT_M[1] / 2 else APARTMENT_M[1] - 1.4)
        axes.text(left + 0.5, name_y, label(names[cell]), size=6.5, va="center")


def _draw_cell(axes: Axes, layout: Layout, cell: int, scale: float = 1) -> None:
    """A transmitter, with a line to each of its users."""
    colour, users_m = COLOURS[cell % len(COLOURS)], layout.users_m[cell]
    path_m = np.insert(users_m, range(len(users_m)), layout.cells_m[cell], axis=0)
    x, y, _ = path_m.T
    axes.plot(x, y, "-o", color=colour, lw=0.6 * scale, ms=3 * scale, markevery=(1, 2))
    axes.plot(x[0], y[0], "^", color=colour, ms=7 * scale, mec="white", mew=0.5 * scale)


def _point_at_macro(axes: Axes, macro_m: Floats, size_m: Floats) -> None:
    direction = (macro_m - size_m / 2) / np.linalg.norm(macro_m - size_m / 2)
    reach_m = np.min((size_m + _MARGIN_M) / 2 / np.maximum(np.abs(direction), 1e-9))
    x, y = size_m / 2 + reach_m * direction
    axes.plot(x, y, "*", color="black", ms=9)


def _add_legend(figure: Figure, entries: dict[str, str]) -> None:
    handles = [Line2D([], [], ls="", marker=marker, color="black") for marker in entries.values()]
    figure.legend(handles, list(entries), loc="outside lower center", ncols=3, columnspacing=0.8)

"""A Pareto front, with the heuristics' points and the bargaining solutions."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from femtoopt.network import Floats
from femtoopt.report import figures
from femtoopt.report.figures import COLOURS, MARKERS, label, new_figure, styled
from femtoopt.runtime.control import Control
from femtoopt.workflows.games.front import Front
from femtoopt.workflows.games.front_marks import Marks, front_marks

_FRONT_COLOUR = "#666666"


def plot_front(
    front: Front, path: str | Path | None = None, *, seed: int = 0, time_limit: float | None = 10.0
) -> Figure:
    """Draw `front`, and save the figure if `path` (.pdf, .png or .svg) is given.

    Args:
        front: What `femtoopt.front` returned.
        path: A .pdf, .png or .svg file.
        seed: The seed at which the paper's heuristics are run for the figure.
        time_limit: Seconds for all those runs.
    """
    if path is not None:
        figures.figure_format(path)
    figure = _figure(front, front_marks(front, seed, Control.start(time_limit)))
    if path is not None:
        figures.save_figure(figure, path)
    return figure


@styled()
def _figure(front: Front, marks: Marks) -> Figure:
    names = [label(name) for name in front.instance.cell_names]
    points = np.array([point.utilities for point in front.points]).reshape(-1, len(names))
    figure = new_figure(*{2: (6.4, 4.6), 3: (10.5, 4.8)}.get(len(names), (7.5, 4.4)))
    draw = {2: _draw_two, 3: _draw_three}.get(len(names), _draw_parallel)
    draw(figure, names, points, marks)
    count = f"{len(points):,} point{'s' * (len(points) != 1)}"
    title = f"Pareto front of {label(front.instance.name)}: {count}"
    figure.suptitle(title + ("" if front.complete else ", cut short"))
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5 if len(names) == 3 else 3)
    return figure


def _marked(marks: Marks) -> Iterator[tuple[Floats, dict[str, Any]]]:
    """Each mark with its style. They are hollow and differ in size, since they often coincide."""
    hollow = {"markerfacecolor": "none", "markeredgewidth": 1.4, "zorder": 3}
    for place, (name, point) in enumerate(marks.heuristics.items()):
        look = {"marker": MARKERS[place], "color": COLOURS[place], "markersize": 7 + place}
        yield point, {"label": name, **look, **hollow}
    bargaining = (
        ("bargaining, pure", marks.pure, "*", 16),
        ("bargaining, time-sharing", marks.time_sharing, "+", 12),
        ("disagreement", marks.disagreement if marks.disagreement.any() else None, "x", 7),
    )
    for name, solution, marker, size in bargaining:
        if solution is not None:
            look = {"marker": marker, "color": "black", "markersize": size, "markeredgewidth": 1}
            yield solution, {"label": name, **hollow, **look}


def _draw_marks(axes: Any, names: list[str], marks: Marks, x: int, y: int) -> None:
    for point, style in _marked(marks):
        axes.plot(point[x], point[y], linestyle="none", **style)
    axes.set(xlabel=f"utility of {names[x]}", ylabel=f"utility of {names[y]}")


def _draw_two(figure: Figure, names: list[str], points: Floats, marks: Marks) -> None:
    axes = figure.subplots()
    axes.step(*points.T, ".-", where="pre", color=_FRONT_COLOUR, linewidth=0.6, label="front")
    axes.plot(*_upper_hull(points).T, "--", color="#aaaaaa", zorder=1, label="convex hull")
    _draw_marks(axes, names, marks, 0, 1)


def _upper_hull(points: Floats) -> Floats:
    """The corners among `points` [point, 2], which are sorted by their first utility."""
    corners: list[Floats] = []
    for point in points:
        while len(corners) > 1:
            if np.linalg.det([corners[-1] - corners[-2], point - corners[-2]]) < 0:
                break
            corners.pop()
        corners.append(point)
    return np.array(corners).reshape(-1, 2)


def _draw_three(figure: Figure, names: list[str], points: Floats, marks: Marks) -> None:
    """A panel for each pair of cells, shaded by the utility of the third."""
    shades = ListedColormap(colormaps["Greys"](np.linspace(0.25, 0.95, 64)))
    pairs = (0, 1, 2), (0, 2, 1), (1, 2, 0)
    for axes, (x, y, z) in zip(figure.subplots(1, 3), pairs, strict=True):
        shown = points[np.argsort(points[:, z])].T
        dots = axes.scatter(*shown[[x, y]], c=shown[z], s=7, cmap=shades, label="front")
        figure.colorbar(dots, location="top", label=f"utility of {names[z]}", aspect=40, pad=0.02)
        _draw_marks(axes, names, marks, x, y)


def _draw_parallel(figure: Figure, names: list[str], points: Floats, marks: Marks) -> None:
    """A line for each point, across the cells."""
    axes, cells = figure.subplots(), np.arange(len(names))
    faint = float(np.clip(20 / max(1, len(points)), 0.08, 0.7))
    gaps = np.full((len(points), 1), np.nan)
    path = np.tile(np.append(cells, np.nan), len(points)), np.hstack([points, gaps]).ravel()
    axes.plot(*path, ".-", color=_FRONT_COLOUR, linewidth=0.5, alpha=faint, label="front")
    for point, style in _marked(marks):
        axes.plot(cells, point, linewidth=1.1, **style)
    step = 1 + len(names) // 30
    axes.set_xticks(cells[::step], names[::step], rotation=90 * (len(names) > 8))
    axes.set(ylabel="utility")

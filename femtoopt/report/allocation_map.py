"""Allocations as maps: a row a cell, a column a subchannel, a bar for the power."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from femtoopt.network import NO_USER, Allocation, Instance
from femtoopt.report.figures import COLOURS, label, new_figure, styled

_NOBODY = "#bbbbbb"
_BAR = 0.9
"""The width of every bar, and the height of one at the cap."""
_MOST_LABELLED = 12
"""Subchannels or cells, past which names no longer fit on the bars."""
_MOST_SIDE_BY_SIDE = 6
_MOST_CELL_NAMES = 30
_MOST_VECTOR_BARS = 2000


@styled()
def allocation_maps(instance: Instance, allocations: Sequence[tuple[str, Allocation]]) -> Figure:
    """One map for each titled allocation. A bar's colour tells the cell's users apart."""
    columns = min(len(allocations), 3 if instance.subchannels <= _MOST_SIDE_BY_SIDE else 1)
    rows = -(-len(allocations) // columns)
    figure = new_figure(7.0, 0.3 + rows * (0.55 + min(0.42 * instance.cells, 4.0)))
    for place, (title, allocation) in enumerate(allocations, start=1):
        axes = figure.add_subplot(rows, columns, place)
        _draw_bars(axes, instance, allocation)
        _draw_frame(axes, instance)
        axes.set_title(label(title, 34), loc="left")
    figure.supxlabel("subchannel", size="medium")
    return figure


def _draw_bars(axes: Axes, instance: Instance, allocation: Allocation) -> None:
    cap_mw = instance.max_power_mw
    filled = np.divide(allocation.power_mw, cap_mw, out=np.zeros_like(cap_mw), where=cap_mw > 0)
    subchannel, cell = np.nonzero(filled)
    user = allocation.user[subchannel, cell]
    left, bottom = subchannel + 1 - _BAR / 2, cell + 0.5
    right, top = left + _BAR, bottom - _BAR * filled[subchannel, cell]
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    colours = [_NOBODY if j == NO_USER else COLOURS[j % len(COLOURS)] for j in user]
    many = len(user) > _MOST_VECTOR_BARS
    bars = PolyCollection(list(corners.transpose(2, 0, 1)), facecolors=colours, rasterized=many)
    bars.set(alpha=0.55, linewidth=0)
    axes.add_collection(bars)
    if max(cap_mw.shape) <= _MOST_LABELLED:
        for n, k, j in np.column_stack([subchannel, cell, user]).tolist():
            name = "" if j == NO_USER else label(instance.user_names[k][j], 6)
            axes.text(n + 1, k + 0.47, name, ha="center", va="bottom", size="small")


def _draw_frame(axes: Axes, instance: Instance) -> None:
    named = range(0, instance.cells, -(-instance.cells // _MOST_CELL_NAMES))
    axes.set(xlim=(0.5, instance.subchannels + 0.5), ylim=(instance.cells - 0.5, -0.5))
    axes.set_yticks(named, [label(instance.cell_names[cell], 12) for cell in named])
    axes.hlines(np.array(named) + 0.5, 0.5, instance.subchannels + 0.5, "#999999", linewidth=0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)

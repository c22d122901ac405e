"""The interference graph: which cells reach which."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from femtoopt.network import Instance
from femtoopt.network.rates import link_gains

_MOST_CELLS_TO_REFINE = 150
_TURNS = np.array([0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11]) / 12


def components(instance: Instance) -> list[list[int]]:
    """The groups of cells that share no gain with one another."""
    reaches = (instance.gain.any(axis=2) & (instance.max_power_mw[:, None, :] > 0)).any(axis=0)
    linked = reaches | reaches.T | np.eye(instance.cells, dtype=np.bool_)
    if linked.all(axis=1).any():
        return [list(range(instance.cells))]
    import networkx  # slow to load, and most networks are settled above

    return sorted(map(sorted, networkx.connected_components(networkx.from_numpy_array(linked))))


def bisections(instance: Instance) -> Iterator[list[list[int]]]:
    """Ways to make two groups of about equal size that disturb each other little.

    The first is the spectral bisection, refined by Kernighan and Lin. The others are straight cuts
    through the plane of two eigenvectors, where cells lie much as they do on a map.
    """
    import networkx  # slow to load

    own, cross = link_gains(instance)
    sample = slice(None, None, 1 + cross.size // 1_000_000)
    cap_mw = instance.max_power_mw[sample]
    heard = cross[sample] * cap_mw[:, None, None, :]
    # The part of what a link hears that one transmitter makes up, at an SINR of about 15 dB.
    harm = heard / (heard + 1 + (own[sample] * cap_mw[:, :, None] / 30)[..., None])
    weight = harm.mean(axis=(0, 2))
    weight += weight.T
    cells, degree = instance.cells, weight.sum(axis=1)
    laplacian = np.diag(degree) - weight
    order = np.argsort(np.linalg.eigh(laplacian)[1][:, 1])
    sides = {*map(int, order[: cells // 2])}, {*map(int, order[cells // 2 :])}
    if cells <= _MOST_CELLS_TO_REFINE:
        graph = networkx.from_numpy_array(weight)
        sides = networkx.community.kernighan_lin_bisection(graph, sides, seed=0)
    found = [sorted(map(sorted, sides))]
    yield found[0]
    root = np.sqrt(degree + 1e-9)[:, None]
    plane = np.linalg.eigh(laplacian / root / root.T)[1][:, 1:3] / root
    for shift, turn in itertools.product(
        (0, 0.04, -0.04, 0.08, -0.08), _TURNS if cells > 2 else ()
    ):
        order = np.argsort(plane @ [math.cos(math.pi * turn), math.sin(math.pi * turn)])
        groups = sorted(
            sorted(side.tolist()) for side in np.split(order, [round(cells * (0.5 + shift))])
        )
        if groups not in found:
            found.append(groups)
            yield groups

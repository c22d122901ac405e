"""The interference graph: which cells reach which."""

import numpy as np

from femtoopt.network import Instance
from femtoopt.network.rates import link_gains

_MOST_CELLS_TO_REFINE = 150


def components(instance: Instance) -> list[list[int]]:
    """The groups of cells that share no gain with one another."""
    reaches = (instance.gain.any(axis=2) & (instance.max_power_mw[:, None, :] > 0)).any(axis=0)
    linked = reaches | reaches.T | np.eye(instance.cells, dtype=np.bool_)
    if linked.all(axis=1).any():
        return [list(range(instance.cells))]
    import networkx  # slow to load, and most networks are settled above

    return sorted(map(sorted, networkx.connected_components(networkx.from_numpy_array(linked))))


def halves(instance: Instance) -> list[list[int]]:
    """Two groups of about equal size that disturb each other little, by spectral bisection."""
    import networkx  # slow to load

    own, cross = link_gains(instance)
    sample = slice(None, None, 1 + cross.size // 1_000_000)
    cap_mw = instance.max_power_mw[sample]
    heard = cross[sample] * cap_mw[:, None, None, :]
    # The part of what a link hears that one transmitter makes up, at an SINR of about 15 dB.
    harm = heard / (heard + 1 + (own[sample] * cap_mw[:, :, None] / 30)[..., None])
    weight = harm.mean(axis=(0, 2))
    weight += weight.T
    order = np.argsort(np.linalg.eigh(np.diag(weight.sum(axis=1)) - weight)[1][:, 1])
    sides = {*map(int, order[: len(order) // 2])}, {*map(int, order[len(order) // 2 :])}
    if instance.cells <= _MOST_CELLS_TO_REFINE:
        graph = networkx.from_numpy_array(weight)
        sides = networkx.community.kernighan_lin_bisection(graph, sides, seed=0)
    return sorted(map(sorted, sides))

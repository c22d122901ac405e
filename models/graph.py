"""The interference graph: which cells reach which."""

import numpy as np

from femtoopt.network import Instance


def components(instance: Instance) -> list[list[int]]:
    """The groups of cells that share no gain with one another."""
    reaches = (instance.gain.any(axis=2) & (instance.max_power_mw[:, None, :] > 0)).any(axis=0)
    linked = reaches | reaches.T | np.eye(instance.cells, dtype=np.bool_)
    if linked.all(axis=1).any():
        return [list(range(instance.cells))]
    import networkx  # slow to load, and most networks are settled above

    return sorted(map(sorted, networkx.connected_components(networkx.from_numpy_array(linked))))

"""One thread's working space."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.master import Layout, new_layout, row_count
from femtoopt.models.lagrangian.pseudo_costs import PseudoCosts, new_pseudo_costs
from femtoopt.models.lagrangian.simplex import Program
from femtoopt.models.lagrangian.table.frames import Frames
from femtoopt.models.lagrangian.table.incumbent import Incumbent, new_incumbent
from femtoopt.models.lagrangian.table.pricing import PricingWorkspace, new_pricing_workspace
from femtoopt.models.lagrangian.utility_bounds import Utilities
from femtoopt.network import Floats, Instance, Ints


class NodeWorkspace(NamedTuple):
    utilities: Utilities
    frames: Frames
    pricing: PricingWorkspace
    layout: Layout
    lp: Program
    incumbent: Incumbent
    costs: PseudoCosts
    choice: Ints
    """[column, :]: an option's column as its option (from the frame's first) and its users."""
    weight: Floats
    """[column]: the last LP solution."""
    mass: Floats
    """The same, for each entry of the frame's support."""
    trial: Floats
    """Prices under test."""
    halt: Ints


def new_node_workspace(
    instance: Instance, utilities: Utilities, frames: Frames, shared: Floats
) -> NodeWorkspace:
    subchannels, cells, users = instance.noise_mw.shape
    form = utilities.form
    layout, lp = new_layout(form, subchannels, 8 * (row_count(form) + subchannels))
    columns = len(lp.cost)
    return NodeWorkspace(
        utilities=utilities._replace(slope=np.zeros(cells), gate_cost=np.zeros(cells)),
        frames=frames,
        pricing=new_pricing_workspace(subchannels, cells, users, len(frames.keep)),
        layout=layout,
        lp=lp,
        incumbent=new_incumbent(instance, form, shared),
        costs=new_pseudo_costs(subchannels, cells, max(users, len(form.levels))),
        choice=np.zeros((columns, 1 + cells), dtype=np.int64),
        weight=np.zeros(columns),
        mass=np.zeros(frames.support.shape[1]),
        trial=np.zeros(layout.row.shape),
        halt=np.zeros(1, dtype=np.int64),
    )

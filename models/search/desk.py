"""One thread's working space."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.search.claims import Claims
from femtoopt.models.search.frames import Frames
from femtoopt.models.search.incumbent import Incumbent, new_incumbent
from femtoopt.models.search.pricing import Ledger, new_ledger
from femtoopt.models.search.relaxation import Layout, row_numbers
from femtoopt.models.search.simplex import Program, new_program
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.instance import Instance


class Desk(NamedTuple):
    claims: Claims
    frames: Frames
    ledger: Ledger
    layout: Layout
    lp: Program
    incumbent: Incumbent
    choice: Ints
    """[column, :]: an option's column as its option (from the frame's first) and its users."""
    weight: Floats
    """[column]: the last LP solution."""
    mass: Floats
    """The same, for each entry of the frame's support."""
    trial: Floats
    """Prices under test."""
    halt: Ints


def new_desk(instance: Instance, claims: Claims, frames: Frames, shared: Floats) -> Desk:
    subchannels, cells, users = instance.noise_mw.shape
    row = row_numbers(claims.form)
    rows = int(row.max()) + 1
    lp = new_program(rows, subchannels + cells, 8 * (rows + subchannels + cells))
    columns = len(lp.cost)
    return Desk(
        claims=claims._replace(slope=np.zeros(cells), gate_cost=np.zeros(cells)),
        frames=frames,
        ledger=new_ledger(subchannels, cells, users, len(frames.keep)),
        layout=Layout(row, np.zeros(row.shape), np.zeros(columns)),
        lp=lp,
        incumbent=new_incumbent(instance, claims.form, shared),
        choice=np.zeros((columns, 1 + cells), dtype=np.int64),
        weight=np.zeros(columns),
        mass=np.zeros(frames.support.shape[1]),
        trial=np.zeros(row.shape),
        halt=np.zeros(1, dtype=np.int64),
    )

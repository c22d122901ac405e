"""The best allocation that a thread has found, and the cutoff that all threads share."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.search.claims import PAD, cutoff_for
from femtoopt.models.search.frames import TABLE_PAD
from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.form import Form
from femtoopt.network.instance import Instance
from femtoopt.network.jit import lean
from femtoopt.network.kernels import cell_score, cell_violation, merit_of

# The fields of `shared`. Threads may race on CUTOFF: whichever write wins is a valid cutoff.
CUTOFF, GAP = 0, 1


class Incumbent(NamedTuple):
    """Allocations are [user or level, subchannel, cell]."""

    shared: Floats
    merit: Floats
    """[1]"""
    best: Ints
    trial: Ints
    share: Floats
    """[cell, user]: the padded totals of `trial`."""
    score: Floats
    step_mw: Floats
    """[subchannel, cell]: the power of one level."""


def new_incumbent(instance: Instance, form: Form, shared: Floats) -> Incumbent:
    shape = (2, instance.subchannels, instance.cells)
    return Incumbent(
        shared=shared,
        merit=np.array([-np.inf]),
        best=np.zeros(shape, dtype=np.int64),
        trial=np.zeros(shape, dtype=np.int64),
        share=np.zeros(form.data.shape),
        score=np.zeros(instance.cells),
        step_mw=instance.max_power_mw / (form.levels - 1),
    )


@lean
def offer(form: Form, incumbent: Incumbent) -> bool:
    """Keep `trial` if it is the best yet. True if that raises the cutoff.

    Its totals are rounded against it, so that `evaluate` cannot disagree.
    """
    _, subchannels, cells = incumbent.trial.shape
    for cell in range(cells):
        share, power_mw = incumbent.share[cell], 0.0
        for user in range(len(share)):
            share[user] *= 1 - 1.5 * TABLE_PAD
        for subchannel in range(subchannels):
            power_mw += incumbent.step_mw[subchannel, cell] * incumbent.trial[1, subchannel, cell]
        power_mw *= 1 + PAD / 10
        incumbent.score[cell] = cell_score(form, cell, share, power_mw)
        if cell_violation(form, cell, share, power_mw, incumbent.score[cell]) > 0:
            return False
    merit = merit_of(form, incumbent.score)
    if merit <= incumbent.merit[0]:
        return False
    incumbent.merit[0] = merit
    for part in range(2):
        for subchannel in range(subchannels):
            for cell in range(cells):
                incumbent.best[part, subchannel, cell] = incumbent.trial[part, subchannel, cell]
    cutoff = cutoff_for(merit, incumbent.shared[GAP])
    if cutoff <= incumbent.shared[CUTOFF]:
        return False
    incumbent.shared[CUTOFF] = cutoff
    return True

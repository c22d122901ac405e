"""The best allocation that a thread has found, and the cutoff that all threads share."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.table.frames import TABLE_PAD
from femtoopt.models.lagrangian.utility_bounds import PAD, cutoff_for
from femtoopt.network import Floats, Instance, Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.grid import level_powers_mw
from femtoopt.runtime.jit import lean
from femtoopt.runtime.kernels import cell_score, cell_violation, copy_into, objective_of

# The fields of `shared`. Threads may race on CUTOFF: whichever write wins is a valid cutoff.
CUTOFF, GAP = 0, 1


class Incumbent(NamedTuple):
    """Allocations are [user or level, subchannel, cell]."""

    shared: Floats
    objective: Floats
    """[1]"""
    best: Ints
    trial: Ints
    share: Floats
    """[cell, user]: the padded totals of `trial`."""
    score: Floats
    level_mw: Floats
    """[subchannel, cell, level]"""


def new_incumbent(instance: Instance, form: CanonicalForm, shared: Floats) -> Incumbent:
    shape = (2, instance.subchannels, instance.cells)
    return Incumbent(
        shared=shared,
        objective=np.array([-np.inf]),
        best=np.zeros(shape, dtype=np.int64),
        trial=np.zeros(shape, dtype=np.int64),
        share=np.zeros(form.data.shape),
        score=np.zeros(instance.cells),
        level_mw=level_powers_mw(instance, form.levels),
    )


@lean
def offer(form: CanonicalForm, incumbent: Incumbent) -> bool:
    """Keep `trial` if it is the best yet. True if that raises the cutoff.

    Its totals are rounded against it, so that `evaluate` cannot disagree.
    """
    _, subchannels, cells = incumbent.trial.shape
    for cell in range(cells):
        share, power_mw = incumbent.share[cell], 0.0
        for user in range(len(share)):
            share[user] *= 1 - 1.5 * TABLE_PAD
        for subchannel in range(subchannels):
            power_mw += incumbent.level_mw[subchannel, cell, incumbent.trial[1, subchannel, cell]]
        power_mw *= 1 + PAD / 10
        incumbent.score[cell] = cell_score(form, cell, share, power_mw)
        if cell_violation(form, cell, share, power_mw, incumbent.score[cell]) > 0:
            return False
    objective = objective_of(form, incumbent.score)
    if objective <= incumbent.objective[0]:
        return False
    incumbent.objective[0] = objective
    copy_into(incumbent.trial, incumbent.best)
    cutoff = cutoff_for(objective, incumbent.shared[GAP])
    if cutoff <= incumbent.shared[CUTOFF]:
        return False
    incumbent.shared[CUTOFF] = cutoff
    return True

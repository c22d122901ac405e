"""The objective Phi of Algorithms 3 and 3M at a joint strategy, and its violation, for kernels."""

from typing import NamedTuple

import numpy as np

from femtoopt.network import Floats, Instance, Ints
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.grid import level_powers_mw
from femtoopt.network.rates import Links, links_of, pattern_rates_kbps, table_entries
from femtoopt.runtime.jit import inlined
from femtoopt.runtime.kernels import cell_score, cell_violation, nats

_MAX_TABLE_ENTRIES = 1_000_000


class Scorer(NamedTuple):
    """What turns a joint strategy into scores, and room for the results."""

    links: Links
    table: Floats
    """[subchannel, pattern, cell, user]: shares. Empty where it would be too large."""
    level_mw: Floats
    """[subchannel, cell, level]"""
    users: Ints
    """[cell], as are the next two."""
    power_mw: Floats
    score: Floats
    share: Floats
    """[cell, user]"""

    @property
    def work(self) -> int:
        """The time of an iteration, roughly in nanoseconds."""
        subchannels, cells, users = self.links.own.shape
        return int(cells * (users + subchannels * (5 if self.table.size else 20 + cells)))


def build_scorer(instance: Instance, form: CanonicalForm) -> Scorer:
    table = np.zeros((0,) * 4)
    if table_entries(instance, form.levels) <= _MAX_TABLE_ENTRIES:
        table = np.ascontiguousarray(pattern_rates_kbps(instance, form.levels) / form.unit_kbps)
    links, level_mw = links_of(instance, form.unit_kbps), level_powers_mw(instance, form.levels)
    (power_mw, score), share = np.zeros((2, instance.cells)), np.zeros(instance.rate_kbps.shape)
    return Scorer(links, table, level_mw, instance.user_counts, power_mw, score, share)


@inlined
def score_cells(form: CanonicalForm, scorer: Scorer, user: Ints, level: Ints) -> float:
    """Fill in the scores and return the total violation. The caller has filled in the powers."""
    _add_shares(scorer, user, level)
    violation = 0.0
    for cell in range(len(scorer.score)):
        share, power_mw = scorer.share[cell], scorer.power_mw[cell]
        scorer.score[cell] = cell_score(form, cell, share, power_mw)
        violation += cell_violation(form, cell, share, power_mw, scorer.score[cell])
    return violation


@inlined
def _add_shares(scorer: Scorer, user: Ints, level: Ints) -> None:
    subchannels, cells, levels = scorer.level_mw.shape
    for cell in range(cells):
        for each in range(scorer.share.shape[1]):
            scorer.share[cell, each] = 0.0
    for n in range(subchannels):
        if len(scorer.table):
            pattern = 0
            for cell in range(cells):
                pattern = pattern * levels + level[n, cell]
            for cell in range(cells):
                holder = user[n, cell]
                scorer.share[cell, holder] += scorer.table[n, pattern, cell, holder]
        else:
            for cell in range(cells):
                holder = user[n, cell]
                scorer.share[cell, holder] += _link_share(scorer, level, n, cell, holder)


@inlined
def _link_share(scorer: Scorer, level: Ints, n: int, cell: int, user: int) -> float:
    links, heard = scorer.links, 1.0
    for other in range(len(scorer.users)):
        heard += links.cross[n, cell, user, other] * scorer.level_mw[n, other, level[n, other]]
    signal = links.own[n, cell, user] * scorer.level_mw[n, cell, level[n, cell]]
    return float(links.share_per_nat[cell, user] * nats(min(signal / heard, links.most_sinr)))

"""`nash`: the bargaining product, equations (16) and (17)."""

import numpy as np

from femtoopt.network import InputError, Instance, Problem
from femtoopt.network.canonical import PRODUCT, CanonicalForm
from femtoopt.network.limits import DISAGREEMENT_TOLERANCE
from femtoopt.network.objectives.utility import with_utilities
from femtoopt.network.rates import top_rates_kbps

_MOST_DIGITS = 250


def define(instance: Instance, problem: Problem, form: CanonicalForm) -> CanonicalForm:
    given = np.asarray(problem.disagreement)
    if given.ndim and len(given) != instance.cells:
        raise InputError(
            f"disagreement has {len(given)} values; allowed: 1, or one a cell ({instance.cells})"
        )
    disagreement = np.full(instance.cells, given, dtype=np.float64)
    form = with_utilities(instance, problem.voice, form)
    _check_range(instance, problem, form)
    return form._replace(
        combine=PRODUCT,
        offset=problem.offset,
        disagreement=disagreement,
        score_floor=disagreement - DISAGREEMENT_TOLERANCE,
    )


def _check_range(instance: Instance, problem: Problem, form: CanonicalForm) -> None:
    """Refuse a product that could overflow."""
    share = top_rates_kbps(instance).sum(axis=0) / form.unit_kbps
    alpha = np.where(form.data.any(axis=1), np.where(form.data, share, np.inf).min(axis=1), 1.0)
    rest = problem.offset + form.base + form.capped_weight.sum(axis=1)
    factor = rest + np.minimum(alpha, form.alpha_cap)
    if (digits := np.log10(np.maximum(factor, 1.0)).sum()) > _MOST_DIGITS:
        raise InputError(
            f"with offset {problem.offset:g} and voice {problem.voice}, the nash product of "
            f"{instance.cells} cells may reach 1e{digits:.0f}; allowed: at most 1e{_MOST_DIGITS}"
        )

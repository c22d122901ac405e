"""Telling an objective of exactly 0 from a tiny one."""

import numpy as np

from femtoopt.network import Bools, Floats, Instance
from femtoopt.network.canonical import MIN, PRODUCT, CanonicalForm, counted_users
from femtoopt.network.rates import link_rates_kbps

FAINT_SHARE = 1e-150
"""No underflow in a rate loses as much as this."""


def audible(instance: Instance, form: CanonicalForm) -> Bools:
    """[subchannel, cell, user]: whether the user can get any rate there, within the budget."""
    cap_mw = instance.max_power_mw
    first_mw = cap_mw * form.fractions[1] * (1 - 1e-11) if form.levels else 0.0
    sends = (cap_mw > 0) & (form.budget_mw > 0) & (first_mw <= form.budget_mw)
    return np.asarray((np.einsum("nkjk->nkj", instance.gain) > 0) & sends[:, :, None])


def without_starved_cells(instance: Instance, form: CanonicalForm) -> CanonicalForm:
    """The form with alpha capped at 0 in each cell that must leave a user without a subchannel.

    That user enters alpha, or else the cell breaks a constraint or misses its gate. So no
    feasible allocation changes its objective.
    """
    in_alpha = form.data | (form.exponent > 0)
    hears, needs = audible(instance, form), in_alpha | form.required | form.gate
    crowded = (needs & (hears.sum(axis=0) < needs.sum(axis=1, keepdims=True))).any(axis=1)
    alpha_cap = form.alpha_cap.copy()
    for cell in np.flatnonzero(crowded & in_alpha.any(axis=1)):
        from scipy.sparse import csgraph, csr_array  # slow to load

        pairs = csr_array(hears[:, cell, needs[cell]].T)
        if (csgraph.maximum_bipartite_matching(pairs, perm_type="column") < 0).any():
            alpha_cap[cell] = 0.0
    return form._replace(alpha_cap=alpha_cap)


def least_positive_scores(instance: Instance, form: CanonicalForm) -> Floats:
    """[cell]: on the grid, no score lies between 0 and this. It is 0 where that is not known."""
    if not form.levels or form.sign < 0 or form.power_cost.any():
        return np.zeros(instance.cells)
    # A rate is concave in its own power, so the first level gets at least its part of the top's.
    share = link_rates_kbps(instance, instance.max_power_mw) / form.unit_kbps
    share *= 0.99 * form.fractions[1]
    sounds = audible(instance, form) & counted_users(form)
    least = np.minimum(np.where(sounds, share, np.inf).min(axis=(0, 2)), 1.0)
    terms = np.column_stack([form.share_weight, form.capped_weight, form.base, form.alpha_cap])
    factor = np.minimum(np.where(terms > 0, terms, np.inf).min(axis=1), 1.0)
    return np.where(least > FAINT_SHARE, least * factor, 0.0)


def least_positive_objective(instance: Instance, form: CanonicalForm) -> float:
    """As `least_positive_scores`, for the objective."""
    least, counted = least_positive_scores(instance, form), form.weight > 0
    if form.combine == PRODUCT:
        return 0.0 if form.offset or form.disagreement.any() else float(np.prod(least))
    terms = least if form.combine == MIN else least * form.weight
    return float(terms[counted].min(initial=1.0))


def _may_underflow(instance: Instance, form: CanonicalForm) -> bool:
    """Whether some user with an exponent has a link that is faint even at full power."""
    share = link_rates_kbps(instance, instance.max_power_mw) / form.unit_kbps
    return bool((audible(instance, form) & (form.exponent > 0) & (share < FAINT_SHARE)).any())


def lost_to_underflow(instance: Instance, form: CanonicalForm, top_score: Floats) -> float:
    """The highest objective that underflow in rates can hide, with scores up to `top_score`."""
    if form.sign < 0 or least_positive_scores(instance, form).all():
        return 0.0
    if form.exponent.any():  # a small power of a faint share is not small
        return np.inf if _may_underflow(instance, form) else 0.0
    factor = max(1.0, float(form.share_weight.max()), float(form.capped_weight.max()))
    if form.combine == PRODUCT:
        factor *= float(np.prod(np.maximum(form.offset + top_score, 1.0)))
    return FAINT_SHARE * instance.max_power_mw.size * factor * float(form.weight.max())

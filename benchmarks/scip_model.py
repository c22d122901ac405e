"""A peer for the benchmarks: the nonlinear model of a problem, solved by SCIP.

It reads the same canonical objective as the engines, on the grid or with continuous power. As in
the MILP, powers are relative to their caps, gains to the noise, and a share stops where more is of
no use.
"""

import math

import numpy as np
from pyscipopt import Model, log, quicksum

from femtoopt import Allocation
from femtoopt.models.bracket import ceilings
from femtoopt.network.canonical import MIN, PRODUCT
from femtoopt.network.grid import grid_allocation
from femtoopt.network.limits import DEMAND_MET
from femtoopt.network.rates import kbps_per_nat, link_gains

FORMULATIONS = ("product", "linked", "split")
"""How a link's nats depend on its powers and on the binary `holds`:

product  nats <= holds * log(1 + SINR)
linked   nats <= log(total) - log(interference), and nats <= most * holds
split    as linked, with the cell's power split among its users: own power <= holds
"""


def solve_scip(instance, form, control, formulation="split"):
    """SCIP's best allocation (or None) and its bound on the objective. Neither is checked here."""
    model, power, holds = build(instance, form, formulation)
    model.setParam("limits/time", min(control.seconds_left, 1e20))
    model.setParam("limits/gap", control.gap)
    if control.threads > 1:
        model.setParam("parallel/minnthreads", control.threads)
        model.setParam("parallel/maxnthreads", control.threads)
        model.solveConcurrent()
    else:
        model.optimize()
    bound = -math.inf if model.getStatus() == "infeasible" else model.getDualbound()
    return _allocation(model, instance, form, power, holds) if model.getNSols() else None, bound


def build(instance, form, formulation):
    """The model, its relative powers [subchannel, cell] and binaries [subchannel, cell, user]."""
    if instance.sinr_cap_db is not None or not np.allclose(
        np.diff(form.fractions, 2), 0, atol=1e-15
    ):
        raise ValueError("the SCIP model has no sinr_cap_db, and only equally spaced levels")
    model, ceiling = Model(), ceilings(instance, form)
    model.hideOutput()
    power, holds = _add_choices(model, instance, form)
    own, cross = link_gains(instance)
    own, cross = (
        own * instance.max_power_mw[:, :, None],
        cross * instance.max_power_mw[:, None, None],
    )
    share = np.zeros(instance.rate_kbps.shape, dtype=object)
    for n, k in np.ndindex(power.shape):
        users = range(instance.user_counts[k])
        sent = [power[n, k] for _ in users]
        if formulation == "split" and len(users) > 1:
            sent = [model.addVar(ub=1) for _ in users]
            model.addCons(quicksum(sent) == power[n, k])
            for j in users:
                model.addCons(sent[j] <= holds[n, k, j])
        for j in users:
            per_nat = kbps_per_nat(instance) / form.unit_kbps[k, j]
            most = min(math.log1p(own[n, k, j]), _useful_share(form, ceiling, k, j) / per_nat)
            heard = 1 + quicksum(g * p for g, p in zip(cross[n, k, j], power[n], strict=True) if g)
            signal, nats = own[n, k, j] * sent[j], model.addVar(ub=most)
            if formulation == "product":
                model.addCons(nats <= holds[n, k, j] * log(1 + signal / heard))
            else:
                model.addCons(nats <= log(heard + signal) - log(heard))
            model.addCons(nats <= most * holds[n, k, j])
            share[k, j] += per_nat * nats
    cells = range(instance.cells)
    spent = [quicksum(instance.max_power_mw[:, k] * power[:, k]) for k in cells]
    scores = [_add_score(model, form, ceiling, k, share[k], spent[k]) for k in cells]
    _set_objective(model, form, scores)
    return model, power, holds


def _add_choices(model, instance, form):
    """One power and at most one user a subchannel and cell; no user at level 0."""
    power = np.empty(instance.max_power_mw.shape, dtype=object)
    holds = np.zeros(instance.noise_mw.shape, dtype=object)
    for n, k in np.ndindex(power.shape):
        count, power[n, k] = instance.user_counts[k], model.addVar(ub=1)
        alone = count == 1 and not form.levels
        holds[n, k, :count] = [model.addVar(vtype="B", lb=int(alone)) for _ in range(count)]
        used = quicksum(holds[n, k, :count])
        model.addCons(used <= 1)
        model.addCons(power[n, k] <= used)
        if form.levels:
            level = model.addVar(vtype="I", ub=len(form.levels) - 1)
            model.addCons(level == (len(form.levels) - 1) * power[n, k])
            model.addCons(used <= level)
    return power, holds


def _useful_share(form, ceiling, k, j):
    if form.share_weight[k, j]:
        return math.inf
    demanded = form.required[k, j] or form.gate[k, j] or form.shortfall_cost[k, j]
    return max(ceiling.alpha[k] * form.data[k, j], float(bool(demanded)))


def _add_score(model, form, ceiling, k, share, power_mw):
    alpha = model.addVar(ub=ceiling.alpha[k])
    score = form.base[k] + alpha - form.power_cost[k] * power_mw
    if form.gate[k].any():
        served = model.addVar(vtype="B")
        model.addCons(alpha <= ceiling.alpha[k] * served)
    for j in range(len(share)):
        if form.data[k, j]:
            model.addCons(alpha <= share[j])
        if form.required[k, j] or form.gate[k, j]:
            model.addCons(share[j] >= DEMAND_MET * (served if form.gate[k, j] else 1))
        if form.shortfall_cost[k, j]:
            short = model.addVar(ub=1)
            model.addCons(short + share[j] >= 1)
            score -= form.shortfall_cost[k, j] * short
        score += form.share_weight[k, j] * share[j]
    if math.isfinite(form.budget_mw[k]):
        model.addCons(power_mw <= form.budget_mw[k])
    if math.isfinite(form.score_floor[k]):
        model.addCons(score >= form.score_floor[k])
    return score


def _set_objective(model, form, scores):
    objective = model.addVar(lb=None)
    if form.combine == MIN:
        for k in np.flatnonzero(form.weight):
            model.addCons(objective <= scores[k])
    elif form.combine == PRODUCT:
        factors = [model.addVar(lb=form.offset) for _ in scores]
        for factor, score, floor in zip(factors, scores, form.disagreement, strict=True):
            model.addCons(factor <= form.offset + score - floor)
        model.addCons(objective <= math.prod(factors))
    else:
        model.addCons(
            objective <= quicksum(w * s for w, s in zip(form.weight, scores, strict=True))
        )
    model.setObjective(objective, "maximize")


def _allocation(model, instance, form, power, holds):
    best = model.getBestSol()
    read = np.vectorize(lambda x: x if isinstance(x, int) else best[x], otypes=[float])
    user, relative = read(holds).argmax(axis=2), np.clip(read(power), 0, 1)
    if form.levels:
        level = np.rint(relative * (len(form.levels) - 1)).astype(np.int64)
        return grid_allocation(instance, form.levels, user, level)
    return Allocation(user, relative * instance.max_power_mw)

"""Why a problem is infeasible: who is short, and what part of the asking can be had."""

from dataclasses import replace
from typing import Any

import numpy as np

from femtoopt.files.text import listing
from femtoopt.models.cell import isolate
from femtoopt.network import Allocation, Instance, Problem
from femtoopt.network.canonical import MIN, CanonicalForm, blank_form, least_shares
from femtoopt.network.evaluation import assess, feasible_objective
from femtoopt.network.limits import DEMAND_MET, OPTIMAL_GAP
from femtoopt.network.objectives import build_form
from femtoopt.network.result import Outcome, relative_gap
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.methods import sharpest_method, solve_form

_MOST_SECONDS = 10.0
_MOST_NAMED = 5


def diagnose(instance: Instance, problem: Problem, control: Control) -> dict[str, Any]:
    """The diagnosis of an infeasible problem, as JSON values. docs/infeasible.md has the keys.

    It takes at most ten seconds of what `control` has left.
    """
    form, control = build_form(instance, problem), control.within(_MOST_SECONDS)
    control = replace(control, progress=None)
    cause, scaled, outcome = "demands", _demand_form(instance, form), None
    has_floors = bool((form.score_floor > 0).any())
    if least_shares(form).any():
        outcome = _solve(instance, scaled, control, 0.3 if has_floors else 0.6)
    if outcome is None or (has_floors and outcome.bound >= DEMAND_MET):
        cause, scaled = "disagreement", _disagreement_form(form)
        outcome = _solve(instance, scaled, control, 0.6)
    best = outcome.allocation
    found = {
        "cause": cause,
        "fraction": best and feasible_objective(instance, scaled, best),
        "fraction_bound": max(outcome.bound, 0.0),
        "cells": _cells(instance, scaled, best, control),
        "short_users": _short_users(instance, form, best) if best else [],
        "allocation": best and best.to_dict(instance),
    }
    return {**found, "summary": _summary(found)}


def _solve(instance: Instance, form: CanonicalForm, control: Control, part: float) -> Outcome:
    limited = control.within(part * control.seconds_left)
    return solve_form(instance, form, limited, sharpest_method(instance, form, "auto"))


def _demand_form(instance: Instance, form: CanonicalForm) -> CanonicalForm:
    """The objective is the least share among the users whose demands are constraints."""
    required = least_shares(form) > 0
    return blank_form(instance, form.levels)._replace(
        combine=MIN,
        data=required,
        alpha_cap=np.full(instance.cells, np.inf),
        weight=np.where(required.any(axis=1), 1.0, 0.0),
    )


def _disagreement_form(form: CanonicalForm) -> CanonicalForm:
    """The objective is the least of the utilities, each over its disagreement value."""
    counted, has_data = form.score_floor > 0, form.data.any(axis=1)
    unit = np.where(counted, form.disagreement, 1.0)
    return form._replace(
        combine=MIN,
        unit_kbps=form.unit_kbps * np.where(form.data, unit[:, None], 1.0),
        share_floor=form.share_floor / np.where(form.data, unit[:, None], 1.0),
        alpha_cap=np.where(has_data, form.alpha_cap / unit, 0.0),
        base=(form.base + np.where(has_data, 0.0, np.minimum(1, form.alpha_cap))) / unit,
        capped_weight=form.capped_weight / unit[:, None],
        weight=np.where(counted, 1.0, 0.0),
        disagreement=np.zeros_like(unit),
        score_floor=np.full_like(unit, -np.inf),
    )


def _cells(
    instance: Instance, form: CanonicalForm, best: Allocation | None, control: Control
) -> list[dict[str, Any]]:
    """Each cell's fraction in `best`, and the most that it can have with the others silent."""
    counted, silence = np.flatnonzero(form.weight).tolist(), np.zeros_like(instance.max_power_mw)
    score = assess(instance, form, best).score.tolist() if best else None
    cells = []
    for place, k in enumerate(counted):
        reached = bound = None
        if not control.stopped:
            alone, own = isolate(instance, form, k, silence)
            found, bound = _solve(alone, own, control, 1 / (len(counted) - place))
            reached, bound = found and feasible_objective(alone, own, found), max(bound, 0.0)
        cell = {"name": instance.cell_names[k], "fraction": score and score[k]}
        cells.append(cell | {"fraction_alone": reached, "fraction_alone_bound": bound})
    return cells


def _short_users(instance: Instance, form: CanonicalForm, best: Allocation) -> list[dict[str, Any]]:
    rate_kbps = assess(instance, form, best).rate_kbps
    short = []
    for k, j in np.argwhere(rate_kbps / form.unit_kbps < least_shares(form)):
        who = {"cell": instance.cell_names[k], "user": instance.user_names[k][j]}
        rate, demand = float(rate_kbps[k, j]), float(instance.rate_kbps[k, j])
        short.append({**who, "rate_kbps": rate, "demand_kbps": demand})
    return short


def _summary(found: dict[str, Any]) -> list[str]:
    what = "required demand" if found["cause"] == "demands" else "disagreement value"
    fraction, bound = found["fraction"], found["fraction_bound"]
    if fraction is not None and relative_gap(fraction, bound) <= OPTIMAL_GAP:
        sentences = [f"{_percent(fraction)} of every {what} can be had at once, and no more."]
    else:
        interval = f"{_percent(fraction or 0)} to {_percent(bound)}"
        sentences = [f"The part of every {what} that can be had at once is from {interval}."]
    short = [
        f"{who['user']!r} in {who['cell']!r} ({_percent(who['rate_kbps'] / who['demand_kbps'])})"
        for who in found["short_users"]
    ] or [
        f"{cell['name']!r} ({_percent(cell['fraction'])})"
        for cell in found["cells"]
        if cell["fraction"] is not None and cell["fraction"] < 1
    ]
    if short:
        sentences.append(f"Short at that point: {listing(short, _MOST_NAMED)}.")
    return sentences + _blame(found["cells"])


def _blame(cells: list[dict[str, Any]]) -> list[str]:
    hopeless = [
        f"{cell['name']!r} (at most {_percent(bound)})"
        for cell in cells
        if (bound := cell["fraction_alone_bound"]) is not None and bound < DEMAND_MET
    ]
    if hopeless:
        return [f"Short even with every other cell silent: {listing(hopeless, _MOST_NAMED)}."]
    if len(cells) > 1 and all((cell["fraction_alone"] or 0) >= DEMAND_MET for cell in cells):
        return ["Each cell has enough when the others are silent: interference is the cause."]
    return []


def _percent(fraction: float) -> str:
    """With enough digits that a near miss does not read as 100%."""
    return f"{100 * fraction:.{11 if 0.9999 < fraction < 1 else 4}g}%"

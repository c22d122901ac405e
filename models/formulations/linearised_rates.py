"""The whole network with continuous powers, in which rates are linearised from above.

A rate is log(signal + interference) - log(interference). A *tangent* to the first term, at some
total, leaves a function that is convex in the interference; its secants between *breakpoints* lie
above it, and binaries choose among them. The errors fall with the square of the distance between
the points. Powers are parts of `top_mw`, and rates parts of `top_rate_kbps`. That is never above
the rate at an SINR cap, so `relative_rate <= 1` is the cap.
"""

from operator import mul
from typing import Any

import pyomo.core as pyo

from femtoopt.models.formulations.scaling.mesh import Mesh
from femtoopt.models.formulations.terms import add_network_sets, grouped, name_totals, param, total
from femtoopt.models.highs.matrix import timed
from femtoopt.network import Instance
from femtoopt.runtime.control import Control


def build(instance: Instance, mesh: Mesh, control: Control | None) -> Any:
    """The choices, and rates that are exact at the points of `mesh`."""
    model = pyo.ConcreteModel(name="femtoopt")
    add_sets(model, instance, mesh)
    add_choices(model)
    add_seen_powers(model, control)
    add_pieces(model, mesh, control)
    add_rate_tangents(model, mesh, control)
    return model


def add_sets(model: Any, instance: Instance, mesh: Mesh) -> None:
    """links (n, k, j) that can have a rate; paths (n, k, j, t) from the transmitters t in range"""
    add_network_sets(model, instance)
    model.links = pyo.Set(dimen=3, initialize=list(mesh.links))
    paths = [(*link, t) for link in model.links for t in mesh.transmitters[link[:2]]]
    model.paths = pyo.Set(dimen=4, initialize=paths)


def add_choices(model: Any) -> None:
    """(3): 0 <= relative_power[n, k] <= 1; (4): sum over j of assign[n, k, j] = 1, binary"""
    model.relative_power = pyo.Var(model.subchannels * model.cells, within=pyo.UnitInterval)
    model.relative_rate = pyo.Var(model.links, within=pyo.UnitInterval)
    model.assign = pyo.Var(model.links, within=pyo.Binary)
    model.one_user = pyo.Constraint(model.subchannels * model.cells)
    for (n, k), held in grouped((link[:2], each) for link, each in model.assign.items()).items():
        model.one_user[n, k] = total(held) == 1


def add_seen_powers(model: Any, control: Control | None) -> None:
    """seen[n, k, j, t] = assign[n, k, j] * relative_power[n, t], in two linear constraints"""
    model.seen = pyo.Var(model.paths, within=pyo.UnitInterval)
    model.holds = pyo.Constraint(model.paths)
    model.hears = pyo.Constraint(model.subchannels * model.cells * model.cells)
    for n, k, j, t in timed(model.paths, control):
        model.holds[n, k, j, t] = model.seen[n, k, j, t] <= model.assign[n, k, j]
    seen = grouped(((n, k, t), each) for (n, k, _, t), each in model.seen.items())
    for n, k, t in timed(seen, control):
        model.hears[n, k, t] = total(seen[n, k, t]) == model.relative_power[n, t]


def add_pieces(block: Any, mesh: Mesh, control: Control | None) -> None:
    """sum of width * filled >= sum of gain * seen; filled[i] <= reached[i] <= filled[i - 1]

    The interference fills the pieces between its breakpoints in order. `reached` is binary, and is
    `assign` for the first piece. `block` is the model, or a block of it for a finer mesh.
    """
    model, widths = block.model(), {link: mesh.widths(link) for link in timed(mesh.links, control)}
    pieces = [(*link, i) for link in widths for i in range(len(widths[link]))]
    block.pieces = pyo.Set(dimen=4, initialize=pieces)
    block.filled = pyo.Var(block.pieces, within=pyo.UnitInterval)
    block.reached = pyo.Var(block.pieces, within=pyo.Binary, dense=False)
    block.interference, block.in_order = pyo.Constraint(model.links), pyo.ConstraintList()
    for link in timed(filter(widths.get, widths), control):
        filled = [block.filled[*link, i] for i in range(len(widths[link]))]
        heard = total(gain * model.seen[*link, t] for t, gain in mesh.gains(link).items())
        block.interference[link] = total(map(mul, widths[link], filled)) >= heard
        block.in_order.add(filled[0] <= model.assign[link])
        for i in range(1, len(filled)):
            block.in_order.add(filled[i] <= block.reached[*link, i])
            block.in_order.add(block.reached[*link, i] <= filled[i - 1])


def add_rate_tangents(block: Any, mesh: Mesh, control: Control | None, part: float = 1.0) -> None:
    """relative_rate <= part * (slope * own seen + height * assign + sum of step * filled)"""
    model, block.rate_tangents = block.model(), pyo.ConstraintList()
    for link in timed(model.links, control):
        for slope, height, *steps in (part * mesh.tangents(link)).tolist():
            line = slope * model.seen[*link, link[1]] + height * model.assign[link]
            line += total(step * block.filled[*link, i] for i, step in enumerate(steps) if step)
            block.rate_tangents.add(model.relative_rate[link] <= line)


def add_totals(model: Any, mesh: Mesh) -> None:
    """rate_kbps[k, j] = sum of top_rate_kbps * relative_rate; power_mw = top_mw * relative_power"""
    rate = model.top_rate_kbps = param(model.links, mesh.top_rate_kbps[mesh.counts])
    power = model.top_mw = param(model.subchannels * model.cells, mesh.top_mw)
    rates = grouped((link[1:], rate[link] * model.relative_rate[link]) for link in model.links)
    name_totals(model, rates, {each: [power[each] * model.relative_power[each]] for each in power})

"""`energy-efficiency`: the weighted sum rate in kbps, over all the mW that the network draws."""

from femtoopt.network import InputError, Instance, Problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.objectives import sum_rate


def define(instance: Instance, problem: Problem, form: CanonicalForm) -> CanonicalForm:
    if problem.circuit_mw is None:
        raise InputError(
            "energy-efficiency needs circuit_mw (--circuit-mw); allowed: the mW, above 0, that "
            "each cell draws even when it is silent"
        )
    return sum_rate.define(instance, problem, form)._replace(
        circuit_mw=problem.circuit_mw * instance.cells, amplifier_factor=problem.amplifier_factor
    )

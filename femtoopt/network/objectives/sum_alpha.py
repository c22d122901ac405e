"""`sum-alpha`: the weighted sum of the cells' utilities, equation (14)."""

from femtoopt.network import Instance, Problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.objectives.utility import with_utilities


def define(instance: Instance, problem: Problem, form: CanonicalForm) -> CanonicalForm:
    form = with_utilities(instance, problem.voice, form)
    return form._replace(weight=instance.cell_weight.copy())

import cases
import oracle
import pytest

from femtoopt.models.bracket import ceilings
from femtoopt.network.objectives import build_form


@pytest.mark.parametrize("problem", cases.PROBLEMS, ids=cases.label)
def test_no_optimum_passes_the_ceiling(problem):
    for seed in range(11):
        instance = cases.tiny(seed, budget=bool(seed % 2))
        form, optimum = build_form(instance, problem), oracle.optimum(instance, problem)
        if optimum is not None:
            assert form.sign * optimum <= ceilings(instance, form).objective + 1e-15

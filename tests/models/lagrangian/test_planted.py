"""The checker catches a search that prunes unsoundly. The kernels run as Python here."""

import certificates
import pytest
from cases import tiny

from femtoopt import Problem, verify
from femtoopt.files.recorder import recording
from femtoopt.models.lagrangian.table import node, pricing, tree
from femtoopt.models.lagrangian.table.engine import Search
from femtoopt.network.objectives import build_form
from femtoopt.network.result import make_result
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.certify import opening_of, write_certificate


def scaled(function, factor):
    return lambda *arguments: factor * function(*arguments)


def with_less_slack(function):
    return lambda *arguments: function(*arguments[:-1], arguments[-1] / 20)


PLANTS = {
    "none": (node, "fix_by_reduced_cost", node.fix_by_reduced_cost),
    "clips too low": (pricing, "useful_share", scaled(pricing.useful_share, 0.7)),
    "asks too much of a user": (pricing, "needed_share", scaled(pricing.needed_share, 4)),
    "drops too many": (node, "fix_by_reduced_cost", with_less_slack(node.fix_by_reduced_cost)),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("plant", PLANTS)
def test_a_wrong_optimum_never_verifies(plant, monkeypatch, tmp_path):
    monkeypatch.setattr(tree, "advance", tree.advance.function)
    monkeypatch.setattr(*PLANTS[plant])
    problem, wrong = Problem(voice="zero"), 0
    for seed in range(25):
        instance = tiny(seed, shape=(3, (2, 2), 2))
        with recording(instance.cells, tmp_path) as recorder:
            search = Search(instance, build_form(instance, problem), recorder)
            search.work(Control(), 10_000)
            result = make_result(instance, problem, search.outcome, "search", 0.0)
            write_certificate(tmp_path / "c", opening_of(result.instance), result, recorder, {})
        true = certificates.bound_is_true(instance, problem, result.bound)
        valid = verify(tmp_path / "c").valid
        assert valid if plant == "none" else true or not valid
        wrong += not true
    assert (wrong > 0) == (plant != "none")

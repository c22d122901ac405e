"""An audit's `method` decides where all of its bounds come from."""

import cases
import oracle
import pytest
from commands import femtoopt

from femtoopt import InputError, Problem, audit

INSTANCE = cases.tiny(12, shape=(2, (2, 2), 3))


@pytest.mark.parametrize(("method", "continuous"), [("milp", "milp"), ("enumerate", "search")])
def test_the_method_solves_the_reference_and_the_side_references(method, continuous):
    found = audit(INSTANCE, "sum-rate", heuristics="full-power", method=method)
    assert (found.reference.method, found.reference.status) == (method, "optimal")
    assert found.reference.value == pytest.approx(oracle.optimum(INSTANCE, Problem("sum-rate")))
    assert {key: side.method for key, side in found.side_references.items()} == {
        "continuous": continuous
    }


def test_the_milp_refuses_a_certificate_before_any_heuristic_is_loaded(tmp_path):
    with pytest.raises(InputError, match="'milp', which writes no certificate"):
        audit(INSTANCE, heuristics="no.py:f", method="milp", certificate=tmp_path / "a.cert")
    finished = femtoopt("audit", "paper-1", "--method", "milp", "--certificate", f"{tmp_path}/a")
    assert finished.code == 2 and "writes no certificate" in finished.err

from dataclasses import replace

import oracle
import pytest
from commands import femtoopt

from femtoopt import Allocation, InputError, Interrupted, Problem, fixtures, verify
from femtoopt.testing import load_suite

SMALL = {"sizes": "k2-n2-m2", "seed": 3}
PROBLEMS = [Problem(name, levels=3) for name in ("sum-alpha", "nash", "min-power", "sum-rate")]


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suite")
    fixtures(folder, problems=PROBLEMS, **SMALL)
    return folder


def test_every_optimum_is_the_brute_forces(suite):
    cases = load_suite(suite)
    assert len(cases) == 3 * 6 + 4
    for case in cases:
        assert case.value == pytest.approx(oracle.optimum(case.instance, case.problem))
        assert (case.status == "infeasible") == (case.kind == "infeasible")


def test_feasibility_hangs_on_a_hair(suite):
    def optimum(case, factor):
        scaled = replace(case.instance, rate_kbps=case.instance.rate_kbps * factor)
        return oracle.optimum(scaled, case.problem)

    assert all(optimum(c, 1.0001) is None for c in load_suite(suite, kind="barely-feasible"))
    assert all(optimum(c, 0.998) is not None for c in load_suite(suite, kind="infeasible"))


def test_the_other_kinds_have_their_property(suite):
    for case in load_suite(suite, kind="tie"):
        user, power_mw = case.allocation.user, case.allocation.power_mw
        twin = Allocation(user[::-1], power_mw[::-1])
        if case.problem.objective == "sum-rate":
            twin = Allocation(1 - abs(user), power_mw)
        assert twin != case.allocation
        assert oracle.value_of(case.instance, case.problem, twin) == pytest.approx(case.value)
    for case in load_suite(suite, kind="silent-cell"):
        assert case.allocation.power_mw.any(axis=0).tolist() == [True, False]
    for case in load_suite(suite, kind="inner-level"):
        on_off = oracle.optimum(case.instance, replace(case.problem, levels=2))
        assert on_off != pytest.approx(case.value, rel=1e-3)


def test_a_case_is_the_same_alone_and_from_the_command(suite, tmp_path):
    options = ["--size", "k2-n2-m2", "--seed", 3, "--levels", 3, "--json"]
    listed = femtoopt("fixtures", "-o", tmp_path, "--objective", "nash", "--kind", "tie", *options)
    (case,) = listed.json["cases"]
    for key in ("instance", "allocation", "certificate"):
        assert (tmp_path / case[key]).read_bytes() == (suite / case[key]).read_bytes()


def test_ctrl_c_leaves_a_suite_that_can_be_extended(tmp_path):
    def interrupt(progress):
        if progress.done == 1:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted):
        fixtures(tmp_path, problems="sum-rate", progress=interrupt, **SMALL)
    fixtures(tmp_path, problems="penalty", kinds="tie", **SMALL)
    assert [case.kind for case in load_suite(tmp_path)] == ["random", "tie"]


def test_the_bundled_suite_verifies():
    """After a change of the certificate format: femtoopt fixtures -o instances/fixtures"""
    cases = load_suite()
    assert len(cases) == 4 * 6 + 2 * 4
    for case in cases:
        verdict = verify(case.certificate, instance=case.instance)
        assert (verdict.valid, verdict.status) == (True, case.status)
        assert verdict.value == pytest.approx(case.value)
        if case.allocation:
            value = oracle.value_of(case.instance, case.problem, case.allocation)
            assert value == pytest.approx(case.value)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"sizes": "2x4"}, "such as k2-n4-m2"),
        ({"sizes": "k2-n2-m3"}, "no more users than subchannels"),
        ({"sizes": "k9999-n2-m1"}, "1 to 500"),
        ({"kinds": "ties"}, "did you mean 'tie'"),
        ({"problems": "sumrate"}, "did you mean 'sum-rate'"),
        ({"problems": "sum-rate", "kinds": "infeasible"}, "there is no case"),
        ({"count": 0}, "count is 0"),
    ],
)
def test_refusals_write_nothing(options, expected, tmp_path):
    with pytest.raises(InputError, match=expected):
        fixtures(tmp_path / "suite", **options)
    assert not (tmp_path / "suite").exists()

from dataclasses import replace

import certificates
import numpy as np
import oracle
import pytest
from cases import LADDER, PROBLEMS, label, tiny

from femtoopt import Instance, Problem, load_instance, solve, verify
from femtoopt.files.recorder import recording
from femtoopt.models.lagrangian.elimination import engine
from femtoopt.models.lagrangian.elimination.plan import Plan, make_plan
from femtoopt.network.objectives import build_form
from femtoopt.network.result import make_result
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.certify import opening_of, write_certificate

CHAIN = LADDER / "chain-k30-n25-m3.json"


def bounded(instance, problem, path, seconds=None):
    with recording(instance.cells, path.parent) as recorder:
        bounder = engine.SparseBound(instance, build_form(instance, problem), recorder)
        bounder.work(Control.start(seconds), 1)
        result = make_result(instance, problem, bounder.outcome, "search", 0.0)
        write_certificate(path, opening_of(result.instance), result, recorder, {})
    return result


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
@pytest.mark.parametrize("plan", [None, Plan([[2], [], [0, 1]], [1, 2, 0], 2)], ids=["all", "cut"])
def test_bounds_are_true_and_a_false_one_is_refused(problem, plan, monkeypatch, tmp_path):
    if plan:
        monkeypatch.setattr(engine, "make_plan", lambda *_: plan)
    for seed in range(3):
        instance, path = tiny(seed, budget=seed % 2, shape=(2, (1, 1, 1), 3)), tmp_path / "c"
        result = bounded(instance, problem, path)
        assert certificates.bound_is_true(instance, problem, result.bound)
        assert verify(path).valid
        if best := oracle.optimum(instance, problem):
            sign, (header, proofs) = build_form(instance, problem).sign, certificates.read(path)
            header.update(
                status="unknown", value=None, allocation=None, bound=best * (1 - sign * 1e-9)
            )
            header["parts"][0]["bound"] = sign * header["bound"]
            assert not verify(certificates.write(path, header, proofs)).valid


def test_elimination_alone_solves_sum_rate_on_a_chain(tmp_path):
    instance = load_instance(CHAIN).subset(range(5))
    result = bounded(instance, Problem("sum-rate"), tmp_path / "c")
    assert result.status == "optimal"
    assert result.value == pytest.approx(solve(instance, "sum-rate").value, rel=1e-9)


def test_a_chain_keeps_every_edge_and_a_dense_network_its_strongest():
    plan = make_plan(load_instance(CHAIN), 4, 20)
    assert plan.hears == [[t for t in (k - 1, k + 1) if 0 <= t < 30] for k in range(30)]
    gain = (
        np.full((2, 12, 1, 12), 1e-3)
        + np.roll(np.eye(12), 1, axis=1)[:, None]
        + np.eye(12)[:, None]
    )
    plan = make_plan(Instance.from_arrays(gain, max_power_mw=1, noise_mw=1), 4, 1)
    assert all((k + 1) % 12 in heard and len(heard) < 11 for k, heard in enumerate(plan.hears))


def test_thirty_cells_get_a_certified_gap(tmp_path):
    result = solve(CHAIN, gap=0.05, certificate=tmp_path / "c")
    assert result.gap <= 0.05 and verify(tmp_path / "c").valid


def test_a_fine_grid_is_bounded_in_bins(tmp_path):
    instance = replace(load_instance(LADDER / "k3-n6-m2-s1.json"), power_levels=256)
    result = bounded(instance, Problem(), tmp_path / "c", seconds=1e-6)
    # 255 steps hold the grid of 3 steps, whose optimum the ladder gives.
    assert result.bound >= 1.69938708
    assert 8 <= certificates.read(tmp_path / "c")[0]["parts"][0]["details"]["bins"] < 256

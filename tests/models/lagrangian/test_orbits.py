"""Identical subchannels and users."""

from dataclasses import replace

import certificates
import numpy as np
import oracle
import pytest
from cases import PROBLEMS, label, tiny

from femtoopt import Instance, solve, verify
from femtoopt.files.recorder import recording
from femtoopt.models.lagrangian.table import orbits
from femtoopt.models.lagrangian.table.engine import Search
from femtoopt.network.objectives import build_form
from femtoopt.network.result import make_result
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.certify import opening_of, write_certificate

BY_LINK = ("gain", "noise_mw", "interference_mw")


def with_copies(seed):
    """All or some subchannels are copies of the first, and on odd seeds so are the users."""
    instance = tiny(seed, budget=seed % 4 == 0, shape=[(3, (2, 2), 2), (4, (3,), 2)][seed % 5 == 0])
    chosen = [0, 0, 0, 0] if seed % 3 else [0, 1, 0, 1]
    fields = {name: getattr(instance, name) for name in (*BY_LINK, "max_power_mw")}
    fields = {name: array[chosen[: len(array)]] for name, array in fields.items()}
    if seed % 2:
        first = [0] * instance.max_users
        fields |= {name: fields[name][:, :, first] for name in BY_LINK}
        fields |= {n: getattr(instance, n)[:, first] for n in ("rate_kbps", "voice", "user_weight")}
    return replace(instance, **fields)


def searched(instance, problem, path):
    """With no annealer, so that the tree must find the optimum."""
    with recording(instance.cells, path.parent) as recorder:
        search = Search(instance, build_form(instance, problem), recorder)
        search.work(Control(), 100_000)
        result = make_result(instance, problem, search.outcome, "search", 0.0)
        write_certificate(path, opening_of(instance), result, recorder, {})
    return result


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_the_search_equals_the_brute_force(problem, tmp_path):
    for seed in range(15):
        instance = with_copies(seed)
        best, result = (
            oracle.optimum(instance, problem),
            searched(instance, problem, tmp_path / "c"),
        )
        assert result.value == (None if best is None else pytest.approx(best, rel=1e-7))
        assert certificates.bound_is_true(instance, problem, result.bound)
        assert verify(tmp_path / "c").valid


@pytest.mark.parametrize("kind", ["first_twin_subchannels", "first_twin_users"])
def test_a_search_that_takes_unlike_things_for_copies_is_caught(kind, monkeypatch, tmp_path):
    true = getattr(orbits, kind)
    monkeypatch.setattr(orbits, kind, lambda *given: 0 * true(*given))
    wrong = 0
    for seed in range(60):
        instance, problem = tiny(seed, shape=(3, (2, 2), 2)), PROBLEMS[2]
        result = searched(instance, problem, tmp_path / "c")
        if not certificates.bound_is_true(instance, problem, result.bound):
            wrong += 1
            assert not verify(tmp_path / "c").valid
    assert wrong


def test_a_flat_survey_closes(tmp_path):
    """Six equal users on eight equal subchannels: one has a single subchannel, whatever is done."""
    gain = np.tile(np.array([[[15.0, 0.0]], [[1e-9, 15.0]]]), (8, 1, 6, 1))
    instance = Instance.from_arrays(
        gain, max_power_mw=1, noise_mw=1, bandwidth_hz=1e3, rate_kbps=10
    )
    result = solve(instance, certificate=tmp_path / "c")
    assert result.value == pytest.approx(2 * 4 / 10)
    assert verify(tmp_path / "c").status == "optimal"
    header, [proof] = certificates.read(tmp_path / "c")
    assert len(certificates.steps(header, proof)) < 2000

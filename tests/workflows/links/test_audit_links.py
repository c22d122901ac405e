import json
from pathlib import Path

import numpy as np
import pytest
from link_matrices import GAIN, POWER, best_on_off, rates
from numpy.testing import assert_allclose
from scipy import stats
from studies import read_rows

from femtoopt import InputError, Interrupted, Problem, audit_links, study, verify

OPTIMA = best_on_off(GAIN)
VALUES = rates(GAIN, POWER).sum(axis=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def here(heuristics=POWER, gain=GAIN, **options):
    return audit_links(
        gain, heuristics, **{"max_power_mw": 1, "noise_mw": 1, "workers": 1} | options
    )


def failures(found):
    return [(each.drop, each.heuristic, each.status) for each in found.failures]


class Tensor:
    """Like PyTorch's with gradients, it gives NumPy nothing until it is detached."""

    dtype = "torch.float32"

    def __init__(self, values, attached=True):
        self.values, self.attached = np.asarray(values, np.float32), attached

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad")

    def detach(self):
        return Tensor(self.values, attached=False)

    def cpu(self):
        return self

    def numpy(self):
        assert not self.attached
        return self.values


def test_arrays_and_summary_against_the_closed_form():
    found = here({"mine": POWER, "all on": "full-power"})
    assert (found.best <= OPTIMA * (1 + 1e-12)).all() and (found.bound >= OPTIMA).all()
    assert (found.best >= 0.99 * found.bound).all()
    assert_allclose(found.rate["mine"], rates(GAIN, POWER))
    assert_allclose(found.value["all on"], rates(GAIN, [1, 1]).sum(axis=1))
    assert_allclose(found.gap["mine"], 1 - VALUES / found.bound)
    assert_allclose(found.best_rate, rates(GAIN, found.best_power_mw))
    assert_allclose(found.best, found.best_rate.sum(axis=1))
    mine, of_bound, of_best = found.heuristics[0], VALUES / found.bound, VALUES / found.best
    assert (mine.name, mine.drops, mine.worst_drop) == ("mine", 4, of_bound.argmin())
    figures = mine.mean_value, mine.fraction_of_bound, mine.fraction_of_best, mine.worst_fraction
    assert_allclose(figures, [VALUES.mean(), of_bound.mean(), of_best.mean(), of_bound.min()])
    for interval, parts in ((mine.bound_interval, of_bound), (mine.best_interval, of_best)):
        expected = stats.t.interval(0.95, 3, parts.mean(), stats.sem(parts))
        assert_allclose(interval, np.clip(expected, 0, 1))
    assert (found.rate_unit, found.notes, list(Path().iterdir())) == ("bit/s/Hz", (), [])


def test_options_for_each_link_and_drop_on_a_grid():
    gain = np.random.default_rng(1).exponential(size=(2, 3, 3))
    cap, noise, weight = np.array([1, 2, 4]), np.array([[0.1], [0.3]]), [[1, 2, 3], [3, 1, 1]]
    options = {"max_power_mw": cap, "noise_mw": noise, "interference_mw": 0.2, "weight": weight}
    found = here("full-power", gain, levels=2, gap=0, snr_gap=2, bandwidth_hz=5e3, **options)
    expected = 5 * best_on_off(gain, cap, np.array(weight), noise=noise + 0.2, snr_gap=2)
    assert_allclose([found.best, found.bound], [expected, expected], rtol=1e-6)
    assert (found.rate_unit, found.references) == ("kbps", {"optimal": 2})


def test_the_least_power_for_sinr_targets_solves_a_linear_system():
    gain, target = np.array([[[4, 1], [0.5, 3]], [[1, 9], [9, 1]]]), np.array([1, 10**-0.3])
    least = np.linalg.solve([[4 / target[0], -1], [-0.5, 3 / target[1]]], [1, 1])
    heuristics = {"double": [2 * least, [1, 1]], "short": [least / 2, [1, 1]]}
    options = {"sinr_target_db": [0, -3], "snr_gap": 3, "gap": 1e-4}
    found = here(heuristics, gain, problem=Problem("min-power"), **options)
    assert_allclose(found.best_power_mw[0], least, rtol=1e-3)
    assert found.heuristics[0].fraction_of_bound == pytest.approx(0.5, rel=1e-3)
    assert found.references["infeasible"] == 1 and np.isnan(found.bound[1])
    assert failures(found) == [(0, "short", "infeasible")]


def test_a_heuristic_that_beats_a_hurried_solve_is_the_best_known():
    gain = np.array([[5.0, 4.0], [4.0, 9.0]])
    found = here([0, 1], gain, time_limit=1e-9, gap=0.9)
    assert_allclose([found.best, found.value["power"]], np.log2(10))
    assert (found.heuristics[0].fraction_of_best, found.heuristics[0].best_interval) == (1, None)


def test_each_fault_costs_only_its_own_drop(caplog):
    gain, power = GAIN[[0, 1, 2, 3, 0, 1]], [*POWER, *POWER[:2]]
    gain[4, 0, 1] = np.nan
    power[0], power[1], power[2] = [0.5, np.nan], [1.00001, 0], [1, 1, 1]
    found = here({"mine": power}, gain)
    assert [str(each).split(";")[0] for each in found.failures] == [
        "Drop 0, mine: the power of link 1 is nan",
        "Drop 1, mine: the power of link 0 is 1.00001",
        "Drop 2, mine: the power has shape (3,)",
        "Drop 4: the gain to receiver 0 from transmitter 1 is nan",
    ]
    (mine,) = found.heuristics
    assert (mine.drops, mine.failures) == (2, {"invalid": 3, "refused": 1})
    assert mine.mean_value == pytest.approx(VALUES[[3, 1]].mean())
    assert np.flatnonzero(np.isnan(found.bound)).tolist() == [4]
    assert "Drop 0, mine" in caplog.text and "It is the first of 3." in caplog.text
    document = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert document["heuristics"][0]["gap"][:3] == [None] * 3


def test_tensors_in_single_precision_are_clipped_with_a_note():
    found = here(Tensor(np.full((4, 2, 1), 0.1)), Tensor(GAIN), max_power_mw=0.1)
    assert_allclose(found.rate["power"], rates(GAIN.astype(np.float32), [0.1, 0.1]), rtol=1e-12)
    (note,) = found.notes
    assert note.startswith("power: ") and note.endswith("was clipped, in drop 0 and 3 more.")


def test_on_a_grid_only_rounding_is_put_right():
    found = here([Tensor([1 / 3, 1]), Tensor([0.3, 1])], GAIN[:2], levels=4)
    assert_allclose(found.rate["power"][0], rates(GAIN[0], [1 / 3, 1]), rtol=1e-12)
    assert failures(found) == [(1, "power", "off-grid")] and "to that level" in found.notes[0]


def test_drops_may_differ_in_size():
    found = here("full-power", [GAIN[0], [[3.0]], [[1.0, 2.0]]])
    assert_allclose(found.rate["full-power"][1], [2, np.nan])
    assert failures(found) == [(2, None, "refused")]


def test_functions_get_one_matrix_and_a_seed_for_each_drop():
    def by_row(matrix):
        assert matrix[0, 0] != GAIN[1, 0, 0], "not this one"
        return Tensor(matrix[0] / matrix[0].sum())

    Path("mine.py").write_text("import numpy\ndef draw(gain): return numpy.random.rand(len(gain))")
    found = here([by_row, "mine.py:draw", lambda instance, rng: 0], GAIN[:3], seed=7)
    shares = GAIN[:, 0] / GAIN[:, 0].sum(axis=1, keepdims=True)
    assert_allclose(found.rate["by_row"][[0, 2]], rates(GAIN, shares)[[0, 2]], rtol=1e-6)
    drawn = [np.random.RandomState(7 + drop).rand(2) for drop in range(3)]
    assert_allclose(found.rate["mine.py:draw"], rates(GAIN[:3], drawn))
    messages = {each.heuristic: str(each) for each in found.failures}
    assert "Drop 1, by_row: raised AssertionError: not this one" in messages["by_row"]
    assert "could not be called as function(gain)" in messages["<lambda>"]


def test_resuming_keeps_only_the_rows_of_the_same_data():
    def interrupt(progress):
        if (progress.stage, progress.done) == ("drops", 2):
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stop:
        here(output="a.csv", progress=interrupt)
    assert (stop.value.partial.finished, stop.value.partial.csv) == (2, None)
    assert here(output="a.csv").resumed == 2
    assert study(output="a.csv", summarise=True).finished == 4
    gain, power, noise = GAIN.copy(), POWER.copy(), np.ones((4, 1))
    gain[0, 1, 0], power[1, 0], noise[2] = 0.25, np.nextafter(power[1, 0], 0), 2
    found = here(power, gain, noise_mw=noise, output="a.csv")
    assert found.resumed == 1
    assert_allclose(found.rate["power"], rates(gain, power, noise))
    rows = [(int(row["drop"]), float(row["value"])) for row in read_rows("a.csv")]
    assert rows == list(enumerate(found.value["power"]))
    with pytest.raises(InputError, match=r"gap was 0\.01 and is now 0\.1; give --restart"):
        here(output="a.csv", gap=0.1)
    assert here(output="a.csv", gap=0.1, restart=True).resumed == 0


def test_resuming_notices_a_function_whose_state_has_changed():
    level = np.array([0.5, 0.5])

    def run():
        return here({"fixed": lambda _: level}, GAIN[0], output="a.csv")

    assert (run().resumed, run().resumed) == (0, 1)
    level[0] = 1
    assert_allclose(run().rate["fixed"][0], rates(GAIN[0], [1, 0.5]))


def test_certificates_prove_each_drop_and_are_made_again_if_replaced():
    options = {"gain": GAIN[:2], "output": "a.csv", "certificates": "proofs"}
    found = here({"mine": POWER[:2]}, **options)
    first, second = Path("proofs/drop-0.cert"), Path("proofs/drop-1.cert")
    second.write_bytes(first.read_bytes())
    assert here({"mine": POWER[:2]}, **options).resumed == 1
    proved = verify(second).to_dict()
    assert proved["valid"] and proved["bound"] == pytest.approx(found.bound[1])
    assert [each["name"] for each in proved["heuristics"]] == ["mine"]


def test_workers_and_a_cluster_give_the_same_rows_and_certificates():
    distributed = pytest.importorskip("distributed")
    options = {"gain": GAIN[:2], "heuristics": {"mine": POWER[:2]}}
    here(output="a.csv", certificates="a", workers=2, **options)
    threads = {"processes": False, "n_workers": 1, "threads_per_worker": 1}
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**threads, **loopback) as cluster:
        options |= {"workers": None, "scheduler": cluster.scheduler_address}
        here(output="b.csv", certificates="b", **options)
    assert read_rows("a.csv") == read_rows("b.csv")
    assert_allclose([float(row["value"]) for row in read_rows("b.csv")], VALUES[:2])
    assert verify("b/drop-1.cert").valid


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"sinr_target_db": 3}, "The demands have no effect on sum-rate."),
        ({"objective": "min-power"}, "min-power reads demands, and no link has one"),
        ({"objective": "min-power", "rate_kbps": 0.1, "weight": 2}, "--weight has no effect"),
        ({"objective": "sum-alpha", "rate_kbps": 0.1}, "--rate-kbps is read in bit/s/Hz"),
        ({"rho": 2}, "--rho belongs to --objective penalty"),
        ({"seed": 2}, "--seed has no effect"),
        ({"heuristic_time_limit": 2}, "--heuristic-time-limit has no effect"),
        ({"restart": True}, "--restart has no effect"),
    ],
)
def test_what_is_not_read_is_noted(options, expected, caplog):
    here([1, 1], GAIN[0], levels=2, **options)
    assert caplog.text.count(expected) == 1


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"gain": GAIN[:, :1]}, r"gain has shape \(4, 1, 2\)"),
        ({"gain": GAIN * 1j}, r"gain is complex.*abs\(h\) \*\* 2"),
        ({"gain": (GAIN * 1j).tolist()}, "In drop 0: gain is complex"),
        ({"gain": -GAIN}, "no drop can be audited.*not in dB"),
        ({"gain": "gain.npy"}, "gain is 'gain.npy'"),
        ({"heuristics": POWER.T}, r"has shape \(2, 4\); allowed: \[drop, link\], which is \(4, 2"),
        ({"heuristics": {"a": [[1], [1, 1]]}}, "the power of 'a' has 2 entries"),
        ({"heuristics": [POWER, "wmmse"]}, "allowed: a mapping by name"),
        ({"heuristics": {}}, "there is no heuristic"),
        ({"heuristics": "wmse"}, "did you mean 'wmmse'"),
        ({"noise_mw": [1, 1, 1]}, r"noise_mw has shape \(3,\)"),
        ({"max_power_mw": None}, "max_power_mw is null"),
        ({"rate_kbps": 1, "sinr_target_db": 1}, "allowed: one of them"),
        ({"objective": "max-min"}, "max-min needs a data user"),
        ({"objective": "sumrate"}, "did you mean 'sum-rate'"),
        ({"snrgap": 2}, "did you mean 'snr_gap'"),
        ({"gap": 5}, "gap is 5"),
    ],
)
def test_input_that_fits_no_drop_is_refused_before_any_work(options, expected):
    with pytest.raises(InputError, match=expected):
        here(output="a.csv", **options)
    assert not list(Path().iterdir())

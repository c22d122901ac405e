from pathlib import Path

import numpy as np
import pytest
from commands import femtoopt
from link_matrices import GAIN, POWER, best_on_off, rates
from numpy.testing import assert_allclose
from scipy.io import savemat

VALUES = rates(GAIN, POWER).sum(axis=1)
WEIGHT = np.arange(1.0, 9).reshape(4, 2)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("g.npy", GAIN)
    np.save("p.npy", POWER)
    np.save("one.npy", GAIN[0])
    np.save("one-p.npy", POWER[0])
    np.save("pickled.npy", np.array([{}, {}]))
    np.savez("all.npz", H_dB=10 * np.log10(GAIN), P_W=POWER / 1000, P_dBm=POWER, w=WEIGHT)
    savemat("all.mat", {"h": np.sqrt(GAIN).T * 1j, "P": POWER.T})
    np.savetxt("g.csv", GAIN.reshape(4, 4), delimiter=",", header="h11,h12,h21,h22")
    np.savetxt("p.csv", POWER, delimiter=",")
    np.savetxt("one.csv", GAIN[0], delimiter=",")
    np.savetxt("column.csv", POWER[0])


def audit_links(arguments):
    usual = "audit-links --max-power 0dBm --noise 1 --workers 1"
    return femtoopt(*usual.split(), *arguments.split())


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("g.npy p.npy", VALUES),
        ("g.csv p.csv --row-shape 2x2", VALUES),
        ("g.npy p.csv --select drop=1:3", VALUES[1:3]),
        ("one.npy one-p.npy", VALUES[:1]),
        ("one.csv column.csv", VALUES[:1]),
        ("all.npz all.npz:P_W --variable H_dB --weight w", (WEIGHT * rates(GAIN, POWER)).sum(1)),
        (
            "all.mat all.mat:P --variable h --unit amplitude --axes transmitter,receiver,drop "
            "--power-axes link,drop",
            VALUES,
        ),
    ],
)
def test_each_layout_gives_the_same_values(arguments, expected):
    (mine,) = audit_links(f"{arguments} --gap 0.5 --json").json["heuristics"]
    assert mine["name"] == arguments.split()[1]
    assert_allclose(mine["value"], expected)


def test_headings_in_another_order_are_noted():
    Path("p.csv").write_text("p2,p1\n1,0\n")
    finished = audit_links("one.npy p.csv --json")
    assert "p.csv: the columns are read by position" in finished.err
    assert_allclose(finished.json["heuristics"][0]["value"], np.log2(1 + GAIN[0, 0, 0]))


def test_without_powers_wmmse_is_audited_under_the_problem_options():
    printed = audit_links("g.npy --levels 2 --gap 0 --snr-gap 2 --weight 1,3 --json").json
    assert [each["name"] for each in printed["heuristics"]] == ["wmmse"]
    assert_allclose(printed["best"], best_on_off(GAIN, weight=np.array([1, 3]), snr_gap=2))


def test_bad_drops_are_named_and_the_report_is_written():
    gain, power = GAIN.copy(), POWER.copy()
    gain[1, 0, 0], power[2, 1] = np.nan, 7
    np.save("g.npy", gain)
    np.save("p.npy", power)
    finished = audit_links("g.npy p.npy -o rows.csv --report tables.tex --seed 0")
    assert finished.code == 0 and "--seed has no effect" in finished.err
    assert "Drop 1: the gain" in finished.out and "Drop 2, p.npy: the power" in finished.out
    assert f"{VALUES[[0, 3]].mean():.6g}" in Path("tables.tex").read_text()
    assert len(Path("rows.csv").read_text().splitlines()) == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("p.npy g.npy", "no square matrix"),
        ("g.npy one.npy", "has shape (2, 2); allowed: [drop, link], which is (4, 2)"),
        ("g.npy pickled.npy", "no array of numbers"),
        ("g.npy all.npz", "allowed: one array, or FILE:VARIABLE"),
        ("g.npy all.npz:P_dBm", "named as dB"),
        ("g.npy p.npy p.npy", "given twice"),
        ("g.npy p.csv:x -o p.csv", "also an input"),
        ("g.npy p.npy --power-axes drop", "--power-axes is 'drop'"),
        ("g.npy --axes subchannel,receiver,transmitter", "on one subchannel"),
        ("g.npy --interference -170dBm/Hz", "allowed: a power"),
    ],
)
def test_bad_input_exits_2_with_a_message(arguments, words):
    finished = audit_links(arguments)
    assert (finished.code, finished.out) == (2, "") and words in finished.err

"""The commands `equilibria`, `regret` and `reproduce`."""

import json

import cases
import game_oracle
import numpy as np
import pytest
import reproduction
from commands import femtoopt

from femtoopt import save_instance


def test_saved_equilibria_pass_the_regret_command(tmp_path):
    save_instance(game_oracle.crowded(38), path := tmp_path / "net.json")
    found = femtoopt("equilibria", path, "--game", "squared", "-o", tmp_path, "--json").json
    assert found["cce"]["worst"] < found["ce"]["worst"] < found["pure_nash"]["worst"]
    for name, verdict in (("ce", ": a correlated"), ("cce", "coarse"), ("pure-nash", "no cell")):
        play = tmp_path / f"{name}-worst.json"
        assert verdict in femtoopt("regret", path, play, "--game", "squared").out
    checked = femtoopt("regret", path, tmp_path / "cce-worst.json", "--json").json
    assert checked["welfare"] == pytest.approx(found["cce"]["worst"])


def test_refusals_exit_2():
    for arguments in (
        ("equilibria", cases.LADDER / "k4-n100-m6-s1.json"),
        ("equilibria", "paper-1", "--voice", "soft"),
        ("regret", "paper-1", "missing.json"),
        ("reproduce", "--format", "gif"),
        ("reproduce", "--instances", "-1"),
    ):
        done = femtoopt(*arguments)
        assert (done.code, done.out) == (2, "")


def test_reproduce_draws_every_figure_beside_the_printed_numbers(tmp_path, monkeypatch):
    reproduction.make_quick(monkeypatch, draw=True)
    done = femtoopt(*reproduction.ARGUMENTS, "-o", tmp_path, "--format", "svg")
    assert done.code == 0
    assert "fitted" in done.out
    assert len(list(tmp_path.glob("*.svg"))) == 16
    found = json.loads((tmp_path / "reproduction.json").read_text())
    assert (found["complete"], len(found["claims"]), len(found["samples"])) == (True, 6, 1)

    printed = json.loads((cases.ROOT / "tests" / "data" / "printed.json").read_text())
    rows = [row for example in printed.values() for row in example]
    for figure, row in zip(found["figures"], [rows[0], *rows], strict=True):
        power_mw = [sum(cell["power_mw"]) for cell in row["allocation"].values()]
        assert figure["printed"]["rates_kbps"] == row["rates_kbps"]
        assert figure["printed"]["power_mw"] == pytest.approx(power_mw)
        sign = -1 if figure["problem"]["objective"] == "penalty" else 1
        assert sign * figure["grid_value"] <= sign * figure["grid_optimum"] + 1e-12
    assert np.allclose(found["figures"][3]["printed"]["alpha"], [0.3532, 0.6994], atol=1e-4)

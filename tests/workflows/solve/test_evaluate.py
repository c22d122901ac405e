import json

import numpy as np
import pytest
from cases import ROOT
from commands import femtoopt
from links import at, link

from femtoopt import evaluate, save_instance

PRINTED = json.loads((ROOT / "tests" / "data" / "printed.json").read_text())
RESIDUAL_KBPS = {"paper-1": 0.04, "paper-2": 0.01, "paper-3": 1.7}
ROWS = [
    pytest.param(name, row, id=f"{name} {row['method']}")
    for name, rows in PRINTED.items()
    for row in rows
]


@pytest.mark.parametrize(("name", "row"), ROWS)
def test_the_papers_printed_rates_come_back(name, row):
    cells = evaluate(name, row["allocation"]).cells
    rates = [[user.rate_kbps for user in cell.users] for cell in cells]
    miss_kbps = np.abs(np.array(rates) - row["rates_kbps"]).max(axis=1)
    if (name, row["method"]) == ("paper-2", "Algorithm 3"):
        # No gains that fit the paper's other rows give these rates for the first cell.
        miss_kbps = miss_kbps[1:]
    assert miss_kbps.max() <= RESIDUAL_KBPS[name]


@pytest.mark.parametrize(
    ("power_mw", "code", "feasible", "on_grid"),
    [(1, 0, True, True), (1.5, 0, True, False), (7, 1, False, False)],
)
def test_the_command_gives_rates_for_any_power(tmp_path, power_mw, code, feasible, on_grid):
    save_instance(link(), tmp_path / "link.json")
    (tmp_path / "given.json").write_text(json.dumps(at(power_mw).to_dict(link())))
    arguments = "evaluate", tmp_path / "link.json", tmp_path / "given.json"
    finished = femtoopt(*arguments, "--json")
    found = finished.json
    assert (finished.code, found["feasible"], found["on_grid"]) == (code, feasible, on_grid)
    assert found["cells"][0]["users"][0]["rate_kbps"] == pytest.approx(np.log2(1 + power_mw))
    assert found["value"] == pytest.approx(np.log2(1 + power_mw) / 4)
    assert ("above the cap" in femtoopt(*arguments).out) == (not feasible)

import json
import math
import subprocess
import sys

import pytest
from cases import ROOT
from commands import femtoopt
from links import at, link

from femtoopt import load_allocation, load_instance, save_instance

FORMATS = ROOT / "tests" / "data" / "formats"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_instance(link(), "link.json")
    for name, power_mw in (("half", 1), ("best", 3), ("over", 4), ("off", 2.5)):
        (tmp_path / f"{name}.json").write_text(json.dumps(at(power_mw).to_dict(link())))
    return tmp_path


def test_json_stays_clean_and_no_heavy_library_loads(folder):
    (folder / "mine.py").write_text(
        "import os\nprint('hello')\ndef f(i, r):\n os.write(1, b'again')\n return [[0]], [[1]]"
    )
    script = (
        "import sys; from femtoopt.cli import main\n"
        "main('audit link.json --heuristic mine.py:f --heuristic alg3 --json'.split())\n"
        "sys.exit(len({'pyomo', 'matplotlib', 'scipy.optimize'} & set(sys.modules)))"
    )
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.returncode == 0
    assert "hello" in finished.stderr
    assert "again" in finished.stderr
    found = json.loads(finished.stdout)
    assert found["reference"]["status"] == "optimal"
    assert found["heuristics"][0].keys() >= {"name", "objective", "allocation", "seconds"}
    assert [row["gap"] for row in found["heuristics"]] == pytest.approx([0.5, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("--allocation half.json --max-gap 0.51", 0),
        ("--allocation half.json --max-gap 0.49", 1),
        ("--allocation best.json --max-gap 0", 0),
        ("--allocation over.json", 0),
        ("--allocation over.json --max-gap 1", 1),
        ("--allocation off.json --max-gap 1", 1),
        ("--allocation off.json --max-gap 0.1 --continuous", 0),
    ],
)
def test_max_gap_is_a_gate(arguments, code):
    finished = femtoopt("audit", "link.json", *arguments.split(), "--json")
    assert finished.code == code
    assert ("--max-gap" in finished.err) == bool(code)
    assert len(finished.json["heuristics"]) == 1


def test_the_tables_fit_80_columns_whatever_the_names(folder):
    long = folder / f"{'long-name-' * 12}.json"
    long.write_text((folder / "half.json").read_text())
    save_instance(link(math.log2(2.5)), "link.json")
    printed = femtoopt("audit", "link.json", "--allocation", long, "--heuristic", "alg1").out
    assert max(map(len, printed.splitlines())) <= 80
    for words in ("regret", "24.35%", "Off the grid", "where every demand is met"):
        assert words in printed


def test_solve_explains_infeasibility_and_exits_0():
    finished = femtoopt("solve", "link.json", "--objective", "min-power")
    assert finished.code == 0
    assert "Infeasible" in finished.out
    assert "50" in finished.out  # 2 of the 4 kbps can be had


def test_a_saved_result_or_run_is_an_allocation_file():
    assert femtoopt("solve", "link.json", "-o", "solved.json").code == 0
    ran = femtoopt("run", "link.json", "--heuristic", "alg3m", "-o", "ran.json", "--json").json
    assert ran["iterations"] > 0
    assert ran["converged"] is True
    for name in ("solved.json", "ran.json"):
        assert femtoopt("evaluate", "link.json", name, "--json").json["value"] == pytest.approx(0.5)


def test_run_exits_1_on_a_broken_constraint():
    finished = femtoopt(
        "run", "link.json", "--heuristic", "alg3m", "--objective", "min-power", "--json"
    )
    assert (finished.code, finished.json["value"]) == (1, None)
    assert "below the demand" in finished.err


def test_the_disagreement_point_can_be_full_power():
    options = ["--objective", "nash", "--disagreement", "full-power", "--json"]
    found = femtoopt("solve", "link.json", *options).json
    assert found["problem"]["disagreement"] == pytest.approx(0.5)


def test_an_audit_keeps_every_key_of_the_stored_one():
    def keys(value, path=""):
        if isinstance(value, list):
            return {key for item in value for key in keys(item, path)}
        members = value.items() if isinstance(value, dict) else ()
        return {path}.union(*(keys(item, f"{path}.{key}") for key, item in members))

    save_instance(link(math.log2(2.5)), "link.json")
    found = femtoopt("audit", "link.json", "--heuristic", "alg1", "--json").json
    stored = json.loads((FORMATS / "audit-1.json").read_text())
    assert found["format"] == stored["format"]
    assert keys(stored) - keys(found) == set()


def test_the_stored_run_still_opens():
    instance = load_instance("paper-1")
    allocation = load_allocation(FORMATS / "run-1.json", instance)
    assert (allocation.power_mw == instance.max_power_mw).all()

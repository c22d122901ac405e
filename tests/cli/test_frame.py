import os
import subprocess
import sys
from importlib.metadata import version

import pytest
from commands import femtoopt
from links import link

from femtoopt import save_instance
from femtoopt.cli import progress
from femtoopt.cli.app import COMMANDS, command_name
from femtoopt.runtime.control import Interrupted, Progress
from femtoopt.workflows.solve import solve

HOSTILE = "[red]\x1b[31m\u202e<b>"


def test_help_loads_no_heavy_library():
    heavy = "{'pyomo', 'numba', 'matplotlib', 'scipy'} & set(sys.modules)"
    script = f"import sys; from femtoopt.cli import main; main(['--help']); print({heavy})"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "audit" in printed
    assert printed.endswith("set()\n")


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command):
    finished = femtoopt(command_name(command), "--help")
    assert finished.code == 0
    assert "--json" in finished.out


def test_version():
    assert femtoopt("--version") == (0, f"femtoopt {version('femtoopt')}\n", "")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve paper-9", "paper-9"),
        ("solve paper-1 --objective sum-alfa", "did you mean 'sum-alpha'"),
        ("solve paper-1 --voice loud", "'loud'"),
        ("solve paper-1 --objective penalty --rho nan", "rho is nan"),
        ("solve paper-1 --objective nash --disagreement a", "--disagreement is 'a'"),
        ("solve paper-1 --objective nash --disagreement 0,0,0", "has 3 values"),
        ("solve paper-1 --levels 1", "levels is 1"),
        ("solve paper-1 --time-limit -1", "time limit is -1"),
        ("solve paper-1 --time-limit soon", "'soon'"),
        ("solve paper-1 -o no/such/folder.json", "no folder"),
        ("evaluate paper-1 absent.json", "absent.json"),
        ("run paper-1 --heuristic alg3 --option speed=1", "'speed'"),
        ("run paper-1 --heuristic alg3 --option speed", "KEY=VALUE"),
        ("run paper-1 --heuristic alg1 --levels 200", "alg1 cannot take 'paper-1'"),
        ("audit paper-1 --heuristic alg1,alg3", "one name for each --heuristic"),
        ("front paper-1 --continuous", "--levels"),
        ("audit paper-1 --max-gap 5", "0.05 for 5%"),
        ("audit paper-1 --report page.docx", ".html, .pdf or .tex"),
        ("audit paper-1 --report no/such/folder.html", "no folder"),
    ],
)
def test_bad_input_exits_2_with_a_message(arguments, words):
    finished = femtoopt(*arguments.split(), "--json")
    assert (finished.code, finished.out) == (2, "")
    assert words in finished.err
    assert "Traceback" not in finished.err


@pytest.mark.parametrize(
    "arguments",
    [
        "solve mine -o ./mine",
        "solve mine --certificate alias",
        "solve paper-1 -o new --certificate new",
        "audit paper-1 --allocation mine -o mine",
        "audit paper-1 --heuristic mine:f --certificate mine",
        "study paper-1 mine -o mine",
        "import mine -o mine",
    ],
)
def test_an_output_replaces_no_input_and_no_other_output(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    save_instance(link(), "mine")
    (tmp_path / "alias").symlink_to("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    finished = femtoopt(*arguments.split())
    assert finished.code == 2
    assert "allowed: another path" in finished.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_result_may_replace_its_start(tmp_path):
    best = tmp_path / "best.json"
    assert femtoopt("run", "paper-1", "--heuristic", "full-power", "-o", best).code == 0
    finished = femtoopt("solve", "paper-1", "--start", best, "-o", best, "--json")
    assert finished.json["status"] == "optimal"
    assert best.read_text() == finished.out


@pytest.mark.parametrize(
    "command", ["audit --heuristic full-power --gaps-only", "front", "bargain"]
)
def test_the_output_file_holds_the_json(tmp_path, command):
    save_instance(link(), tmp_path / "link.json")
    saved = tmp_path / "saved.json"
    finished = femtoopt(*command.split(), tmp_path / "link.json", "-o", saved, "--json")
    assert saved.read_text() == finished.out


@pytest.mark.parametrize("name", ["gains.csv", "gains.MAT"])
def test_gains_in_place_of_an_instance_point_to_import(tmp_path, name):
    (tmp_path / name).write_bytes(b"point,\x9c")
    finished = femtoopt("solve", tmp_path / name)
    assert finished.code == 2
    assert "femtoopt import" in finished.err


@pytest.mark.parametrize(
    ("demand_kbps", "arguments", "words"),
    [
        (1, "solve --objective min-power", "Minimise the total power in mW on a grid"),
        (1, "solve --objective max-min", "Maximise the least alpha on a grid"),
        (0, "solve", "No user has a demand"),
        (4, "bargain --disagreement 0.9", "No single allocation meets the constraints"),
    ],
)
def test_the_question_is_put_in_words(tmp_path, demand_kbps, arguments, words):
    save_instance(link(demand_kbps), tmp_path / "link.json")
    assert words in " ".join(femtoopt(*arguments.split(), tmp_path / "link.json").out.split())


def test_an_option_without_effect_is_named():
    finished = femtoopt("run", "paper-1", "--heuristic", "full-power", "--rho", "3", "--json")
    assert "--rho belongs to --objective penalty" in finished.err
    assert finished.json["objective"] == "sum-alpha"


@pytest.mark.parametrize("command", [["solve"], ["run", "--heuristic", "full-power"]])
def test_names_stay_text(tmp_path, command):
    instance = link(name=HOSTILE, description=HOSTILE, cell_names=[HOSTILE], user_names=[["[/]"]])
    save_instance(instance, tmp_path / "link.json")
    printed = femtoopt(*command, tmp_path / "link.json").out
    assert "\x1b" not in printed
    assert "\u202e" not in printed
    assert printed.count(r"[red]\x1b[31m\u202e<b>") == 4
    assert printed.count("[/]") == 2


def test_a_closed_pipe_costs_no_file_and_gives_no_traceback(tmp_path):
    read_end, write_end = os.pipe()
    os.close(read_end)
    command = ["-m", "femtoopt", "run", "paper-1", "--heuristic", "full-power", "-o", "run.json"]
    finished = subprocess.run(
        [sys.executable, *command], cwd=tmp_path, stdout=write_end, stderr=subprocess.PIPE
    )
    os.close(write_end)
    assert (finished.returncode, finished.stderr) == (0, b"")
    assert femtoopt("evaluate", "paper-1", tmp_path / "run.json").code == 0


def test_ctrl_c_prints_and_saves_the_partial_result(tmp_path, monkeypatch):
    partial = solve.solve(link())

    def interrupted(*arguments, **options):
        raise Interrupted(partial)

    monkeypatch.setattr(solve, "solve", interrupted)
    finished = femtoopt("solve", "paper-1", "--json", "-o", tmp_path / "result.json")
    assert (finished.code, finished.json["value"]) == (130, pytest.approx(0.5))
    assert (tmp_path / "result.json").read_text() == finished.out


def test_a_fault_of_ours_is_not_taken_for_a_failed_check(monkeypatch):
    monkeypatch.setattr(solve, "solve", lambda *arguments, **options: 1 / 0)
    finished = femtoopt("solve", "paper-1")
    assert finished.code == 70
    assert "ZeroDivisionError" in finished.err


def test_progress_in_a_log_is_occasional(monkeypatch):
    lines, clock = [], iter(range(101))
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with progress.showing_progress(lines.append) as report:
        for _ in range(100):
            report(Progress("search", 1.5, 2.0))
    monkeypatch.undo()
    assert lines == [f"[{s} s] search, value 1.5, bound 2" for s in (2, 4, 8, 16, 32, 62, 92)]

import os
import subprocess
import sys
from importlib.metadata import version

import pytest
from commands import femtoopt
from links import link

from femtoopt import save_instance
from femtoopt.cli import progress
from femtoopt.cli.app import COMMANDS
from femtoopt.network.control import Interrupted, Progress
from femtoopt.workflows import solve

HOSTILE = "[red]\x1b[31m\u202e<b>"


def test_help_loads_no_heavy_library():
    heavy = "{'pyomo', 'numba', 'matplotlib', 'scipy'} & set(sys.modules)"
    script = f"import sys; from femtoopt.cli import main; main(['--help']); print({heavy})"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "audit" in printed
    assert printed.endswith("set()\n")


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command):
    finished = femtoopt(command.rstrip("_"), "--help")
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

import csv
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np
import oracle
import pytest
from cases import ROOT
from commands import femtoopt
from scipy import stats
from studies import RANDOM_HEURISTIC, loopback_cluster, read_rows, started, wait_for_cases

from femtoopt import InputError, Interrupted, Problem, generate, save_instance, study
from femtoopt.files.journal import open_journal

NETWORKS = [generate(seed=seed, subchannels=2, levels=3).instance for seed in range(6)]
HEURISTICS = ["full-power", "mine.py:draw"]
COMMAND = ["study", "set", "--heuristic", "full-power", "--heuristic", "mine.py:draw", "-o"]

# Holds each run of the later instances while the file `gate` exists, so a test can act midway.
GATED = f"""{RANDOM_HEURISTIC}
import os, time
plain = draw
def draw(instance, rng):
    while instance.name > "paper-s2" and os.path.exists(%r):
        time.sleep(0.02)
    return plain(instance, rng)
"""
OLDER = "import sys; sys.modules['femtoopt.workflows.study.cases'] = sys"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(GATED % str(tmp_path / "gate"))
    Path("set").mkdir()
    for network in NETWORKS:
        save_instance(network, f"set/{network.name}.json")


def here(instances="set", problem="sum-alpha", **options):
    usual = {"output": "a.csv", "heuristics": HEURISTICS, "workers": 1}
    return study(instances, problem, **usual | options)


def test_rows_and_summary_against_the_brute_force():
    found, rows = here(), read_rows("a.csv")
    assert [(row["instance"], row["heuristic"], row["seed"]) for row in rows] == [
        (network.name, name, seed) for network in NETWORKS for name in HEURISTICS for seed in "012"
    ]
    optima = np.array([oracle.optimum(network, Problem()) for network in NETWORKS])
    values = np.array([float(row["value"]) for row in rows]).reshape(6, 2, 3)
    gaps = 1 - values / optima[:, None, None]
    np.testing.assert_allclose([float(row["gap"]) for row in rows], gaps.ravel(), atol=1e-6)
    for summary, own in zip(found.heuristics, gaps.swapaxes(0, 1), strict=True):
        means = own.mean(axis=1)
        interval = np.clip(stats.t.interval(0.95, 5, fmean(means), stats.sem(means)), 0, 1)
        expected = (fmean(means), *interval, own.max(), (own < 1e-6).mean())
        figures = (summary.mean_gap, *summary.interval, summary.worst_gap, summary.optimal_share)
        assert figures == pytest.approx(expected, abs=1e-6)
    assert found.heuristics[0].worst_instance == NETWORKS[gaps[:, 0, 0].argmax()].name
    assert found.references == {"optimal": 6}


def test_failures_and_instances_without_an_optimum_get_rows():
    idle = replace(NETWORKS[1], rate_kbps=0)
    hopeless = replace(NETWORKS[2], voice=[True, False], rate_kbps=1e6)
    heuristics = {"raises": lambda *_: 1 / 0, "hangs": lambda *_: __import__("time").sleep(60)}
    found = here(
        [NETWORKS[0], idle, hopeless], "max-min", heuristics=heuristics, heuristic_time_limit=0.3
    )
    assert found.references == {"optimal": 1, "refused": 1, "infeasible": 1}
    raises, hangs = found.heuristics
    assert raises.failures == {"failed": 3, "refused": 3}
    assert hangs.failures == {"timeout": 1, "skipped": 2, "refused": 3}
    assert (raises.mean_gap, raises.optimal_share) == (None, 0)
    assert "ZeroDivisionError" in raises.first_failure


def test_names_stay_text_in_the_csv():
    here([replace(NETWORKS[0], name='=1+1;@x,"\x1b\n')], heuristics={"-h": "full-power"}, seeds=1)
    with Path("a.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["instance"], row["heuristic"]) == ("'=1+1;'@x,\"\\x1b\\n", "'-h")


def test_ctrl_c_and_a_torn_journal_resume_to_the_same_rows():
    def interrupt(progress):
        if progress.total and progress.done == 3:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stop:
        here(progress=interrupt)
    assert (stop.value.partial.finished, Path("a.csv").exists()) == (3, False)
    journal = Path("a.csv.journal")
    journal.write_bytes(journal.read_bytes()[:-50])
    assert here().resumed == 2
    assert here().resumed == 6
    here(output="b.csv")
    assert read_rows("a.csv") == read_rows("b.csv")


def test_changed_inputs_are_noticed():
    here()
    save_instance(replace(NETWORKS[0], rate_kbps=1), "set/paper-s0.json")
    found = here()
    assert (found.resumed, len(found.notes), read_rows("a.csv")[0]["value"]) == (5, 1, "2.0")
    with pytest.raises(InputError, match=r"seeds was 3 and is now 2; give --restart"):
        here(seeds=2)
    with pytest.raises(InputError, match='objective was "sum-alpha" and is now "nash"'):
        here(problem="nash")
    Path("mine.py").write_text(RANDOM_HEURISTIC)
    with pytest.raises(InputError, match=r"the code of mine\.py:draw was"):
        here()
    assert here(restart=True).resumed == 0


def test_a_killed_study_resumes_to_the_same_rows():
    here()
    Path("gate").touch()
    with started("femtoopt", *COMMAND, "b.csv", "--workers", 2) as process:
        wait_for_cases("b.csv", 3, process)
        assert "another study is running" in femtoopt(*COMMAND, "b.csv").err
    Path("gate").unlink()
    assert femtoopt(*COMMAND, "b.csv", "--workers", 1, "--json").json["resumed"] == 3
    assert read_rows("b.csv") == read_rows("a.csv")


def test_an_unguarded_script_survives_a_case_that_kills_its_workers():
    killer = "import os\ndef draw(instance, rng):\n"
    killer += "    if instance.name == 'paper-s0': os.kill(os.getppid(), 9)"
    Path("mine.py").write_text(killer)
    call = "femtoopt.study('set', output='a.csv', heuristics='mine.py:draw', seeds=1, workers=2)"
    Path("script.py").write_text(f"import femtoopt\nprint({call}.references)")
    printed = subprocess.check_output([sys.executable, "script.py"], text=True)
    assert printed == "{'crashed': 1, 'optimal': 5}\n"


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_rows(tmp_path):
    pytest.importorskip("distributed")
    here()
    Path("gate").touch()
    Path("far").mkdir()
    with (
        loopback_cluster(tmp_path / "far") as (address, workers),
        started("femtoopt", *COMMAND, "b.csv", "--scheduler", address) as process,
    ):
        wait_for_cases("b.csv", 1, process)
        Path("mine.py").unlink()  # the workers must have it from the study
        workers[0].kill()
        Path("gate").unlink()
        assert process.wait(240) == 0
    assert read_rows("b.csv") == read_rows("a.csv")


@pytest.mark.parametrize(
    ("machine", "stand_in", "fault"),
    [
        ("scheduler", "raise ModuleNotFoundError('femtoopt')", "cannot import femtoopt"),
        ("worker", "raise ModuleNotFoundError('femtoopt')", "cannot import femtoopt"),
        ("worker", OLDER, "has another femtoopt"),
    ],
)
def test_a_dask_machine_without_this_femtoopt_is_named(tmp_path, machine, stand_in, fault):
    pytest.importorskip("distributed")
    (bare := tmp_path / "bare").mkdir()
    (bare / "femtoopt.py").write_text(stand_in)  # hides the real one from a process in that folder
    places = (bare, []) if machine == "scheduler" else (tmp_path, [bare])
    with loopback_cluster(*places) as (address, _):
        finished = femtoopt(*COMMAND, "b.csv", "--scheduler", address)
    assert finished.code == 2 and f"the {machine} tcp://127.0.0.1:" in finished.err
    assert fault in finished.err and "pip install" in finished.err


def test_a_malformed_address_is_refused():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="--scheduler is 'htp://here'"):
        here(scheduler="htp://here", workers=None)


def test_the_sample_of_the_journal_format():
    path = Path(shutil.copy(ROOT / "tests/data/formats/journal-1.jsonl", "a.journal"))
    with open_journal(path) as journal:
        assert journal.load() == {"seeds": 1}
        assert list(journal.offsets) == ["kept"]
        assert journal.rows("kept") == [{"gap": 0.25}]
    path.write_text(path.read_text().replace("journal/1", "journal/2"))
    with pytest.raises(InputError, match="femtoopt-journal/2"), open_journal(path) as journal:
        journal.load()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"instances": ["set", "mine.py"]}, r"mine\.py: not valid JSON"),
        ({"instances": "set/*.txt"}, "there are no instance files"),
        ({"output": "set/paper-s0.json"}, r"allowed: \.csv"),
        ({"workers": 0}, "workers is 0"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "allowed: one of them"),
        ({"time_limit": -1}, "the time limit is -1"),
        ({"problem": "sumrate"}, "did you mean 'sum-rate'"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, expected):
    with pytest.raises(InputError, match=expected):
        here(**options)
    assert not Path("a.csv.journal").exists()

"""What is given is honoured or named in a note, and no default overrides it."""

import json
from dataclasses import replace
from pathlib import Path

import cases
import numpy as np
import pytest
from commands import femtoopt

from femtoopt import Problem, audit, export, pyomo_model, run, save_instance, study
from femtoopt.heuristics.registry import HEURISTICS, heuristic_options
from femtoopt.network.objectives import OBJECTIVES, build_form
from femtoopt.workflows.unread import PROBLEM_FIELDS, fields_read

NEAR = {"name": "near", "gain": {"A": 255}}
CALLER = {"name": "caller", "rate_kbps": 1, "service": "voice", "gain": {"A": 3}}
NETWORK = {"format": "femtoopt-instance/1", "subchannels": 2, "bandwidth_hz": 1000, "noise_mw": 1}
OTHER_VALUES = {"voice": "soft", "rho": 0.01, "disagreement": 0.1, "offset": 0.5}
OTHER_VALUES |= {"demands": "required", "circuit_mw": 3.0, "amplifier_factor": 2.0}
TINY = cases.tiny(12, shape=(2, (2, 2), 3))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cell = {"name": "A", "max_power_mw": 1, "users": [NEAR, CALLER]}
    Path("caller.json").write_text(json.dumps(NETWORK | {"name": "two-users", "cells": [cell]}))
    Path("mine.py").write_text("def f(i, rng, problem):\n    return [[0], [1]], i.max_power_mw")
    Path("plain.json").write_text('{"A": {"user": ["near", "near"], "power_mw": [1, 1]}}')
    save_instance(TINY, "tiny.json")


def notes(line):
    finished = femtoopt(*line.split())
    assert finished.code == 0, finished.err
    return [text for text in finished.err.splitlines() if text.startswith("note: ")]


@pytest.mark.parametrize(
    ("line", "unread"),
    [
        ("solve caller.json --objective sum-rate", "--voice required"),
        ("solve caller.json --objective min-power", "--voice soft"),
        ("solve caller.json", "--rho 15"),
        ("solve caller.json", "--disagreement full-power"),
        ("solve caller.json --continuous", "--levels 3"),
        ("solve caller.json --method enumerate", "--threads 2"),
        ("solve caller.json --objective min-power", "--start plain.json"),
        ("solve caller.json --levels 2", "--levels 3"),
        ("evaluate caller.json plain.json --objective penalty", "--offset 1"),
        ("run caller.json --heuristic alg1", "--rho 0.1"),
        ("run caller.json --heuristic full-power", "--seed 3"),
        ("run caller.json --heuristic alg1 --option epsilon=0.1", "--option epsilon=0.2"),
        ("audit caller.json --gaps-only --heuristic full-power", "--rho 0.1"),
        ("audit caller.json --gaps-only --allocation plain.json", "--seeds 2"),
        ("study caller.json --restart -o s.csv --heuristic full-power", "--rho 0.1"),
        ("hunt --heuristic full-power --trials 1 --size k1-n1-m1 -o h", "--rho 0.1"),
        ("export caller.json -o m.lp", "--time-limit 5"),
        ("export caller.json -o m.lp", "--rho 5"),
        ("front tiny.json", "--objective nash"),
        ("front tiny.json", "--seed 1"),
        ("bargain tiny.json", "--rho 1"),
        ("equilibria caller.json", "--rho 1"),
        ("equilibria caller.json", "--listed 1"),
        ("regret caller.json plain.json", "--rho 1"),
        ("generate paper -o g.json", "--floors 1"),
        ("generate dual-stripe --cells 2 -o g.json", "--activation 0.9"),
        ("fixtures -o f --size k1-n2-m1 --kind random --objective sum-rate", "--offset 1"),
        ("fixtures -o f --size k1-n2-m1 --kind random --objective sum-rate", "--kind infeasible"),
    ],
)
def test_an_option_that_is_not_read_gets_one_note(line, unread):
    assert notes(line) == []
    (note,) = notes(f"{line} {unread}")
    assert note.startswith(f"note: {unread.split()[0]} ")


@pytest.mark.parametrize(
    "line",
    [
        "run caller.json --voice zero --heuristic alg2a",
        "run caller.json --voice zero --heuristic regret-matching --option game=penalty",
        "audit caller.json --gaps-only --heuristic alg2a --heuristic full-power",
        "study caller.json -o s.csv --heuristic alg2a",
        "hunt --heuristic alg2a --trials 1 --size k1-n1-m1 -o h",
        "regret caller.json plain.json --game penalty",
    ],
)
def test_rho_gets_no_note_where_it_is_read(line):
    assert notes(f"{line} --rho 0.1") == []


def test_rho_changes_algorithm_2a_on_the_first_example():
    finished = femtoopt("run", "paper-1", "--heuristic", "alg2a", "--rho", 0.1, "--json")
    assert (finished.json["value"], "note:" in finished.err) == (0, False)


def test_no_note_says_that_a_users_heuristic_ignores_something():
    (note,) = notes("run caller.json --heuristic mine.py:f --rho 0.1")
    assert "no effect" not in note and "`problem`" in note


def test_every_field_of_a_problem_is_tried_below():
    assert {*OTHER_VALUES, "objective", "levels", "continuous"} == set(PROBLEM_FIELDS)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_fields_listed_for_an_objective_are_those_that_change_its_form(objective):
    problem = Problem(objective, circuit_mw=1)
    usual = build_form(TINY, problem)
    for field, value in OTHER_VALUES.items():
        form = build_form(TINY, replace(problem, **{field: value}))
        assert all(map(np.array_equal, form, usual)) == (field not in fields_read(objective))


@pytest.mark.parametrize("name", HEURISTICS)
def test_a_heuristic_does_not_change_with_a_field_that_is_not_listed_for_it(name):
    options = {"max_iterations": 50} if "max_iterations" in heuristic_options(name) else {}
    usual, read = Problem("sum-rate"), fields_read("sum-rate", [(name, options)])
    other = replace(usual, **{key: OTHER_VALUES[key] for key in OTHER_VALUES.keys() - read})
    assert (
        run(TINY, name, other, options=options).run == run(TINY, name, usual, options=options).run
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: run(TINY, "full-power", problem),
        lambda problem: audit(TINY, problem, heuristics="full-power", side_references=False),
        lambda problem: study([TINY], problem, output="s.csv", heuristics="full-power"),
        lambda problem: export(TINY, "m.lp", problem),
        lambda problem: pyomo_model(TINY, problem),
    ],
)
def test_python_functions_give_the_note_once(call, caplog):
    call(Problem("sum-rate", voice="soft"))
    assert [message.split()[0] for message in caplog.messages] == ["--voice"]


def test_a_stored_problem_goes_before_the_defaults():
    # A third of the cap gives the caller log2(1 + 1) = 1 kbps.
    notes("solve caller.json --objective penalty --rho 0.1 -o cheap.json")
    notes("solve caller.json --objective min-power -o least.json")
    for arguments, objective, value in [
        ("cheap.json", "penalty", 0.1),
        ("cheap.json --rho 2", "penalty", 2),
        ("least.json", "min-power", 1 / 3),
        ("least.json --objective sum-rate", "sum-rate", 1),
    ]:
        found = femtoopt("evaluate", "caller.json", *arguments.split(), "--json").json
        assert (found["objective"], found["value"]) == (objective, pytest.approx(value))
    (note,) = notes("solve caller.json --start least.json -o least.json")
    assert "least.json: --objective min-power" in note
    assert json.loads(Path("least.json").read_text())["value"] == pytest.approx(1 / 3)
    both = "audit caller.json --gaps-only --allocation least.json --allocation cheap.json"
    assert "The files differ in --objective" in notes(both)[0]


def test_stored_levels_and_a_stored_disagreement_point_are_kept():
    notes("solve tiny.json --objective nash --disagreement 0,0.1 --offset 1 --levels 5 -o r.json")
    stored = json.loads(Path("r.json").read_text())
    found = femtoopt("audit", "tiny.json", "--gaps-only", "--allocation", "r.json", "--json").json
    assert found["reference"]["problem"] == stored["problem"]
    assert found["heuristics"][0]["gap"] < 1e-6
    assert "--levels 5" in notes("regret tiny.json r.json")[0]
    assert "--levels 5" in notes("front tiny.json --allocation r.json")[0]


def test_a_default_limit_gives_way_to_what_is_given():
    assert run("caller.json", "alg2a", options={"patience": 3100}).iterations > 3100
    limited = {"patience": 3100, "max_iterations": 10}
    assert run("caller.json", "alg2a", options=limited).iterations == 10
    line = "audit caller.json --gaps-only --heuristic full-power --heuristic-time-limit 100"
    assert "--time-limit is 160" in notes(line)[0]
    assert notes(f"{line} --time-limit 60") == []


def test_an_audit_says_when_its_time_limit_overrides_a_heuristics_own():
    def slow(instance, rng):
        __import__("time").sleep(60)

    limits = {"time_limit": 0.5, "heuristic_time_limit": 30, "side_references": False}
    assert "stopped slow before" in audit("caller.json", heuristics=slow, **limits).notes[0]

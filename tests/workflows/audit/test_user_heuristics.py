import functools
import math
import multiprocessing
import os
import signal
import sys
import threading
import time

import numpy as np
import pytest
from links import at, link

from femtoopt import InputError, Problem, run
from femtoopt.runtime.control import Control
from femtoopt.workflows.audit.attempts import attempt
from femtoopt.workflows.audit.specs import given_allocation, heuristic_spec, specs

SOURCE = """\
import os, random, sys, time
import numpy as np

calls = []

def good(instance, rng):
    calls.append(1)
    print("noise")
    os.write(1, b"more noise")
    return [[0]], [[float(len(calls))]]

def unseeded(instance, rng):
    return [[0]], [[random.random() + np.random.random()]]

def raises(instance, rng):
    return 1 / 0

def reads(instance, rng):
    return input()

def exits(instance, rng):
    sys.exit(3)

def dies(instance, rng):
    os._exit(3)

def hangs(instance, rng):
    while True:
        pass
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return tmp_path / "mine.py"


@pytest.mark.parametrize(
    "returned",
    [at(1), (np.array([[0]]), np.array([[1.0]])), {"FC1": {"user": ["u1"], "power_mw": [1]}}],
    ids=["allocation", "pair", "mapping"],
)
def test_each_form_of_answer_is_scored(returned):
    made = run(link(), lambda instance, rng: returned)
    assert (made.status, made.allocation) == ("ok", at(1))
    assert made.value == pytest.approx(0.25)


def test_the_generator_is_seeded_and_the_problem_is_given_on_request():
    def draw(instance, rng, problem):
        return at(rng.random() + problem.rho)

    made = run(link(), draw, Problem("penalty", rho=2), seed=7)
    assert made.allocation == at(np.random.default_rng(7).random() + 2)


@pytest.mark.parametrize(
    ("function", "status", "words"),
    [
        (lambda instance, rng: 1 / 0, "failed", "ZeroDivisionError"),
        (lambda instance, rng: sys.exit(3), "failed", "SystemExit: 3"),
        (lambda instance: None, "failed", "function(instance, rng)"),
        (lambda instance, rng: None, "invalid", "it is null"),
        (lambda instance, rng: "a.json", "invalid", "allowed: an Allocation"),
        (lambda instance, rng: ([[0]], [[math.nan]]), "invalid", "is nan"),
        (lambda instance, rng: ([[0]], [[-1e-18]]), "invalid", "is -1e-18"),
        (lambda instance, rng: ([[1]], [[1]]), "invalid", "user[0, 0] is 1"),
        (lambda instance, rng: ([[0, 0]], [[1, 1]]), "invalid", "[subchannel, cell] = (1, 1)"),
        (lambda instance, rng: at(4), "infeasible", "above the cap"),
        (lambda instance, rng: time.sleep(5), "timeout", "time limit"),
    ],
)
@pytest.mark.parametrize("copied", [True, False])
def test_a_callable_that_goes_wrong_says_how(copied, function, status, words):
    if not copied:
        function = functools.partial(function)
        function.lock = threading.Lock()
    made = run(link(), function, time_limit=0.2 if status == "timeout" else 30)
    assert (made.status, made.value) == (status, None)
    assert words in made.message


@pytest.mark.skipif(sys.platform != "linux", reason="the signal and its name are Linux's")
def test_a_callable_that_kills_its_process_spares_ours():
    made = run(link(), lambda instance, rng: os.kill(os.getpid(), signal.SIGKILL))
    assert (made.status, made.message) == ("failed", "crashed its process (Killed)")


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("raises", "failed", "ZeroDivisionError: division by zero (mine.py, line 16)"),
        ("reads", "failed", "EOFError"),
        ("exits", "failed", "SystemExit: 3"),
        ("dies", "failed", "exit code 3"),
        ("hangs", "timeout", "time limit"),
    ],
)
def test_a_file_that_goes_wrong_says_how_and_the_next_run_works(file, name, status, words):
    made = run(link(), f"{file}:{name}", time_limit=0.2 if name == "hangs" else 30)
    assert (made.name, made.status) == (f"mine.py:{name}", status)
    assert words in made.message
    assert run(link(), f"{file}:good").allocation == at(1)


def test_no_run_of_a_file_depends_on_an_earlier_one(file):
    assert [run(link(), f"{file}:good").allocation for _ in range(2)] == [at(1), at(1)]
    first, second, third = (run(link(), f"{file}:unseeded", seed=s).value for s in (1, 2, 1))
    assert first == third != second


def test_files_and_callables_take_turns(file):
    turns = [f"{file}:good", lambda instance, rng: at(1)] * 2
    assert [run(link(), heuristic).allocation for heuristic in turns] == [at(1)] * 4


def test_a_file_sees_its_neighbours_as_they_are_now(tmp_path):
    (tmp_path / "mine.py").write_text("from models import P\nf = lambda i, r: ([[0]], [[P]])")
    for power_mw in (1, 2.0):
        (tmp_path / "models.py").write_text(f"P = {power_mw}")
        assert run(link(), f"{tmp_path}/mine.py:f").allocation == at(power_mw)


def test_a_file_runs_from_its_text_in_a_pools_worker(file):
    shipped = heuristic_spec(f"{file}:good")
    file.unlink()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        made = pool.apply(functools.partial(run, link(), shipped))
    assert made.allocation == at(1)


def test_ctrl_c_ends_the_wait(file):
    control = Control.start(30, progress=None)
    control.interrupt.set()
    assert (
        attempt(heuristic_spec(f"{file}:hangs"), link(), Problem(), 0, control).status
        == "interrupted"
    )


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("alg33", "did you mean 'alg3'"),
        ("absent.py:f", "absent.py: cannot read"),
        ("{file}:god", "did you mean 'good'"),
        ("{file}", "mine.py:good"),
        ("{file}.broken:f", "not valid Python"),
    ],
)
def test_a_heuristic_that_cannot_be_found_is_bad_input(file, source, words):
    file.with_name("mine.py.broken").write_text("def f(:")
    with pytest.raises(InputError, match=words):
        heuristic_spec(source.format(file=file))


def test_names_are_kept_apart():
    assert [c.name for c in specs(["alg3", "alg3", at])] == ["alg3", "alg3 (2)", "at"]
    assert [c.name for c in specs({"ours": "alg3"})] == ["ours"]


def test_a_digest_follows_the_code_and_what_it_captures(file):
    def fixed(power_mw):
        return lambda instance, rng: at(power_mw)

    assert (
        heuristic_spec(fixed(1)).digest
        == heuristic_spec(fixed(1)).digest
        != heuristic_spec(fixed(2)).digest
    )
    before = heuristic_spec(f"{file}:good").digest
    file.write_text(SOURCE + "# changed")
    assert heuristic_spec(f"{file}:good").digest != before


def test_a_given_allocation_with_a_bad_power_is_a_row_and_one_with_a_bad_name_an_error():
    given = given_allocation({"FC1": {"user": ["u1"], "power_mw": [math.nan]}}, link())
    assert given.ending.status == "invalid"
    with pytest.raises(InputError, match="unknown user 'u9'"):
        given_allocation({"FC1": {"user": ["u9"], "power_mw": [1]}}, link())

"""Callables as a notebook defines them: copied to a worker, seeded there, and ended on time."""

import os
import random
import subprocess
import sys
import textwrap
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from links import at, link
from numpy.random import rand
from studies import read_rows

from femtoopt import run, study
from femtoopt.network.objectives import OBJECTIVES, sum_alpha
from femtoopt.workflows import compiling
from femtoopt.workflows.study import local

LINKS = [replace(link(), name=name) for name in "abcd"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def powers_mw(output="a.csv"):
    return [float(row["power_mw"]) for row in read_rows(output)]


@pytest.mark.parametrize("held", [None, threading.Lock()], ids=["copied", "in this process"])
def test_the_global_generators_are_seeded_and_ours_are_left_alone(held, caplog):
    def draw(instance, rng, held=held):
        return at(np.random.random() + rand() + random.random())

    first, second = np.random.RandomState(0).random(2)
    np.random.seed(5)
    expected = at(first + second + random.Random(0).random())
    assert [run(link(), draw, seed=0).allocation for _ in range(2)] == [expected] * 2
    assert np.random.random() == np.random.RandomState(5).random()
    assert ("cannot pickle '_thread.lock'" in caplog.text) == bool(held)


def test_a_worker_is_kept_and_each_run_starts_from_the_sessions_state(monkeypatch):
    Path("counter.py").write_text("n = 0\ndef step():\n global n\n n += 1")
    monkeypatch.setitem(sys.modules, "counter", counter := __import__("counter"))
    counter.n = 1

    def count(instance, rng):
        counter.step()
        Path(f"{os.getpid()}.pid").touch()
        return at(counter.n)

    assert [run(link(), count).allocation for _ in range(2)] == [at(2)] * 2
    (mark,) = Path().glob("*.pid")
    assert int(mark.stem) != os.getpid() and counter.n == 1


def test_a_callable_that_cannot_be_loaded_says_what_to_do():
    class Policy:
        def __call__(self, instance, rng):
            return at(1)

        def __reduce__(self):
            return int, ("weights",)

    made = run(link(), Policy())
    assert made.status == "failed" and "'weights'" in made.message and "FILE.py" in made.message


def test_a_hang_is_killed_with_the_program_that_it_started():
    def hang(instance, rng):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        Path("pids").write_text(f"{os.getpid()} {child.pid}")
        time.sleep(60)

    def runs(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert run(link(), hang, time_limit=1).status == "timeout"
    deadline = time.monotonic() + 10
    while any(map(runs, Path("pids").read_text().split())):
        assert time.monotonic() < deadline


def test_an_unguarded_scripts_closure_runs_in_parallel_without_posix_calls():
    script = """
        import functools, os, pathlib, time
        import femtoopt
        for name in ("fork", "killpg", "setsid"):
            vars(os).pop(name, None)
        SCALE = 0.5
        @functools.cache
        def level(n):
            return SCALE * n
        def make(n):
            def meet(instance, rng):
                pathlib.Path(f"{os.getpid()}.pid").touch()
                while len(list(pathlib.Path().glob("*.pid"))) < 2:  # only a second worker ends this
                    time.sleep(0.01)
                return [[0]], [[level(n)]]
            return meet
        links = [
            femtoopt.Instance.from_arrays([[[[gain]]]], max_power_mw=3, noise_mw=1)
            for gain in (1, 2)
        ]
        femtoopt.study(links, "sum-rate", heuristics=make(2), output="a.csv", seeds=1, workers=2)
    """
    Path("script.py").write_text(textwrap.dedent(script))
    subprocess.run([sys.executable, "script.py"], check=True)
    assert powers_mw() == [1, 1]


def test_workers_get_the_sessions_objective_and_their_kernels_are_compiled_once(monkeypatch):
    prepared = []
    monkeypatch.setitem(OBJECTIVES, "mine", lambda *given: sum_alpha.define(*given))
    monkeypatch.setattr(local, "due", lambda *names: set(names) & set(compiling.KERNELS))
    monkeypatch.setattr(local, "prepare", lambda *names, for_workers: prepared.extend(names))
    study(LINKS, "mine", heuristics=lambda *_: at(1), output="a.csv", seeds=1, workers=2)
    assert [float(row["value"]) for row in read_rows("a.csv")] == pytest.approx([0.25] * 4)
    assert sorted(prepared) == ["annealing", "table"]


def test_a_trained_pytorch_policy_runs_seeded_and_retraining_is_noticed():
    torch = pytest.importorskip("torch")

    class Policy(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.power_mw = torch.nn.Parameter(torch.zeros(()))

        def forward(self, instance, rng):
            # A product this large uses the thread pool, which is what hangs in a fork.
            one = (torch.ones(400, 400) @ torch.ones(400, 400)).mean() / 400
            return [[0]], [[(one * self.power_mw + torch.rand(())).item()]]

    def train(target_mw):
        optimiser = torch.optim.SGD(policy.parameters(), lr=0.5)  # one step reaches the target
        optimiser.zero_grad()
        ((policy.power_mw - target_mw) ** 2).backward()
        optimiser.step()
        policy(None, None)

    def resumed():
        return study(LINKS, heuristics=policy, output="a.csv", seeds=1, workers=2).resumed

    policy = Policy()
    noise = torch.rand((), generator=torch.Generator().manual_seed(0)).item()
    train(1)
    assert run(link(), policy, time_limit=10).point.power_mw == pytest.approx(1 + noise)
    assert (resumed(), resumed(), powers_mw()) == (0, 4, pytest.approx([1 + noise] * 4))
    train(2)
    assert (resumed(), powers_mw()) == (0, pytest.approx([2 + noise] * 4))

"""A study resumes its own rows, and never those that other code or data made.

The network is one link with a gain of 3 over 1 kHz. At a power of p mW its rate is log2(1 + 3 p):
1 at level 1, and 2 at level 3. Each heuristic is changed from the one level to the other.
"""

import json
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from cases import ROOT
from commands import femtoopt
from studies import read_rows

from femtoopt import InputError, Instance, study

LINK = Instance.from_arrays(np.full((1, 1, 1, 1), 3), max_power_mw=1, noise_mw=1, bandwidth_hz=1000)
SEND = "def f(instance, rng):\n    return [[0]], [[%s / 3]]\n"

# The text before `f`, the level that `f` sends at, and a change that takes it from 1 to 3.
CALLABLES = {
    "global": ("K = 1", "K", "K = 3"),
    "nested global": (
        "K = {'a': [[[[[1]]]]]}",
        "K['a'][0][0][0][0][0]",
        "K['a'][0][0][0][0][0] = 3",
    ),
    "array": ("import numpy; K = numpy.ones(5000)", "K[2500]", "K[2500] = 3"),
    "helper": ("def g(): return 1", "g()", "def g(): return 3"),
    "helper's global": ("K = 1\ndef g(): return [K for _ in 'a'][0]", "g()", "K = 3"),
    "default": ("def g(k=1): return k", "g()", "g.__defaults__ = (3,)"),
    "closure": ("make = lambda k: lambda: k\ng = make(1)", "g()", "g = make(3)"),
    "partial": ("from functools import *\ng = partial(max, 1)", "g(0)", "g = partial(max, 3)"),
    "cached": ("import functools\nK = 1\ng = functools.cache(lambda: K)", "g()", "K = 3"),
    "state": (
        "class C:\n __slots__ = 'k'\n __repr__ = lambda _: 'C'\nc = C(); c.k = 1",
        "c.k",
        "c.k = 3",
    ),
    "base class": ("class B: k = 1\nclass C(B): g = property(lambda c: c.k)", "C().g", "B.k = 3"),
    "dataclass": (
        "import dataclasses\n@dataclasses.dataclass\nclass C: k: int\nc = C(1)",
        "c.k",
        "c.k = 3",
    ),
    "module": ("import helper", "helper.K", "helper.K = 3"),
    "late import": ("def g():\n import helper\n return helper.K", "g()", "edit('helper.py')"),
    "environment": ("import os", "int(os.environ['LEVEL'])", "os.environ['LEVEL'] = '3'"),
    "data file": ("", "int(open('level.txt').read())", "edit('level.txt')"),
}
FILES = {
    "neighbour": ("from helper import K", "K", "helper.py"),
    "neighbour's neighbour": ("import package.inner", "package.inner.K", "helper.py"),
    "imported by text": ("", "__import__('hel' + 'per').K", "helper.py"),
    "on the path": ("import distant", "distant.K", "elsewhere/distant.py"),
    "data file": ("import numpy; K = numpy.loadtxt('level.txt')", "K", "level.txt"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LEVEL", "1")
    for name in ("package", "elsewhere"):
        Path(name).mkdir()
    for name in ("helper.py", "elsewhere/distant.py"):
        Path(name).write_text("K = 1")
    Path("package/inner.py").write_text("from helper import K")
    Path("level.txt").write_text("1")
    yield
    sys.modules.pop("helper", None)


def edit(path):
    Path(path).write_text(Path(path).read_text().replace("1", "3"))


def studied(heuristic):
    """How many cases were resumed, and the value in the CSV."""
    found = study([LINK], "sum-rate", output="a.csv", heuristics={"h": heuristic}, seeds=1)
    return found.resumed, pytest.approx(float(read_rows("a.csv")[0]["value"]))


def defined(text):
    namespace = {"__name__": __name__, "edit": edit}
    exec(text, namespace)  # noqa: S102
    return namespace


@pytest.mark.parametrize("kind", CALLABLES)
def test_a_changed_callable_runs_again(kind, tmp_path, monkeypatch, caplog):
    monkeypatch.syspath_prepend(tmp_path)
    before, level, change = CALLABLES[kind]
    text = f"{before}\n{SEND % level}"
    assert studied(defined(text)["f"]) == (0, 1)
    assert studied(defined(text)["f"]) == (1, 1) and not caplog.text
    assert studied(defined(text + change)["f"]) == (0, 2)
    assert "has changed" in caplog.text
    assert float(read_rows("a.old-1.csv")[0]["value"]) == pytest.approx(1)


@pytest.mark.parametrize("kind", FILES)
def test_a_file_runs_again_when_what_it_uses_has_changed(kind, tmp_path):
    before, level, changed = FILES[kind]
    elsewhere = f"import sys; sys.path.append({str(tmp_path / 'elsewhere')!r})"
    Path("mine.py").write_text(f"{elsewhere}\n{before}\n{SEND % level}")
    assert studied("mine.py:f") == (0, 1)
    Path("unrelated.py").write_text("K = 3")
    assert studied("mine.py:f") == (1, 1)
    edit(changed)
    assert studied("mine.py:f") == (0, 2)


@pytest.mark.parametrize(
    ("before", "level", "cause"),
    [
        ("import threading; lock = threading.Lock()", "(lock and 1)", "it holds a lock"),
        ("K = 1", "globals()['K']", "f uses globals"),
        ("import sys", "len([sys.modules])", "f uses modules"),
        ("import os", "(1 + os.system('exit 0'))", "starts another program"),
    ],
)
def test_what_cannot_be_known_runs_again_and_loses_nothing(before, level, cause, caplog):
    heuristic = defined(f"{before}\n{SEND % level}")["f"]
    assert [studied(heuristic) for _ in range(3)] == [(0, 1)] * 3
    assert "cannot be known" in caplog.text and cause in caplog.text
    for name in ("a.old-1.csv", "a.old-2.csv"):
        assert study(output=name, summarise=True).heuristics[0].mean_gap == pytest.approx(0.5)


def test_a_script_resumes_in_another_process():
    script = """
        import enum, logging, random, re, numpy as np, femtoopt
        from numpy.random import rand
        from scipy.optimize import brentq
        class Mode(enum.Enum):
            ON = 1
        class Policy:
            words, pattern, log = {"a", "b", "c", Mode.ON}, re.compile("a"), logging.getLogger("p")
            def __init__(self):
                self.weights, self.rng = np.arange(3.0), np.random.default_rng(1)
            def __call__(self, instance, rng):
                rand(), random.random(), np.log2(2), brentq(np.sin, -1, 1)
                with open("calls.log", "a") as log:
                    log.write("x")
                return np.zeros((4, 2), int), instance.max_power_mw
        print(femtoopt.study("paper-1", output="a.csv", heuristics=Policy(), seeds=1).resumed)
    """
    Path("script.py").write_text(textwrap.dedent(script))
    printed = [subprocess.check_output([sys.executable, "script.py"], text=True) for _ in "12"]
    assert (printed, Path("calls.log").read_text()) == (["0\n", "1\n"], "x")


def test_rows_of_another_femtoopt_are_set_aside(caplog):
    studied("full-power")
    journal = Path("a.csv.journal")
    header, case = map(json.loads, journal.read_text().splitlines())
    header["settings"]["femtoopt's code"], case["rows"][0]["value"] = "other", 7
    journal.write_text(old := f"{json.dumps(header)}\n{json.dumps(case)}\n")
    assert studied("full-power") == (0, 2)
    assert "femtoopt's code has changed" in caplog.text
    assert Path("a.old-1.csv.journal").read_text() == old


@pytest.mark.parametrize("version", ["0.1.0", "0.0.1"])
def test_a_study_of_an_earlier_release_is_summarised_and_never_resumed(version):
    sample = (ROOT / "tests/data/formats/journal-1-study.jsonl").read_text()
    Path("s.csv.journal").write_text(stored := sample.replace('"0.1.0"', f'"{version}"'))
    shown = femtoopt("study", "--summarise", "-o", "s.csv", "--report", "s.tex", "--json").json
    assert (shown["instances"], shown["problem"]["objective"]) == (2, "max-min")
    assert shown["heuristics"][0]["mean_gap"] == pytest.approx(0.0229194709)  # as it printed then
    assert "full-power" in Path("s.tex").read_text()
    assert Path("s.csv.journal").read_text() == stored
    assert study("paper-2", output="s.csv", summarise=True).instances == 1

    options = ["--objective", "max-min", "--heuristic", "full-power", "--seeds", 2, "--json"]
    again = femtoopt("study", "paper-1", "-o", "s.csv", *options)
    assert again.json["resumed"] == 0 and "an earlier release" in again.err
    assert Path("s.old-1.csv.journal").read_text() == stored


def test_summarising_needs_a_study():
    with pytest.raises(InputError, match=r"a\.csv\.journal: cannot read"):
        study(output="a.csv", summarise=True)
    shutil.copy(ROOT / "tests/data/formats/journal-1.jsonl", "a.csv.journal")
    with pytest.raises(InputError, match="the journal is incomplete"):
        study(output="a.csv", summarise=True)
    assert femtoopt("study", "-o", "a.csv").code == 2

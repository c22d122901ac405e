"""The Python functions note each option that they do not read, once."""

import numpy as np
import pytest
from fronts import rivals

import femtoopt
from femtoopt import Allocation, Problem

NETWORK, RHO = rivals(), Problem(rho=2)
FULL = Allocation(np.zeros((1, 2), int), np.ones((1, 2)))
HALF = Allocation(FULL.user, FULL.power_mw / 2)
SMALL = "k1-n2-m1"


def solving(instance, rng):
    return femtoopt.solve(instance, RHO).allocation


CALLS = [
    ("--rho", lambda: femtoopt.solve(NETWORK, RHO)),
    ("attach", lambda: femtoopt.solve(NETWORK, attach={"mine": FULL})),
    ("start", lambda: femtoopt.solve(NETWORK, start=HALF)),
    ("--threads", lambda: femtoopt.solve(NETWORK, method="enumerate", threads=2)),
    ("--rho", lambda: femtoopt.evaluate(NETWORK, FULL, RHO)),
    ("--rho", lambda: femtoopt.hunt("full-power", RHO, output="out", size=SMALL, trials=2)),
    ("--rho", lambda: femtoopt.audit(NETWORK, RHO, heuristics=solving, side_references=False)),
    ("--offset", lambda: femtoopt.front(NETWORK, Problem(offset=1))),
    ("--objective", lambda: femtoopt.pareto_test(NETWORK, FULL, "max-min")),
    ("--rho", lambda: femtoopt.bargain(NETWORK, RHO)),
    ("--objective", lambda: femtoopt.bargain(NETWORK, "max-min")),
    ("--rho", lambda: femtoopt.equilibria(NETWORK, rho=2)),
    ("--rho", lambda: femtoopt.regret(NETWORK, FULL, rho=2)),
    ("--rho", lambda: femtoopt.fixtures("out", sizes=SMALL, problems=RHO, kinds="random", count=2)),
    (None, lambda: femtoopt.solve(NETWORK, Problem("penalty", rho=2))),
    (None, lambda: femtoopt.bargain(NETWORK, Problem(disagreement=0.1))),
    (None, lambda: femtoopt.regret(NETWORK, FULL, game="penalty", rho=2)),
]


@pytest.mark.parametrize(("option", "call"), CALLS)
def test_one_note_names_what_is_not_read(option, call, caplog, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call()
    notes = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert [note.split()[0] for note in notes] == ([option] if option else [])

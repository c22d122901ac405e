"""Every objective on the paper's examples, exported and solved by four other solvers.

    python benchmarks/exports.py

Each answer is held against `solve` by enumeration. CBC and GLPK are skipped if they are missing.
"""

import logging
import math
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import femtoopt
from femtoopt.network.objectives import OBJECTIVES

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from solvers import SOLVERS, is_installed, scip_value


def answers(name, objective, folder):
    """The value that each solver gives, in the problem's own sense, and its seconds."""
    for ending, minimise in product(("lp", "mps"), (False, True)):
        path = Path(folder, f"model.{ending}")
        sign = -1 if femtoopt.export(name, path, objective, minimise=minimise).negated else 1
        for solver in filter(is_installed, SOLVERS):
            if minimise or ending == "lp" or solver in ("highs", "scip"):
                began, value = time.monotonic(), SOLVERS[solver](path)
                route = f"{solver}, {ending}" + " --minimise" * minimise
                yield route, value and sign * value, time.monotonic() - began
    began = time.monotonic()
    yield "scip, Pyomo", scip_value(name, objective), time.monotonic() - began


def main():
    logging.getLogger("femtoopt").setLevel(logging.ERROR)
    tried = wrong = 0
    for name, objective in product(("paper-1", "paper-2", "paper-3"), OBJECTIVES):
        optimum = femtoopt.solve(name, objective, method="enumerate").value
        with tempfile.TemporaryDirectory() as folder:
            found = list(answers(name, objective, folder))
        route, _, seconds = max(found, key=lambda each: each[2])
        print(f"{name} {objective}: {optimum}; slowest {route}, {seconds:.1f} s", flush=True)
        for route, value, _ in found:
            tried += 1
            if None in (value, optimum) and value is optimum:
                continue
            if None in (value, optimum) or not math.isclose(value, optimum, rel_tol=1e-6):
                wrong += 1
                print(f"  WRONG in {route}: {value}", flush=True)
    print(f"{tried - wrong} of {tried} answers are right.")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())

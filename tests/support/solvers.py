"""The optimum of an LP or MPS file by other people's solvers; None if it is infeasible."""

import importlib.util
import re
import shutil
import subprocess

import femtoopt

SECONDS = 300


def highs(path):
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 1e-8)
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


def scip(path):
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.optimize()
    if solver.getStatus() == "infeasible":
        return None
    assert solver.getStatus() == "optimal"
    return solver.getObjVal()


def cbc(path):
    verdict = _solution(path, "cbc", path, "solve", "solution").splitlines()[0]
    if "infeasible" in verdict.lower():
        return None
    assert verdict.startswith("Optimal"), verdict
    return float(verdict.split()[-1])


def glpk(path):
    kind = "--lp" if path.suffix == ".lp" else "--freemps"
    solution = _solution(path, "glpsol", kind, path, "--write")
    status, value = re.search(r"^s mip \d+ \d+ (\w) (\S+)", solution, re.MULTILINE).groups()
    assert status in "on"
    return float(value) if status == "o" else None


SOLVERS = {"highs": highs, "scip": scip, "cbc": cbc, "glpk": glpk}


def is_installed(solver):
    if program := {"cbc": "cbc", "glpk": "glpsol"}.get(solver):
        return shutil.which(program) is not None
    return solver == "highs" or importlib.util.find_spec("pyscipopt") is not None


def scip_value(instance, problem):
    """The value of the allocation that SCIP finds in the Pyomo model."""
    import pyomo.environ as pyo

    model, solver = femtoopt.pyomo_model(instance, problem), pyo.SolverFactory("scip_direct")
    while True:
        results = solver.solve(model, load_solutions=False)
        if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
            return None
        model.solutions.load_from(results)
        if not femtoopt.add_tangent_cuts(model):
            return femtoopt.evaluate(instance, femtoopt.read_allocation(model), problem).value


def _solution(path, *command):
    written = path.with_suffix(".solution")
    written.unlink(missing_ok=True)
    subprocess.run([*command, written], check=True, capture_output=True, timeout=SECONDS)
    return written.read_text()

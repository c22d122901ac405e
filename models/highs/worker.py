"""A solve by HiGHS in a worker process, which is killed on time and otherwise kept for the next."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from femtoopt.runtime.control import Control, clock
from femtoopt.runtime.workers import StoppedError, WorkerDiedError, Workers, tell

Message = dict[str, Any]

# A worker gets this module's code with each job. Importing it there would load Pyomo too.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

_WORKERS = Workers()
_GRACE_SECONDS = 0.2
_REPORT_SECONDS = 0.1
_OPTIONS = {
    "output_flag": False,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-8,
}


def solve_in_worker(job: Message, control: Control, hear: Callable[[Message], None]) -> None:
    """Pass on the replies to `job`, until the last one, Ctrl-C, or just after the deadline."""

    def stopped() -> bool:
        return control.interrupt.is_set() or clock() > control.deadline + _GRACE_SECONDS

    try:
        with suppress(StoppedError):
            hear(_WORKERS.run(partial(_answer, job), stopped, hear))
    except WorkerDiedError as error:
        hear({"bound": -math.inf, "trouble": f"it {error}"})


def _answer(job: Message) -> Message:
    try:
        return _solve(job)
    except (ValueError, MemoryError) as error:
        return {"bound": -math.inf, "trouble": repr(error)}


def _solve(job: Message) -> Message:
    """Minimise. Tell of each better `values` and `bound`, and return whether it has `finished`."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)  # or another thread count is an error
    highs = _loaded(highspy, job)
    reported = 0.0

    def on_poll(event: Any) -> None:
        nonlocal reported
        if time.monotonic() > reported + _REPORT_SECONDS:
            reported = time.monotonic()
            tell({"bound": event.data_out.mip_dual_bound})

    highs.cbMipInterrupt += on_poll
    highs.cbMipImprovingSolution += lambda event: tell(
        {"values": np.array(event.data_out.mip_solution)}
    )
    highs.run()
    status, info, statuses = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        solution = highs.getSolution()
        priced = solution.dual_valid and status == statuses.kOptimal
        duals = {"duals": np.array(solution.row_dual + solution.col_dual)} if priced else {}
        tell({"values": np.array(solution.col_value), **duals})
    bound = -math.inf
    if status in (statuses.kInfeasible, statuses.kObjectiveBound):
        bound = math.inf
    elif job["integer"].any() and status in (statuses.kOptimal, statuses.kTimeLimit):
        bound = info.mip_dual_bound
    elif status == statuses.kOptimal:
        bound = info.objective_function_value
    finished = status == statuses.kOptimal or bound == math.inf
    trouble = "" if finished or status == statuses.kTimeLimit else highs.modelStatusToString(status)
    return {"bound": bound, "finished": finished, "trouble": trouble}


def _loaded(highspy: Any, job: Message) -> Any:
    highs = highspy.Highs()
    given = {name.removeprefix("option_"): job[name] for name in job if name.startswith("option_")}
    for name, value in (_OPTIONS | given).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")
    sizes = len(job["cost"]), len(job["row_lower"]), len(job["coefficient"])
    layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), job["offset"]
    vectors = ("cost", "lower", "upper", "row_lower", "row_upper", "start", "column", "coefficient")
    loaded = highs.passModel(*sizes, *layout, *(job[name] for name in vectors), job["integer"])
    if loaded == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the model")
    return highs

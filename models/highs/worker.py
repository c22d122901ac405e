"""The child process that runs HiGHS, and the messages that it exchanges with its parent.

It runs as a script and imports nothing of femtoopt. A message is a set of named arrays.
"""

import io
import math
import os
import queue
import sys
import threading
import time
from typing import IO, Any

import numpy as np

Message = dict[str, Any]

_REPORT_SECONDS = 0.1
_OPTIONS = {
    "output_flag": False,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-8,
}


def send(stream: IO[bytes], message: Message) -> None:
    packed = io.BytesIO()
    np.savez(packed, **message)
    stream.write(packed.tell().to_bytes(8, "little") + packed.getvalue())
    stream.flush()


def receive(stream: IO[bytes]) -> Message | None:
    """The next message, or None once the other side has gone."""
    size = int.from_bytes(stream.read(8), "little")
    packed = stream.read(size)
    if size == 0 or len(packed) < size:
        return None
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        return {name: array if array.ndim else array.item() for name, array in arrays.items()}


def _solve(job: Message, replies: IO[bytes]) -> None:
    """Minimise. Reply with each better `values` and `bound`, and at last with `finished`."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)  # or another thread count is an error
    highs = _loaded(highspy, job)
    reported = 0.0

    def on_poll(event: Any) -> None:
        nonlocal reported
        if time.monotonic() > reported + _REPORT_SECONDS:
            reported = time.monotonic()
            send(replies, {"bound": event.data_out.mip_dual_bound})

    highs.cbMipInterrupt += on_poll
    highs.cbMipImprovingSolution += lambda event: send(
        replies, {"values": np.array(event.data_out.mip_solution)}
    )
    highs.run()
    status, info, statuses = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        solution = highs.getSolution()
        priced = solution.dual_valid and status == statuses.kOptimal
        duals = {"duals": np.array(solution.row_dual + solution.col_dual)} if priced else {}
        send(replies, {"values": np.array(solution.col_value), **duals})
    bound = -math.inf
    if status in (statuses.kInfeasible, statuses.kObjectiveBound):
        bound = math.inf
    elif job["integer"].any() and status in (statuses.kOptimal, statuses.kTimeLimit):
        bound = info.mip_dual_bound
    elif status == statuses.kOptimal:
        bound = info.objective_function_value
    finished = status == statuses.kOptimal or bound == math.inf
    trouble = "" if finished or status == statuses.kTimeLimit else highs.modelStatusToString(status)
    send(replies, {"bound": bound, "finished": finished, "trouble": trouble})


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


def _main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever HiGHS prints must not land among the replies
    jobs: queue.SimpleQueue[Message] = queue.SimpleQueue()

    def listen() -> None:
        while job := receive(sys.stdin.buffer):
            jobs.put(job)
        os._exit(0)  # the parent has gone, perhaps in the middle of a solve

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            _solve(jobs.get(), replies)
        except BrokenPipeError:
            os._exit(0)
        except (ValueError, MemoryError) as error:
            send(replies, {"bound": -math.inf, "finished": False, "trouble": repr(error)})


if __name__ == "__main__":
    _main()

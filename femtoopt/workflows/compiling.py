"""Compiling several kernels at once, each in a process of its own that fills the cache."""

import importlib
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import femtoopt
from femtoopt.runtime import jit
from femtoopt.runtime.control import available_cores, clock

# The slowest to compile come first.
KERNELS = {
    "boxes": "models.lagrangian.boxes.tree:advance",
    "table": "models.lagrangian.table.tree:advance",
    "annealing": "heuristics.annealing.moves:cool",
    "climbing": "heuristics.paper.alg3:climb",
    "assignment": "heuristics.assignment:_improve",
    "enumeration": "models.enumeration.walk:walk_for_best",
    "front": "models.enumeration.walk:walk_for_front",
}
CHECKERS = ("grid proofs", "continuous proofs")


def prepare(*names: str) -> None:
    """Compile those of these kernels that are due, side by side. One alone waits for its call."""
    due = [name for name in names if not _kernel(name).is_ready]
    due = [
        name for name in due if _kernel(name).cache.folder and not jit.is_in_python(_kernel(name))
    ]
    if len(due) > 1 and available_cores() > 1:
        jit.notice.say()
        with clock.paused():
            compile_apart(due)


def compile_all() -> list[str]:
    """Fill the cache with every kernel and the checker. Returns the names of any that failed."""
    compile_apart([*(name for name in KERNELS if not _kernel(name).is_ready), *CHECKERS])
    return [name for name in KERNELS if not _kernel(name).is_ready]


def compile_apart(names: list[str]) -> None:
    """A process that fails costs only time: the kernel is then compiled when it is called."""

    def run(name: str) -> None:
        command = [sys.executable, "-P", "-m", __name__, name]
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)

    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(run, names))


def _kernel(name: str) -> Any:
    module, function = KERNELS[name].split(":")
    return getattr(importlib.import_module(f"femtoopt.{module}"), function)


def _exercise(name: str) -> None:
    """Call a kernel as the workflows do, so that it is compiled for their types."""
    gain = np.array([[[[4.0, 1.0]], [[1.0, 3.0]]]])
    network = femtoopt.Instance.from_arrays(gain, max_power_mw=1, noise_mw=1, rate_kbps=400)
    problem = femtoopt.Problem(continuous=name in ("boxes", "continuous proofs"))
    if name in CHECKERS:
        from femtoopt.proof import compiling

        compiling.LONG_STEP_TERMS = 0
        with tempfile.TemporaryDirectory() as folder:
            femtoopt.solve(network, problem, gap=0.5, certificate=Path(folder, "proof"))
            femtoopt.verify(Path(folder, "proof"))
    elif name in ("climbing", "assignment"):
        femtoopt.run(network, "alg3" if name == "climbing" else "full-power")
    elif name == "front":
        femtoopt.front(network, method="enumerate")
    else:
        femtoopt.solve(network, problem, method="enumerate" if name == "enumeration" else "search")


if __name__ == "__main__":
    jit.PYTHON_SECONDS = 0.0
    with jit.in_python(but=[_kernel(name) for name in sys.argv[1:] if name in KERNELS]):
        _exercise(sys.argv[1])

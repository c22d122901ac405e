"""Compiling several kernels at once, each in a process of its own that fills the cache."""

import importlib
import logging
import tempfile
from concurrent.futures import wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import femtoopt
from femtoopt.heuristics.annealing.primal import PrimalHeuristic
from femtoopt.network import Allocation
from femtoopt.network.objectives import build_form
from femtoopt.network.result import Guide
from femtoopt.runtime import jit
from femtoopt.runtime.control import Control, available_cores, clock
from femtoopt.runtime.workers import side_by_side

# The slowest to compile come first.
KERNELS = {
    "boxes": "models.lagrangian.boxes.tree:advance",
    "table": "models.lagrangian.table.tree:advance",
    "chords": "models.lagrangian.chords.tree:explore",
    "annealing": "heuristics.annealing.moves:cool",
    "guided annealing": "heuristics.annealing.guided:cool_guided",
    "climbing": "heuristics.paper.alg3:climb",
    "assignment": "heuristics.assignment:_improve",
    "enumeration": "models.enumeration.walk:walk_for_best",
    "front": "models.enumeration.walk:walk_for_front",
    "local search": "models.lagrangian.chords.local_search:improve",
    "lines": "models.lagrangian.chords.states:draw_lines",
    "master": "models.lagrangian.chords.columns:optimise",
}
FOR_PRICING = ("chords", "local search", "lines", "master")
FOR_LARGE_NETWORKS = (*FOR_PRICING, "guided annealing")
CHECKERS = ("grid proofs", "continuous proofs", "pricing proofs")


def due(*names: str) -> list[str]:
    """Those of these kernels that a call would compile and store."""
    kernels = {name: _kernel(name) for name in KERNELS if name in names}
    unready = (name for name, each in kernels.items() if not each.is_ready and each.cache.folder)
    return [name for name in unready if not jit.is_in_python(kernels[name])]


def prepare(*names: str, for_workers: bool = False) -> None:
    """Compile those of these kernels that are due, side by side.

    One alone waits for its call, unless it is `for_workers`, which would each compile it.
    """
    if (chosen := due(*names)) and (for_workers or min(len(chosen), available_cores()) > 1):
        jit.notice.say()
        with clock.paused():
            compile_apart(chosen)


def compile_all() -> list[str]:
    """Fill the cache with every kernel and the checker. Returns the names of any that failed."""
    compile_apart([*(name for name in KERNELS if not _kernel(name).is_ready), *CHECKERS])
    return [name for name in KERNELS if not _kernel(name).is_ready]


def compile_apart(names: list[str]) -> None:
    """A process that fails costs only time: the kernel is then compiled when it is called."""
    with side_by_side(available_cores()) as submit:
        wait([submit(partial(_compile, name)) for name in names])


def _compile(name: str) -> None:
    logging.disable()
    jit.PYTHON_SECONDS = 0.0
    with suppress(Exception), jit.in_python(but=[_kernel(name)] if name in KERNELS else []):
        _exercise(name)


def _kernel(name: str) -> Any:
    module, function = KERNELS[name].split(":")
    return getattr(importlib.import_module(f"femtoopt.{module}"), function)


def _exercise(name: str) -> None:
    """Call a kernel as the workflows do, so that it is compiled for their types."""
    gain = np.array([[[[4.0, 1.0]], [[1.0, 3.0]]]])
    network = femtoopt.Instance.from_arrays(gain, max_power_mw=1, noise_mw=1, rate_kbps=400)
    problem = femtoopt.Problem(continuous=name in ("boxes", "continuous proofs"))
    pricing = {"problem": "max-min", "method": "chords"}
    if name in CHECKERS:
        from femtoopt.proof import compiling

        compiling.LONG_STEP_TERMS = 0
        with tempfile.TemporaryDirectory() as folder:
            options: dict[str, Any] = pricing if name == "pricing proofs" else {"problem": problem}
            femtoopt.solve(network, gap=0.01, certificate=Path(folder, "proof"), **options)
            femtoopt.verify(Path(folder, "proof"))
    elif name == "guided annealing":
        form, start = build_form(network, problem), Allocation(np.array([[0, 0]]), np.ones((1, 2)))
        guide, rng = Guide(np.ones((2, 1)), np.zeros(2), start), np.random.default_rng(0)
        PrimalHeuristic(network, form, rng).follow(Control(), guide, None, 1)
    elif name in FOR_LARGE_NETWORKS:
        femtoopt.solve(network, "max-min", method="chords", gap=0.01)
    elif name in ("climbing", "assignment"):
        femtoopt.run(network, "alg3" if name == "climbing" else "full-power")
    elif name == "front":
        femtoopt.front(network, method="enumerate")
    else:
        femtoopt.solve(network, problem, method="enumerate" if name == "enumeration" else "search")

"""The proof as it is written. docs/certificates.md and continuous-proofs.md specify its steps."""

from typing import NamedTuple

import numpy as np

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.network import Floats, Ints
from femtoopt.runtime.jit import inlined, lean

LEAF, MULTIPLIERS, HOLDS, POWER, UTILITY, NARROW, LIFT, BOX_LEAF, ABANDON = range(9)
LEVEL = POWER
ORBITAL = 3
"""On a grid, this is added to the code of a branch that applies to a whole orbit."""

WRITTEN, MARK = 0, 1
"""The fields of `ProofLog.state`. MARK is where the pricing step in hand began, or -1."""


class ProofLog(NamedTuple):
    numbers: Floats
    state: Ints
    reserve: int
    """No move of the walk writes more than this."""


def new_log(numbers: int, reserve: int) -> ProofLog:
    return ProofLog(np.empty(numbers + reserve), np.array([0, -1]), reserve)


def flush(log: ProofLog, recorder: Recorder | None) -> list[Chunk]:
    """Empty the log, into the recorder if there is one."""
    written, log.state[WRITTEN], log.state[MARK] = log.state[WRITTEN], 0, -1
    return [recorder.store(log.numbers[:written])] if recorder else []


@inlined
def write(log: ProofLog, number: float) -> None:
    log.numbers[log.state[WRITTEN]] = number
    log.state[WRITTEN] += 1


@lean
def write_all(log: ProofLog, numbers: Floats) -> None:
    for number in numbers.flat:
        write(log, number)


@inlined
def is_full(log: ProofLog) -> bool:
    return bool(log.state[WRITTEN] + log.reserve > len(log.numbers))


@inlined
def abandon(log: ProofLog) -> None:
    """Take back the pricing step in hand."""
    if log.state[MARK] >= 0:
        log.state[WRITTEN] = log.state[MARK]
    else:
        write(log, ABANDON)

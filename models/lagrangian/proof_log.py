"""The proof as it is written. docs/continuous-proofs.md specifies the steps."""

from typing import NamedTuple

from femtoopt.network.arrays import Floats, Ints
from femtoopt.runtime.jit import inlined, lean

LEAF, MULTIPLIERS, HOLDS, POWER, UTILITY, NARROW, LIFT, BOX_LEAF, ABANDON = range(9)

WRITTEN, MARK = 0, 1
"""The fields of `Tape.state`. MARK is where the priced step in hand began; -1 if that is gone."""


class ProofLog(NamedTuple):
    numbers: Floats
    state: Ints
    reserve: int
    """No move of the walk writes more than this."""


@inlined
def write(log: ProofLog, number: float) -> None:
    log.numbers[log.state[WRITTEN]] = number
    log.state[WRITTEN] += 1


@lean
def write_branch(
    log: ProofLog, kind: int, subchannel: int, cell: int, at: float, side: int
) -> None:
    for number in (float(kind), float(subchannel), float(cell), at, float(side)):
        write(log, number)


@inlined
def is_full(log: ProofLog) -> bool:
    return bool(log.state[WRITTEN] + log.reserve > len(log.numbers))


@inlined
def abandon(log: ProofLog) -> None:
    """Take back the priced step in hand."""
    if log.state[MARK] >= 0:
        log.state[WRITTEN] = log.state[MARK]
    else:
        write(log, ABANDON)

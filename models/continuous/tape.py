"""The proof as it is written. docs/continuous-proofs.md specifies the steps."""

from typing import NamedTuple

from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.jit import inlined, lean

LEAF, PRICES, HOLDS, POWER, CLAIM, NARROW, LIFT, TOLLS, ABANDON = range(9)

WRITTEN, MARK = 0, 1
"""The fields of `Tape.state`. MARK is where the priced step in hand began; -1 if that is gone."""


class Tape(NamedTuple):
    numbers: Floats
    state: Ints
    reserve: int
    """No move of the walk writes more than this."""


@inlined
def write(tape: Tape, number: float) -> None:
    tape.numbers[tape.state[WRITTEN]] = number
    tape.state[WRITTEN] += 1


@lean
def write_branch(tape: Tape, kind: int, subchannel: int, cell: int, at: float, side: int) -> None:
    for number in (float(kind), float(subchannel), float(cell), at, float(side)):
        write(tape, number)


@inlined
def is_full(tape: Tape) -> bool:
    return bool(tape.state[WRITTEN] + tape.reserve > len(tape.numbers))


@inlined
def abandon(tape: Tape) -> None:
    """Take back the priced step in hand."""
    if tape.state[MARK] >= 0:
        tape.state[WRITTEN] = tape.state[MARK]
    else:
        write(tape, ABANDON)

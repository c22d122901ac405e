"""The random generator for kernels: SplitMix64, whose state is an array of one."""

import numpy as np
from numpy.typing import NDArray

from femtoopt.runtime.jit import inlined

Generator = NDArray[np.uint64]

_GOLDEN, _MIX_1, _MIX_2 = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


def new_generator(rng: np.random.Generator) -> Generator:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@inlined
def below(random: Generator, count: int) -> int:
    """A uniform draw from 0 to count - 1, for a count up to 2^15."""
    return int(np.int64(_bits(random) >> np.uint64(16)) * count >> 48)


@inlined
def uniform(random: Generator) -> float:
    """A draw from above 0 to 1."""
    return float((np.int64(_bits(random) >> np.uint64(11)) + 1) * 2.0**-53)


@inlined
def _bits(random: Generator) -> np.uint64:
    random[0] += _GOLDEN
    bits: np.uint64 = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    return (bits ^ (bits >> np.uint64(27))) * _MIX_2

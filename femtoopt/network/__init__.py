"""The network model: instances, allocations, rates, objectives and results.

Every array in femtoopt keeps one axis order, leaving out the axes that it does not have:

    [subchannel, pattern, cell, user, transmitter]

Cells with fewer users than the largest are padded with users that have no gain and no demand.
"""

from femtoopt.network.allocation import NO_USER, Allocation
from femtoopt.network.arrays import Bools, Floats, Ints
from femtoopt.network.errors import InputError, TooLargeError, unknown_name
from femtoopt.network.instance import Instance
from femtoopt.network.levels import Levels
from femtoopt.network.problem import Problem, as_problem

__all__ = [
    "NO_USER",
    "Allocation",
    "Bools",
    "Floats",
    "InputError",
    "Instance",
    "Ints",
    "Levels",
    "Problem",
    "TooLargeError",
    "as_problem",
    "unknown_name",
]

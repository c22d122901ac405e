"""The tolerances of the problem's definition, and the limits on an instance's size."""

from femtoopt.network.errors import InputError, TooLargeError

DEMAND_MET = 1 - 1e-9
"""The least share that meets a demand."""
CAP_TOLERANCE = 1e-12
"""A power may pass its cap, or miss a level, by this part of the cap."""
BUDGET_TOLERANCE = 1e-9
"""A cell's power may pass its budget by this part of the budget."""
DISAGREEMENT_TOLERANCE = 1e-9
"""A utility may fall this far below its disagreement value."""
OPTIMAL_GAP = 1e-6
LEAST_BOUND = 1e-260
"""Nearer to 0, doubles begin to lose digits. A bound there is moved outwards, to this or to 0."""

MAX_CELLS = 500
MAX_SUBCHANNELS = 2048
MAX_USERS = 64
MAX_LEVELS = 256
LEAST_LEVEL_STEP = 1e-9
"""Of the cap. It is far above `CAP_TOLERANCE`, so that no power is on two levels."""
MAX_GAINS = 10_000_000
"""Of subchannels x cells x users of the largest cell x cells."""

# Inside this range no product or ratio in a rate or an objective overflows a double.
SMALLEST = 1e-40
LARGEST = 1e40
MOST_DB = 300
"""An SINR cap or target lies within this of 0 dB."""


def check_size(subchannels: int, cells: int, users: int) -> None:
    """Refuse a network past the limits. `users` counts those of the largest cell."""
    for field, count, most in (
        ("subchannels", subchannels, MAX_SUBCHANNELS),
        ("cells", cells, MAX_CELLS),
        ("users in a cell", users, MAX_USERS),
    ):
        if not 1 <= count <= most:
            error = TooLargeError if count > most else InputError
            raise error(f"the number of {field} is {count}; allowed: 1 to {most}")
    gains = subchannels * cells * users * cells
    if gains > MAX_GAINS:
        raise TooLargeError(
            f"subchannels x cells x users x cells is {gains:,}; allowed: at most {MAX_GAINS:,}"
        )

"""A single link whose answers have closed forms: its rate in kbps is log2(1 + power in mW)."""

from femtoopt import Allocation, Instance


def link(demand_kbps=4.0, **changes):
    """The levels are 0, 1, 2 and 3 mW."""
    return Instance.from_arrays(
        [[[[1.0]]]], max_power_mw=3, noise_mw=1, bandwidth_hz=1000, rate_kbps=demand_kbps, **changes
    )


def at(power_mw):
    return Allocation([[0]], [[power_mw]])

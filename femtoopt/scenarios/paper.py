"""The paper's model, with the ranges of its examples."""

import numpy as np

from femtoopt.scenarios.draft import SUBCHANNEL_HZ, Draft, Streams

# The mean demand for each subchannel that a user can expect, chosen so that cells compete.
_KBPS_PER_SUBCHANNEL = 250.0


def draw(streams: Streams, *, cells: int = 2, subchannels: int = 4, users: int = 2) -> Draft:
    """Squared Gaussians of unit variance. Own links have the means 1 and 0.5 in turn."""
    rng = streams.channels
    own_mean = np.diag(np.resize([1.0, 0.5], cells))[:, None, :]
    arrays = {
        "gain": rng.normal(own_mean, 1, (subchannels, cells, users, cells)) ** 2,
        "max_power_mw": rng.uniform(1, 15, (subchannels, cells)).round(1),
        "interference_mw": rng.integers(1, 15, (subchannels, cells, users)),
        "noise_mw": 0.18,
        "bandwidth_hz": SUBCHANNEL_HZ,
    }
    return Draft(arrays, _KBPS_PER_SUBCHANNEL * subchannels / users)

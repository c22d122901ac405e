"""Which subchannels, and which users of a cell, are copies of one another."""

from collections.abc import Iterable

import numpy as np

from femtoopt.network import Floats, Instance, Ints
from femtoopt.network.canonical import CanonicalForm, counted_users


def first_twin_subchannels(instance: Instance) -> Ints:
    """[subchannel]: the first subchannel with just the same numbers."""
    arrays = instance.gain, instance.noise_mw, instance.interference_mw, instance.max_power_mw
    return _first_twins(arrays)


def first_twin_users(instance: Instance, form: CanonicalForm) -> Ints:
    """[cell, user]: the cell's first user with just the same numbers. Idle users stand alone."""
    by_link = instance.gain, instance.noise_mw, instance.interference_mw
    by_user = [instance.rate_kbps, instance.voice, instance.user_weight]
    by_user += [each for each in form if isinstance(each, np.ndarray) and each.ndim == 2]
    by_user.append(~counted_users(form) * (1 + np.arange(instance.max_users)))
    return np.array(
        [
            _first_twins([*(a[:, k].swapaxes(0, 1) for a in by_link), *(a[k] for a in by_user)])
            for k in range(instance.cells)
        ]
    )


def _first_twins(arrays: Iterable[Floats]) -> Ints:
    rows = np.hstack([array.reshape(len(array), -1) for array in arrays]) + 0.0
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), index) for index, row in enumerate(rows)])

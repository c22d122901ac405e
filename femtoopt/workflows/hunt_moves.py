"""The changes that a hunt makes to an instance: random ones, and ones that simplify it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from femtoopt.network.instance import Instance
from femtoopt.workflows.fixture_kinds import rounded

# Within these ranges a network is still of the paper's kind, and no gap comes from round-off.
_RANGES = {
    "gain": (0.01, 30.0),
    "max_power_mw": (0.1, 20.0),
    "interference_mw": (0.1, 20.0),
    "rate_kbps": (10.0, 5000.0),
}
_BY_SUBCHANNEL = ("gain", "max_power_mw", "noise_mw", "interference_mw")
_USER_AXIS = {"rate_kbps": 1, "voice": 1, "user_weight": 1} | dict.fromkeys(
    ("gain", "noise_mw", "interference_mw"), 2
)


def mutated(instance: Instance, rng: np.random.Generator) -> Instance:
    """With some entries of one array scaled, each by a factor of its own or all by one."""
    name = str(rng.choice(list(_RANGES), p=[0.55, 0.1, 0.1, 0.25]))
    values = getattr(instance, name)
    chosen = rng.random(values.shape) < rng.choice([0.1, 0.3, 1.0])
    chosen.flat[rng.integers(chosen.size)] = True
    steps = rng.normal(0, rng.choice([0.2, 1.0]), values.shape if rng.random() < 0.7 else 1)
    changes: dict[str, Any] = {
        name: rounded(np.clip(values * np.exp(steps * chosen), *_RANGES[name]), 3)
    }
    return replace(instance, **changes)


def simplifications(instance: Instance) -> Iterator[Instance]:
    """Simpler instances, the greatest simplification first. Each differs from `instance`."""
    cells = range(instance.cells)
    if instance.cells > 1:
        for gone in cells:
            yield instance.subset([cell for cell in cells if cell != gone])
    for cell, count in enumerate(instance.user_counts):
        if count > 1:
            yield from (_without_user(instance, cell, user) for user in range(count))
    if instance.subchannels > 1:
        for gone in range(instance.subchannels):
            kept: dict[str, Any] = {
                name: np.delete(getattr(instance, name), gone, 0) for name in _BY_SUBCHANNEL
            }
            yield replace(instance, **kept)
    yield from (simpler for simpler in _with_plainer_numbers(instance) if simpler != instance)


def _with_plainer_numbers(instance: Instance) -> Iterator[Instance]:
    yield replace(instance, voice=np.zeros_like(instance.voice))
    yield replace(instance, interference_mw=np.zeros_like(instance.interference_mw))
    for digits in (1, 2):
        for name in _RANGES:
            changes: dict[str, Any] = {name: rounded(getattr(instance, name), digits)}
            yield replace(instance, **changes)
    for cell, user, transmitter in np.argwhere(instance.gain.any(axis=0)):
        if cell != transmitter:
            gain = instance.gain.copy()
            gain[:, cell, user, transmitter] = 0
            yield replace(instance, gain=gain)


def _without_user(instance: Instance, cell: int, user: int) -> Instance:
    names = [list(each) for each in instance.user_names]
    del names[cell][user]
    most = max(map(len, names))
    last = [*range(user), *range(user + 1, instance.max_users), user]
    changes: dict[str, Any] = {"user_names": tuple(map(tuple, names))}
    for name, axis in _USER_AXIS.items():
        values = getattr(instance, name).copy()
        own = (slice(None),) * (axis - 1) + (cell,)
        values[own] = values[own].take(last, axis - 1)
        changes[name] = values.take(range(most), axis)
    return replace(instance, **changes)

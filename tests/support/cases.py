"""Seeded tiny instances, the problems to ask of them, and where test data lies."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from femtoopt import Instance, Problem

ROOT = Path(__file__).parents[2]
LADDER = ROOT / "benchmarks" / "ladder"
FAULTS = ROOT / "tests" / "data" / "faults"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="no ../shared folder")

# (subchannels, users of each cell, levels): few enough profiles for the brute force.
SHAPES = [
    (3, (2, 2), 2),
    (2, (2, 2), 3),
    (3, (2, 1), 2),
    (4, (2,), 3),
    (1, (1, 1, 1), 4),
    (2, (3, 1), 3),
    (2, (1, 2, 1), 2),
    (1, (2, 1), 4),
    (3, (3,), 4),
    (3, (1, 1), 3),
    (2, (1, 1, 1), 3),
]

PROBLEMS = [
    *(
        Problem(objective, voice)
        for objective in ("sum-alpha", "max-min", "nash")
        for voice in ("required", "zero", "soft")
    ),
    Problem("nash", "zero", disagreement=0.3, offset=0.1),
    Problem("nash", "soft", disagreement=1.2),
    Problem("min-power"),
    Problem("penalty", rho=0.05),
    Problem("sum-rate"),
]


RATE_PROBLEMS = [
    Problem("max-min-rate"),
    Problem("proportional-fair"),
    Problem("energy-efficiency", circuit_mw=2, amplifier_factor=2.5),
]
REQUIRED_PROBLEMS = [
    replace(problem, demands="required")
    for problem in (
        *RATE_PROBLEMS,
        Problem("sum-rate"),
        Problem("max-min", "zero"),
        Problem("nash", "soft", disagreement=1.2),
        Problem("sum-alpha"),
        Problem("penalty", rho=0.05),
    )
]


def label(problem):
    required = "-demands" * (problem.demands == "required")
    return f"{problem.objective}-{problem.voice}-{problem.disagreement}{required}"


def tiny(seed, budget=False, shape=None):
    """Shapes in turn, with zero gains, zero caps, voice users, idle users and weights mixed in.

    The first user of the first cell always has a data demand, so `max-min` is defined.
    """
    rng = np.random.default_rng(seed)
    subchannels, counts, levels = shape or SHAPES[seed % len(SHAPES)]
    cells, users = len(counts), max(counts)
    gain = rng.exponential(size=(subchannels, cells, users, cells))
    gain *= np.where(np.eye(cells)[:, None, :], 3.0, 0.6) * (rng.random(gain.shape) > 0.1)
    caps = rng.uniform(1, 8, (subchannels, cells)) * (rng.random((subchannels, cells)) > 0.08)
    voice = rng.random((cells, users)) < 0.3
    idle = rng.random((cells, users)) < 0.1
    voice[0, 0] = idle[0, 0] = False
    demand = rng.uniform(40, 260, (cells, users)) * subchannels / users * rng.choice([0.4, 1, 1.6])
    return Instance.from_arrays(
        gain,
        max_power_mw=caps,
        noise_mw=0.2,
        interference_mw=rng.uniform(0, 4, (subchannels, cells, users)),
        rate_kbps=demand * np.where(voice, 0.4, 1) * ~idle,
        voice=voice,
        total_power_mw=caps.sum(axis=0) * rng.uniform(0.3, 0.9, cells) if budget else None,
        cell_weight=rng.choice([1, 1, 0.5, 2], cells),
        user_weight=rng.choice([1, 1, 0.5, 2], (cells, users)),
        snr_gap=float(rng.choice([1, 1.5])),
        power_levels=levels,
        user_names=[[f"u{j + 1}" for j in range(count)] for count in counts],
        name=f"tiny-{seed}",
    )


def rescaled(instance, factor):
    """The same network with every power, noise and interference multiplied by `factor`."""
    names = ("max_power_mw", "total_power_mw", "noise_mw", "interference_mw")
    return replace(instance, **{name: getattr(instance, name) * factor for name in names})

"""Drops of two links. With equal weights, their best sum rate has each link off or at its cap."""

import itertools

import numpy as np

GAIN = np.random.default_rng(5).exponential(size=(4, 2, 2)) * 4
POWER = np.random.default_rng(6).uniform(size=(4, 2))


def rates(gain, power, noise=1.0, snr_gap=1.0):
    """[..., link] in bit/s/Hz, of gain[..., receiver, transmitter] and power[..., link]."""
    heard = gain * np.asarray(power, float)[..., None, :]
    own = np.einsum("...kk->...k", heard)
    return np.log2(1 + own / (snr_gap * (noise + heard.sum(axis=-1) - own)))


def best_on_off(gain, cap=1.0, weight=1.0, **options):
    """[drop]: the best weighted sum rate with each link off or at its cap."""
    patterns = itertools.product((0, 1), repeat=gain.shape[-1])
    sums = [(weight * rates(gain, cap * np.array(on), **options)).sum(axis=-1) for on in patterns]
    return np.max(sums, axis=0)

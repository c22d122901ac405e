"""Demands that are given as SINR targets."""

from dataclasses import replace

import numpy as np

from femtoopt.network import Floats, InputError, Instance
from femtoopt.network.rates import rate_kbps

_MOST_DB = 300


def check_one_demand(rate_kbps: object, sinr_target_db: object) -> None:
    """Refuse demands that are given in both forms."""
    if rate_kbps is not None and sinr_target_db is not None:
        raise InputError("both --rate-kbps and --sinr-target-db are given; allowed: one of them")


def with_sinr_targets(instance: Instance, target_db: Floats) -> Instance:
    """Each user demands its rate at the SINR `target_db` [cell, user]. -inf is no demand."""
    if instance.subchannels > 1:
        raise InputError(
            f"--sinr-target-db is given for {instance.subchannels} subchannels; allowed: one, "
            "since no single SINR stands for a rate over several. Give --rate-kbps"
        )
    if (bad := ~((np.abs(target_db) <= _MOST_DB) | np.isneginf(target_db))).any():
        raise InputError(
            f"--sinr-target-db has {target_db[bad][0]:g}; allowed: -{_MOST_DB} to {_MOST_DB} dB, "
            "or -inf for no demand"
        )
    sinr = 10 ** (target_db / 10)
    return replace(instance, rate_kbps=rate_kbps(instance, sinr / instance.snr_gap))

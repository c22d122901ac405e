"""Demands that are given as SINR targets."""

from dataclasses import replace

import numpy as np

from femtoopt.network import Floats, InputError, Instance
from femtoopt.network.limits import MOST_DB
from femtoopt.network.rates import rate_kbps


def check_one_demand(rate_kbps: object, sinr_target_db: object) -> None:
    """Refuse demands that are given in both forms."""
    if rate_kbps is not None and sinr_target_db is not None:
        raise InputError("both --rate-kbps and --sinr-target-db are given; allowed: one of them")


def with_sinr_targets(instance: Instance, target_db: Floats, field: str) -> Instance:
    """Each user demands its rate at the SINR `target_db` [cell, user]. -inf is no demand.

    Messages call the targets `field`.
    """
    if instance.subchannels > 1:
        raise InputError(
            f"{field} is given for {instance.subchannels} subchannels; allowed: one, "
            "since no single SINR stands for a rate over several. Give the demands in kbps"
        )
    real = np.arange(instance.max_users) < instance.user_counts[:, None]
    target_db = np.where(real, target_db, -np.inf)
    if (bad := ~((np.abs(target_db) <= MOST_DB) | np.isneginf(target_db))).any():
        raise InputError(
            f"{field} has {target_db[bad][0]:g}; allowed: -{MOST_DB} to {MOST_DB} dB, "
            "or -inf for no demand"
        )
    if instance.sinr_cap_db is not None and target_db.max() > instance.sinr_cap_db:
        raise InputError(
            f"{field} has {target_db.max():g}; allowed: at most the SINR cap of "
            f"{instance.sinr_cap_db:g} dB, above which no rate tells SINRs apart"
        )
    sinr = 10 ** (target_db / 10)
    return replace(instance, rate_kbps=rate_kbps(instance, sinr / instance.snr_gap))

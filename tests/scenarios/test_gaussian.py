import numpy as np
import pytest

from femtoopt import Allocation, evaluate, generate


def test_own_and_cross_gains_are_exponential_with_mean_one():
    gain = generate("gaussian", subchannels=500).instance.gain[:, :, 0]
    own = np.eye(20, dtype=bool)
    for gains in (gain[:, own], gain[:, ~own]):
        moments = gains.mean(), gains.std(), np.median(gains)
        assert moments == pytest.approx((1, 1, np.log(2)), rel=0.04)


@pytest.mark.parametrize(("options", "noise_mw"), [({}, 1), ({"noise_mw": 0.1}, 0.1)])
def test_a_rate_in_kbps_is_one_in_bits_per_symbol(options, noise_mw):
    instance = generate("gaussian", **options).instance
    gain = instance.gain.reshape(20, 20)
    sinr = np.diag(gain) / (noise_mw + gain.sum(axis=1) - np.diag(gain))
    full = Allocation(np.zeros((1, 20)), instance.max_power_mw)
    assert evaluate(instance, full, "sum-rate").value == pytest.approx(np.log2(1 + sinr).sum())
    assert not instance.rate_kbps.any()

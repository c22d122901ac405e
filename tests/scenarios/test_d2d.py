import numpy as np
import pytest

from femtoopt import generate


@pytest.mark.parametrize("side_m", [5, 300])
def test_the_loss_has_two_slopes_and_own_links_have_antennas(side_m):
    generated = generate("d2d", side_m=side_m, cells=100)
    layout = generated.layout
    distance_m = np.maximum(1, np.linalg.norm(layout.users_m - layout.cells_m, axis=2))
    # Free space at a wavelength of 0.125 m, with the fourth power of the distance past 72 m.
    loss_db = 20 * np.log10(4 * np.pi * distance_m / 0.125 * np.maximum(1, distance_m / 72))
    gain_db = 10 * np.log10(generated.instance.gain[0, :, 0])
    np.testing.assert_allclose(gain_db, 2.5 * np.eye(100) - loss_db, atol=0.03)


def test_pairs_keep_their_density_and_their_lengths():
    layout = generate("d2d", cells=200).layout
    senders_m = layout.cells_m[:, :2]
    assert (senders_m.min(), senders_m.max()) == pytest.approx((10, 990), abs=10)
    length_m = np.linalg.norm(layout.users_m[:, 0] - layout.cells_m, axis=1)
    assert (length_m.min(), length_m.max()) == pytest.approx((3, 64), abs=1)
    assert length_m.mean() == pytest.approx(33.5, rel=0.1)


def test_the_default_radio():
    instance = generate("d2d").instance
    assert (instance.gain.shape, instance.power_levels) == ((1, 20, 1, 20), 2)
    assert (instance.bandwidth_hz, instance.snr_gap) == (5e6, 4)
    assert 10 * np.log10(instance.max_power_mw) == pytest.approx(40)
    assert 10 * np.log10(instance.noise_mw / 5e6) == pytest.approx(-169)


def test_fading_leaves_the_layout_alone():
    plain, faded = (generate("d2d", subchannels=40, fading=kind) for kind in (None, "rayleigh"))
    fading = faded.instance.gain / plain.instance.gain
    assert (fading.mean(), fading.std()) == pytest.approx((1, 1), rel=0.03)

import numpy as np
import oracle
import pytest

from femtoopt import generate


def distances_m(layout):
    """[cell, user, transmitter]"""
    return np.linalg.norm(layout.users_m[:, :, None] - layout.cells_m, axis=3)


def path_loss_db(layout):
    return 15.3 + 37.6 * np.log10(distances_m(layout))


@pytest.mark.parametrize(("cells", "neighbours"), [(1, 0), (3, 3), (7, 12), (19, 42), (61, 156)])
def test_sites_make_whole_rings(cells, neighbours):
    """r rings have 9 r^2 + 3 r pairs of neighbours, and three sites make a triangle."""
    sites_m = generate("hexagonal", cells=cells, users=1, spacing_m=200).layout.cells_m
    apart_m = np.linalg.norm(sites_m[:, None] - sites_m, axis=2)[np.triu_indices(cells, 1)]
    assert (apart_m > 199.999).all()
    assert (apart_m < 200.001).sum() == neighbours


def test_without_shadowing_users_join_the_nearest_site():
    generated = generate("hexagonal", users=60, subchannels=2, fading="none", shadowing=False)
    loss_db = -10 * np.log10(generated.instance.gain)
    np.testing.assert_allclose(loss_db, [path_loss_db(generated.layout)] * 2)
    distance_m = distances_m(generated.layout)
    assert (distance_m.argmin(axis=2) == np.arange(7)[:, None]).all()
    nearest_m = distance_m.min(axis=2)
    assert (nearest_m.min(), nearest_m.max()) == pytest.approx((40.35, 283.7), abs=5)


def test_shadowing_has_its_spread_and_decides_the_server():
    plain, faded = (generate("hexagonal", cells=37, fading=kind) for kind in ("none", None))
    loss_db = -10 * np.log10(plain.instance.gain[0])
    assert (loss_db - path_loss_db(plain.layout)).std() == pytest.approx(8, rel=0.04)
    assert (loss_db.argmin(axis=2) == np.arange(37)[:, None]).all()
    fading = faded.instance.gain / plain.instance.gain
    assert (fading.mean(), fading.std()) == pytest.approx((1, 1), rel=0.02)


@pytest.mark.parametrize(
    ("options", "cap_mw", "budget_mw"),
    [
        ({"subchannels": 12}, 800, np.inf),
        ({"subchannels": 100}, 200, np.inf),
        ({"budget": True}, 20_000, 20_000),
    ],
)
def test_a_site_has_twenty_watts(options, cap_mw, budget_mw):
    instance = generate("hexagonal", **options).instance
    assert (instance.max_power_mw == cap_mw).all()
    assert (instance.total_power_mw == budget_mw).all()
    assert 10 * np.log10(instance.noise_mw) == pytest.approx(-112.447, abs=1e-3)


@pytest.mark.parametrize(("budget", "power_mw", "factor"), [(False, 800, 2.5), (True, 10_000, 1)])
def test_demands_lie_around_a_multiple_of_the_fair_rate(budget, power_mw, factor):
    instance = generate("hexagonal", subchannels=2, users=20, budget=budget).instance
    rate_kbps = np.zeros((7, 20))
    for n, k, j in np.ndindex(2, 7, 20):
        rate_kbps[k, j] += oracle.link_rate(instance, n, k, j, [power_mw] * 7)
    # Each user needs the part fair / rate of the time, and the parts add up to 1.
    mean_kbps = factor / (1 / rate_kbps).sum(axis=1, keepdims=True)
    assert (np.abs(instance.rate_kbps - mean_kbps - 0.5) <= 0.3 * mean_kbps + 0.5).all()
    assert ((instance.rate_kbps - 0.5) / mean_kbps).mean() == pytest.approx(1, abs=0.05)

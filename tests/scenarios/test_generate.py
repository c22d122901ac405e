import tracemalloc
from math import hypot, log10

import numpy as np
import pytest
from commands import femtoopt

from femtoopt import InputError, generate, load_instance
from femtoopt.scenarios.buildings import stripe_loss_db
from femtoopt.scenarios.generate import SCENARIOS

PLAIN = {"fading": "none", "shadowing": False}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_seed_fixes_the_network(scenario):
    first, again, other = (generate(scenario, seed=seed, cells=3).instance for seed in (1, 1, 2))
    assert first == again
    assert not np.array_equal(first.gain, other.gain)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("paper", (2, -47.19254517329364, 123, 1952)),
        ("apartment-grid", (4, -2228.3546879611185, 1.1169259843408144e-07, 21789)),
        ("dual-stripe", (6, -8435.001823742849, 1.1386627260260895e-07, 56456)),
    ],
)
def test_a_released_scenario_keeps_its_networks(scenario, expected):
    drawn = generate(scenario, seed=7).instance
    sums = np.log(drawn.gain).sum(), drawn.interference_mw.sum(), drawn.rate_kbps.sum()
    assert (drawn.cells, *sums) == pytest.approx(expected, rel=1e-9)


def test_the_papers_gains_have_its_moments():
    """The mean of a squared Gaussian is its variance plus its squared mean."""
    gain = generate("paper", subchannels=2000, users=10).instance.gain
    np.testing.assert_allclose(gain.mean(axis=(0, 2)), [[2, 1], [1, 1.25]], rtol=0.04)


def test_the_grid_and_the_macrocell_follow_their_formulas():
    generated = generate("apartment-grid", cells=5, **PLAIN)
    instance, layout = generated.instance, generated.layout
    distance_m = np.linalg.norm(layout.users_m[1, 0] - layout.cells_m[3])
    assert -10 * log10(instance.gain[2, 1, 0, 3]) == pytest.approx(37 + 30 * log10(distance_m))
    macro_db = 15.3 + 37.6 * log10(np.linalg.norm(layout.users_m[1, 0] - layout.macro_m)) + 20
    assert 10 * log10(50 * instance.interference_mw[0, 1, 0]) == pytest.approx(46 - macro_db)
    assert 10 * log10(instance.noise_mw[0, 0, 0]) == pytest.approx(-112.447, abs=1e-3)
    assert instance.max_power_mw == pytest.approx(2)
    apartments = layout.cells_m // 10
    assert (layout.users_m // 10 == apartments[:, None]).all()
    assert len(np.unique(apartments, axis=0)) == 5


@pytest.mark.parametrize(
    ("other", "expected_db"),
    [
        ((5, 9, 1.5), 38.46 + 20 * log10(4) + 0.7 * 4),
        ((25, 15, 1.5), 38.46 + 20 * log10(hypot(20, 10)) + 0.7 * hypot(20, 10) + 3 * 5),
        ((5, 5, 4.5), 38.46 + 20 * log10(3) + 18.3),
        ((5, 5, 7.5), 38.46 + 20 * log10(6) + 18.3 * 2 ** (4 / 3 - 0.46)),
        ((5, 45, 1.5), 15.3 + 37.6 * log10(40) + 0.7 * 30 + 2 * 5 + 2 * 20),
        # Three columns and a row up to the street at x = 35, and one column after x = 55.
        ((65, 35, 1.5), 15.3 + 37.6 * log10(hypot(60, 30)) + 0.7 * hypot(40, 20) + 5 * 5 + 2 * 20),
    ],
)
def test_dual_stripe_losses_by_hand(other, expected_db):
    here, there = np.array([5, 5, 1.5]), np.array(other, float)
    assert stripe_loss_db(here, there) == pytest.approx(expected_db)
    assert stripe_loss_db(there, here) == pytest.approx(expected_db)


def test_fading_and_shadowing_have_their_spread_and_leave_the_layout_alone():
    def gain(**options):
        sizes = {"cells": 40, "users": 20, "subchannels": 2}
        return generate("dual-stripe", **sizes, **PLAIN | options).instance.gain

    fading, shadowing_db = (
        gain(fading="rayleigh") / gain(),
        10 * np.log10(gain(shadowing=True) / gain()),
    )
    assert (fading.mean(), fading.std()) == pytest.approx((1, 1), rel=0.03)
    assert np.einsum("nkjk->nkj", shadowing_db).std() == pytest.approx(4, rel=0.1)
    assert shadowing_db.std() == pytest.approx(8, rel=0.03)


def test_a_tenth_of_the_apartments_are_active():
    counts = [generate("dual-stripe", seed=seed, floors=3).instance.cells for seed in range(60)]
    assert np.mean(counts) == pytest.approx(12, abs=1.5)


@pytest.mark.parametrize(
    ("scenario", "options", "expected"),
    [
        ("dual-strip", {}, "did you mean 'dual-stripe'"),
        ("paper", {"floors": 2}, "no geometry"),
        ("paper", {"subchannels": 10**9}, "allowed: 1 to 2048"),
        ("paper", {"voice_users": 3}, "voice_users is 3"),
        ("paper", {"cells": 0}, "cells is 0"),
        ("apartment-grid", {"cells": 26}, "from 1 to 25"),
        ("apartment-grid", {"deployment": float("nan")}, "deployment is nan"),
        ("paper", {"spacing_m": 500}, "allowed: only with hexagonal"),
        ("dual-stripe", {"noise_mw": 1}, "allowed: only with gaussian"),
        ("gaussian", {"fading": "rayleigh"}, "`gaussian` has no geometry"),
        ("gaussian", {"noise_mw": 0}, "noise_mw is 0"),
        ("gaussian", {"voice_users": 1}, "allowed: only with rate_kbps"),
        ("d2d", {"shadowing": True}, "`d2d` does not use it"),
        ("d2d", {"users": 2}, "one receiver"),
        ("d2d", {"side_m": 0}, "side_m is 0"),
        ("d2d", {"levels": 0}, "levels is 0"),
        ("hexagonal", {"floors": 1}, "allowed: only with apartment-grid or dual-stripe"),
        ("hexagonal", {"spacing_m": float("inf")}, "spacing_m is inf"),
        ("hexagonal", {"budget": 40}, "budget is 40; allowed: True or False"),
        ("hexagonal", {"fading": "rice"}, "unknown fading 'rice'"),
    ],
)
def test_refusals(scenario, options, expected):
    with pytest.raises(InputError, match=expected):
        generate(scenario, **options)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_too_many_gains_are_refused_before_any_is_drawn(scenario):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="allowed: at most 10,000,000"):
            generate(scenario, cells=500, subchannels=41)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 1e6


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_shared_options_reach_every_scenario(scenario):
    options = {"cells": 3, "subchannels": 2, "users": 1, "voice_users": 1, "levels": 5}
    instance = generate(scenario, rate_kbps=64, **options).instance
    assert (instance.gain.shape, instance.power_levels) == ((2, 3, 1, 3), 5)
    assert (instance.rate_kbps == 64).all() and instance.voice.all()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_command_has_the_functions_defaults(scenario, tmp_path):
    options = ["--seed", 4, "--count", 2, "--json"]
    files = femtoopt("generate", scenario, "-o", tmp_path / "set", *options).json["files"]
    assert load_instance(files[1]) == generate(scenario, seed=5).instance


@pytest.mark.parametrize(
    ("scenario", "line", "options"),
    [
        ("gaussian", "--noise-mw 0.1", {"noise_mw": 0.1}),
        ("d2d", "--side-m 90 --fading rayleigh", {"side_m": 90, "fading": "rayleigh"}),
        ("hexagonal", "--spacing-m 200 --budget", {"spacing_m": 200, "budget": True}),
        ("hexagonal", "--no-shadowing", {"shadowing": False}),
    ],
)
def test_the_command_passes_its_options_on(scenario, line, options, tmp_path):
    femtoopt("generate", scenario, "-o", tmp_path / "drawn.json", *line.split())
    drawn = load_instance(tmp_path / "drawn.json")
    assert drawn == generate(scenario, **options).instance != generate(scenario).instance


def test_the_command_draws_a_map_or_writes_nothing(tmp_path):
    files = ["-o", tmp_path / "drawn.json", "--map", tmp_path / "map.png"]
    assert "no geometry to map" in femtoopt("generate", "gaussian", *files).err
    assert list(tmp_path.iterdir()) == []
    assert femtoopt("generate", "dual-stripe", *files).code == 0
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")

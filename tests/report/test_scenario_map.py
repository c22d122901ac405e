import pytest

from femtoopt import generate
from femtoopt.report.scenario_map import scenario_map


@pytest.mark.parametrize(
    ("scenario", "outlines"), [("apartment-grid", 25), ("d2d", 1), ("hexagonal", 5)]
)
def test_a_map_shows_every_cell_and_user_in_its_place(scenario, outlines):
    generated = generate(scenario, cells=5)
    (axes,) = scenario_map(generated).axes
    stars = [line for line in axes.lines if line.get_marker() == "o"]
    layout = generated.layout
    for star, cell_m, users_m in zip(stars, layout.cells_m, layout.users_m, strict=True):
        assert (star.get_xydata()[::2] == cell_m[:2]).all()
        assert (star.get_xydata()[1::2] == users_m[:, :2]).all()
    assert tuple(text.get_text() for text in axes.texts) == generated.instance.cell_names
    assert len(axes.patches) == outlines

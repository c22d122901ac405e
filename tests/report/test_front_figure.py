from dataclasses import replace

import cases
import pytest
from commands import femtoopt
from fronts import rivals

from femtoopt import Problem, front, plot_front


def test_the_plot_marks_the_heuristics_and_both_bargaining_solutions():
    (axes,) = plot_front(front(rivals(), Problem("nash", offset=0.1))).axes
    drawn = {line.get_label(): line.get_xydata() for line in axes.lines}
    assert {"alg1", "alg2a", "alg3", "alg3m"} <= {name.split(",")[0] for name in drawn} and len(
        drawn["front"]
    ) == 3
    assert drawn["bargaining, pure"][0] == pytest.approx([0.8, 0])
    # (0.1 + 0.8 t) (0.6 - 0.5 t) peaks at t = 0.5375.
    assert drawn["bargaining, time-sharing"][0] == pytest.approx([0.43, 0.23125])


@pytest.mark.parametrize("cells", [1, 3, 4])
def test_any_number_of_cells_is_drawn_with_names_as_text(tmp_path, cells):
    instance = cases.tiny(1, shape=(1, (1,) * cells, 3))
    instance = replace(instance, cell_names=tuple(rf"$\bad{k}$" for k in range(cells)), voice=False)
    plot_front(front(instance), tmp_path / "front.svg", time_limit=0.1)
    assert "bad0" in (tmp_path / "front.svg").read_text()


def test_an_empty_front_is_drawn():
    figure = plot_front(front(replace(rivals(), voice=True)))
    assert figure.get_suptitle().endswith("0 points")


def test_the_command_refuses_an_unknown_ending(tmp_path):
    assert femtoopt("front", "paper-1", "--plot", tmp_path / "front.gif").code == 2

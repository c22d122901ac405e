"""`femtoopt reproduce`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from femtoopt.cli import options
from femtoopt.cli.options import option, output_folder
from femtoopt.cli.output import answer, note, say, table, with_options
from femtoopt.report.text import MISSING, number

if TYPE_CHECKING:
    from femtoopt.workflows.paper.counterparts import Counterpart
    from femtoopt.workflows.paper.reproduce import Reproduction


def command(
    folder: Annotated[
        Path, output_folder("-o", "--output", help="For the figures and reproduction.json.")
    ] = Path("reproduction"),
    instances: Annotated[int, option("N", "Random instances for the claims.")] = 100,
    kind: Annotated[str, option("NAME", "Of the figures: png, pdf or svg.", "--format")] = "png",
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = math.inf,
    as_json: options.Json = False,
) -> None:
    """Redraw the paper's figures and test its claims.

    Runs the counterparts of its 15 figures on the bundled examples, and measures six claims on
    random instances. It takes a few minutes.
    """
    from femtoopt.report.figures import figure_format
    from femtoopt.report.reproduction import save_reproduction
    from femtoopt.workflows.paper.reproduce import reproduce

    figure_format(f"claims.{kind}")

    def save(found: "Reproduction") -> None:
        note(f"Writing the figures and reproduction.json to {folder}")
        save_reproduction(found, folder, kind=kind)

    answer(with_options(reproduce, locals()), _show, as_json=as_json, save=save)


def _show(found: "Reproduction") -> None:
    say(found.note, "")
    headings = ["figure", "problem", "alpha", "power mW", "value", "optimum", "settled"]
    table(headings, [row for each in found.figures for row in _rows(each)], left=2)
    say(
        "A value is taken after any KKT step, and so may beat the optimum on the grid. Settled "
        "is the iteration from which a run's utilities stay put."
    )
    if found.claims:
        say("", f"The claims, on {len(found.samples)} random instances:")
    for claim in found.claims:
        say(f"{claim.verdict.upper()}: {claim.statement}.", f"  {claim.finding}")
    if not found.complete:
        say("", "Not finished: only what was complete is shown.")


def _rows(shown: "Counterpart") -> list[list[str]]:
    names = (
        (f"{shown.number} printed", shown.instance.name),
        (f"  {shown.heuristic}", shown.problem.objective),
    )
    return [
        [
            *words,
            _joined(each.alpha, 3),
            _joined(each.power_mw, 1),
            number(each.value, 4 if each.value >= 0.1 else 3),
            "" if each is shown.printed else number(shown.grid_optimum, 4),
            MISSING if each.iterations is None else f"{each.iterations:,}",
        ]
        for words, each in zip(names, (shown.printed, shown.ours), strict=True)
    ]


def _joined(values: Sequence[float], decimals: int) -> str:
    return " ".join(f"{value:.{decimals}f}" for value in values)

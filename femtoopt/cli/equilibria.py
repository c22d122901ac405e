"""`femtoopt equilibria`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli import options
from femtoopt.cli.options import option, output_folder
from femtoopt.cli.output import answer, say, table, with_options
from femtoopt.files.atomic import make_folder, write_json
from femtoopt.network import InputError, Problem
from femtoopt.network.games import GAMES
from femtoopt.report.text import number
from femtoopt.report.wording import count, describe_instance
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from femtoopt.workflows.games.equilibria import Equilibria

_KINDS = {"pure_nash": "pure Nash", "ce": "correlated", "cce": "coarse correlated"}


def _only_zero(voice: str) -> str:
    if voice != "zero":
        raise InputError(f"--voice is {voice!r}; allowed in a game: 'zero'")
    return voice


GameName = Annotated[str, option("NAME", f"One of {', '.join(GAMES)}.")]
GameRho = Annotated[float, option("RHO", "penalty: the weight of shortfall in (13).", "--rho")]
GameVoice = Annotated[str, typer.Option("--voice", hidden=True, callback=_only_zero)]


def command(
    instance: options.InstanceArgument,
    game: GameName = "alpha",
    rho: GameRho = Problem.rho,
    levels: options.Levels = None,
    voice: GameVoice = "zero",
    listed: Annotated[int, option("N", "Pure equilibria to list in the JSON.")] = 20,
    folder: Annotated[
        Path | None,
        output_folder("-o", "--output", help="Save the six distributions, as ce-best.json etc."),
    ] = None,
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    as_json: options.Json = False,
) -> None:
    """Find the best and worst equilibria of the game between cells.

    Pure Nash, correlated and coarse correlated equilibria are judged by their expected sum-alpha,
    with --voice zero.
    """
    from femtoopt.workflows.games.equilibria import equilibria

    save = partial(_save, folder=folder) if folder else None
    answer(with_options(equilibria, locals()), _show, as_json=as_json, save=save)


def _save(found: "Equilibria", folder: Path) -> None:
    document = found.to_dict()
    for kind in _KINDS:
        for end in ("best", "worst"):
            if distribution := document[kind][f"{end}_distribution"]:
                name = f"{kind}-{end}.json".replace("_", "-")
                write_json(make_folder(folder) / name, distribution)


def _show(found: "Equilibria") -> None:
    say(
        *describe_instance(found.instance),
        f"The game {found.game} has {count(found.profiles, 'profile')}.",
        f"Pure Nash equilibria: {found.pure_count:,}, with "
        f"{count(found.pure_distinct, 'distinct allocation')}.",
        f"Best and worst are the expected sum-alpha, whose optimum is {number(found.optimum)}.",
        "A price is the optimum divided by the best, or by the worst.",
        "",
    )
    ranges = {name: getattr(found, kind) for kind, name in _KINDS.items()}
    rows = [
        [name, *map(number, (r.best, r.worst, r.price_of_stability, r.price_of_anarchy))]
        for name, r in ranges.items()
    ]
    table(["equilibrium", "best", "worst", "price of stability", "price of anarchy"], rows)
    if found.status != "exact":
        say("", "Not finished. The figures are those of equilibria found so far, and:")
        for name, each in ranges.items():
            if each.best != each.best_bound:
                say(f"  the best {name} one is at most {number(each.best_bound)}")
            if each.worst != each.worst_bound:
                say(f"  the worst {name} one is at least {number(each.worst_bound)}")

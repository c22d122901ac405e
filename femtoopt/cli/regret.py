"""`femtoopt regret`."""

from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli import options
from femtoopt.cli.equilibria import GameName, GameRho, GameVoice
from femtoopt.cli.options import option
from femtoopt.cli.output import answer, say, table, with_options
from femtoopt.cli.views import MOST_SUBCHANNELS
from femtoopt.network import Problem
from femtoopt.report.text import MISSING, number
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from femtoopt.workflows.games.regret import Regret


def command(
    instance: options.InstanceArgument,
    play: Annotated[
        str, typer.Argument(metavar="FILE", help="An allocation, a result or a distribution.")
    ],
    game: GameName = "alpha",
    rho: GameRho = Problem.rho,
    levels: options.Levels = None,
    voice: GameVoice = "zero",
    method: Annotated[str, option("NAME", "One of auto, enumerate, milp.")] = "auto",
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    as_json: options.Json = False,
) -> None:
    """Measure how far play is from an equilibrium.

    For each cell: what its best deviation on the grid gains, and that deviation. Payoffs lie
    between 0 and 1, with --voice zero.
    """
    from femtoopt.workflows.games.regret import regret

    answer(with_options(regret, locals()), _show, as_json=as_json)


def _show(found: "Regret") -> None:
    say(f"Game {found.game}, sum-alpha {number(found.welfare)}: {_verdict(found)}", "")
    columns = {"payoff": "payoff", "regret": "regret"}
    if found.status != "exact":
        columns["at most"] = "bound"
    if found.support > 1:
        columns["swap regret"] = "swap_regret"
    rows = [[c.name, *(number(getattr(c, key)) for key in columns.values())] for c in found.cells]
    table(["cell", *columns], rows)
    keenest = max(found.cells, key=lambda cell: cell.regret)
    if keenest.deviation is None:
        return
    say()
    users, powers_mw = keenest.deviation["user"], keenest.deviation["power_mw"]
    if len(users) > MOST_SUBCHANNELS:
        say("The deviations are too large to list here: --json prints them.")
        return
    say(f"The best deviation of {keenest.name} (--json prints every cell's):")
    choices = enumerate(zip(users, powers_mw, strict=True), start=1)
    rows = [[str(n), user or MISSING, number(power_mw)] for n, (user, power_mw) in choices]
    table(["subchannel", "user", "power mW"], rows, left=2)


def _verdict(found: "Regret") -> str:
    if found.status != "exact":
        return f"not finished; the regret is from {number(found.regret)} to {number(found.bound)}."
    if found.support == 1 and not found.regret:
        return "no cell gains by a deviation on the grid."
    if not found.swap_regret:
        return "a correlated equilibrium."
    if not found.regret:
        return "a coarse correlated equilibrium, and not a correlated one."
    return f"not an equilibrium; the regret is {number(found.regret)}."

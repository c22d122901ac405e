"""`femtoopt run`."""

import json
from typing import TYPE_CHECKING, Annotated

from femtoopt.cli import options
from femtoopt.cli.options import HEURISTIC_HELP, option
from femtoopt.cli.output import answer, fail, say, with_options
from femtoopt.cli.views import show_allocation, show_cells
from femtoopt.network import InputError, Problem
from femtoopt.report.text import number
from femtoopt.report.wording import count, describe_instance, describe_problem
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT
from femtoopt.workflows.unread import note

if TYPE_CHECKING:
    from femtoopt.workflows.audit.attempts import Attempt


def command(
    instance: options.InstanceArgument,
    heuristic: Annotated[str, option("NAME", HEURISTIC_HELP)],
    problem: Problem,
    seed: options.Seed = 0,
    option: Annotated[
        list[str] | None, option("KEY=VALUE", "An option of a built-in; repeatable.")
    ] = None,
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    output: options.JsonFile = None,
    as_json: options.Json = False,
) -> None:
    """Run one heuristic and score its allocation.

    Exits with 1 if the heuristic fails or breaks a constraint.
    """
    from femtoopt.workflows.audit.run import run

    work = with_options(run, locals(), options=parsed_options(option))
    made = answer(work, _show, as_json=as_json, json_file=output)
    if made.value is None:
        fail(f"{made.name} {made.message}")


def parsed_options(texts: list[str] | None) -> dict[str, object]:
    """The values of --option by key."""
    pairs = list(map(_key_and_value, texts or []))
    last = dict(pairs)
    for key, value in pairs:
        if value is not last[key] and value != last[key]:
            note(f"--option {key} takes one value, so only the last counts: {last[key]}.")
    return last


def _key_and_value(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--option is {text!r}; allowed: KEY=VALUE, such as max_iterations=500")
    try:
        return key.replace("-", "_"), json.loads(value)
    except (ValueError, RecursionError):
        return key.replace("-", "_"), value


def _show(made: "Attempt") -> None:
    say(*describe_instance(made.instance), describe_problem(made.instance, made.problem))
    facts = [made.status if made.value is None else f"value {number(made.value)}"]
    if made.iterations:
        ending = "converged" if made.converged else "not converged"
        facts.append(f"{ending} after {count(made.iterations, 'iteration')}")
    if made.run and made.run.regret is not None:
        facts.append(f"regret {number(made.run.regret, 2)}")
    if made.run and made.run.messages is not None:
        facts.append(count(made.run.messages, "message"))
    say(f"{made.name} at seed {made.seed}: {', '.join(facts)} ({made.seconds:.2f} s).")
    if made.status == "off-grid":
        say("Its powers are off the grid.")
    elif made.final and made.final.allocation != made.allocation:
        value = "infeasible" if made.final.value is None else f"value {number(made.final.value)}"
        power = number(made.final.power_mw, 4)
        say(f"It ends off the grid: {value}, {power} mW. --continuous lists that point.")
    if made.run and made.run.notes:
        say(*made.run.notes)
    if made.point:
        show_cells(made.point.evaluation.cells)
        show_allocation(made.instance, made.point.allocation)

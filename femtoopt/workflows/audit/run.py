"""One heuristic, run once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from femtoopt.files.instances import InstanceSource, load_instance
from femtoopt.network import InputError, Problem, TooLargeError, as_problem
from femtoopt.network.objectives import build_form
from femtoopt.runtime.arguments import check_whole
from femtoopt.runtime.control import DEFAULT_TIME_LIMIT, Control, Progress, ProgressCallback
from femtoopt.runtime.stages import Stages
from femtoopt.workflows.audit.attempts import Attempt, attempt
from femtoopt.workflows.audit.specs import Builtin, HeuristicSource, heuristic_spec, note_unread
from femtoopt.workflows.unread import note


def run(
    instance: InstanceSource,
    heuristic: HeuristicSource,
    problem: Problem | str = "sum-alpha",
    *,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: ProgressCallback | None = None,
) -> Attempt:
    """Run a heuristic and score what it returns, with no reference to hold it against.

    A user's heuristic that fails gives an `Attempt` whose `status` says so.

    Args:
        instance: An `Instance`, the path of an instance file, or a bundled name such as `paper-1`.
        heuristic: A built-in's name, "FILE.py:FUNC", or a `function(instance, rng)` that returns
            users and powers, each [subchannel, cell].
        problem: An objective's name, or a `Problem`.
        seed: The seed of the heuristic's random choices.
        options: A built-in's options, by name.
        time_limit: Seconds, or None for no limit.
        progress: Is called with each report on the work.
    """
    stages = Stages(Control.start(time_limit, progress=progress))
    loaded, asked, chosen = load_instance(instance), as_problem(problem), heuristic_spec(heuristic)
    build_form(loaded, asked)  # refuses a problem that does not fit the instance
    seed = check_whole("seed", seed, 0)
    if options:
        if not isinstance(chosen, Builtin):
            raise InputError(f"{chosen.name} was given options; allowed: for built-ins only")
        chosen = replace(chosen, options={**chosen.options, **options})
    note_unread(asked, [chosen])
    if progress:
        progress(Progress(chosen.name))
    with stages.control.catching_interrupt():
        made = stages.run(
            stages.seconds_left, lambda control: attempt(chosen, loaded, asked, seed, control)
        )
    if made.status == "too-large":
        raise TooLargeError(f"{made.name} cannot take {loaded.name!r}: {made.message}")
    if made.status == "refused":
        raise InputError(made.message)
    if seed and made.run and not made.run.seeded:
        note(f"--seed changes nothing in this run, since {made.name} draws nothing.")
    return stages.control.deliver(made)

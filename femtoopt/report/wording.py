"""Problems and results in words."""

from femtoopt.network.instance import Instance
from femtoopt.network.objectives import build_form
from femtoopt.network.problem import Problem
from femtoopt.network.result import Result
from femtoopt.report.text import number, percent

_LONGEST_DESCRIPTION = 400


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}" + "s" * (amount != 1)


def describe_instance(instance: Instance) -> list[str]:
    """Its name and size, and what its author says of it."""
    sizes = (
        count(instance.cells, "cell"),
        count(instance.subchannels, "subchannel"),
        count(int(instance.user_counts.sum()), "user"),
    )
    description = " ".join((instance.description or "").split())
    if len(description) > _LONGEST_DESCRIPTION:
        description = description[:_LONGEST_DESCRIPTION] + "..."
    return [f"{instance.name}: {', '.join(sizes)}.", *([description] if description else [])]


def describe_problem(instance: Instance, problem: Problem) -> str:
    """What is asked, with the parameters that bear on it."""
    verb = "Maximise" if build_form(instance, problem).sign > 0 else "Minimise"
    details = []
    if problem.objective == "penalty":
        details.append(f"rho {problem.rho:g}")
    if problem.objective == "nash":
        given = problem.to_dict()["disagreement"]
        point = "/".join(map(number, given if isinstance(given, list) else [given]))
        details += [f"disagreement {point}", f"offset {problem.offset:g}"]
    if instance.voice.any() and problem.objective in ("sum-alpha", "max-min", "nash"):
        details.append(f"voice {problem.voice}")
    grid = f"on a grid of {problem.levels or instance.power_levels} power levels"
    powers = "with continuous power" if problem.continuous else grid
    return (
        f"{verb} {problem.objective} " + f"({', '.join(details)}) " * bool(details) + powers + "."
    )


def describe_result(result: Result) -> list[str]:
    """What a solve has shown."""
    how = f"{result.method}, {result.seconds:.2f} s"
    if result.status == "optimal":
        return [f"Optimal: {number(result.value)} ({how})."]
    if result.status == "infeasible":
        advice = (result.diagnosis or {}).get("summary", [])
        return [f"Infeasible: no allocation meets the constraints ({how}).", *advice]
    bound = "no bound yet" if result.bound is None else f"bound {number(result.bound)}"
    if result.status == "unknown":
        return [f"Unknown: no feasible allocation was found, nor ruled out; {bound} ({how})."]
    return [f"Best found: {number(result.value)}, {bound}, gap {percent(result.gap)} ({how})."]

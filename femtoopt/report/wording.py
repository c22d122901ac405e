"""Problems and results in words."""

from dataclasses import replace

from femtoopt.network import Instance, Levels, Problem
from femtoopt.network.objectives import RATE_OBJECTIVES, build_form
from femtoopt.network.result import Result
from femtoopt.report.text import number, percent

_LONGEST_DESCRIPTION = 400
_QUANTITIES = {
    "max-min": "the least alpha",
    "nash": "the Nash product",
    "min-power": "the total power in mW",
    "penalty": "the penalised power in mW",
    "sum-rate": "the sum rate in kbps",
    "max-min-rate": "the least rate in kbps",
    "proportional-fair": "the geometric mean rate in kbps",
    "energy-efficiency": "the energy efficiency in kbps per mW",
}
"""What an objective's value is, where its name does not say."""


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}" + "s" * (amount != 1)


def describe_size(instance: Instance) -> str:
    cells, users = count(instance.cells, "cell"), count(int(instance.user_counts.sum()), "user")
    cap = "" if instance.sinr_cap_db is None else f", SINR cap {instance.sinr_cap_db:g} dB"
    return f"{cells}, {count(instance.subchannels, 'subchannel')}, {users}{cap}"


def describe_instance(instance: Instance) -> list[str]:
    """Its name and size, and what its author says of it."""
    description = " ".join((instance.description or "").split())
    if len(description) > _LONGEST_DESCRIPTION:
        description = description[:_LONGEST_DESCRIPTION] + "..."
    return [f"{instance.name}: {describe_size(instance)}.", *([description] if description else [])]


def describe_problem(instance: Instance, problem: Problem) -> str:
    """What is asked of an instance."""
    verb = "Maximise" if build_form(instance, problem).sign > 0 else "Minimise"
    on_its_grid = replace(problem, levels=problem.levels or instance.power_levels)
    asked = f"{verb} {describe_objective(on_its_grid, with_voice=bool(instance.voice.any()))}."
    if problem.objective not in RATE_OBJECTIVES and not instance.rate_kbps.any():
        return f"{asked} No user has a demand, so only objectives like sum-rate say anything."
    return asked


def describe_objective(problem: Problem, with_voice: bool = True) -> str:
    """The objective, with the parameters and the powers that bear on it."""
    details = []
    if problem.objective == "penalty":
        details.append(f"rho {problem.rho:g}")
    if problem.objective == "nash":
        given = problem.to_dict()["disagreement"]
        point = "/".join(map(number, given if isinstance(given, list) else [given]))
        details += [f"disagreement {point}", f"offset {problem.offset:g}"]
    if with_voice and problem.objective in ("sum-alpha", "max-min", "nash"):
        details.append(f"voice {problem.voice}")
    if problem.objective == "energy-efficiency" and problem.circuit_mw:
        details.append(f"circuit {problem.circuit_mw:g} mW")
        details.append(f"amplifier factor {problem.amplifier_factor:g}")
    if problem.demands == "required":
        details.append("demands required")
    powers = "with continuous power" if problem.continuous else _describe_grid(problem.levels)
    parameters = f" ({', '.join(details)})" if details else ""
    return f"{quantity(problem.objective)}{parameters} {powers}"


def _describe_grid(levels: Levels | None) -> str:
    if levels is None:
        return "on the grid"
    if isinstance(levels, int):
        return f"on a grid of {levels} power levels"
    return f"on the power levels {', '.join(f'{each:g}' for each in levels)} of the cap"


def quantity(objective: str) -> str:
    """What the value of an objective measures."""
    return _QUANTITIES.get(objective, objective)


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

"""An audit as sentences and tables."""

from femtoopt.network.games import TIE, Game
from femtoopt.network.result import Result
from femtoopt.report.document import Table
from femtoopt.report.text import MISSING, number, percent, percent_range
from femtoopt.report.wording import describe_instance, describe_problem, describe_result
from femtoopt.workflows.audit.attempts import Point
from femtoopt.workflows.audit.gaps import Gap
from femtoopt.workflows.audit.references import is_settled
from femtoopt.workflows.audit.result import Audit, Row


def audit_lead(audit: Audit) -> list[str]:
    """What was asked, and what the reference is."""
    asked = describe_problem(audit.instance, audit.problem)
    return [*describe_instance(audit.instance), asked, *describe_result(audit.reference)]


def audit_tables(audit: Audit) -> list[Table]:
    """The gaps, and whichever other tables have something to say."""
    tables = [gap_table(audit), _loss_table(audit), _power_table(audit)]
    return [table for table in tables if table.rows or table.notes]


def gap_table(audit: Audit) -> Table:
    """The main table: a row per heuristic."""
    closed, rows = audit.reference.status == "optimal", []
    for row in audit.heuristics:
        value = row.status if row.value is None else number(row.value)
        gap = row.status if row.status == "off-grid" else _gap(row.gap_low, row.gap, closed)
        rows.append([row.name, value, gap, *_spread(row), _regret(row), f"{row.seconds:.2f}"])
    headings = ["heuristic", "value", "gap", "seeds", "best-worst", "regret", "seconds"]
    stage = "Last points" if audit.problem.continuous else "On the grid"
    title = f"{stage}, at seed {audit.heuristics[0].seed}"
    return Table(title, headings, rows, _gap_notes(audit)).without_empty_columns()


def _gap(low: float | None, high: float | None, closed: bool) -> str:
    return percent(high) if closed else percent_range(low, high)


def _interval(gap: Gap | None, *references: Result | None) -> str:
    closed = all(reference and reference.status == "optimal" for reference in references)
    return _gap(gap.low, gap.high, closed) if gap else MISSING


def _regret(row: Row) -> str:
    run = row.attempt.run
    if run is None or run.play is None:
        return ""
    played, held = max(run.play.regrets), run.play.allocation_regret
    game = Game(row.attempt.instance, run.play.game, row.attempt.problem.rho)
    tied = all(gain <= TIE * game.scale(k) for k, gain in enumerate(run.play.regrets))
    return f"{number(0.0 if tied else played, 2)} ({number(held, 2)})"


def _spread(row: Row) -> list[str]:
    """The number of seeds, and the range of their gaps."""
    spread = row.spread
    if not spread["seeded"]:
        return ["any" if row.gap is not None and row.seconds else "", ""]
    found = sum(gap is not None for gap in spread["gaps"])
    if not found:
        return ["", ""]
    seeds = f"{found}/{len(row.runs)}" if found < len(row.runs) else str(found)
    return [seeds, percent_range(spread["best"], spread["worst"]) if len(row.runs) > 1 else ""]


def _gap_notes(audit: Audit) -> list[str]:
    notes = []
    if audit.reference.status == "feasible" and not is_settled(audit.reference):
        notes.append(
            "The reference is open, so a gap is an interval: from the best allocation found to "
            "the bound. A longer time limit narrows it."
        )
    if any(map(_regret, audit.heuristics)):
        notes.append("Regret is of the time-averaged play, and in brackets of the allocation.")
    for row in audit.heuristics:
        said = [row.message] if row.message and row.status != "interrupted" else []
        others = [run for run in row.runs[1:] if run.message and run.status != row.status]
        said += [f"At seed {run.seed}: {run.message}" for run in others[:1]]
        said += row.attempt.run.notes if row.attempt.run and row.value is not None else ()
        if said:
            notes.append(f"{row.name}: {'. '.join(text.rstrip('.') for text in said)}.")
    return [*notes, *audit.notes]


def _loss_table(audit: Audit) -> Table:
    """The points off the grid against continuous power, and whose fault their loss is."""
    continuous, rows = audit.optimum(continuous=True), []
    for row in audit.heuristics:
        if (last := row.attempt.off_grid_point) and _has_news(row, last):
            value = "infeasible" if last.value is None else number(last.value)
            gap = _interval(row.last_gap, continuous) if continuous else ""
            parts = [number(part, 3) for part in row.loss] if row.loss else ["", "", ""]
            rows.append([row.name, value, gap, *parts])
    headings = ["heuristic", "value", "gap", "lost to grid", "own loss", "regained"]
    against = ", against continuous power" if continuous else ""
    title = f"Off the grid{against}" if rows else "What the grid costs"
    return Table(title, headings, rows, _grid_cost_notes(audit)).without_empty_columns()


def _has_news(row: Row, last: Point) -> bool:
    """Whether the row's last point adds anything to the main table."""
    if row.status == "off-grid":
        return False
    if last.value is None:
        return row.value is not None
    return row.loss is None or any(row.loss)


def _grid_cost_notes(audit: Audit) -> list[str]:
    grid, continuous = audit.optimum(continuous=False), audit.optimum(continuous=True)
    if grid is None or continuous is None:
        return []
    side = grid if audit.problem.continuous else continuous
    where = "On the grid" if audit.problem.continuous else "Off the grid"
    if side.value is None:
        found = "is feasible" if side.status == "infeasible" else "feasible was found in the time"
        return [f"{where}, nothing {found}."] if side.status != audit.reference.status else []
    sentence = f"{where}, the optimum is {_between(side)}"
    if audit.grid_cost:
        sentence += f", so the grid costs {_interval(audit.grid_cost, grid, continuous)}"
    if is_settled(side):
        return [f"{sentence}."]
    option = "without" if audit.problem.continuous else "with"
    return [f"{sentence}. That is open: an audit {option} --continuous gives it more time."]


def _power_table(audit: Audit) -> Table:
    """Where all demands are met, the power spent beside the least possible."""
    grid = audit.side_references.get("grid_least_power")
    continuous = audit.side_references.get("continuous_least_power")
    rows = []
    for row in audit.heuristics:
        made = row.attempt
        cells = _power(made.grid_stage, grid) + _power(made.off_grid_point, continuous)
        if any(cells):
            rows.append([row.name, *cells])
    headings = ["heuristic", "on the grid", "least", "off the grid", "least"]
    is_open = any(least and not is_settled(least) for least in (grid, continuous))
    notes = ["A least power is open: --objective min-power gives it more time."]
    title = "Power in mW, where every demand is met"
    return Table(title, headings, rows, notes * is_open).without_empty_columns()


def _power(point: Point | None, least: Result | None) -> list[str]:
    if least is None or point is None or not point.serves_all:
        return ["", ""]
    return [number(point.power_mw, 4), _between(least, 4, "-")]


def _between(result: Result, digits: int = 6, joint: str = " to ") -> str:
    """The optimum as far as it is known."""
    if result.value is None or result.status == "optimal":
        return number(result.value, digits)
    if result.bound is None:
        return f"{number(result.value, digits)} or better"
    ends = (number(end, digits) for end in sorted((result.value, result.bound)))
    return joint.join(dict.fromkeys(ends))

"""How allocations and rates are printed, in every command that shows them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from femtoopt.cli.output import say, table
from femtoopt.network import Allocation, Instance
from femtoopt.network.evaluation import CellReport, UserReport
from femtoopt.report.document import Table
from femtoopt.report.save import write_report
from femtoopt.report.text import MISSING, number

MOST_USERS = 40
MOST_SUBCHANNELS = 32
MOST_CELL_COLUMNS = 5
MOST_LISTED = 10


def show_cells(cells: Sequence[CellReport], with_sinrs: bool = False) -> None:
    """A row a user, or a row a cell where the users are many."""

    def sinrs(*users: UserReport) -> list[str]:
        return [_sinr_range(users)] if with_sinrs else []

    say()
    heading = ["SINR dB"] if with_sinrs else []
    if sum(len(cell.users) for cell in cells) > MOST_USERS:
        met = [f"{sum(user.met for user in cell.users)} of {len(cell.users)}" for cell in cells]
        counted = zip(cells, met, strict=True)
        rows = [[*_cell_columns(cell), *sinrs(*cell.users), count] for cell, count in counted]
        table(["cell", "alpha", "power mW", *heading, "demands met"], rows)
        return
    rows = []
    for cell in cells:
        for user in cell.users:
            lead = _cell_columns(cell) if user is cell.users[0] else ["", "", ""]
            rates = number(user.rate_kbps), number(user.demand_kbps or None)
            rows.append([*lead, user.name, *sinrs(user), *rates, "" if user.met else "short"])
    table(["cell", "alpha", "power mW", "user", *heading, "rate kbps", "demand kbps", ""], rows)


def show_allocation(instance: Instance, allocation: Allocation) -> None:
    """A row a subchannel and a column a cell, where that fits a screen."""
    say()
    if instance.subchannels > MOST_SUBCHANNELS or instance.cells > MOST_CELL_COLUMNS:
        say("The allocation is too large to list here: --json prints it.")
        return
    columns = [
        [
            f"{user or 'nobody'}, {number(power_mw, 4)} mW" if power_mw else MISSING
            for user, power_mw in zip(cell["user"], cell["power_mw"], strict=True)
        ]
        for cell in allocation.to_dict(instance).values()
    ]
    rows = [[str(n), *row] for n, row in enumerate(zip(*columns, strict=True), start=1)]
    table(["subchannel", *instance.cell_names], rows, left=1 + instance.cells)


def show_table(content: Table) -> None:
    """A table with its title and its notes."""
    say()
    if content.rows:
        say(f"{content.title}:")
        table(content.headings, content.rows)
    if content.notes:
        say(*content.notes)


def show_list(items: Sequence[str]) -> None:
    """The first few of `items`, indented."""
    for item in items[:MOST_LISTED]:
        say(f"  {item}")
    if len(items) > MOST_LISTED:
        say(f"  and {len(items) - MOST_LISTED} more: --json lists all")


def report_saver(paths: Sequence[Path] | None) -> Callable[[Any], None]:
    """The `save` for `answer` that writes each file of `--report`."""

    def save(result: Any) -> None:
        for path in paths or []:
            write_report(result, path)

    return save


def _sinr_range(users: Sequence[UserReport]) -> str:
    """The lowest and the highest over the subchannels that they hold."""
    sinr_db = [each for user in users for each in user.sinr_db]
    if not sinr_db:
        return MISSING
    low, high = f"{min(sinr_db):.2f}", f"{max(sinr_db):.2f}"
    return low if low == high else f"{low} to {high}"


def _cell_columns(cell: CellReport) -> list[str]:
    return [cell.name, number(cell.alpha), number(cell.power_mw)]

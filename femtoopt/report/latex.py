"""Tables for LaTeX, set with the booktabs package."""

import re
from collections.abc import Sequence

from femtoopt.report.document import Table
from femtoopt.report.text import printable

_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    # After a line break, these would be read as its options.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}
_RANGE = re.compile(r"([\d.]+)-([\d.]+%?)")


def tables_latex(tables: Sequence[Table]) -> str:
    """A `table` environment for each table that has rows, to `\\input` into a paper."""
    floats = [_table(table) for table in tables if table.rows]
    return "\n\n".join([r"% Needs \usepackage{booktabs}.", *floats]) + "\n"


def escaped(text: str) -> str:
    """`text` as LaTeX that prints it."""
    safe = "".join(_ESCAPES.get(character, character) for character in printable(text))
    return re.sub("-(?=-)", "-{}", safe)


def _table(table: Table) -> str:
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{escaped(table.title)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.headings) - 1)}}}",
        r"\toprule",
        _row(table.headings),
        r"\midrule",
        *map(_row, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        *(rf"\par\smallskip{{\footnotesize {escaped(note)}\par}}" for note in table.notes),
        r"\end{table}",
    ]
    return "\n".join(lines)


def _row(cells: Sequence[str]) -> str:
    name, *numbers = cells
    dashed = [escaped(n).replace("-", "--") if _RANGE.fullmatch(n) else escaped(n) for n in numbers]
    # The braces keep a name from being read as an option of the rule above it.
    return " & ".join([f"{{{escaped(name)}}}", *dashed]) + r" \\"

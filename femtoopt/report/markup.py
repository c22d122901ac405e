"""Elements of HTML in which a user's text stays text."""

from html import escape

from femtoopt.report.document import Table
from femtoopt.report.text import printable


def table_element(table: Table) -> str:
    """The headings and the rows, without the title and the notes."""
    head = "".join(element("th", heading) for heading in table.headings)
    body = "\n".join(f"<tr>{''.join(element('td', c) for c in row)}</tr>" for row in table.rows)
    return f"<table><thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table>"


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escaped(text)}</{tag}>"


def escaped(text: str) -> str:
    return escape(printable(text))

"""A result's sentences and tables as a piece of HTML. It draws no figure."""

from femtoopt.network import InputError
from femtoopt.report.audit_tables import audit_lead, audit_tables
from femtoopt.report.document import Table
from femtoopt.report.link_tables import link_lead, link_tables
from femtoopt.report.markup import element, table_element
from femtoopt.report.study_tables import study_lead, study_tables
from femtoopt.workflows.audit.result import Audit
from femtoopt.workflows.links.result import LinkAudit
from femtoopt.workflows.study.summary import Study


def to_html(findings: Audit | Study | LinkAudit) -> str:
    """The tables that a notebook shows, as one element with no style and no script.

    Args:
        findings: What `audit`, `study` or `audit_links` returned.
    """
    match findings:
        case Audit():
            lead, tables = audit_lead(findings), audit_tables(findings)
        case Study():
            lead, tables = study_lead(findings), study_tables(findings)
        case LinkAudit():
            lead, tables = link_lead(findings), link_tables(findings)
        case _:
            raise InputError(
                f"tables are asked for on a {type(findings).__name__}; "
                "allowed: an Audit, a Study or a LinkAudit"
            )
    parts = [element("p", " ".join(lead)), *(part for table in tables for part in _parts(table))]
    # The classes keep MathJax from setting the text between two dollar signs in a name.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def _parts(table: Table) -> list[str]:
    grid = [table_element(table)] if table.rows else []
    return [element("h4", table.title), *grid, *(element("p", note) for note in table.notes)]

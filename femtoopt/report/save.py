"""Writing the report on an audit or a study. Matplotlib loads only once one is written."""

from pathlib import Path
from typing import TYPE_CHECKING

from femtoopt.files.atomic import atomic_write, check_writable
from femtoopt.network import InputError

if TYPE_CHECKING:
    from femtoopt.report.document import Document
    from femtoopt.workflows.audit.result import Audit
    from femtoopt.workflows.links.result import LinkAudit
    from femtoopt.workflows.study.summary import Study

_KINDS = {".html": "html", ".htm": "html", ".pdf": "pdf", ".tex": "tex"}


def write_report(findings: "Audit | Study | LinkAudit", path: str | Path) -> None:
    """Write what the ending of `path` asks for.

    `.html` is one page that needs no network, with the other two inside it to download. `.pdf`
    holds the figures, one a page, and `.tex` the tables.

    Args:
        findings: What `audit`, `study` or `audit_links` returned.
        path: The file to write.
    """
    from femtoopt.report import figures, latex, page

    kind = report_kind(path)
    check_writable(path)
    content = _document(findings)
    if kind == "pdf":
        data = figures.figures_pdf(plot.figure for plot in content.plots)
    else:
        text = page.html(content) if kind == "html" else latex.tables_latex(content.tables)
        data = text.encode()
    with atomic_write(path) as file:
        file.write(data)


def report_kind(path: str | Path) -> str:
    """`html`, `pdf` or `tex`, by the ending of `path`."""
    ending = Path(path).suffix.lower()
    if ending not in _KINDS:
        raise InputError(f"{path}: a report's ending is {ending!r}; allowed: .html, .pdf or .tex")
    return _KINDS[ending]


def _document(result: "Audit | Study | LinkAudit") -> "Document":
    from femtoopt.report.audit_figures import audit_document
    from femtoopt.report.link_figures import link_document
    from femtoopt.report.study_figures import study_document
    from femtoopt.workflows.audit.result import Audit
    from femtoopt.workflows.links.result import LinkAudit
    from femtoopt.workflows.study.summary import Study

    match result:
        case Audit():
            return audit_document(result)
        case Study():
            return study_document(result)
        case LinkAudit():
            return link_document(result)
    raise InputError(
        f"a report is asked for on a {type(result).__name__}; "
        "allowed: an Audit, a Study or a LinkAudit"
    )

"""The figures of a study, and the report that holds them."""

from femtoopt.report.document import Document, Plot
from femtoopt.report.gap_figures import gap_curves, gap_strips
from femtoopt.report.study_tables import study_lead, study_tables
from femtoopt.report.wording import count
from femtoopt.workflows.study.summary import Study


def study_document(study: Study) -> Document:
    """The tables and figures of a study."""
    gaps = {summary.name: summary.gaps for summary in study.heuristics}
    runs = {summary.name: summary.runs for summary in study.heuristics}
    within = (
        "The share of runs whose gap to the bound is at most the given one. "
        "A curve ends below 100% where some runs have no gap."
    )
    dots = "A dot is one run's gap to the bound, and the stroke is their mean."
    curves = Plot("Gap distributions", within, gap_curves(gaps, runs))
    plots = [curves, Plot("Every run", dots, gap_strips(gaps))]
    title = f"Study of {count(study.finished, 'instance')}"
    return Document(title, study_lead(study), study_tables(study), plots)

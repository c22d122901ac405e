import base64
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib
import pytest
from links import at, link

from femtoopt import Problem, audit, write_report
from femtoopt.report.figures import figure_bytes, label, new_figure
from femtoopt.workflows.study.summary import Study, Summary

NAMES = [
    "</td><script>document.title='owned'</script><img src=x>",
    r"[1]* $\frac{$ \input{x} 100% a_b & #~^ --",
    "_hidden\x1b[31m",
]
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def addresses(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    instance = link(name=NAMES[0], cell_names=[NAMES[1]], user_names=[["$^$"]])
    heuristics = dict.fromkeys(NAMES, lambda instance, rng: at(1)) | {"alg3m": "alg3m"}
    heuristics["fails"] = lambda instance, rng: 1 / 0
    found = audit(instance, heuristics=heuristics, seeds=2, side_references=False)
    folder = tmp_path_factory.mktemp("reports")
    for ending in ("html", "pdf", "tex"):
        write_report(found, folder / f"audit.{ending}")
    return folder


def check_page(text):
    page = Page(text)
    assert not any(tag == "script" for tag, _ in page.tags)
    assert {f"Audit of {NAMES[0]}", *NAMES[:2], r"_hidden\x1b[31m", "50.00%"} <= set(page.texts)
    assert len(page.addresses("src")) == 3
    assert all(a.startswith("data:") for a in page.addresses("src") + page.addresses("href"))
    return page


def test_the_page_is_offline_keeps_names_as_text_and_holds_the_downloads(reports):
    page = check_page((reports / "audit.html").read_text(encoding="utf-8"))
    starts = [base64.b64decode(address.split(",")[1])[:4] for address in page.addresses("href")]
    assert starts == [b"% Ne", b"%PDF", b"%PDF", b"%PDF"]


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_page_loads_in_a_browser(reports):
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={reports / 'profile'}",
        "--enable-logging=stderr",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    command = [CHROMIUM, *flags, "--dump-dom", (reports / "audit.html").as_uri()]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    check_page(finished.stdout)
    assert "CONSOLE" not in finished.stderr  # where it reports what the page's policy refused


def test_the_pdf_has_a_page_a_figure(reports):
    assert len(re.findall(rb"/Type /Page\b", (reports / "audit.pdf").read_bytes())) == 3


def test_latex_keeps_names_as_text(reports):
    text = (reports / "audit.tex").read_text(encoding="utf-8")
    assert r"\$\textbackslash{}frac\{\$ \textbackslash{}input\{x\} 100\% a\_b \& \#" in text
    assert r"& 0.25 & 50.00\% &" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(reports):
    (reports / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{audit}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-draftmode", "paper.tex"]
    finished = subprocess.run(command, cwd=reports, capture_output=True, text=True, timeout=120)
    assert finished.returncode == 0, finished.stdout


def test_figures_leave_no_setting_changed_and_hide_no_name():
    before = dict(matplotlib.rcParams)
    figure = new_figure()
    axes = figure.add_subplot()
    for name in NAMES:
        axes.plot([0, 1], label=label(name))
    assert len(axes.legend().get_texts()) == len(NAMES)
    assert figure_bytes(figure, "png").startswith(b"\x89PNG")
    assert dict(matplotlib.rcParams) == before


def test_a_study_is_reported_with_its_failures(tmp_path):
    def summary(name, gaps, failures):
        mean = sum(gaps) / len(gaps) if gaps else None
        worst = (max(gaps), NAMES[0], 1) if gaps else (None,) * 3
        first = "it raised" if failures else None
        return Summary(name, 2, failures, first, mean, None, mean, *worst, 0.0, 0.1, gaps)

    summaries = summary(NAMES[1], (0.1, 0.3), {}), summary("fails", (), {"failed": 2})
    study = Study(summaries, Problem(), 3, 2, 0, range(1), {"optimal": 2}, None, (), 1.0)
    write_report(study, tmp_path / "study.html")
    page = Page((tmp_path / "study.html").read_text(encoding="utf-8"))
    assert {*NAMES[:2], "20.00%", "30.00%"} <= set(page.texts)
    assert any(text.startswith("2 of 3 instances") for text in page.texts)
    assert any("2 failed" in text and "it raised" in text for text in page.texts)
    assert len(page.addresses("src")) == 2

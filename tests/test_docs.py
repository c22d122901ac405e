"""Runs the examples of the README and of every page under docs/, in one folder a page.

A `python` block is executed, and so is each line of an `sh` block that starts with `femtoopt`. Such
a line must exit with 0, or with N if it ends in `# exits N`. A block that follows the comment
`<!-- file: NAME -->` is written to that file instead. A notebook's cells are executed in order.
"""

import json
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from cases import ROOT
from commands import femtoopt

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("**/*.md"))]
NOTEBOOKS = sorted((ROOT / "docs").glob("*.ipynb"))
BLOCK = re.compile(
    r"(?:^<!-- file: (?P<file>\S+) -->\s*)?^```(?P<language>\w*)\n(?P<body>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.name)


def run_line(line):
    words = shlex.split(line, comments=True)
    target = None
    if words[-2:-1] == [">"]:
        *words, _, target = words
    finished = femtoopt(*words[1:])
    expected = re.search(r"# exits (\d+)", line)
    assert finished.code == (int(expected[1]) if expected else 0), f"{line}\n{finished.err}"
    if target:
        Path(target).write_text(finished.out, encoding="utf-8")


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        if block["file"]:
            Path(block["file"]).write_text(block["body"], encoding="utf-8")
        elif block["language"] == "python":
            lines_before = "\n" * text.count("\n", 0, block.start("body"))
            exec(compile(lines_before + block["body"], name, "exec"), namespace)  # noqa: S102
        elif block["language"] == "sh":
            for line in block["body"].replace("\\\n", " ").splitlines():
                if line.startswith("femtoopt "):
                    run_line(line)


@each_page
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    run_page(page.read_text(encoding="utf-8"), str(page))


def code_cells(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


@each_notebook
def test_notebook_runs(notebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", plt.close)
    blocks = [f"```python\n{''.join(cell['source'])}\n```" for cell in code_cells(notebook)]
    run_page("\n".join(blocks), str(notebook))


@each_notebook
def test_notebook_is_stored_without_outputs(notebook):
    assert not any(cell["outputs"] for cell in code_cells(notebook))


@each_page
def test_links_lead_to_files(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", re.sub(r"`[^`\n]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "text",
    ["```python\nassert False\n```", "```sh\nfemtoopt no-such-command\n```"],
    ids=["python", "sh"],
)
def test_a_broken_example_fails(text):
    with pytest.raises(AssertionError):
        run_page(text, "page")

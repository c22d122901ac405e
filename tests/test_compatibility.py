"""What a release has published, later ones keep: names, options, JSON keys and stored formats."""

import json
import re

import pytest
import reproduction
from cases import ROOT
from commands import femtoopt as command

import femtoopt

SAMPLES = ROOT / "tests" / "data" / "formats"
RESULT = str(SAMPLES / "result-1.json")
# The command that wrote each sample.
DOCUMENTS = {
    "audit-1": ["audit", "paper-2"],
    "links-1": [
        *("audit-links", SAMPLES.parent / "import" / "link-gains.csv", "--row-shape", "2x2"),
        *("--max-power", "1", "--noise", "1", "--workers", "1"),
    ],
    "reproduction-1": [*reproduction.ARGUMENTS, "-o", "figures"],
    "result-1": ["solve", "paper-1"],
    "run-1": ["run", "paper-1", "--heuristic", "alg1"],
    "front-1": ["front", "paper-3"],
    "pareto-test-1": ["front", "paper-1", "--allocation", RESULT],
    "bargain-1": ["bargain", "paper-1"],
    "equilibria-1": ["equilibria", "paper-1"],
    "regret-1": ["regret", "paper-1", RESULT],
    "study-1": ["study", "paper-1", "--heuristic", "full-power", "--workers", "1", "-o", "s.csv"],
    "hunt-1": ["hunt", "--heuristic", "full-power", "--trials", "5", "-o", "worst"],
}


def keys(document, path=""):
    """The path of every key, with a list's entries merged."""
    if isinstance(document, list):
        return {key for entry in document for key in keys(entry, path)}
    if not isinstance(document, dict):
        return set()
    inner = (keys(value, f"{path}{key}.") | {path + key} for key, value in document.items())
    return set().union(*inner)


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_command_still_prints_every_key_of_its_sample(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reproduction.make_quick(monkeypatch, draw=False)
    sample = json.loads((SAMPLES / f"{name}.json").read_text())
    printed = command(*DOCUMENTS[name], "--json").json
    assert printed["format"] == sample["format"]
    assert keys(sample) <= keys(printed)


def test_a_stored_result_still_gives_its_allocation():
    assert femtoopt.evaluate("paper-1", RESULT).value == pytest.approx(1.2477318921643898)


def test_every_published_name_and_option_is_still_there():
    published = json.loads((SAMPLES.parent / "published.json").read_text())
    assert set(published["names"]) <= set(femtoopt.__all__)
    assert all(getattr(femtoopt, name) for name in femtoopt.__all__)
    for name, options in published["options"].items():
        assert set(options) <= set(
            re.findall(r"^  (?:-\w, )?(--[\w-]+)", command(name, "--help").out, re.M)
        )

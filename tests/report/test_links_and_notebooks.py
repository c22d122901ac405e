from xml.etree import ElementTree

import numpy as np
import pytest
from link_matrices import GAIN, POWER, rates
from links import link
from numpy.testing import assert_allclose

import femtoopt
from femtoopt.report.link_figures import link_document

HOSTILE = "<script>$x$&\x1b"
SHOWN = "<script>$x$&\\x1b"


@pytest.fixture(scope="module")
def found():
    heuristics = {HOSTILE: POWER, "broken": POWER * np.nan}
    return femtoopt.audit_links(GAIN, heuristics, max_power_mw=1, noise_mw=1, workers=1)


def first_table(result):
    """The cells of its rows. The parser refuses a name that has become markup."""
    table = ElementTree.fromstring(result._repr_html_()).find("table/tbody")
    return [[cell.text for cell in row] for row in table]


def test_a_notebook_shows_the_means_of_links(found):
    values = rates(GAIN, POWER).sum(axis=1)
    mine, broken = first_table(found)
    assert mine[:2] == [SHOWN, f"{values.mean():.6g}"]
    assert mine[4] == f"{(values / found.bound).mean():.2%}"
    assert broken == ["broken", *"-----"]
    assert "Drop 3, broken: the power of link 0 is nan" in found._repr_html_()


def test_a_notebook_shows_an_audit_and_a_study(tmp_path):
    options = {"heuristics": {HOSTILE: "full-power"}, "seeds": 1}
    audit = femtoopt.audit(link(name=HOSTILE), side_references=False, **options)
    study = femtoopt.study(link(name=HOSTILE), output=tmp_path / "a.csv", **options)
    assert first_table(audit)[0][:3] == [SHOWN, "0.5", "0%"]
    assert first_table(study)[0][:2] == [SHOWN, "0%"]
    with pytest.raises(femtoopt.InputError, match="on a Result"):
        femtoopt.to_html(audit.reference)


def test_the_report_draws_the_rates_beside_the_bound(found, tmp_path):
    drops, links, _ = (plot.figure.axes[0].lines for plot in link_document(found).plots)
    assert [line.get_label() for line in drops[1:]] == ["broken", "best known", "bound"]
    assert_allclose(drops[0].get_xdata()[1:], np.sort(rates(GAIN, POWER).sum(axis=1)))
    assert_allclose(drops[3].get_xydata()[1:].T, [np.sort(found.bound), [0.25, 0.5, 0.75, 1]])
    assert_allclose(links[0].get_xdata()[1:], np.sort(rates(GAIN, POWER).ravel()))
    femtoopt.write_report(found, tmp_path / "links.html")
    page = (tmp_path / "links.html").read_text()
    assert page.count("<img") == 3 and "<script" not in page

"""The report as a page, as a file and in a notebook."""

import base64
import html
import re
import warnings
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bpslib as bp

MARKUP = "<script>$a$ & 나이"


def pictures(report):
    """Return the text of each figure, which must be well-formed SVG."""
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', report.html)
    return ["".join(ElementTree.fromstring(base64.b64decode(x)).itertext()) for x in images]


def words(report):
    return html.unescape(re.sub(r"<[^>]*>", " ", report.html.partition("<main>")[2]))


@pytest.fixture(scope="module")
def fit():
    return bp.bps(bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "age + sex"), 200, rng=1)


@pytest.fixture(scope="module")
def untidy():
    """A report whose every name is markup, on data with identifiers."""
    data = bp.datasets.nhefs().rename(columns={"wt82_71": MARKUP, "age": f"{MARKUP}!"})
    data["town"] = np.resize([f"{MARKUP}\x1b", "Ayr", "ayr"], len(data))
    data["name"] = data.index = [f"person-{i}" for i in range(len(data))]
    with pytest.warns(bp.DataWarning):
        fit = bp.ps(bp.CrossSection(data, MARKUP, f"`{MARKUP}!` + town"))
    with warnings.catch_warnings(action="error"):
        return fit, bp.report(fit, title=MARKUP)


def test_the_page_shows_the_numbers_at_the_level_asked_for(fit):
    report = bp.report(fit, level=0.9, terms="C(exercise)")
    lower, upper = fit.interval(0.9)
    for text in (f"{lower:.3f} to {upper:.3f}", "90% HPD", "96.1%", "exercise = 2", report.methods):
        assert text in words(report)
    assert "95% " not in words(report)
    assert "1,629 sampled units, 1,566 responded" in report.methods
    assert "logit model on age + sex" in report.methods
    overlap, balance, weights = pictures(report)
    assert "Nonrespondents (63)" in overlap and "effective size" in weights
    assert "age" in balance and "exercise" in balance


def test_users_text_stays_text(untidy):
    _, report = untidy
    assert "<script" not in report.html and "\x1b" not in report.html
    assert f"town = {MARKUP}\\x1b" in words(report)
    assert f"{MARKUP}!" in pictures(report)[1]


def test_the_page_has_every_warning_and_no_unit(untidy):
    fit, report = untidy
    assert fit.warnings and all(message in words(report) for message in fit.warnings)
    assert "person-" not in report.html + "".join(pictures(report))


def test_a_report_is_repeatable_and_leaves_pyplot_alone(fit):
    first = bp.report(fit)
    with plt.style.context("dark_background"):
        settings, figures = dict(plt.rcParams), plt.get_fignums()
        assert bp.report(fit).html == first.html
        assert (dict(plt.rcParams), plt.get_fignums()) == (settings, figures)
    assert repr(first) == "<Report of BPS: mean of wt82_71; 0 warnings>"


def test_a_path_gets_the_page_and_a_notebook_then_shows_one_line(fit, tmp_path):
    report = bp.report(fit, tmp_path / "page.html", title=MARKUP)
    assert (tmp_path / "page.html").read_text("utf-8") == report.html
    assert report._repr_html_() is None and repr(report).endswith("saved as page.html>")


def test_bad_arguments_are_refused_by_name(fit, tmp_path):
    with pytest.raises(bp.BpsError, match=r"name it like 'report\.html'"):
        bp.report(fit, tmp_path / "survey.csv")
    with pytest.raises(bp.BpsError, match="cannot be written"):
        bp.report(fit, tmp_path / "absent" / "page.html")
    with pytest.raises(bp.BpsError, match="level must be"):
        bp.report(fit, level=95)
    with pytest.raises(bp.BpsError, match="takes the result of a method"):
        bp.report(fit.sample)
    data = bp.simulation.study_two("R1", "m1", rng=1)
    with pytest.raises(bp.BpsError, match=r"FI has none\. Use the result of bp\.ps"):
        bp.report(bp.fi(bp.CrossSection(data, "y", "y"), "x", rng=1))
    assert not list(tmp_path.iterdir())


def nhefs(response="age", outcome="wt82_71", **options):
    return bp.CrossSection(bp.datasets.nhefs(), outcome, response, **options)


def panel(**options):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(400, 4)), columns=["x", "y1", "y2", "y3"])
    data[["y2", "y3"]] = data[["y2", "y3"]].mask(rng.random((400, 2)) < 0.2)
    return bp.Panel(data, ["y1", "y2", "y3"], "x", **options)


def nonignorable():
    return bp.CrossSection(bp.simulation.study_two("R1", "m1", rng=1), "y", "y")


SEXES = bp.Population({"sex": {0: 4800, 1: 5200}})
KINDS = {
    "cc": (lambda: bp.cc(nhefs(population=SEXES), 50, rng=1), "not model nonresponse", False),
    "ops": (lambda: bp.ops(nhefs(), auxiliary="age + wt71"), "means of age + wt71", True),
    "robust": (lambda: bp.ps(nhefs(), outcome_model="wt71"), "doubly robust", True),
    "kc": (lambda: bp.kc(nonignorable(), "x"), "instruments have no effect", False),
    "panel": (lambda: bp.ps(panel()), "responded in every wave", False),
    "complete": (lambda: bp.ps(nhefs("1", "age")), "no nonrespondents", False),
}


@pytest.mark.parametrize(("make", "phrase", "has_r_indicator"), KINDS.values(), ids=KINDS)
def test_each_kind_of_fit_is_described_as_what_it_is(make, phrase, has_r_indicator):
    report = bp.report(make())
    assert phrase in report.methods
    assert ("R-indicator" in report.html) == has_r_indicator
    assert not re.search(r"\b(nan|None|inf)\b", words(report))


def test_in_a_browser_it_fits_a_phone_fetches_nothing_and_keeps_its_styles(chromium, untidy):
    _, report = untidy
    page, requests = chromium.new_page(viewport={"width": 375, "height": 740}), []
    page.on("request", lambda request: requests.append(request.url))
    page.set_content(report.html)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.evaluate("[...document.images].map((i) => i.naturalWidth > 0)") == [True] * 3
    assert [url for url in requests if not url.startswith("data:")] == []
    page.close()

    page = chromium.new_page()
    page.set_content(f"<h2>Notebook</h2>{report._repr_html_()}")
    border = "(heading) => getComputedStyle(heading).borderBottomWidth"
    assert page.locator("h2").evaluate(border) == "0px"
    assert page.frame_locator("iframe").locator("h2").first.evaluate(border) == "2px"
    page.close()

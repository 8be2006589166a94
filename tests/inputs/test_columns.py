import numpy as np
import pandas as pd
import pytest

import bpslib as bp
from bpslib import simulation

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def data():
    frame = simulation.study_one("R1", "m1", rng=1)
    return frame.assign(region=np.resize(["east", "north", "south", "west"], 500))


def test_other_bad_arguments(data):
    with pytest.raises(bp.BpsError, match="Did you mean 'probit'"):
        bp.CrossSection(data, "y", "x1", link="probbit")
    with pytest.raises(bp.BpsError, match=r"outcome 'Y' is not a column.*'y'"):
        bp.CrossSection(data, "Y", "x1")
    with pytest.raises(bp.BpsError, match="2 columns are named 'x1'"):
        bp.CrossSection(data.rename(columns={"x2": "x1"}), "y", "x1")
    with pytest.raises(bp.BpsError, match="read_table"):
        bp.CrossSection("survey.csv", "y", "x1")


def test_unused_categories_and_later_edits_change_nothing(data):
    expected = bp.ps(bp.CrossSection(data, "y", "region + x1")).estimate
    data["region"] = pd.Categorical(data.region, ["none", "west", "south", "north", "east"])
    sample = bp.CrossSection(data, "y", "region + x1")
    data.loc[:, ["y", "x1"]] = 0.0
    assert bp.ps(sample).estimate == pytest.approx(expected)


def test_a_boolean_outcome_gives_a_proportion(data):
    data["y"] = (data.y > 8).astype("boolean").mask(data.y.isna())
    assert bp.ps(bp.CrossSection(data, "y", "1")).estimate == pytest.approx(data.y.mean())


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_the_advice_for_an_outcome_in_words_gives_its_share(data, dtype):
    data["agree"] = pd.cut(data.y, [-99, 6, 10, 99], labels=["No", "Unsure", "Yes"]).astype(dtype)
    with pytest.raises(bp.BpsError, match=r"For the share that gave each answer, use bp\.Shares"):
        bp.CrossSection(data, "agree", "region")
    fit = bp.ps(bp.CrossSection(data, "agree", "region", estimand=bp.Shares()))
    within = pd.crosstab(data.region, data.agree, normalize="index")  # the regions are of one size
    assert fit.estimate["agree=No"] == pytest.approx(within["No"].mean())


def test_numbers_held_as_text_are_to_be_converted(data):
    with pytest.raises(bp.BpsError, match=r"'refused'.*pd\.to_numeric"):
        bp.CrossSection(data.assign(y=data.y.astype(object).fillna("refused")), "y", "x1")

"""The report's numbers, against pandas and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import bpslib as bp
from bpslib.reporting.tables import r_indicator, tables

REGIONS = {1: 25e6, 2: 30e6, 3: 38e6, 4: 27e6}  # invented
DESIGN = bp.Design(weights="finalwgt", strata="stratid", cluster="psuid")


def numbers(fit, terms=None):
    return tables(fit, fit.sample, terms, 0.95)


def mean(values, weights):
    return np.average(values, weights=weights)


@pytest.fixture(scope="module")
def people():
    data = bp.datasets.nhanes2()
    data["gave"], data["eligible"] = data["zinc"].notna(), data["race"] != 3
    data["score"] = np.random.default_rng(1).poisson(40 + data["gave"])
    return data


@pytest.fixture(scope="module")
def eligible(people):
    """The eligible units, with weights made by statsmodels and post-stratified by hand."""
    data = people[people["eligible"]].copy()
    model = smf.glm(
        "I(1 * gave) ~ C(region) + score",
        data,
        family=sm.families.Binomial(),
        var_weights=data["finalwgt"] / 1e4,
    )
    data["pi"] = model.fit().fittedvalues
    data["adjusted"] = data["gave"] * data["finalwgt"] / data["pi"]
    reached = data.groupby("region")["adjusted"].transform("sum")
    data["final"] = data["adjusted"] * data["region"].map(REGIONS) / reached
    return data


@pytest.fixture(scope="module")
def fit(people):
    sample = bp.CrossSection(
        people,
        ["zinc", "highbp", "diabetes"],
        "C(region) + score",
        estimand={"highbp": bp.Total()},
        responded="gave",
        subset="eligible",
        design=DESIGN,
        population=bp.Population({"region": REGIONS}),
    )
    return bp.ps(sample)


def test_response_rates_overall_by_category_and_by_quarter(fit, eligible):
    table = numbers(fit, "highbp")["response"]
    low, middle, high = eligible["score"].quantile([0.25, 0.5, 0.75])
    groups = {
        "All units": eligible,
        "region = 1": eligible.query("region == 1"),
        "highbp = 1": eligible.query("highbp == 1"),
        f"score up to {low:g}": eligible.query("score <= @low"),
        f"score over {low:g} to {middle:g}": eligible.query("@low < score <= @middle"),
        f"score over {high:g}": eligible.query("score > @high"),
    }
    for name, group in groups.items():
        gave = group["gave"]
        expected = [len(group), gave.sum(), gave.mean(), mean(gave, group["finalwgt"])]
        assert table.loc[name].tolist() == pytest.approx(expected), name
    assert table["units"].sum() == 4 * len(eligible)


def test_bias_is_measured_before_calibration(fit, eligible):
    table, d = numbers(fit)["bias"], eligible["finalwgt"]
    rows = {"score (mean)": eligible["score"], "region = 1 (%)": 100 * (eligible["region"] == 1)}
    for name, x in rows.items():
        whole = mean(x, d)
        expected = [whole]
        for w in (d * eligible["gave"], eligible["adjusted"]):
            expected += [mean(x, w), mean(x, w) - whole, mean(x, w) / whole - 1]
        assert table.loc[name].tolist() == pytest.approx(expected, abs=1e-6), name
    assert fit.weights.sum() == pytest.approx(120e6), "the fit itself must stay calibrated"


def test_weights_totals_and_the_r_indicator(fit, eligible):
    found, seen = numbers(fit), eligible[eligible["gave"]]
    stages = {"sampling": "finalwgt", "adjusted": "adjusted", "calibrated": "final"}
    for stage, column in stages.items():
        w = seen[column]
        size = w.sum() ** 2 / (w**2).sum()
        expected = [*np.percentile(w, [0, 5, 50, 95, 100]), w.sum(), len(w) / size, size]
        assert found["weights"].loc[stage].tolist() == pytest.approx(expected)
    sums = seen.groupby("region")[["adjusted", "final"]].sum()
    np.testing.assert_allclose(found["calibration"][["before", "after"]], sums, rtol=1e-6)
    pi, d = eligible["pi"], eligible["finalwgt"]
    spread = np.sqrt(mean((pi - mean(pi, d)) ** 2, d))
    assert r_indicator(fit, fit.sample) == pytest.approx(1 - 2 * spread)


def test_estimates_before_and_after_and_skipped_items(fit, eligible):
    found, seen = numbers(fit), eligible[eligible["gave"]]
    told = seen.dropna(subset="diabetes")
    for column, w, size in [
        ("before", "finalwgt", eligible["finalwgt"].sum()),
        ("estimate", "final", 120e6),
    ]:
        total = size * mean(seen["highbp"], seen[w])
        expected = [mean(seen["zinc"], seen[w]), total, mean(told["diabetes"], told[w])]
        assert found["estimates"][column].tolist() == pytest.approx(expected)
    assert found["items"]["skipped"].tolist() == [0, 0, len(seen) - len(told)]


def test_before_is_the_respondents_own_median_and_regression():
    data = bp.datasets.nhefs()
    estimands = {"wt82_71": bp.Regression("age"), "later": bp.Quantile(0.5)}
    data["later"] = data["wt71"] + data["wt82_71"]
    fit = bp.ps(bp.CrossSection(data, list(estimands), "age + qsmk", estimand=estimands))
    median = np.quantile(data["later"].dropna(), 0.5, method="inverted_cdf")
    expected = [*smf.ols("wt82_71 ~ age", data).fit().params, median]
    assert numbers(fit)["estimates"]["before"].tolist() == pytest.approx(expected)


def test_gaps_in_a_covariate_are_a_group_and_are_not_counted_as_their_filling():
    data = bp.datasets.nhefs().set_axis([7] * 1629)
    data["age"] = data["age"].mask(np.arange(1629) % 4 == 0)
    data["exercise"] = data["exercise"].mask(np.arange(1629) % 5 == 0)
    sample = bp.CrossSection(data, "wt82_71", "age + C(exercise)", missing_covariates="indicator")
    found = numbers(bp.ps(sample))
    assert found["bias"].loc["age (mean)", "sample"] == pytest.approx(data["age"].mean())
    assert found["response"].loc["age is missing", "units"] == data["age"].isna().sum()
    counts = data["exercise"].value_counts(dropna=False).sort_index()
    assert found["response"].filter(like="exercise", axis=0)["units"].tolist() == counts.tolist()


def test_a_centred_covariate_has_no_relative_bias():
    data = bp.datasets.nhefs().assign(age=lambda d: d["age"] - d["age"].mean())
    row = numbers(bp.ps(bp.CrossSection(data, "wt82_71", "age")))["bias"].loc["age (mean)"]
    assert pd.isna(row["relative_before"]) and row["bias_before"] < -0.1

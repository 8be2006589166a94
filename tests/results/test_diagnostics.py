"""The balance table against pandas, statsmodels and cases with an exact answer."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.weightstats import DescrStatsW

import bpslib as bp

NHEFS = bp.datasets.nhefs()


def fitted(data=NHEFS, response="qsmk + age", **options):
    return bp.ps(bp.CrossSection(data, "wt82_71", response, **options))


def test_matches_statsmodels():
    data = NHEFS.assign(seen=NHEFS["wt82_71"].notna().astype(int))
    weights = data["seen"] / smf.logit("seen ~ qsmk + age", data).fit(disp=False).predict()
    x = data[["qsmk", "age"]]
    expected = pd.DataFrame(
        {
            "sample": x.mean(),
            "respondents": x[data["seen"] == 1].mean(),
            "weighted": weights @ x / weights.sum(),
        }
    )
    expected["before"] = (expected["respondents"] - x.mean()) / x.std(ddof=0)
    expected["after"] = (expected["weighted"] - x.mean()) / x.std(ddof=0)
    pd.testing.assert_frame_equal(bp.balance(fitted()), expected, check_names=False, atol=1e-7)


def test_a_saturated_model_balances_exactly_under_a_design():
    data = bp.datasets.nhanes2()
    design = bp.Design(weights="finalwgt", strata="stratid", cluster="psuid")
    table = bp.balance(bp.ps(bp.CrossSection(data, "zinc", "highbp", design=design)))
    seen = data.dropna(subset="zinc")
    everyone = DescrStatsW(data["highbp"], data["finalwgt"])
    respondents = DescrStatsW(seen["highbp"], seen["finalwgt"])
    before = (respondents.mean - everyone.mean) / everyone.std
    expected = [everyone.mean, respondents.mean, everyone.mean, before, 0]
    np.testing.assert_allclose(table.loc["highbp"], expected, atol=1e-8)


def test_a_panel_adds_its_first_outcome_and_counts_only_those_with_no_gap():
    data, _ = bp.datasets.klips_like(rng=1, households=600)
    waves = ["income1", "income2", "income3"]
    table = bp.balance(bp.ps(bp.Panel(data, waves, "sex")))
    assert list(table.index) == ["sex[T.male]", "income1"]
    stayed = data.dropna(subset=waves)["income1"].mean()
    assert table.loc["income1", "respondents"] == pytest.approx(stayed)


def test_other_terms_can_be_named():
    table = bp.balance(fitted(), terms="0 + C(education)")
    np.testing.assert_allclose(table["sample"], NHEFS.groupby("education").size() / len(NHEFS))


def test_a_constant_term_is_balanced():
    table = bp.balance(fitted(NHEFS.assign(level=0.1)), terms="level")
    assert table.loc["level"].tolist() == [0.1, 0.1, 0.1, 0, 0]


def test_complete_cases_change_nothing():
    table = bp.balance(bp.cc(bp.CrossSection(NHEFS, "wt82_71", "age"), draws=20, rng=1))
    np.testing.assert_allclose(table["after"], table["before"])


def test_the_estimand_does_not_matter():
    pd.testing.assert_frame_equal(
        bp.balance(fitted(estimand=bp.Mean(by="sex"))), bp.balance(fitted())
    )


@settings(derandomize=True, max_examples=10, deadline=None)
@given(scale=st.floats(1e-6, 1e9), seed=st.integers(0, 999))
def test_differences_ignore_units_row_order_and_index(scale, seed):
    changed = NHEFS.assign(age=NHEFS["age"] * scale).sample(frac=1, random_state=seed)
    changed.index = np.zeros(len(changed), dtype=int)
    columns = ["before", "after"]
    np.testing.assert_allclose(
        bp.balance(fitted(changed))[columns], bp.balance(fitted())[columns], atol=1e-7
    )


def test_units_of_weight_zero_do_not_count():
    data = NHEFS.assign(w=(NHEFS.index % 3 > 0).astype(float))
    weighted = bp.balance(fitted(data, design=bp.Design(weights="w")))
    pd.testing.assert_frame_equal(weighted, bp.balance(fitted(data.query("w > 0"))), atol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bp.balance(NHEFS), "takes the result of a method"),
        (lambda: bp.balance(fitted(response="1")), "nothing to compare"),
        (lambda: bp.balance(fitted(), terms="agee"), "Did you mean 'age'"),
        (lambda: bp.balance(fitted(), terms="income"), "'income'.* 62 "),
    ],
)
def test_refusals_name_the_cause(call, message):
    with pytest.raises(bp.BpsError, match=message):
        call()


def test_own_equations_are_refused():
    ages = NHEFS[["age"]].to_numpy()
    fit = bp.ps(bp.Equations(lambda mean: ages - mean, start={"mean": 40.0}))
    with pytest.raises(bp.BpsError, match="who responded"):
        bp.balance(fit)

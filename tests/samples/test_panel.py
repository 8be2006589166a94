from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bpslib as bp

WAVES = ["income1", "income2", "income3"]


@pytest.fixture(scope="module")
def wide():
    return bp.datasets.klips_like(rng=1, households=1500)[0][
        ["household", "age_group", "sex", *WAVES]
    ]


@pytest.fixture(scope="module")
def nlswork():
    data = bp.datasets.nlswork()
    baseline = data[data.year == 82].dropna(subset=["age", "grade"])
    data = data[data.idcode.isin(baseline.idcode) & (data.year >= 82)]
    return bp.Panel.from_long(
        data, id="idcode", wave="year", outcome="ln_wage", response="age + grade"
    )


def test_matches_the_nlswork_reference(nlswork):
    fit = bp.ps(nlswork)
    assert nlswork.n == 2085
    assert nlswork.y[nlswork.responded].mean() == pytest.approx(1.98162, abs=1e-5)
    assert (fit.estimate, fit.se) == pytest.approx((1.937695, 0.017084), abs=1e-5)


def test_bps_uses_one_form_of_the_target_equation_in_both_steps(nlswork):
    """Mixing the two forms, as section 8 prints them, gives 0.051. Each wave has an intercept."""
    fit = bp.bps(nlswork, 2000, rng=1)
    assert fit.se == pytest.approx(0.017084, rel=4 / np.sqrt(2 * 2000))
    assert sum(name.endswith(":Intercept") for name in fit.parameters) == 4


def test_weights_are_the_product_of_a_model_for_each_wave(wide):
    probability, present = pd.Series(1.0, wide.index), pd.Series(True, wide.index)
    for previous, wave in pairwise(WAVES):
        terms = pd.get_dummies(wide[["age_group", "sex", previous]], drop_first=True, dtype=float)
        model = sm.Logit(wide[wave].notna()[present], sm.add_constant(terms)[present])
        probability[present] *= model.fit(disp=0).predict()
        present &= wide[wave].notna()
    panel = bp.Panel(wide, WAVES, "C(age_group) + sex")
    assert panel.attrition().set_aside.iloc[-1] == (wide.income3.notna() & ~present).sum() > 0
    np.testing.assert_allclose(bp.ps(panel).weights, present / probability, rtol=1e-7)


@pytest.mark.parametrize("method", [bp.ps, bp.ops, bp.cc, bp.bps, bp.obps])
def test_a_wave_without_dropout_leaves_a_cross_section(wide, method):
    data = wide.assign(before=wide.income1 / 2)
    options = {} if method in (bp.ps, bp.ops) else {"rng": 1}
    if method in (bp.ops, bp.obps):
        options["auxiliary"] = "sex"
    panel = bp.Panel(data, ["before", "income1", "income2"], "sex")
    section = bp.CrossSection(data, "income2", "sex + income1")
    expected = method(section, **options).summary()
    pd.testing.assert_frame_equal(method(panel, **options).summary(), expected)


def test_a_later_outcome_cannot_be_a_covariate(wide):
    with pytest.raises(bp.BpsError, match=r"later wave.*'income3'"):
        bp.Panel(wide, WAVES, "sex + income3")


def test_a_fit_counts_the_answers_that_it_set_aside(wide):
    count = (wide.income3.notna() & wide.income2.isna()).sum()
    fit = bp.ps(bp.Panel(wide, WAVES, "sex"))
    assert fit.diagnostics["set_aside"] == count > 1
    assert f"{count} answers after a gap set aside" in repr(fit)


@pytest.mark.parametrize(
    ("staying", "category"), [((60, 60), bp.BoundaryWarning), ((2, 2), bp.ExtremeWeightWarning)]
)
def test_one_warning_speaks_for_all_waves(staying, category):
    rng, unit = np.random.default_rng(1), np.arange(600)
    stays = rng.random((2, 600)) < 0.8
    stays[0, :120] = (unit[:120] < staying[0]) | (unit[:120] >= 60)
    stays[1, :120] = (unit[:120] < 60) | (unit[:120] < 60 + staying[1])
    frame = pd.DataFrame(
        np.where(np.c_[unit >= 0, stays.T], rng.random((600, 3)), np.nan), columns=[*"abc"]
    )
    frame["group"] = np.array(["one", "two", "rest"])[np.minimum(unit // 60, 2)]
    with pytest.warns(bp.BpsWarning) as caught:
        bp.ps(bp.Panel(frame, [*"abc"], "group"))
    told = [
        item for item in caught if item.category is category and "model" in str(item.message)[:50]
    ]
    assert len(told) == 1
    assert "response(b)" in str(told[0].message) and "response(c)" in str(told[0].message)

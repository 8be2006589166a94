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


def first(count, value):
    return lambda d: d.x1.mask(d.index < count, value)


@pytest.mark.parametrize(
    ("changes", "response", "message"),
    [
        ({"x1": first(3, np.nan)}, "x1", "'x1' is missing in 3 rows"),
        ({"x1": first(2, np.inf)}, "x1", "'x1' is infinite in 2 rows"),
        ({"region": lambda d: d.region.mask(d.index < 4)}, "region", "'region' is missing in 4"),
        ({"x1": lambda d: first(5, 0)(d).abs()}, "np.log(x1)", r"log\(x1\)' .* infinite in 5 rows"),
        ({}, "x1 + C(regoin)", "'regoin' is not a column.*Did you mean 'region'"),
        ({"y": "yes"}, "x1", "'y' is not numeric: it has 500 values such as 'yes'"),
        ({"y": first(1, np.inf)}, "x1", "'y' is infinite in 1 row"),
        ({"y": np.nan}, "x1", "'y' has no respondents among 500 units"),
        ({"y": None}, "x1", "no respondents"),
        ({"z": lambda d: 1e6 * d.x1 - d.x2}, "x1 + x2 + z", "1 collinear.*'z' is .* 'x1', 'x2'"),
        ({"z": 7}, "x1 + z", "'z' is constant"),
        ({"code": lambda d: "p" + d.index.astype(str)}, "code", "'code' has 500 different"),
        (
            {"z": lambda d: (d.index % 40).astype(str)},
            "z",
            "'z' holds 40 different numbers as text",
        ),
        (
            {"z": lambda d: d.index % 40, "v": lambda d: d.index // 10},
            "C(z) * C(v)",
            "limit is 1,000",
        ),
        ({"day": pd.Timestamp("2020-01-01")}, "day", "'day' holds dates"),
        ({}, "y ~ x1", "right-hand side"),
        ({}, "x1 + x1^2", r"I\(age\*\*2\)"),
        ({}, "np.exp(x2) + np.abs(x1)**2", "Write a power"),
        ({}, "x1, x2", "Join terms"),
        ({}, "factor(region)", r"C\(region\)"),
        ({"region": "east"}, "region", "'region' has the same value in all 500 rows"),
        ({}, "x1 +", "cannot be read"),
        ({}, "", "must be a formula"),
        ({}, "nonsense(x1)", "cannot be evaluated"),
        ({}, "I(x1^2)", r"Write a power as I\(age\*\*2\)"),
        ({}, "pd.qcut(x1, 3)", r"bands as C\(np.digitize.*pd.qcut, a column"),
        ({}, "ns(x1, 3)", r"spline as cr\(age, df=4\)"),
        ({}, "math.sqrt(x2)", r"np.sqrt\(age\)"),
        ({"z": lambda d: d.region}, "region * z", "3 collinear terms"),
    ],
)
def test_bad_input_names_its_cause(data, changes, response, message):
    with pytest.raises(bp.BpsError, match=message):
        bp.CrossSection(data.assign(**changes), "y", response)


@pytest.mark.parametrize("name", ["monthly income", "소득", "scale", "a.b"])
def test_awkward_column_names_work(data, name):
    expected = bp.ps(bp.CrossSection(data, "y", "x1 + I(x1**2)")).estimate
    renamed = data.rename(columns={"x1": name})
    sample = bp.CrossSection(renamed, "y", f"`{name}` + I(`{name}`**2)")
    assert bp.ps(sample).estimate == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "terms"), [("(x1 + x2)**2", 3), ("I((x1 - 2)**2) + {x2**2}", 2), ("poly(x1, 3)", 3)]
)
def test_powers_that_mean_something_are_allowed(data, formula, terms):
    assert bp.CrossSection(data, "y", formula).covariates().shape == (500, terms)


def test_a_python_keyword_works_as_a_term(data):
    expected = bp.ps(bp.CrossSection(data, "y", "region")).estimate
    for formula in ("class", "C(`class`)", "C(class)"):
        sample = bp.CrossSection(data.rename(columns={"region": "class"}), "y", formula)
        assert bp.ps(sample).estimate == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("cr(x1, df=4)", "cr(x1, df=3, constraints='center')"),
        ("x1 + cr(x1, df=4)", "cr(x1, df=3, constraints='center')"),
        ("C(np.digitize(x1, [1, 3]))", "I(x1 >= 1) + I(x1 >= 3)"),
    ],
)
def test_splines_and_bands_work(data, formula, same):
    fit, expected = (bp.ps(bp.CrossSection(data, "y", text)) for text in (formula, same))
    np.testing.assert_allclose(fit.summary(), expected.summary())


def without_men(data, region):
    male = (data.index % 8 > 3) & (data.region != region)
    return data.assign(sex=np.where(male, "M", "F"), cell=data.region + male.astype(str))


@pytest.mark.parametrize("region", ["east", "west"])  # the reference level, and another
def test_an_empty_cell_leaves_post_stratification(data, region):
    data = without_men(data, region)
    fit = bp.ps(bp.CrossSection(data, "y", "region * sex"))
    assert fit.estimate == pytest.approx(data.groupby("cell").y.transform("mean").mean())


@pytest.mark.parametrize(
    "analyse",
    [
        lambda d, f: bp.ps(bp.Panel(d, ["x2", "y"], f)),
        lambda d, f: bp.ops(bp.CrossSection(d, "y", "x1"), auxiliary=f),
        lambda d, f: bp.kc(bp.CrossSection(d, "y", f"y + x1 + {f}"), "x2"),
        lambda d, f: bp.sensitivity(bp.CrossSection(d, "y", f), [0.1]),
        lambda d, f: bp.fi(
            bp.CrossSection(
                d.assign(y=d.x2 + 4 * np.sin(d.index) > 8).mask(d.isna()), "y", "y + x1"
            ),
            f"x1 + x2 + {f}",
        ),
    ],
)
@pytest.mark.parametrize("region", ["east", "west"])
def test_an_empty_cell_is_dropped_from_any_formula(data, region, analyse):
    data = without_men(data, region)
    fit, expected = analyse(data, "region * sex"), analyse(data, "cell")
    np.testing.assert_allclose(fit.summary(), expected.summary(), rtol=1e-5)


def test_a_regression_says_which_term_an_empty_cell_cost(data):
    data = without_men(data, "west")
    sample = bp.CrossSection(data, "y", "1", estimand=bp.Regression("region * sex"))
    with pytest.warns(bp.BpsWarning, match=r"leaves out 'region\[T.west\]:sex\[T.M\]'"):
        fit = bp.ps(sample)
    means = data.groupby("cell").y.mean()
    assert fit.estimate["sex[T.M]"] == pytest.approx(means.eastTrue - means.eastFalse)

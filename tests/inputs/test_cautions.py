"""Data that are not what the analysis takes them for, and units that a weight of 0 leaves out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import bpslib as bp
from bpslib.inputs.cautions import FALSE_ALARM, out_of_range

pytestmark = pytest.mark.filterwarnings("error")
WEIGHTED = bp.Design(weights="w")


@pytest.fixture
def data():
    rng, n = np.random.default_rng(1), 600
    age, z = rng.integers(18, 81, n), rng.standard_normal(n)
    y = age / 30 + z + rng.standard_normal(n) / 2
    return pd.DataFrame(
        {
            "age": age,
            "z": z,
            "before": y + rng.standard_normal(n),
            "y": np.where(rng.random(n) < expit(age / 60), y, np.nan),
            "region": np.resize(["north", "south", "west"], n),
            "w": 1.0 + np.arange(n) % 4,
        }
    )


def section(data, response="age", **options):
    return bp.CrossSection(data, "y", response, **options)


WEIGHTING = {
    "ps": lambda d, **o: bp.ps(section(d, **o)),
    "bps": lambda d, **o: bp.bps(section(d, **o), 200, rng=1),
    "ops": lambda d, **o: bp.ops(section(d, **o), auxiliary="age + z + region"),
    "obps": lambda d, **o: bp.obps(section(d, **o), rng=1),
    "kc": lambda d, **o: bp.kc(section(d, "y + age", **o), "z"),
    "sensitivity": lambda d, **o: bp.sensitivity(section(d, **o), [0, 0.1]),
    "panel": lambda d, **o: bp.ps(bp.Panel(d, ["before", "y"], "age", **o)),
}
METHODS = WEIGHTING | {
    "fi": lambda d: bp.fi(section(d, "y + age"), "age + z", rng=1),
    "bda": lambda d: bp.bda(section(d, "y + age"), "age + z", 200, rng=1),
}


def warned_once(message, analyse, *arguments, **options):
    with pytest.warns(bp.BpsWarning) as caught:
        result = analyse(*arguments, **options)
    assert sum(item.category is bp.DataWarning for item in caught) == 1
    assert caught.pop(bp.DataWarning).message.args[0].count(message) == 1
    return result


@pytest.mark.parametrize("method", METHODS)
def test_respondents_alone_get_a_warning(data, method):
    message = f"among {data.y.count()} units, so nothing was corrected. A correction needs a row"
    warned_once(message, METHODS[method], data.dropna())


@pytest.mark.parametrize("method", WEIGHTING)
def test_final_weights_get_a_warning(data, method):
    message = f"({data.y.isna().sum()} units) has a weight of 0, so these look like final weights"
    final = data.assign(w=data.w * data.y.notna())
    warned_once(message, WEIGHTING[method], final, design=WEIGHTED)


def test_an_auxiliary_variable_asks_for_a_correction_too(data):
    warned_once("nothing was corrected", bp.ops, section(data.dropna(), "1"), auxiliary="age")


def with_children(data):
    child = data.index < 60
    return data.assign(age=data.age.mask(child, data.index % 18), y=data.y.mask(child))


def test_an_analysis_that_claims_no_correction_gets_no_warning(data):
    assert bp.ps(section(data.dropna(), "1")).estimate == pytest.approx(data.y.mean())
    for frame in (data.dropna(), with_children(data)):
        assert bp.cc(section(frame), rng=1).estimate == pytest.approx(frame.y.mean(), abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_units_that_were_never_asked_get_a_warning(data, method):
    data = with_children(data)
    edge = data.age[data.y.notna()].min()
    warned_once(f"{(data.age < edge).sum()} with 'age' below {edge}", METHODS[method], data)


def test_either_end_of_any_formula_is_checked_and_a_weight_of_zero_is_the_remedy(data):
    data = with_children(data)
    warned_once("'age' above -18", bp.ps, section(data.assign(age=-data.age)))
    warned_once("'age' below 18", bp.ops, section(data, "z"), auxiliary="age")
    adults = section(data.assign(w=1.0 * (data.age >= 18)), design=WEIGHTED)
    assert bp.ps(adults).estimate == pytest.approx(bp.ps(section(data[60:])).estimate)


def test_response_that_fades_to_nothing_is_seldom_warned_of():
    rng, samples, everyone = np.random.default_rng(1), 400, np.ones(300, dtype=bool)
    alarms = sum(
        bool(out_of_range({"x": x}, everyone, rng.random(300) < expit(8 * x - 6)))
        for x in rng.random((samples, 300))
    )
    assert alarms <= stats.binom(samples, FALSE_ALARM).ppf(0.999)


@pytest.mark.parametrize("estimand", [bp.Mean(by="g"), bp.Quantile(by="g"), bp.Regression("g")])
def test_a_small_group_is_named_with_its_count(data, estimand):
    def island(size):
        members = data.y.notna() & (data.y.notna().cumsum() <= size)
        return section(data.assign(g=np.where(members, "island", "main")), estimand=estimand)

    with pytest.warns(bp.BpsWarning, match=r"'g' have fewer than 12 .*\('island' has 11\)"):
        bp.ps(island(11))
    bp.ps(island(12))


@pytest.mark.parametrize("spelling", ["West", "west ", "we st"])
@pytest.mark.parametrize(
    "options",
    [
        {"response": "region"},
        {"estimand": bp.Mean(by="region")},
        {"design": bp.Design(strata="region")},
    ],
)
def test_two_spellings_of_a_level_get_a_warning(data, spelling, options):
    data.loc[:99, "region"] = data.region.replace("west", spelling)
    warned_once(", ".join(map(repr, sorted([spelling, "west"]))), section, data, **options)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda d, f: bp.ops(section(d), auxiliary=f),
        lambda d, f: bp.obps(section(d), auxiliary=f, rng=1),
        lambda d, f: bp.ops(bp.Panel(d, ["before", "y"], "age"), auxiliary=f),
        lambda d, f: bp.kc(section(d, "y"), f),
        lambda d, f: bp.fi(section(d, "y"), f),
    ],
)
def test_a_level_or_cell_with_no_respondent_is_named(data, analyse):
    for level in ("north", "west"):
        with pytest.raises(bp.SeparationError, match=f"responded where 'region' is '{level}'"):
            analyse(data.assign(y=data.y.mask(data.region == level)), "z + region")
    data["y"] = data.y.mask((data.region == "west") & (data.z > 0))
    with pytest.raises(bp.SeparationError, match=r"cell set apart by 'region\[T.west\]:C"):
        analyse(data, "region * C(z > 0)")


def with_outsiders(data):
    """Put first some units of weight 0, whose other values are missing or useless."""
    outsiders = pd.DataFrame({"w": 0.0, "region": ["abroad", "West", None] * 10})
    outsiders["y"], outsiders["age"] = ["n/a", np.inf, None] * 10, [np.nan, np.inf, -1] * 10
    return pd.concat([outsiders.set_axis(range(-30, 0)), data])


@pytest.mark.parametrize("estimand", [None, bp.Mean(by="region"), bp.Regression("z")])
@pytest.mark.parametrize("method", ["ps", "ops", "kc", "sensitivity", "panel"])
def test_units_of_weight_zero_need_no_values(data, method, estimand):
    fit, expected = (
        WEIGHTING[method](frame, design=WEIGHTED, estimand=estimand)
        for frame in (with_outsiders(data), data)
    )
    # The outsiders stay in the design's factor n / (n - 1).
    np.testing.assert_allclose(fit.summary().estimate, expected.summary().estimate)
    np.testing.assert_allclose(fit.summary().se, expected.summary().se, rtol=1e-4)
    if method != "sensitivity":
        pd.testing.assert_series_equal(fit.response_probability, expected.response_probability)
        for terms in (None, "np.log(age) + region"):
            pd.testing.assert_frame_equal(bp.balance(fit, terms), bp.balance(expected, terms))


def test_messages_and_tables_count_only_the_units_that_are_in(data):
    frame = with_outsiders(data)
    panel = bp.Panel(frame, ["before", "y"], "age", design=WEIGHTED)
    assert panel.attrition().lost.tolist() == [0, data.y.isna().sum()]
    assert f"{data.y.count()} of 600 units" in repr(panel)
    assert panel.covariates().age.isna().sum() == 30
    with pytest.raises(bp.BpsError, match="'z' is constant in all 600 rows"):
        section(frame.assign(z=1), "z", design=WEIGHTED)
    with pytest.raises(bp.BpsError, match="'age' is missing in 1 row of 600"):
        section(frame.assign(age=frame.age.mask(frame.index == 5)), design=WEIGHTED)

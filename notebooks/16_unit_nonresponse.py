# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -jupytext.text_representation
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # One weight for a whole survey
#
# You are a health survey's statistician, and the fieldwork has just ended. Your director wants to
# know how many people are low in zinc. A colleague wants a file that she can analyse in R. A
# reviewer wants evidence that nonresponse has not spoiled the results. You cannot build a separate
# analysis for every question that they will ask.
#
# So far we have had one outcome with some values missing. But a person who does not take part loses
# all their answers at once, which is called *unit nonresponse*. After this chapter you will be able
# to make one weight that serves every question, match it to known population totals, and hand it on
# together with its uncertainty and a report.
#
# > **Beyond the paper.** [Sang and Kim (2017)](../book/bibliography.md#sangkim) weight one outcome
# > from independent units. Everything else here extends their stacked equations, and our evidence
# > for it is the simulation near the end.

# %% tags=["set-up", "hide-input"]
# Set-up: if this notebook is opened alone, as on Colab, fetch what it needs.
import os
import runpy
import subprocess
import sys
import tempfile
from importlib.util import find_spec

in_browser = sys.platform == "emscripten"  # if so, simulations are smaller
needs = ["bpslib"]
if not in_browser and not all(os.path.isdir(n) or find_spec(n) for n in needs):
    url = os.getenv("BOOK_REPOSITORY_URL") or input("The repository's address: ")
    with tempfile.TemporaryDirectory() as clone:
        if subprocess.call(["git", "clone", "-q", "--depth=1", url.strip(), clone]):
            raise OSError(f"git could not clone {url!r}. Is the address right?")
        runpy.run_path(f"{clone}/tools/fetch.py")["fetch"](needs)

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy import special

import bpslib as bp
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS
seed = 16  # change it, and run the chapter again

# %% [markdown]
# ## The sample file
#
# A *sample file* has a row for everyone who was selected, whether or not they took part. We use
# NHANES II, with the design from [chapter 15](15_complex_surveys.ipynb). Our extract holds only
# people who were examined, so we let the zinc test stand in for the survey: a respondent is someone
# whose zinc was measured. Region, race and blood pressure are known for everyone. We hide the
# nonrespondents' diabetes, so that they have no answers at all.

# %%
people = bp.datasets.nhanes2()
people["tested"] = people.zinc.notna()
people["diabetes"] = people.diabetes.where(people.tested)
people["low"] = (people.zinc < 70).where(people.tested)  # our own threshold
design = bp.Design(weights="finalwgt", strata="stratid", cluster="psuid")

# %% [markdown]
# The quickest answer for the director is to add up the sampling weights of the people with low
# zinc. Let us try it, and add up all the respondents' weights too.

# %%
d = people.finalwgt
groups = {
    "low zinc": people.low == 1,
    "respondents": people.tested,
    "sample": d > 0,
}
pd.Series({name: d[rows].sum() / 1e6 for name, rows in groups.items()}).round(1)

# %% tags=["prose"]
rates = people.groupby("region").tested.mean()
Markdown(f"""
These are millions of people. The respondents stand for {d[~people.tested].sum() / 1e6:.0f} million
fewer than the whole sample does, and our quick answer assumes that none of those is low in zinc.
Nor is the loss even: response runs from {rates.min():.0%} in region {rates.idxmin()} to
{rates.max():.0%} in region {rates.idxmax()}.
""")

# %% [markdown]
# ## One response model for every outcome
#
# The response probability $\pi_i$ belongs to the person, and not to any one question. So we fit one
# response model, and give each respondent the weight $d_i / \pi_i$ for all their answers. Each
# outcome just adds one more equation to the stack.
#
# In `bpslib`, list the outcomes, and name the column that says who `responded`. An outcome's target
# is its mean unless you choose another. A `Total` is the weighted sum, $\sum_i w_i y_i$.

# %% tags=["slide"]
setting = {
    "response": "C(region) + C(race) + highbp",
    "responded": "tested",
    "design": design,
}
outcomes, estimand = ["zinc", "diabetes", "low"], {"low": bp.Total()}
adjusted = bp.ps(bp.CrossSection(people, outcomes, estimand=estimand, **setting))
adjusted

# %% tags=["prose"]
Markdown(f"""
There is a row for each outcome, and the count with low zinc has risen to
{adjusted.estimate["total(low)"] / 1e6:.1f} million. The footer also counts *item gaps*: questions
that a respondent skipped. There is just {adjusted.diagnostics["item_gaps"]} here, for diabetes, and
that mean is taken over those who answered.

A real sample file often has *ineligible* units as well, such as empty houses. They are not
nonrespondents, since nobody needs to stand for them. Mark the eligible rows with `subset=`.
""")

# %% [markdown]
# ## Matching known totals
#
# A census tells us how many people live in each region, and how many are of each race. Our weights
# should reproduce those numbers, but by the luck of the draw they will not.
#
# > **Warning.** The totals below are invented for this chapter. From here on, the estimates show
# > the method and are not facts about the United States.

# %%
known = {
    "region": pd.Series({1: 25e6, 2: 30e6, 3: 38e6, 4: 27e6}),
    "race": pd.Series({1: 102e6, 2: 14e6, 3: 4e6}),
}
reached = adjusted.weights.groupby(people.region).sum()
(pd.DataFrame({"weights": reached, "known": known["region"]}) / 1e6).round(1)

# %% [markdown] tags=["slide"]
# Our weights give region 3 too few people and region 4 too many. We could scale each region's
# weights to fix that. Scaling each race's weights next would upset the regions a little, so we go
# round again until both fit. This is called *raking*, and each variable's list of totals is a
# *margin*.

# %% tags=["slide"]
w = adjusted.weights
for _ in range(20):
    for name, totals in known.items():
        factors = totals / w.groupby(people[name]).sum()
        w = w * people[name].map(factors)

# %% [markdown]
# Each weight has been multiplied by one factor for its region and one for its race. We can write
# that product as $\exp(z_i' \lambda)$, where $z_i$ is a list of 0s and 1s that marks the person's
# categories, and $\lambda$ holds the logarithms of the factors.

# %% [markdown] tags=["slide"]
# So raking solves some more estimating equations, in which $T$ holds the known totals:
#
# $$
# \begin{gathered}
# w_i = \frac{d_i \delta_i}{\pi_i} \exp(z_i' \lambda), \\
# \sum_i w_i z_i - T = 0.
# \end{gathered} \tag{16.1}
# $$
#
# They join the stack, so PS and BPS allow for the raking just as they allow for the response model.

# %%
population = bp.Population({name: t.to_dict() for name, t in known.items()})
sample = bp.CrossSection(
    people, outcomes, estimand=estimand, population=population, **setting
)
raked = bp.ps(sample)
raked

# %% tags=["check"]
assert np.allclose(raked.weights, w), "The loop should give the library's weights."
assert reached[3] < 38e6 and reached[4] > 27e6, (
    "The text on regions 3 and 4 is off."
)
assert raked.se["zinc"] < adjusted.se["zinc"], (
    "The text says that this error falls."
)

# %% tags=["prose"]
Markdown(f"""
The library's `raked.weights` are the same as those from our loop. The count with low zinc is now
{raked.estimate["total(low)"] / 1e6:.1f} million, and the standard error of mean zinc has gone from
{adjusted.se["zinc"]:.2f} to {raked.se["zinc"]:.2f}. With true totals, raking removes the error
that comes from drawing too many people of one kind, and the simulation below shows how much that
can be worth.

We now have two kinds of adjustment, and they need different information. A term of the response
model must be known for every *sampled* person. A margin need be known only for *respondents*, but
we must have its totals for the population.
""")

# %% [markdown]
# ## Many estimates, drawn together
#
# The director has another question: how many people are low in zinc for each person with diabetes?
# That combines two estimates from the same respondents, so their errors may be related. BPS takes
# care of this, because each draw solves the whole stack under one set of weights. We also add a
# question with several answers, whose `Shares` add up to 1.

# %% tags=["warns"]
names = ["low", "middle", "high"]
people["band"] = pd.cut(
    people.zinc, [0, 70, 100, np.inf], right=False, labels=names
)
many = {"zinc": bp.Mean(), "diabetes": bp.Mean(), "band": bp.Shares()}
wide = bp.CrossSection(
    people, list(many), estimand=many, population=population, **setting
)
posterior = bp.bps(wide, rng=seed)

# %% [markdown]
# We met this warning in chapter 15. Nonresponse in NHANES II is clustered, so some perturbations
# are drawn again and the BPS intervals are slightly short. We will therefore put PS in our report.

# %%
posterior.summary().round(3)

# %% [markdown]
# Each band has a row. A row of `posterior.draws` is one plausible population, with a value for
# every target, so we can plot any two against each other.

# %% tags=["hide-input", "slide"]
shown = posterior.draws.head(1000)
fig, axes = plt.subplots(1, 2, sharey=True)
across = shown["zinc"], 100 * shown["diabetes"]
for ax, values in zip(axes, across, strict=True):
    ax.scatter(
        values, 100 * shown["band=low"], s=5, color=COLOURS["BPS"], alpha=0.5
    )
axes[0].set(xlabel="Mean zinc (µg/dL)", ylabel="Low in zinc (%)")
axes[1].set(xlabel="With diabetes (%)")
plt.show()

# %% [markdown]
# **Figure.** Joint posterior draws, raked to invented totals. A draw with higher mean zinc has
# fewer people low in zinc. The link with diabetes is much weaker.
# <!-- alt: Two scatter plots of the share low in zinc. Against mean zinc the cloud slopes steeply
# down. Against the share with diabetes it is nearly round. -->

# %% [markdown]
# To answer the director, divide one column of draws by the other.

# %%
draws = posterior.draws
ratio = draws["band=low"] / draws["diabetes"]
ratio.quantile([0.025, 0.5, 0.975]).round(1)

# %% tags=["check"]
links = draws[["zinc", "diabetes"]].corrwith(draws["band=low"])
assert links["zinc"] < -2 * abs(links["diabetes"]), "The caption is not true."
bands = draws.filter(like="band=").sum(axis=1)
assert np.allclose(bands, 1, atol=1e-4), (
    "The shares should add up to 1 in each draw."
)

# %% tags=["prose"]
Markdown(f"""
There are about {ratio.median():.1f} people low in zinc for each with diabetes. The other two
numbers are a 95% interval, and we needed no new variance formula to get it.
""")

# %% [markdown]
# ## Handing the weight to a colleague
#
# Suppose that you send your colleague only the final weight, with the strata and clusters. Her
# software will treat that weight as a fixed number. She will get your estimates, but will she get
# your standard errors? We can play her part, and ask for the number of people in each region.

# %%
file = people.assign(weight=raked.weights, person=1)[people.tested]
fixed = bp.Design(weights="weight", strata="stratid", cluster="psuid")
counts = bp.CrossSection(
    file, "person", "1", design=fixed, estimand=bp.Total("region")
)
(bp.ps(counts).summary() / 1e6).round(1)

# %% [markdown] tags=["slide"]
# Her standard errors run to millions, for totals that raking would reproduce exactly in every
# sample. She cannot know that the weights would have changed with the sample.
#
# *Replicate weights* tell her. Each is an extra column, made by disturbing the sampling weights as
# another draw of clusters might have done, and then redoing the response model and the raking.

# %%
replicates, scale = raked.replicate_weights(rng=seed)
replicates.iloc[:3, :3].round()

# %% [markdown] tags=["slide"]
# She computes her estimate once with the final weight, which gives $\hat\theta$, and once with each
# column $r$, which gives $\hat\theta_r$. The variance is their spread, times the multipliers $c_r$
# that you send as `scale`:
#
# $$
# \widehat{\operatorname{Var}}(\hat\theta) = \sum_r c_r (\hat\theta_r - \hat\theta)^2. \tag{16.2}
# $$

# %%
means = people.zinc.fillna(0) @ replicates / replicates.sum()
variance = scale @ (means - raked.estimate["zinc"]) ** 2
print(
    f"from the replicates {np.sqrt(variance):.2f}, from PS {raked.se['zinc']:.2f}"
)

# %% tags=["check"]
# They differ only by second-order terms, whatever signs the replicates were given.
miss = abs(np.sqrt(variance) / raked.se["zinc"] - 1)
assert miss < 0.05, "The replicates should give the standard error of PS."
by_region = replicates.groupby(people.region).sum()
assert np.allclose(by_region.T, known["region"]), (
    "A replicate misses a known total."
)

# %% tags=["prose"]
Markdown(f"""
With these {len(scale)} columns she gets our standard error, almost exactly, and she needs to know
nothing about our model. In R's survey package, she would declare them like this, with the design
degrees of freedom ({raked.diagnostics["design_df"]}) for her intervals.

```r
svrepdesign(data = file, weights = ~weight, repweights = "replicate_",
            type = "other", scale = 1, rscales = scale, mse = TRUE)
```
""")

# %% [markdown]
# You may also be on the receiving end. Many public files give replicate weights in place of strata
# and clusters, which could help to identify people. Their documentation says how they were made,
# and that sets $c_r$. With $R$ replicates:
#
# | How they were made | `replication=` | $c_r$ |
# | --- | --- | --- |
# | Drop one cluster at a time, with no strata | `"jackknife"` | $(R - 1) / R$ |
# | Keep one of each stratum's two clusters | `"brr"` | $1 / R$ |
# | Redraw the clusters with replacement | `"bootstrap"` | $1 / (R - 1)$ |
# | Contrast neighbours in a sorted list | `"sdr"` | $4 / R$ |
#
# Name the columns in `bp.Design(weights, replicates=[...], replication=...)`, and give any other
# multiplier as `scale=`. Exercise 16.3 tries it.
#
# ## The report
#
# The reviewer is still waiting. `bp.report` gathers the evidence on one page, and
# `bp.report(raked, "nonresponse.html")` would save it as a file. Its tables are data frames too.

# %%
report = bp.report(raked, title="NHANES II, raked to invented totals")
report.tables["bias"][["sample", "before", "after"]].round(1)

# %% [markdown]
# This table uses what we know about everyone, so here we can see the bias. The respondents differ
# from the whole `sample` `before` the nonresponse adjustment, and hardly at all `after` it. That is
# reassuring, but it is no proof that the estimate of zinc is unbiased: these are the very variables
# that the model was fitted to. Here is the whole page, which shows on screen but not in print.

# %%
report

# %% [markdown]
# Start with its warnings, and then look at how far the adjustment moved each estimate. Check that
# no group has a very low response rate, and that no weight is enormous. The last section is a
# methods paragraph that you can adapt for a paper.
#
# ## Does it cover?
#
# Our aim is to check the intervals for a raked mean, total and shares, and to see what goes wrong
# if the final weights are treated as fixed.
#
# > **Synthetic data.** The population below is invented, so that we know its true values.
#
# It has 15 strata of 200 villages, each with 5 to 35 households. Villages differ in how many
# households own their home. Income depends on that, on the village and on a covariate $x$.

# %% tags=["hide-input"]
rng = np.random.default_rng(seed)
sizes = rng.integers(5, 36, size=3000).tolist()
village = np.repeat(range(3000), sizes)
x = rng.normal(size=len(village))
owner = rng.random(len(village)) < rng.beta(2, 2, size=3000)[village]
noise = rng.normal(0, 1, 3000)[village] + rng.normal(0, 4, len(village))
income = 30 + 5 * x + 12 * owner + noise
everyone = pd.DataFrame(
    {
        "stratum": village // 200,
        "village": village,
        "north": village < 1400,
        "x": x,
        "owner": owner,
        "income": income,
        "cars": rng.poisson(np.exp(0.03 * (income - 36))),
        "band": pd.cut(income, [-np.inf, 30, 42, np.inf], labels=names),
    }
)
everyone.head(3).round(1)

# %% [markdown]
# A survey draws three villages from each stratum, without replacement. Households respond more
# often when $x$ is large, and the others lose all their answers. We model response on $x$, and rake
# to the numbers of owners and of northern households.


# %%
def fieldwork(selected, rng):
    took_part = rng.random(len(selected)) < special.expit(0.8 + 0.6 * selected.x)
    answers = selected[["income", "cars", "band"]].where(took_part)
    return selected.assign(**answers, took_part=took_part)


def survey(rng, each=3):
    picked = [200 * h + rng.choice(200, each, replace=False) for h in range(15)]
    selected = everyone[everyone.village.isin(np.concatenate(picked))]
    return fieldwork(selected.assign(d=200 / each, villages=200), rng)


# %% [markdown]
# We analyse each survey in four ways. PS and BPS get the strata and clusters. "Replicates" is PS
# given only 100 bootstrap replicates of the sampling weight, as a public file might be. "Fixed
# weights" is your colleague without replicates. It is our *negative control*: an analysis that
# ought to fail, which shows that the check can detect a fault.


# %% tags=["hide-input"]
TARGETS = {"income": bp.Mean(), "cars": bp.Total(), "band": bp.Shares()}


def truths(frame):
    shares = frame.band.value_counts(normalize=True, sort=False).add_prefix("band=")
    return {
        "income": frame.income.mean(),
        "total(cars)": frame.cars.sum(),
        **shares,
    }


def margins(frame, *names):
    return bp.Population(
        {name: frame[name].value_counts().to_dict() for name in names}
    )


def declare(data, plan, known=None, response="x"):
    options = {"estimand": TARGETS, "responded": "took_part", "population": known}
    return bp.CrossSection(data, list(TARGETS), response, design=plan, **options)


def bootstrapped(data, rng, count=100):
    """Redraw two of each stratum's three villages, and scale up to match."""
    times = rng.multinomial(2, [1 / 3] * 3, size=(count, 15)).reshape(count, 45)
    weights = 1.5 * times.T[pd.factorize(data.village)[0]] * data[["d"]].to_numpy()
    columns = pd.DataFrame(weights, data.index).add_prefix("r")
    plan = bp.Design("d", replicates=list(columns), replication="bootstrap")
    return pd.concat([data, columns], axis=1), plan


def as_fixed(data, fit, **plan):
    file = data.assign(final=fit.weights)[data.took_part]
    return bp.ps(declare(file, bp.Design("final", **plan), response="1"))


known_totals = margins(everyone, "owner", "north")
layout = {"strata": "stratum", "cluster": "village", "fpc": "villages"}


def four_ways(rng):
    data = survey(rng)
    sample = declare(data, bp.Design("d", **layout), known_totals)
    fit = bp.ps(sample)
    return {
        "PS": fit,
        "BPS": bp.bps(sample, draws=1000, rng=rng),
        "Replicates": bp.ps(declare(*bootstrapped(data, rng), known_totals)),
        "Fixed weights": as_fixed(data, fit, **layout),
    }


def by_target(values):
    """Lay out one measure with a row for each target and a column for each method."""
    methods, targets = (
        values.index.unique(level) for level in ("method", "target")
    )
    return values.unstack("method").loc[targets, methods]


# %%
samples = 30 if in_browser else 400
study = sim.run(four_ways, samples, truth=truths(everyone), rng=seed + 1)
measures = sim.performance(study)
by_target(measures.coverage).round(3)

# %% tags=["prose"]
lowest, highest = sim.coverage_band(samples)
tolerance = 3.7 / np.sqrt(2 * samples)
Markdown(f"""
The table gives coverage over {samples} surveys, with a Monte Carlo error of about
{100 * np.sqrt(0.95 * 0.05 / samples):.1f} points. Before the run we decided to accept
{lowest:.0%} to {highest:.0%}, the band of [chapter 5](05_study_one.ipynb). We also asked that the
average standard error be within {tolerance:.0%} of the real spread of the estimates, which is 3.7
Monte Carlo errors. The figure shows that second test.
""")

# %% tags=["hide-input", "slide"]
honesty = by_target(measures.se / measures.sd)
fig, ax = plt.subplots()
ax.axvspan(1 - tolerance, 1 + tolerance, color="0.9")
ax.axvline(1, color="0.4", linewidth=1)
colours = [COLOURS[name] for name in ("PS", "BPS", "Bootstrap", "CC")]
for k, (method, marker) in enumerate(zip(honesty, "osD^", strict=True)):
    rows = np.arange(len(honesty)) + 0.15 * (k - 1.5)
    ax.plot(honesty[method], rows, marker, color=colours[k], label=method)
ax.set_yticks(range(len(honesty)), honesty.index)
ax.invert_yaxis()
ax.set_xlabel("Reported standard error over the real spread")
fig.legend(loc="outside upper center", ncols=4)
plt.show()

# %% [markdown]
# **Figure.** Standard errors in the synthetic surveys. They should lie in the grey band. With the
# final weights treated as fixed, those of the mean and the total are far too large.
# <!-- alt: For five targets, the marks of PS, BPS and replicates lie in a grey band around 1. The
# marks for fixed weights lie to the right, far to the right for the mean and the total. -->

# %% tags=["check"]
if seed == 16:
    sound = study[study.method != "Fixed weights"]
    sim.check_coverage(sound, pooled=None)
    off = (honesty.drop(columns="Fixed weights") - 1).abs()
    assert (off < tolerance).all(axis=None), "A standard error is outside its band."
if seed == 16 and not in_browser:
    control = measures.loc["Fixed weights"]
    assert control.coverage.max() > highest, "The control should fail on coverage."
    too_large = (
        honesty.loc[["income", "total(cars)"], "Fixed weights"] > 1 + tolerance
    )
    assert too_large.all(), "The control's standard errors should be too large."

# %% tags=["prose"]
Markdown(f"""
With fixed weights, the standard error of mean income is {honesty["Fixed weights"]["income"]:.1f}
times what it should be. The adjustments made the estimates
more precise, and this analysis gives them no credit for it. Erring on the long side may sound
harmless, but it wastes information that the survey paid for. And the error can go the other way, as
we see next.
""")

# %% [markdown]
# ### A census is uncertain too
#
# Suppose that we sample a fraction $f$ of a stratum's clusters. The larger $f$ is, the less is left
# to guess, and the sampling variance shrinks by the factor $1 - f$. This is the *finite-population
# correction*. To use it, give `fpc=` a column that holds $f$, or the number of clusters in the
# stratum.

# %% [markdown] tags=["slide"]
# In a census $f = 1$, and no sampling variance is left. But who responds is still a matter of
# chance. So `bpslib` puts back what the correction took from that part:
#
# $$
# \hat V_{\text{fpc}} = (1 - f)\, \hat V + f\, \hat V_{\text{response}}. \tag{16.3}
# $$

# %% [markdown]
# Here $\hat V$ is the design's covariance from chapter 15, which includes both kinds of chance.
# $\hat V_{\text{response}}$ is what we would see if we asked the same units again and again. It
# comes from the variance of $\delta_i$, which is $\pi_i (1 - \pi_i)$. To test it, we take the first
# 40 villages as a whole population and ask every household.

# %%
district = everyone[everyone.village < 40].assign(f=1.0)
owners = margins(district, "owner")


def census(rng):
    data = fieldwork(district, rng)
    sample = declare(data, bp.Design(fpc="f"), owners)
    fit, posterior = bp.ps(sample), bp.bps(sample, draws=1000, rng=rng)
    return {
        "PS": fit,
        "BPS": posterior,
        "Fixed weights": as_fixed(data, fit, fpc="f"),
    }


# %%
censuses = sim.run(census, samples, truth=truths(district), rng=seed + 2)
in_census = sim.performance(censuses)
by_target(in_census.coverage).round(3)

# %% tags=["check"]
control = in_census.loc["Fixed weights"]
assert np.allclose(control.se, 0), "Fixed weights should give a census no variance."
if seed == 16:
    sim.check_coverage(censuses[censuses.method != "Fixed weights"], pooled=None)
    off = (by_target(in_census.se / in_census.sd)[["PS", "BPS"]] - 1).abs()
    assert (off < tolerance).all(axis=None), (
        "A census's standard error is outside its band."
    )
    assert (control.coverage < lowest).all(), "The control should fail on coverage."

# %% [markdown]
# PS and BPS still cover about as often as they should. The analysis with fixed weights believes
# that it has seen everybody. It reports a standard error of zero, and misses every time.
#
# ## Where it breaks
#
# **One weight is a compromise.** It removes the bias from an outcome only if response is unrelated
# to that outcome among people with the same covariates. That may hold for one question and fail for
# the next, and the report cannot tell you which.
#
# **The weight does not repair skipped questions.** If many respondents skip one, it needs a
# response model of its own. Exercise 16.2 has a case.
#
# **With few clusters, the intervals are a little short.** Each of our surveys has only 45 villages.
# The shortfall is small enough to need a longer run. With `samples = 2000`, PS and BPS covered
# between 93% and 95%, and the standard errors of PS were up to about 5% too small. In as many
# surveys of 180 villages, from `survey(rng, each=12)`, PS covered between 94% and 96%. Each of
# these coverages has a Monte Carlo error of half a point.
#
# **Known totals are taken to be exact.** If they are out of date, or count a different population,
# raking moves the estimates towards the wrong answer and the intervals do not show it. The library
# can catch only totals that contradict each other or cannot be met.

# %%
try:
    bp.Population(
        {"region": known["region"].to_dict(), "race": {1: 102e6, 2: 14e6}}
    )
except bp.BpsError as error:
    print(error)

# %% [markdown]
# **The finite-population correction is for one stage of sampling,** and it takes households to
# respond independently. If you also sampled within clusters, or if neighbours refuse together, it
# can remove too much. Leave `fpc=` out in those cases.
#
# **Published weights are often adjusted already.** Do not correct the same nonresponse twice. With
# a final weight and its replicates, analyse the respondents with `response="1"`.
#
# ## Summary
#
# - Under unit nonresponse, one response model gives one weight for all the outcomes.
# - Raking scales the weights to match known totals. Its equations join the stack, so the intervals
#   allow for it.
# - The draws are joint, so any function of several estimates has a posterior.
# - Final weights are not fixed numbers. Hand them on with replicate weights and a report.
# - A finite-population correction shrinks the variance from sampling, but not that from who
#   responds.
#
# ## Exercises

# %% [markdown]
# ### Exercise 16.1: Limit the factors
#
# *Easy; code, interpretation.* Find the smallest and largest factor by which raking multiplied a
# weight. Then rake with `bounds=(0.7, 1.6)`, and again with `bounds=(0.95, 1.05)`. What happens?

# %% [markdown]
# #### Solution


# %%
def factors_within(bounds):
    limited = bp.Population(population.totals, bounds=bounds)
    fit = bp.ps(bp.CrossSection(people, "zinc", population=limited, **setting))
    factors = (fit.weights / adjusted.weights)[people.tested]
    print(
        f"{factors.min():.2f} to {factors.max():.2f}; mean zinc {fit.estimate:.2f}"
    )


# %%
for bounds in [None, (0.7, 1.6), (0.95, 1.05)]:
    try:
        factors_within(bounds)
    except bp.BpsError as error:
        print(error)

# %% [markdown]
# The first bounds cut the largest factors. The other weights make up the difference, and the mean
# hardly moves. The second bounds cannot work, because our weights miss some totals by far more than
# 5%. The library says so, and returns no weights that miss them.

# %% [markdown]
# ### Exercise 16.2: A question that many skipped
#
# *Medium; code, interpretation.* Estimate the share with `highlead` under the survey's one weight,
# without raking, and read the warning. Then give that question a response model of its own. What
# does each analysis assume?

# %% [markdown]
# #### Solution

# %% tags=["warns"]
shared = bp.ps(bp.CrossSection(people, "highlead", **setting))
own = bp.ps(bp.CrossSection(people, "highlead", setting["response"], design=design))
print(f"one weight {shared.estimate:.2%}, its own model {own.estimate:.2%}")

# %% tags=["prose"]
Markdown(f"""
Of the respondents, {people.highlead[people.tested].isna().mean():.0%} have no lead value. The first
analysis assumes that they are like the other respondents. The second leaves out `responded=`, so
that a respondent is now anyone with a lead value. It assumes only that those without one are like
others of the same region, race and blood pressure. The two estimates differ by
{abs(shared.estimate - own.estimate) / own.se:.1f} standard errors, so here the choice matters
little, but we had to try both to learn that.
""")

# %% tags=["check"]
assert abs(shared.estimate - own.estimate) < own.se, (
    "The text says that they agree."
)

# %% [markdown]
# ### Exercise 16.3: Be the colleague
#
# *Medium; code, interpretation.* Add the replicate columns to `file`, and declare them in a
# `Design`. Estimate mean zinc for people with and without high blood pressure, which the sender
# never did. Compare the standard errors with those of the sender's whole analysis, and with those
# from fixed weights.

# %% [markdown]
# #### Solution

# %%
received = file.join(replicates)
carried = bp.Design("weight", replicates=list(replicates), scale=scale)
by_pressure = {"outcome": "zinc", "estimand": bp.Mean(by="highbp")}
analyses = {
    "Sender": bp.CrossSection(
        people, population=population, **by_pressure, **setting
    ),
    "Replicates": bp.CrossSection(
        received, response="1", design=carried, **by_pressure
    ),
    "Fixed": bp.CrossSection(file, response="1", design=fixed, **by_pressure),
}
errors = pd.DataFrame({name: bp.ps(each).se for name, each in analyses.items()})
errors.round(3)

# %% tags=["check"]
assert np.allclose(errors.Replicates, errors.Sender, rtol=0.05), (
    "The replicates should give the sender's standard errors."
)

# %% tags=["prose"]
cell_means = file.groupby(["region", "race", "highbp"]).zinc.transform("mean")
Markdown(f"""
The replicates come close to the sender's standard errors for a question that the sender never
asked. Fixed weights are out by at most {(errors.Fixed / errors.Sender - 1).abs().max():.0%} here.
That is far less than in the simulation, since there is less to give the adjustments credit for.
Their variables explain only {cell_means.var() / file.zinc.var():.0%} of the variance of zinc,
against {1 - noise.var() / income.var():.0%} for the synthetic incomes.
""")

# %% [markdown]
# ### Exercise 16.4: The variance of a census
#
# *Hard; derivation, code.* All $N$ units of a population are asked, and each responds independently
# with the same probability $\pi$. Show that the respondents' mean has a variance of about
# $(1 - \pi) \sigma^2 / (N \pi)$, where $\sigma^2$ is the population's variance. Check that `fpc=`
# gives this when 60% of the `district` report their income.

# %% [markdown]
# #### Solution

# %% [markdown]
# With $\theta$ the population's mean, the error of the respondents' mean is
#
# $$
# \frac{\sum_i \delta_i (y_i - \theta)}{\sum_i \delta_i}
# \approx \frac{\sum_i \delta_i (y_i - \theta)}{N \pi}.
# $$
#
# In a census the $y_i$ are fixed, and only the $\delta_i$ are random. Each has variance
# $\pi (1 - \pi)$, so the numerator has variance $\pi (1 - \pi) N \sigma^2$. Dividing by $(N \pi)^2$
# gives the result. For the check we estimate $\pi$ and $\sigma^2$ from the respondents.

# %%
y = district.income.where(rng.random(len(district)) < 0.6)
formula = np.sqrt((1 - y.notna().mean()) * y.var(ddof=0) / y.count())
asked = bp.CrossSection(district.assign(y=y), "y", "1", design=bp.Design(fpc="f"))
print(f"formula {formula:.4f}, library {bp.ps(asked).se:.4f}")

# %% tags=["check"]
assert np.isclose(formula, bp.ps(asked).se), "The formula and the library differ."

# %% [markdown]
# They agree. The respondents are in effect a random sample of the population, with a sampling
# fraction of $\pi$.

# %% [markdown]
# ## Quick questions

# %% [markdown]
# **Quick question.** Only respondents told you their education, and the census gives its totals.
# How can you use it?
#
# <details><summary>As a term of the response model.</summary>
#
# **No.** That model compares respondents with nonrespondents, so it needs the variable for both.
#
# </details>
# <details><summary>As a margin for raking.</summary>
#
# **Yes.** Raking compares the weighted respondents with the known totals, and needs nothing from
# nonrespondents.
#
# </details>
# <details><summary>Not at all, since it has missing values.</summary>
#
# **No.** The census totals make up for not knowing the nonrespondents' education.
#
# </details>

# %% [markdown]
# **Quick question.** A colleague has your final weight, strata and clusters, but no replicates.
# What can she reproduce?
#
# <details><summary>Your PS estimates, but not their standard errors.</summary>
#
# **Yes.** The estimates need only the weight. The standard errors also depend on how that weight
# would change from sample to sample.
#
# </details>
# <details><summary>Both, since the weight already includes the adjustments.</summary>
#
# **No.** It includes their effect in this one sample. Her software treats it as a fixed number.
#
# </details>
# <details><summary>Neither, without your response model.</summary>
#
# **No.** A PS estimate is just a weighted mean or sum, and she has the weight.
#
# </details>

# %% [markdown]
# **Quick question.** A firm asks all its 800 staff for their travel time, and 500 reply. Does the
# weighted mean need an interval?
#
# <details><summary>No, because nobody was left out by sampling.</summary>
#
# **No.** There is no sampling error, but another 500 might have replied and given another mean.
#
# </details>
# <details><summary>Yes, the one for 500 people from a huge population.</summary>
#
# **No.** That is too long. Most of this population has been seen, and only 300 are unknown.
#
# </details>
# <details><summary>Yes, one that reflects who happened to reply.</summary>
#
# **Yes.** That is the part of equation (16.3) that remains when $f = 1$.
#
# </details>

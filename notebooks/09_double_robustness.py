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
# # Double robustness
#
# A health survey invites 1,000 people to a clinic to have their cholesterol measured, and half of
# them come. The analyst knows four things about everyone who was invited, so she fits a response
# model and weights the respondents. Then a colleague asks: "What if your response model is wrong?"
#
# So far this book has had no good answer. In this chapter you will add a second model, for the
# outcome, in such a way that the estimate is sound if *either* model is right. You will build that
# estimate by hand, get its posterior from `bpslib`, and see what happens when both models are
# wrong, which can be worse than using just one of them.
#
# > **Beyond the paper.** The methods of [Sang and Kim (2017)](../book/bibliography.md#sangkim) for
# > data missing at random use no outcome model. The paper credits double robustness to
# > [Robins, Rotnitzky and Zhao (1994)](../book/bibliography.md#robins1994estimation) and others,
# > and here we join it to the paper's two steps.
#
# > **Synthetic data.** The survey is invented. It follows the simulation design of
# > [Kang and Schafer (2007)](../book/bibliography.md#kang2007demystifying); the story is ours.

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
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy.special import expit

import bpslib as bp
from bpslib import plain, simulation

bp.plots.use_style()
seed = 9  # change it, and run the chapter again

# %% [markdown]
# ## A survey with a trap in it
#
# Each person has four traits, $z_1$ to $z_4$, which are independent standard normal variables. The
# traits all but fix the cholesterol level $y$, whose true mean is 210 mg/dL. They also set the
# probability of coming to the clinic, and nothing else does, so $y$ is missing at random.

# %%
TRUTH = 210


def survey(rng, n=1000):
    z = rng.standard_normal((n, 4))
    y = TRUTH + z @ [27.4, 13.7, 13.7, 13.7] + rng.standard_normal(n)
    came = rng.random(n) < expit(z @ [-1, 0.5, -0.25, -0.1])
    data = pd.DataFrame(z, columns=["z1", "z2", "z3", "z4"])
    return data.assign(**distorted(*z.T), y=np.where(came, y, np.nan))


# %% [markdown]
# Now for the trap. Nature does not hand us variables on the scale that makes our models true.
# Suppose that the survey records four distorted versions of the traits, $x_1$ to $x_4$.


# %%
def distorted(z1, z2, z3, z4):
    return {
        "x1": np.exp(z1 / 2),
        "x2": z2 / (1 + np.exp(z1)) + 10,
        "x3": (z1 * z3 / 25 + 0.6) ** 3,
        "x4": (z2 + z4 + 20) ** 2,
    }


# %% [markdown] tags=["slide"]
# We will call a model **right** if it is linear in the traits $z$, and **wrong** if it is linear in
# the distorted $x$. A wrong model has not forgotten any variable. It only has the wrong shape.

# %%
TERMS = {"right": "z1 + z2 + z3 + z4", "wrong": "x1 + x2 + x3 + x4"}
data = survey(np.random.default_rng(seed))
print(f"{data.y.count()} respondents, whose mean is {data.y.mean():.1f}")

# %% [markdown]
# People with a high $z_1$ have high cholesterol and tend to stay away, so the respondents' mean is
# too low. How well does weighting repair it? One sample cannot tell us, so we draw many, and weight
# each with the right response model and with the wrong one.


# %%
def weighting(rng):
    data = survey(rng)
    right = bp.CrossSection(data, "y", TERMS["right"])
    wrong = bp.CrossSection(data, "y", TERMS["wrong"])
    return {"response right": bp.ps(right), "response wrong": bp.ps(wrong)}


# %%
samples = 40 if in_browser else 300
weighted = simulation.run(weighting, samples, truth=TRUTH, rng=seed + 1)


# %% tags=["hide-input", "slide"]
def measures(results):
    table = simulation.performance(results, by=[])
    table[["coverage", "coverage_mcse"]] *= 100
    names = {"bias": "Bias", "bias_mcse": "(MCSE)", "sd": "SD"}
    names |= {"coverage": "Coverage, %", "coverage_mcse": "(MCSE) "}
    return table[list(names)].rename(columns=names).rename_axis(None).round(1)


measures(weighted)

# %% tags=["prose"]
ps = simulation.performance(weighted)
Markdown(f"""
The table describes the errors of {samples} estimates, in mg/dL. The bias is their average, SD is
their standard deviation, and each MCSE is the Monte Carlo standard error of the figure on its left.
With the right model the bias is {ps.bias["response right"]:.1f}. With the wrong one it is
{ps.bias["response wrong"]:.1f}, and the estimates vary
{ps.sd["response wrong"] / ps.sd["response right"]:.0f} times as much. The colleague was right to
ask.
""")

# %% [markdown]
# ## Predict, then correct
#
# There is another way to deal with the gaps. Fit a regression of $y$ on the covariates to the
# respondents, which we call the *outcome model*. Use it to predict a value $m_i$ for everyone, and
# average the predictions. That needs no response model, but now everything hangs on the regression.
#
# We can check the predictions, though, because for each respondent we know the error $y_i - m_i$.
# The average error over the *whole* sample is what we would like to add to our estimate. That is a
# mean with gaps in it, and we know how to estimate such a mean: weight the respondents.

# %% [markdown] tags=["slide"]
# The **doubly robust** estimate is the mean prediction plus the weighted mean error:
#
# $$
# \hat\theta = \frac1n \sum_i \Big\{ m_i + \frac{\delta_i}{\pi_i} (y_i - m_i) \Big\}. \tag{9.1}
# $$
#
# As before, $\delta_i$ is 1 for a respondent, and $\pi_i$ is the fitted probability of response.

# %% [markdown]
# You may meet it elsewhere as the *augmented inverse probability weighted* estimate. If the outcome
# model is right, the errors average zero among people of every kind, so it does not matter how we
# weight them. If the response model is right, the weighted errors estimate just how far off the
# predictions are, and adding them repairs the damage.
#
# A few lines of algebra cover both cases. Write $\pi_0$ and $m_0$ for the true probability of
# response and the true mean outcome at a person's covariates. Write $\pi$ and $m$ for what our
# fitted models settle down to in a very large sample. When the outcome is missing at random,
# $\delta$ and $y$ are independent given the covariates. So, for people with given covariates, the
# term in braces averages
#
# $$
# m + \frac{\pi_0}{\pi} (m_0 - m).
# $$
#
# The true mean is the average of $m_0$. Subtract $m_0$, and average over people.

# %% [markdown] tags=["slide"]
# In a large sample, the bias is the average of a *product* of two errors:
#
# $$
# E\Big\{ \Big(\frac{\pi_0}{\pi} - 1\Big) (m_0 - m) \Big\}. \tag{9.2}
# $$
#
# A right response model makes the first factor zero. A right outcome model makes the second zero.
# Either is enough, and we need not know which.

# %% [markdown]
# ## By hand
#
# Let us give the method a wrong response model and a right outcome model. Each model needs a matrix
# of terms, which starts with a column of ones. We standardise the other columns, which changes no
# prediction and keeps the arithmetic accurate.


# %%
def matrix(data, letter):
    columns = data.filter(like=letter)
    standardised = (columns - columns.mean()) / columns.std()
    return np.column_stack([np.ones(len(data)), standardised])


# %%
x, z = matrix(data, "x"), matrix(data, "z")
delta, y = plain.observed(data.y.to_numpy())  # y has 0 in its gaps

phi = plain.fit_response(x, delta)  # the logistic regression of chapter 2
beta = np.linalg.lstsq(z[delta], y[delta])[0]  # least squares, on respondents

# %% tags=["slide"]
pi, m = plain.probability(phi, x), z @ beta
correction = np.mean(delta / pi * (y - m))
theta = m.mean() + correction
print(f"prediction {m.mean():.2f}, correction {correction:.2f}, sum {theta:.2f}")

# %% [markdown]
# The correction is small, because a right outcome model leaves little to correct.
#
# For a standard error we do what we did in [chapter 2](02_propensity_weighting.ipynb), and write
# every step as an estimating equation. Least squares says that the respondents' errors are
# uncorrelated with each term, so it adds one block to the stack. The last equation is (9.1).


# %% tags=["slide"]
def units(zeta):
    phi, beta, theta = zeta[:5], zeta[5:10], zeta[10]
    pi, m = plain.probability(phi, x), z @ beta
    least_squares = (delta * (y - m))[:, None] * z
    target = m + delta / pi * (y - m) - theta
    return np.column_stack([plain.score(phi, x, delta), least_squares, target])


# %%
estimate = np.concatenate([phi, beta, [theta]])
se = np.sqrt(plain.sandwich(units, estimate)[-1, -1])
print(f"estimate {theta:.2f}, standard error {se:.2f}")

# %% [markdown]
# The sandwich formula has not changed at all. It allows for both models having been estimated, and
# it does not assume that either is right.
#
# ## With `bpslib`
#
# The response model belongs to the sample, as always. The outcome model is one more argument.

# %% tags=["warns"]
sample = bp.CrossSection(data, "y", response=TERMS["wrong"])
fit = bp.ps(sample, outcome_model=TERMS["right"])
fit

# %% tags=["check"]
assert np.isclose(fit.estimate, theta), (
    "The library should give the estimate (9.1)."
)
assert np.isclose(fit.se, se, rtol=1e-4), "The two sandwiches should agree."

# %% [markdown]
# The estimate and the standard error are those that we found by hand. A warning of extreme weights
# is common with this wrong response model, and we will see shortly why it matters.
#
# The Bayesian version needs no new idea either. Each draw perturbs all eleven equations and solves
# them again, as in [chapter 3](03_bayesian_propensity_score.ipynb).

# %% tags=["warns", "slide"]
bp.bps(sample, outcome_model=TERMS["right"], rng=seed)

# %% [markdown]
# The posterior median and standard deviation are close to the estimate and standard error above.
#
# An outcome of 0 and 1 gets a logistic outcome model without your asking. The same argument works
# for totals, for groups, for several outcomes at once, and with the survey designs and known totals
# of chapters 15 and 16. One habit has to go: `fit.weights` still holds the response weights, but
# their weighted mean is no longer the estimate.
#
# ## The four cases
#
# Each model can be right or wrong, which makes four cases. We try them all on the samples that we
# weighted earlier. For comparison we also try prediction alone, which is what a response model with
# no covariates, `"1"`, gives (exercise 9.1).


# %%
TERMS["none"] = "1"
CASES = {  # the response model, then the outcome model
    "outcome right": ("none", "right"),
    "outcome wrong": ("none", "wrong"),
    "both right": ("right", "right"),
    "only response right": ("right", "wrong"),
    "only outcome right": ("wrong", "right"),
    "both wrong": ("wrong", "wrong"),
}


# %%
def every_case(rng):
    data = survey(rng)
    declared = {kind: bp.CrossSection(data, "y", TERMS[kind]) for kind in TERMS}
    # partial puts off each fit, so that the runner can record its own warnings
    return {
        name: partial(bp.ps, declared[response], outcome_model=TERMS[outcome])
        for name, (response, outcome) in CASES.items()
    }


# %%
cases = simulation.run(every_case, samples, truth=TRUTH, rng=seed + 1)

# %% tags=["hide-input", "slide"]
both = pd.concat([weighted, cases])
errors = (both.estimate - TRUTH).groupby(both.method)
panels = {
    "Weighting alone": ["response right", "response wrong"],
    "Prediction alone": list(CASES)[:2],
    "Doubly robust": list(CASES)[2:],
}
fig, axes = plt.subplots(
    3, figsize=(6.4, 4.8), sharex=True, height_ratios=[1, 1, 2]
)
for ax, (title, names) in zip(axes, panels.items(), strict=True):
    shade = bp.plots.COLOURS["Full" if "Prediction" in title else "PS"]
    for row, name in enumerate(names):
        low, first, middle, third, high = errors.get_group(name).quantile(
            [0.05, 0.25, 0.5, 0.75, 0.95]
        )
        ax.hlines([row, row], [low, first], [high, third], shade, lw=[1.5, 8])
        ax.plot(middle, row, "|", color="black", ms=11)
    ax.axvline(0, color="black", ls="--", lw=1, zorder=0)
    ax.set_yticks(range(len(names)), names)
    ax.set(title=title, ylim=(len(names) - 0.4, -0.6))
ax.set_xlabel("Estimate minus the true mean (mg/dL)")
plt.show()

# %% [markdown]
# **Figure.** Errors of each method on the same synthetic samples. A thick bar holds the middle half
# of the errors, a thin line the middle 90%, and the tick is the median. Three of the four doubly
# robust cases are centred on zero.
# <!-- alt: Eight horizontal bars. Every method with at least one right model is narrow and centred
# on zero. Weighting with a wrong model has a long tail to the right. Doubly robust with both wrong
# lies left of zero, with a long tail to the left. Wrong prediction is only slightly to the
# left. -->

# %%
measures(cases)

# %% tags=["prose"]
dr = simulation.performance(cases)
one_right = ["both right", "only response right", "only outcome right"]
Markdown(f"""
The first two rows are prediction alone, and the last four are doubly robust. Wherever at least one
of the two models is right, the bias is at most {dr.bias[one_right].abs().max():.1f} mg/dL.
The response model that ruined weighting does little harm beside a right outcome model.

There is a bonus, too. With both models right the standard deviation is
{dr.sd["both right"]:.2f}, against {ps.sd["response right"]:.2f} for weighting alone. The weights
now act only on the errors $y_i - m_i$, which vary far less than the outcomes do.
""")

# %% [markdown]
# ### Does the posterior cover?
#
# Those intervals came from the sandwich. The posterior should cover as well, so we test it in the
# two cases where one model is wrong. `check_coverage` stops with an error if a coverage falls
# outside a band that depends only on the number of samples.


# %%
def posterior(rng, response, outcome):
    sample = bp.CrossSection(survey(rng), "y", TERMS[response])
    return {"BPS": bp.bps(sample, 500, outcome_model=TERMS[outcome], rng=rng)}


# %%
cells = [
    {"response": "right", "outcome": "wrong"},
    {"response": "wrong", "outcome": "right"},
]
count = 25 if in_browser else 250
draws = simulation.run(posterior, count, truth=TRUTH, cells=cells, rng=seed + 2)

# %% tags=["slide"]
bands = simulation.check_coverage(draws)
bands[["replicates", "coverage", "lowest", "highest"]].round(3)

# %% tags=["check"]
if seed == 9 and not in_browser:
    simulation.check_coverage(cases[cases.method.isin(one_right)])
    near = dr.bias.abs() < 3.7 * dr.bias_mcse
    assert near[one_right].all(), "One right model should remove the bias."
    assert not near["both wrong"], "Two wrong models should leave a bias."
    assert ps.bias["response wrong"] > 1, "Wrong weights should leave a bias."
    assert dr.sd["both right"] < ps.sd["response right"], "Prediction should help."
    assert dr.rmse["both wrong"] > dr.rmse["outcome wrong"], "See the next section."
    lowest = simulation.coverage_band(samples)[0]
    assert dr.coverage["both wrong"] < lowest, (
        "The band should reject two wrong models."
    )

# %% [markdown]
# Each coverage lies between `lowest` and `highest`, so it agrees with what the paper's methods
# achieve when their one model is right.
#
# ## Where it breaks: two wrong models

# %% tags=["prose", "slide"]
typical = (both.estimate - TRUTH).abs().groupby(both.method).median()
Markdown(f"""
With both models wrong, the doubly robust interval covers {dr.coverage["both wrong"]:.0%} of the
time. Its median distance from the truth is {typical["both wrong"]:.1f} mg/dL. That is *worse* than
either of its parts: {typical["response wrong"]:.1f} for the wrong weights alone, and
{typical["outcome wrong"]:.1f} for the wrong predictions alone.
""")

# %% tags=["check"]
if seed == 9:
    assert typical.idxmax() == "both wrong", (
        "Two wrong models should do worst here."
    )

# %% [markdown]
# This was Kang and Schafer's point. Equation (9.2) says that the two errors are multiplied. That is
# good news when both are small, and bad news when both are large *for the same people*. To see who
# those people are, we fit both wrong models to a larger sample.

# %%
large = survey(np.random.default_rng(seed + 3), n=10_000)
terms = matrix(large, "x")
came, level = plain.observed(large.y.to_numpy())
weight = 1 / plain.probability(plain.fit_response(terms, came), terms)[came]
slopes = np.linalg.lstsq(terms[came], level[came])[0]
error = (level - terms @ slopes)[came]

# %% tags=["hide-input", "slide"]
fig, ax = plt.subplots()
ax.scatter(weight, error, s=12, color=bp.plots.COLOURS["BPS"], alpha=0.5, lw=0)
ax.axhline(0, color="black", ls="--", lw=1)
ax.set(xscale="log", xlabel="Weight from the wrong response model (log scale)")
ax.xaxis.set_major_formatter("{x:,.0f}")
ax.set_ylabel("Outcome minus wrong\nprediction (mg/dL)")
plt.show()

# %% [markdown]
# **Figure.** The respondents in one synthetic sample of 10,000, under two wrong models. Those with
# the largest weights tend to have predictions that are much too high.
# <!-- alt: A scatter plot. Most points have weights under 10 and errors near zero. A thin trail
# runs down and to the right, to very large weights and large negative errors. -->

# %% tags=["prose"]
heaviest = np.argsort(weight)[-10:]
shifts = weight * error / len(large)
true_weight = 1 / expit(large.filter(like="z")[came] @ [-1, 0.5, -0.25, -0.1])
wrong = cases[cases.method == "both wrong"]
warned = wrong.warnings.str.contains("ExtremeWeightWarning")
Markdown(f"""
The distortion $x_1 = e^{{z_1 / 2}}$ stretches out the people with a high $z_1$, and both straight
lines overshoot there. The largest fitted weight is {weight.max():,.0f}, for someone whose true
weight is {true_weight.iloc[heaviest[-1]]:,.0f}. Of the {came.sum():,} respondents, the ten heaviest
move the estimate by {shifts[heaviest].sum():.1f} mg/dL, and all the others together move it by
{shifts.sum() - shifts[heaviest].sum():.1f}.

Can you tell when this is happening? In part. In the simulation, `bpslib` warned of extreme weights
on {warned.mean():.0%} of the samples with two wrong models. But among the {(~warned).sum()} on
which it did not, {wrong.covered[~warned].sum()} intervals covered the truth. So take the warning
seriously, and do not take silence as proof.
""")

# %% tags=["check"]
if seed == 9:
    assert error[heaviest].mean() < 0, (
        "The heaviest should tend to be over-predicted."
    )

# %% [markdown]
# > **Warning.** Double robustness protects against a model of the wrong *shape*. Both models still
# > assume that the outcome is missing at random. If response depends on something that you did not
# > record, both are wrong together (exercise 9.3).
#
# ## How does OPS compare?
#
# The optimal estimator of [chapter 6](06_optimal_estimation.ipynb) also starts from the weighted
# mean and corrects it with variables known for everyone. Rearranging (9.1) shows the likeness. With
# a linear outcome model $m_i = x_i'\beta$ and weights $w_i = \delta_i / \pi_i$,
#
# $$
# \hat\theta = \overline{wy} - (\overline{wx} - \bar x)'\beta, \tag{9.3}
# $$
#
# where a bar is a mean over the whole sample. The bracket is the imbalance that the weights leave.
# In a large sample OPS too subtracts a multiple of that imbalance, but it chooses the multiple
# differently. Least squares chooses it to predict $y$ well. OPS chooses it to make the variance
# smallest, *supposing that the response model is right*. We can see what follows by giving OPS the
# outcome model's terms as its auxiliary variables.


# %%
def rivals(rng, case, n):
    response, outcome = (TERMS[kind] for kind in CASES[case])
    sample = bp.CrossSection(survey(rng, n), "y", response)
    return {
        "Doubly robust": lambda: bp.ps(sample, outcome_model=outcome),
        "OPS": lambda: bp.ops(sample, auxiliary=outcome),
    }


# %% [markdown]
# First let the response model be the right one, as OPS supposes.

# %%
few = 20 if in_browser else 150
cell = [{"case": "only response right", "n": 1000}]
home = simulation.run(rivals, few, truth=TRUTH, cells=cell, rng=seed + 5)
measures(home)

# %% tags=["prose"]
spread = simulation.performance(home, by=[]).sd
Markdown(f"""
Neither method shows a clear bias over these {few} samples, and OPS is the more precise. Its
standard deviation is {spread["OPS"]:.2f}, against {spread["Doubly robust"]:.2f}.

Now make the response model wrong, and give both methods the right terms for the outcome. Double
robustness is a promise about large samples, so this time each sample has 20,000 people.
""")

# %% tags=["slide"]
cell = [{"case": "only outcome right", "n": 20_000}]
away = simulation.run(
    rivals, few // 6, truth=TRUTH, cells=cell, keep=["j_p_value"], rng=seed + 6
)
measures(away)

# %% tags=["prose", "slide"]
hits = away.groupby("method").covered.sum()
rejected = (away["diagnostics:j_p_value"] < 0.05).sum()
Markdown(f"""
Of {few // 6} intervals, {hits["Doubly robust"]} doubly robust ones cover the truth, and
{hits["OPS"]} from OPS. So **OPS is not doubly robust**. It does sound an alarm, though: its test
rejects the wrong response model in {rejected} of these samples.
""")

# %% tags=["check"]
imbalance = (delta / pi) @ z / len(y) - z.mean(axis=0)
rearranged = np.mean(delta / pi * y) - imbalance @ beta
assert np.isclose(rearranged, theta), "Equation (9.3) should equal (9.1)."
if seed == 9 and not in_browser:
    assert spread["OPS"] < spread["Doubly robust"], "OPS should vary less."
    fewest = (few // 6) * simulation.coverage_band(few // 6)[0]
    assert hits["OPS"] < fewest <= hits["Doubly robust"], "Only OPS should fail."

# %% [markdown]
# ## Summary
#
# - The doubly robust estimate predicts the outcome for everyone, and then adds the respondents'
#   weighted errors. In `bpslib` it is `outcome_model=`, for `ps` and `bps`.
# - Its bias is an average product of the two models' errors, so one right model is enough.
# - The regression is just more equations in the stack. The sandwich and the posterior work as
#   before.
# - With two wrong models and extreme weights, it can do worse than either model alone.
# - OPS gains precision from a right response model. It does not survive a wrong one.
#
# ## Exercises

# %% [markdown]
# ### Exercise 9.1: Prediction alone
#
# *Easy; derivation, code.* Show that if everyone is given the same $\pi_i$, and the outcome model
# is least squares with an intercept, then (9.1) is just the mean prediction. Confirm it on `data`.

# %% [markdown]
# #### Solution

# %% [markdown]
# A constant $\pi$ comes out of the sum, and the correction is then a multiple of
# $\sum_i \delta_i (y_i - m_i)$. The least squares equation for the intercept says that this is
# zero.

# %%
constant = bp.CrossSection(data, "y", response="1")
alone = bp.ps(constant, outcome_model=TERMS["right"])
print(f"library {alone.estimate:.3f}, mean prediction {m.mean():.3f}")

# %% tags=["check"]
assert np.isclose(alone.estimate, m.mean()), "The correction should be zero."

# %% [markdown]
# ### Exercise 9.2: A proportion
#
# *Easy; code, interpretation.* In `bp.datasets.nhefs()`, `wt82_71` is the weight that each person
# gained. Estimate the proportion who gained any weight, with and without an outcome model. Use
# `qsmk + sex + age + wt71` for both models. Why do the answers differ so little?

# %% [markdown]
# #### Solution

# %%
people = bp.datasets.nhefs()
people["gained"] = (people.wt82_71 > 0).astype(float).where(people.wt82_71.notna())
known = "qsmk + sex + age + wt71"
smokers = bp.CrossSection(people, "gained", known)
fits = {"weighted": bp.ps(smokers), "robust": bp.ps(smokers, outcome_model=known)}
pd.concat({name: fit.summary() for name, fit in fits.items()}).round(4)

# %% tags=["prose"]
Markdown(f"""
The `where` matters: without it, a missing gain would count as "no". The answers are close because
{smokers.responded.mean():.0%} responded. Every weight is near 1, and when $\\delta_i / \\pi_i = 1$
the prediction cancels out of (9.1).
""")

# %% [markdown]
# ### Exercise 9.3: A forgotten variable
#
# *Medium; code, interpretation.* Suppose that $z_1$ was never recorded. Use the other three traits
# in both models, on the sample `large`. Is there a warning? How far is the estimate from the truth?

# %% [markdown]
# #### Solution

# %%
rest = "z2 + z3 + z4"
forgetful = bp.ps(bp.CrossSection(large, "y", rest), outcome_model=rest)
forgetful

# %% tags=["prose"]
miss = TRUTH - forgetful.estimate
Markdown(f"""
The estimate is {miss:.1f} mg/dL too low, which is {miss / forgetful.se:.0f} standard errors, and
there is no warning. Among people alike in the other three traits, those with a high $z_1$ still
have higher cholesterol and still stay away. The outcome is no longer missing at random, so the
argument for (9.2) does not apply. [Chapter 10](10_nonignorable.ipynb) takes up that problem.
""")

# %% [markdown]
# ### Exercise 9.4: Put the weights inside the regression
#
# *Hard; derivation, code.* Fit the outcome model by *weighted* least squares, with weights
# $1 / \pi_i$. Show that the correction in (9.1) is then zero, so that the mean prediction is itself
# doubly robust. Does this version suffer as badly from two wrong models?

# %% [markdown]
# #### Solution

# %% [markdown]
# The weighted equation for the intercept is $\sum_i \delta_i (y_i - m_i) / \pi_i = 0$, and its left
# side is $n$ times the correction. So the mean prediction equals (9.1). Equation (9.2) did not
# depend on how $m$ was fitted, and weighting by the covariates leaves a right regression right.


# %%
def weighted_regression(data):
    x, (delta, y) = matrix(data, "x"), plain.observed(data.y.to_numpy())
    w = delta / plain.probability(plain.fit_response(x, delta), x)
    beta = np.linalg.solve((x.T * w) @ x, (x.T * w) @ y)
    return np.mean(x @ beta)


# %%
rng = np.random.default_rng(seed + 4)
misses = np.abs([weighted_regression(survey(rng)) - TRUTH for _ in range(samples)])
print(f"median miss {np.median(misses):.1f}, largest {misses.max():.1f}")

# %% tags=["prose"]
Markdown(f"""
Over as many samples, (9.1) with ordinary least squares had a median miss of
{typical["both wrong"]:.1f} and a largest of {(wrong.estimate - TRUTH).abs().max():,.0f}. Here a
heavy respondent pulls the line towards itself, so its error shrinks as its weight grows. The
disasters are gone, but the estimate is still further off than the {typical["outcome wrong"]:.1f} of
prediction alone.
""")

# %% tags=["check"]
if seed == 9:
    assert typical["outcome wrong"] < np.median(misses) < typical["both wrong"], (
        "The weighted regression should lie between the other two."
    )

# %% [markdown]
# ## Quick questions

# %% [markdown]
# **Quick question.** What does a doubly robust estimate need, besides data missing at random?
#
# <details><summary>Both models must be right.</summary>
#
# **No.** That is the best case, but the bias is a product, and one zero factor is enough.
#
# </details>
# <details><summary>One model must be right, and we must know which.</summary>
#
# **No.** The formula is the same in both cases, so we never have to choose.
#
# </details>
# <details><summary>At least one model must be right.</summary>
#
# **Yes.** Either factor of (9.2) can be the one that is zero.
#
# </details>

# %% [markdown]
# **Quick question.** Both of your models are somewhat wrong. What does combining them do?
#
# <details><summary>It may help or harm.</summary>
#
# **Yes.** Two small errors have a smaller product. But in this chapter both were large for the same
# few people, and the combination did worse than either model.
#
# </details>
# <details><summary>It does at least as well as the better model.</summary>
#
# **No.** The name suggests so, but here the wrong predictions alone did much better.
#
# </details>
# <details><summary>It widens the interval enough to cover.</summary>
#
# **No.** An interval measures chance variation, and it knows nothing of bias.
#
# </details>

# %% [markdown]
# **Quick question.** Weighting, prediction and the doubly robust estimate all agree on your data.
# Is the outcome missing at random?
#
# <details><summary>Yes, since three methods could not agree by chance.</summary>
#
# **No.** All three use the same covariates, so all three miss whatever those leave out.
#
# </details>
# <details><summary>Their agreement does not tell us.</summary>
#
# **Yes.** It suggests that the shape of the models matters little. It says nothing of what was not
# recorded.
#
# </details>
# <details><summary>Yes, provided that there was no warning.</summary>
#
# **No.** Exercise 9.3 gives no warning, and its estimate is far from the truth.
#
# </details>

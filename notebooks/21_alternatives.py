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
# # Why not some other method?
#
# You have analysed a survey with BPS, and you are presenting it at a seminar. Three hands go up.
# "There is no likelihood, so how is that Bayesian?" "Haven't people made propensity scores Bayesian
# before?" And from the back, "Why not just use multiple imputation, or the bootstrap?"
#
# We take the questions in turn, and run each rival on the same data as BPS. By the end you will be
# able to code all of them in a few lines, and to say when one of them is the better choice.
# Sometimes it is! You need only chapters 1 to 3.

# %% tags=["set-up", "hide-input"]
# Set-up: if this notebook is opened alone, as on Colab, fetch what it needs.
import os
import runpy
import subprocess
import sys
import tempfile
from importlib.util import find_spec

in_browser = sys.platform == "emscripten"  # if so, simulations are smaller
needs = ["bpslib", "statsmodels"]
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
from scipy import stats
from scipy.special import expit

import bpslib as bp
from bpslib import plain
from bpslib import simulation as sim

bp.plots.use_style()
colour = bp.plots.COLOURS
seed = 21  # change it, and run the chapter again

# %% [markdown]
# ## Bayes without a likelihood
#
# > **Synthetic data.** Every survey in this chapter is invented. The experiments are this book's,
# > and not the paper's.
#
# Suppose that you cannot write down a likelihood, but you can *simulate* a survey for any values of
# the parameters. Then you can still find a posterior, by trial and error.

# %% [markdown] tags=["slide"]
# > **Algorithm 21.1 (rejection).** Choose a few summaries of the data, and a tolerance. Then
# > repeat:
# >
# > 1. Draw candidate parameters from the prior.
# > 2. Simulate a survey from them.
# > 3. Keep the candidate if the summaries of that survey are within the tolerance of the real ones.

# %% [markdown]
# The candidates that survive are those that tend to produce data like ours, which is just what
# Bayes' rule asks for. This is **approximate Bayesian computation** (ABC).
# [Sang and Kim (2017)](../book/bibliography.md#sangkim) present BPS as a method of this kind, and
# cite [Beaumont and others (2002)](../book/bibliography.md#beaumont2002approximate) for the idea.
# Their summaries are the estimating equations.
#
# Let us try it on a survey of 400 people with no covariates. There are two unknowns, the response
# probability $\pi$ and the mean income $\theta$, in thousands of dollars.

# %%
rng = np.random.default_rng(seed)
n = 400
incomes = np.where(rng.random(n) < 0.6, rng.gamma(7, 6, n), np.nan)
seen = incomes[~np.isnan(incomes)]
p_hat, theta_hat = len(seen) / n, seen.mean()

# %% [markdown]
# For step 1, we draw a great many candidates from flat priors.

# %%
tries = 500_000 if in_browser else 2_000_000
pi = rng.uniform(0, 1, tries)
theta = rng.uniform(30, 55, tries)

# %% [markdown]
# For step 2 we have to say how incomes are distributed, or we could not simulate any. We choose a
# gamma distribution, with its shape matched to the answers. A sum of such gammas is a gamma too, so
# we can simulate each survey's total income in one go.

# %%
shape = seen.mean() ** 2 / seen.var()
count = rng.binomial(n, pi)  # how many answer
total = rng.gamma(count * shape, theta / shape)  # the sum of their incomes

# %% [markdown]
# For step 3, we put each simulated survey into the two equations (3.1), at *our* estimate. The real
# survey gives exactly zero for both. So we measure how far from zero each simulated one lands, in
# standard deviations.

# %% tags=["slide"]
u_1 = count / n - p_hat
u_2 = (total - count * theta_hat) / (n * p_hat)
sd_1 = np.sqrt(p_hat * (1 - p_hat) / n)
sd_2 = seen.std() / np.sqrt(len(seen))
distance = np.hypot(u_1 / sd_1, u_2 / sd_2)
kept = {limit: theta[distance < limit] for limit in (6, 2, 0.5)}

# %% [markdown]
# Now we can set the survivors beside the draws of BPS.

# %%
small = bp.CrossSection(pd.DataFrame({"income": incomes}), "income", "1")
posterior = bp.bps(small, draws=20_000, rng=rng)

# %% tags=["hide-input", "slide"]
fig, axes = plt.subplots(3, 1, sharex=True, sharey=True, figsize=(6.4, 4.8))
edges = theta_hat + sd_2 * np.linspace(-7, 7, 43)
outline, _ = np.histogram(posterior.draws.income, edges, density=True)
for ax, (limit, values) in zip(axes, kept.items(), strict=True):
    ax.hist(values, edges, density=True, color="0.75", label="Kept by rejection")
    ax.stairs(outline, edges, color=colour["BPS"], lw=1.8, label="BPS")
    ax.set_title(f"Tolerance {limit}: {len(values) / tries:.2%} kept")
axes[0].legend(loc="upper right")
axes[1].set_ylabel("Posterior density")
axes[2].set_xlabel("Mean income (thousand dollars)")
plt.show()

# %% [markdown]
# **Figure.** As the tolerance shrinks, the candidates that survive come to match the BPS posterior.
# Fewer and fewer of them do survive.
# <!-- alt: Three histograms, one above another, each with the same bell-shaped outline. The top
# histogram is far wider than the outline, the middle one a little wider, and the bottom one fills
# it almost exactly. -->

# %% tags=["prose"]
closest = kept[0.5]
Markdown(f"""
At the tightest tolerance, the survivors have a standard deviation of {closest.std():.2f}, and the
BPS draws have {posterior.se:.2f}. But we threw away about {round(tries / len(closest), -2):,.0f}
candidates for each one that we kept, with only two unknowns. And we had to choose a distribution
for the incomes.
""")

# %% tags=["check"]
if seed == 21:
    error = posterior.se * np.sqrt(1 / len(closest) + 1 / 20_000)
    assert abs(closest.mean() - posterior.draws.income.mean()) < 4 * error, (
        "Rejection and BPS should have the same centre. Does the prior cover it?"
    )
    # Exercise 21.4 explains the small factor that a tolerance of 0.5 still adds.
    expected = posterior.se * np.sqrt(1 + 0.5**2 / 4)
    assert abs(closest.std() - expected) < 4 * error / np.sqrt(2), (
        "Rejection should have nearly the spread of BPS at the tightest tolerance."
    )

# %% [markdown] tags=["slide"]
# BPS avoids both costs. Its summaries are averages, so the central limit theorem already tells us
# how they are distributed. There is no need to simulate a survey, and so no need for a model of the
# incomes. And where rejection waits for a near match, BPS solves for an exact one.

# %% [markdown]
# ## Earlier Bayesian propensity scores
#
# The second questioner is right that others came first. Section 1 of the paper cites three of them.
# It says that [An (2010)](../book/bibliography.md#an2010bayesian) modelled the response and the
# outcome jointly, and that [McCandless and others
# (2009)](../book/bibliography.md#mccandless2009bayesian) and [Kaplan and Chen
# (2012)](../book/bibliography.md#kaplan2012two) also assumed joint models, for the effects of
# treatments. Its objection is that a model for the outcome is hard to get right when outcomes are
# missing, and that a wrong one can bias the answer.
#
# We have not read those three articles in full, and we shall not run their methods. Instead we try
# the simplest version of two general ideas, to see what can go wrong.
#
# We need some towns to try them on. As in chapter 2, schooling runs from 8 to 18 years, and we
# write $z$ for schooling minus 13. Mean income is either a straight line in $z$, or a curve that
# starts flat and then climbs. The town's mean is 42 either way.

# %%
z = np.arange(-5, 6)
line = 42 + 4 * z
curve = line + 0.5 * (z**2 - 10)  # z**2 averages 10

# %% [markdown]
# Each town pairs one of these with a set of response probabilities. The analyst will always assume
# a straight line for income and a logistic curve for response, and the names say how that turns
# out.

# %%
towns = {
    "Both right": (line, expit(0.45 - 0.4 * z)),
    "Poor overlap": (line, expit(0.45 - 0.8 * z)),
    "Outcome wrong": (curve, expit(0.45 - 0.4 * z)),
    "Response wrong": (line, np.where(z >= 3, 0.2, 0.8)),
}

# %% tags=["hide-input", "slide"]
fig, axes = plt.subplots(2, 4, sharex=True, sharey="row", figsize=(6.4, 3.6))
for (top, bottom), (name, (mean, chance)) in zip(
    axes.T, towns.items(), strict=True
):
    top.plot(z + 13, mean, "o-", color="0.2", ms=3, lw=1.2)
    bottom.plot(z + 13, chance, "o-", color="0.2", ms=3, lw=1.2)
    top.set_title(name, size=10)
    bottom.set(xticks=[8, 13, 18], ylim=(0, 1.05))
axes[0, 0].set_ylabel("Mean income\n(thousand dollars)", size=10)
axes[1, 0].set_ylabel("Probability\nof response", size=10)
fig.supxlabel("Schooling (years)")
plt.show()

# %% [markdown]
# **Figure.** Four synthetic towns, all with MAR. In the second, both models are right but graduates
# hardly ever answer. In the third the income bends, and in the fourth the response falls off a
# cliff.
# <!-- alt: Two rows of four small plots against schooling. Mean income is a rising line, except in
# the third town, where it curves upwards. Response falls smoothly in the first three towns, most
# steeply in the second, and drops in one step in the fourth. -->

# %% [markdown]
# A survey picks people evenly from the eleven levels, and adds normal noise to their incomes.


# %%
def survey(rng, town, n=500):
    mean, chance = towns[town]
    level = rng.integers(11, size=n)
    income = rng.normal(mean[level], 8)
    responded = rng.random(n) < chance[level]
    x = np.column_stack([np.ones(n), z[level]])
    return x, np.where(responded, income, np.nan)


# %% [markdown]
# We begin with one large survey of the third town, where the response model is right and the
# straight line is not.

# %%
rng = np.random.default_rng(seed + 1)
x, answers = survey(rng, "Outcome wrong", n=5000)
delta, y = plain.observed(answers)

# %% [markdown]
# ### Model everything
#
# The orthodox plan is to write a likelihood for both the response and the outcome. Under MAR it is
# a product of two factors, one with the response coefficients and one with the outcome's. If their
# priors are independent, so are their posteriors. The mean income depends only on the second
# factor, and so the response model drops out altogether! We are left with a Bayesian regression
# among the respondents. With the usual flat priors, its posterior is easy to draw from.


# %%
def draw_regression(x, y, rng):
    n, k = x.shape
    beta, sigma = plain.fit_outcome(x, y)  # least squares
    sigma = sigma * np.sqrt(n / rng.chisquare(n - k))
    root = np.linalg.cholesky(np.linalg.inv(x.T @ x))
    return beta + sigma * root @ rng.standard_normal(k), sigma


# %% [markdown]
# The town's mean income is the height of the line at the town's mean schooling, which is a little
# uncertain too.

# %%
centres = rng.normal(x[:, 1].mean(), stats.sem(x[:, 1]), 2000)
joint = []
for centre in centres:
    beta, _ = draw_regression(x[delta], y[delta], rng)
    joint.append(beta[0] + beta[1] * centre)

# %% [markdown]
# ### Take it in two stages
#
# To keep the weights in play, we could first draw the response coefficients from their own
# posterior, which is close to normal in so large a sample.

# %%
phi_hat = plain.fit_response(x, delta)
covariance = np.linalg.inv(plain.information(phi_hat, x)) / len(x)
phis = rng.multivariate_normal(phi_hat, covariance, 2000, method="cholesky")

# %% [markdown]
# Then, for each of those draws, we treat the weights as known and draw the mean.

# %%
staged = []
for phi in phis:
    weight = delta / plain.probability(phi, x)
    mean = np.average(y, weights=weight)
    se = np.linalg.norm(weight * (y - mean)) / weight.sum()
    staged.append(rng.normal(mean, se))

# %% [markdown]
# Lastly, BPS.


# %%
def declare(x, answers):
    data = pd.DataFrame({"z": x[:, 1], "income": answers})
    return bp.CrossSection(data, outcome="income", response="z")


fit = bp.bps(declare(x, answers), rng=rng)

# %% tags=["hide-input", "slide"]
imputation_colour = "#AA4499"
rivals = {
    "Model everything": (joint, imputation_colour),
    "Two stages": (staged, "0.6"),
    "BPS": (fit.draws.income, colour["BPS"]),
}
fig, axes = plt.subplots(3, 1, sharex=True, sharey=True, figsize=(6.4, 4.4))
edges = np.histogram_bin_edges(np.concatenate([joint, staged]), 50)
for ax, (name, (values, shade)) in zip(axes, rivals.items(), strict=True):
    ax.hist(values, edges, density=True, color=shade)
    ax.axvline(42, color=colour["Truth"], ls="--", lw=1.2, label="Truth")
    ax.set_title(f"{name}: sd {np.std(values):.2f}")
axes[2].legend(loc="upper left")
axes[1].set_ylabel("Posterior density")
axes[2].set_xlabel("Mean income (thousand dollars)")
plt.show()

# %% [markdown]
# **Figure.** Three posteriors from one survey of 5,000, in the town whose incomes curve. The first
# is narrow and misses the truth. The second has the same centre as BPS, but is wider.
# <!-- alt: Three histograms, one above another, with a dashed line at 42. The top one lies wholly
# to the left of the line. The other two cover it, and the middle one is much the wider. -->

# %% tags=["prose"]
sandwich = bp.ps(declare(x, answers)).se
Markdown(f"""
The first posterior shows the paper's objection. We had a correct response model, and the likelihood
made no use of it. The straight line passes below the graduates, who are the people most often
missing.

The second is {np.std(staged) / fit.se:.1f} times as wide as that of BPS. Which width is right? The
sandwich standard error is {sandwich:.2f}, which sides with BPS. Two stages count the error in the
weights as extra noise, when [chapter 2](02_propensity_weighting.ipynb) showed that it cancels some
of the noise already there. This is short cut (b) of exercise 3.3.
""")

# %% tags=["check"]
if seed == 21:
    assert np.quantile(joint, 0.999) < 42, "The joint model should miss the truth."
    assert abs(fit.estimate - 42) < 4 * fit.se, "BPS should be near the truth."
    assert np.std(staged) > 1.2 * fit.se, "Two stages should be clearly wider."
    assert np.isclose(fit.se, sandwich, rtol=4 / np.sqrt(2 * 4000)), (
        "The text says that the sandwich sides with BPS."
    )

# %% [markdown]
# ## Multiple imputation
#
# Now for the question from the back. To **impute** is to fill in a missing value with a guess. If
# we did that once, we would be treating guesses as facts. **Multiple imputation** (MI) does it
# several times, and lets the disagreement between the completed data sets show how unsure we are.
# Each time, we draw a regression from its posterior, and then draw the missing incomes from that
# regression.


# %% tags=["slide"]
def complete(x, answers, rng):
    seen = ~np.isnan(answers)
    beta, sigma = draw_regression(x[seen], answers[seen], rng)
    guesses = rng.normal(x @ beta, sigma)
    return np.where(seen, answers, guesses)


# %% [markdown]
# We analyse each of the $m$ completed data sets as if nothing had been missing, which gives $m$
# estimates and $m$ variances. **Rubin's rules**
# ([Rubin, 1987](../book/bibliography.md#rubin1987multiple)) combine them.

# %% [markdown] tags=["slide"]
# The estimate is the average of the $m$ estimates. Its variance is
#
# $$
# T = W + (1 + 1/m)\, B. \tag{21.1}
# $$
#
# Here $W$ is the average variance *within* a data set, which we would have even with full response.
# $B$ is the variance *between* the estimates, which is the price of the missing values.

# %% [markdown]
# Since $B$ comes from only $m$ numbers, the interval uses a $t$ distribution. Its degrees of
# freedom are $m - 1$, divided by the square of the share of $T$ that the second term makes up.


# %%
def rubin(estimates, variances):
    m = len(estimates)
    between = (1 + 1 / m) * np.var(estimates, ddof=1)
    total = np.mean(variances) + between
    df = (m - 1) / (between / total) ** 2
    estimate, se = np.mean(estimates), np.sqrt(total)
    return estimate, se, *stats.t.interval(0.95, df, estimate, se)


# %%
def impute(x, answers, rng, m=20):
    filled = np.array([complete(x, answers, rng) for _ in range(m)])
    variances = filled.var(axis=1, ddof=1) / len(x)
    return rubin(filled.mean(axis=1), variances)


# %% [markdown]
# Before we race our version, we should check it against one that other people maintain.
# `BayesGaussMI` in statsmodels imputes from a normal model too. We give both a survey of the first
# town, and use 500 imputations so that chance hardly separates them.

# %%
rng = np.random.default_rng(seed + 2)
x, answers = survey(rng, "Both right")
ours = impute(x, answers, rng, m=500)
print(f"by hand: {ours[0]:.2f} (se {ours[1]:.2f})")

# %%
if in_browser:
    print("A browser may lack statsmodels, so we skip this comparison.")
else:
    import statsmodels.api as sm

    # Its default prior holds the means near zero, so make that vague.
    columns = np.column_stack([x[:, 1], answers])
    imputer = sm.BayesGaussMI(columns, mean_prior=1e6 * np.eye(2), rng=rng)
    # A regression on the intercept alone estimates the mean.
    pooled = sm.MI(imputer, sm.OLS, lambda d: (d[:, 1], x[:, :1]), nrep=500).fit()
    print(f"statsmodels: {pooled.params[0]:.2f} (se {pooled.bse[0]:.2f})")

# %% tags=["check"]
if seed == 21 and not in_browser:
    between = pooled.fmi[0] * pooled.bse[0] ** 2
    assert abs(ours[0] - pooled.params[0]) < 4 * np.sqrt(2 * between / 500), (
        "Our estimate differs from that of statsmodels. Look at `complete`."
    )
    assert abs(ours[1] ** 2 - pooled.bse[0] ** 2) < 4 * between * np.sqrt(
        4 / 499
    ), "Our variance differs from that of statsmodels. Look at `rubin`."

# %% [markdown]
# They agree, up to Monte Carlo error. Notice that imputation never mentioned the probability of
# responding. It models the outcome and leaves the response alone, while weighting does the
# opposite. Both assume MAR.
#
# ## The bootstrap
#
# The **bootstrap** is a way to find the uncertainty of an estimate that you already have. Draw $n$
# rows from your data *with replacement*, nonrespondents included. Fit the response model again, and
# work out the weighted mean again. Do that many times, and take the middle 95% of the results as
# your interval. SciPy does the resampling for us. The folded function is the PS estimate of chapter
# 2, written to handle all the resamples at once.


# %% tags=["hide-input"]
def weighted_mean(schooling, answers, axis=-1):
    """Return the PS estimate for each row, from its totals at each level."""
    level = np.atleast_2d(schooling).astype(int) + 5
    cell = (level + 11 * np.arange(len(level))[:, None]).ravel()
    delta, y = plain.observed(answers.ravel())
    asked, answered, total = (
        np.bincount(cell, counted, 11 * len(level)).reshape(-1, 11)
        for counted in (None, delta, y)
    )
    terms, phi = np.column_stack([np.ones(11), z]), np.zeros((len(level), 2))
    for _ in range(30):  # Newton's method
        pi = expit(phi @ terms.T)
        score = (answered - asked * pi) @ terms
        if np.abs(score).max() < 1e-6:
            means = (total / pi).sum(axis=1) / (answered / pi).sum(axis=1)
            return means.reshape(schooling.shape[:-1])
        information = (terms.T * (asked * pi * (1 - pi))[:, None]) @ terms
        phi += np.linalg.solve(information, score[..., None])[..., 0]
    raise ArithmeticError("The response model of a resample could not be fitted.")


# %%
def bootstrap(x, answers, rng, resamples=1000):
    rows = (x[:, 1], answers)
    options = {"paired": True, "method": "percentile", "random_state": rng}
    result = stats.bootstrap(rows, weighted_mean, n_resamples=resamples, **options)
    return weighted_mean(*rows), result.standard_error, *result.confidence_interval


# %% tags=["check"]
halves = weighted_mean(x[:, 1].reshape(2, -1), answers.reshape(2, -1))
expected = [
    plain.ps(x[rows], answers[rows])[0] for rows in np.split(np.arange(500), 2)
]
assert np.allclose(halves, expected), (
    "`weighted_mean` is not the PS estimate. It needs z to run from -5 to 5."
)

# %% [markdown]
# ## A race on the same samples
#
# We set out the experiment as [Morris, White and Crowther
# (2019)](../book/bibliography.md#morris2019using) advise.

# %% tags=["prose"]
samples = 40 if in_browser else 300
Markdown(f"""
- **Aim.** To find where each method gives a short interval that covers.
- **Data.** From each of the four towns, {samples} surveys of 500 people. Every method sees the same
  surveys. We chose the towns so that each kind of model is wrong once. Incomes have exactly the
  normal noise that the imputer assumes.
- **Estimand.** The mean income, 42.
- **Methods.** BPS with 1,000 draws, the bootstrap with 1,000 resamples, and MI with 20 imputations.
  We add the doubly robust (DR) estimate of [chapter 9](09_double_robustness.ipynb), which uses the
  response model and the straight line together.
- **Measures.** The bias, and the coverage and mean length of the 95% interval, each with its Monte
  Carlo standard error. For a coverage of 95%, that is
  {100 * np.sqrt(0.95 * 0.05 / samples):.1f} points.
""")


# %%
def analyse(rng, town):
    x, answers = survey(rng, town)
    sample = declare(x, answers)
    # With `lambda`, a warning or failure is charged to that method alone.
    return {
        "BPS": lambda: bp.bps(sample, draws=1000, rng=rng),
        "Bootstrap": lambda: bootstrap(x, answers, rng),
        "MI": lambda: impute(x, answers, rng),
        "DR": lambda: bp.ps(sample, outcome_model="z"),
    }


# %%
cells = {"town": list(towns)}
results = sim.run(analyse, samples, truth=42, cells=cells, rng=seed + 3)
found = sim.performance(results)

# %% tags=["hide-input", "slide"]
shades = {
    "BPS": colour["BPS"],
    "Bootstrap": colour["Bootstrap"],
    "MI": imputation_colour,
    "DR": colour["PS"],
}
panels = {
    "bias": ("Bias\n(thousand dollars)", 1, 0),
    "coverage": ("Coverage\n(%)", 100, 95),
    "length": ("Length\n(thousand dollars)", 1, None),
}
fig, axes = plt.subplots(4, 3, sharex="col", sharey=True, figsize=(6.4, 6))
for row, town in zip(axes, towns, strict=True):
    part = found.loc[town].loc[list(shades)]
    for ax, (measure, (label, scale, ideal)) in zip(
        row, panels.items(), strict=True
    ):
        value, margin = scale * part[measure], 2 * scale * part[f"{measure}_mcse"]
        ax.hlines(part.index, value - margin, value + margin, color="0.3", lw=1)
        ax.scatter(
            value, part.index, c=list(shades.values()), ec="0.2", lw=0.5, zorder=3
        )
        ax.grid(axis="y")
        if ideal is not None:
            ax.axvline(ideal, color=colour["Truth"], ls="--", lw=0.9)
        if row[0] is axes[-1, 0]:
            ax.set_xlabel(label)
    row[0].set_title(town, weight="bold")
axes[0, 0].set_ylim(3.6, -0.6)
axes[0, 2].set_xlim(left=0)
plt.show()

# %% [markdown]
# **Figure.** Four methods in four synthetic towns. A good method sits on both dashed lines, and as
# far left as it can in the last column. Bars reach two Monte Carlo standard errors each way.
# <!-- alt: A grid of dot plots of bias, coverage and length. With both models right all methods do
# well. With poor overlap MI has much the shortest interval. With the wrong outcome model only MI is
# biased and covers rarely. With the wrong response model BPS and the bootstrap are biased. -->

# %% [markdown]
# Here are the same results as numbers, with Monte Carlo standard errors in brackets.


# %% tags=["hide-input"]
def with_error(measure, scale, digits):
    pairs = scale * found[[measure, f"{measure}_mcse"]].to_numpy()
    return [f"{value:z.{digits}f} ({error:.{digits}f})" for value, error in pairs]


pd.DataFrame(
    {
        "bias": with_error("bias", 1, 2),
        "coverage, %": with_error("coverage", 100, 1),
        "length": with_error("length", 1, 2),
        "failed": found.failed,
    }
)

# %% tags=["prose"]
right, thin, bent, cliff = (found.loc[town] for town in towns)
Markdown(f"""
**When both models are right**, any of the methods will do. The MI interval is
{1 - right.length["MI"] / right.length["BPS"]:.0%} shorter than that of BPS.

**When overlap is poor**, imputation wins clearly. Its interval is
{1 - thin.length["MI"] / thin.length["BPS"]:.0%} shorter, and covers in {thin.coverage["MI"]:.0%} of
surveys against {thin.coverage["BPS"]:.0%}. Weighting has to lean on the few graduates who answered,
while imputation extends a line that everyone helped to fit. Of course, the line has to be right
just where there are few data to check it.

**When the outcome model is wrong**, imputation is out by {-bent.bias["MI"]:.1f} thousand dollars,
and covers in only {bent.coverage["MI"]:.0%} of surveys. BPS never used the line, and covers in
{bent.coverage["BPS"]:.0%}.

**When the response model is wrong**, the tables are turned. BPS covers in
{cliff.coverage["BPS"]:.0%} and imputation in {cliff.coverage["MI"]:.0%}. The bootstrap shares the
bias of BPS, because it resamples the same faulty estimate.

The doubly robust estimate needs only one of its two models to be right, and its bias is small in
all four towns.
""")

# %% tags=["check"]
assert not results.failed.any(), (
    "A method failed on some survey. See `results.error`."
)
if seed == 21:
    low, high = sim.coverage_band(samples)
    sound = [*right.coverage, thin.coverage["MI"], bent.coverage["BPS"]]
    assert all(low <= c <= high for c in [*sound, cliff.coverage["MI"]]), (
        "A method whose model is right covers too rarely or too often. See the table."
    )
    assert right.length["MI"] < right.length["BPS"], "MI should be the shorter."
    assert thin.length["MI"] < 0.75 * thin.length["BPS"], "MI should win clearly."
    assert bent.coverage["MI"] < low, "MI should miss when the line is wrong."
    weighting = cliff.loc[["BPS", "Bootstrap"]]
    assert (weighting.bias < -3 * weighting.bias_mcse).all(), (
        "Both weighting methods should be biased when the response model is wrong."
    )
    robust = found.xs("DR", level="method")
    assert (robust.bias.abs() < 4 * robust.bias_mcse).all(), (
        "The text says that the doubly robust estimate has little bias in any town."
    )

# %% [markdown] tags=["slide"]
# The choice between weighting and imputation is a choice of which model to trust: the one for who
# responds, or the one for what they would have said. The choice between BPS and the bootstrap
# matters much less, since they put an interval around the same estimate.

# %% [markdown]
# ### What each one costs
#
# For one survey, the bootstrap fitted 1,000 logistic regressions, each to different rows. BPS
# fitted one, and then solved 1,000 perturbed equations. Each of those is a small fit of its own,
# but it uses the same rows and can start very near its answer. Imputation fitted just 20 linear
# regressions. [Speed and memory](../book/benchmarks.md) times BPS against a bootstrap that refits
# with statsmodels. A bootstrap written for one problem, as ours was, can be much quicker than that.
#
# Apart from speed, BPS gives you a posterior, to which [chapter 8](08_priors.ipynb) can add a
# prior. If you need only an interval, this race gives you no reason to give up the bootstrap.
#
# ## Where the comparison breaks
#
# We built these towns, so we decided who would win in each. They show how each method can fail, and
# they cannot tell you how often that happens in real surveys. Our analyst was also stubborn. One
# who plotted the data might have seen the bend or the cliff, and mended the model, as you will in
# exercise 21.3. We tried only the simplest imputer and the simplest bootstrap interval.
#
# And only the outcome was ever missing. Imputation can also fill gaps scattered over many columns,
# while our weights need covariates that are known for everyone. Lastly, all four towns were MAR.
# If that is false, none of these methods is safe, and you need [chapter 10](10_nonignorable.ipynb).
#
# ## Summary
#
# - BPS is approximate Bayesian computation with the estimating equations as summaries. Because they
#   are nearly normal, it needs no simulated surveys and no tolerance.
# - A full likelihood needs a model for the outcome, and inherits its faults. Drawing the weights
#   first and then treating them as known gives too wide a posterior.
# - The bootstrap of the weighted mean behaves much like BPS, and fails where BPS fails.
# - Multiple imputation beat weighting when its outcome model was right, most of all under poor
#   overlap. It lost when that model was wrong and the response model right.
#
# ## Exercises

# %% [markdown]
# ### Exercise 21.1: Rubin's rules on paper
#
# *Easy; derivation, code.* Five completed data sets give the estimates 41, 42, 42, 43 and 42, each
# with a variance of 0.4. Find the combined estimate and its standard error by hand, and check them
# with `rubin`. Would a million imputations bring the standard error near zero?

# %% [markdown]
# #### Solution

# %% [markdown]
# The estimates average 42, and their variance is $B = 2/4$. So $T = 0.4 + 1.2 \times 0.5 = 1$.

# %%
estimate, se, lower, upper = rubin([41, 42, 42, 43, 42], 5 * [0.4])
print(f"{estimate:.1f} (se {se:.2f}), from {lower:.1f} to {upper:.1f}")

# %% tags=["check"]
assert np.allclose([estimate, se], [42, 1]), (
    "`rubin` disagrees with equation (21.1)."
)

# %% [markdown]
# More imputations remove only the term $B/m$. The rest, $W + B$, comes from the sample and its
# gaps, and no amount of computing reduces it.

# %% [markdown]
# ### Exercise 21.2: Why not impute just once?
#
# *Medium; code, interpretation.* In the town with poor overlap, the imputer's model is right. Call
# `complete` once for each survey, and compute the usual interval for a mean as if the data were
# real. Find its coverage. What has been left out?

# %% [markdown]
# #### Solution


# %%
def once(rng):
    filled = complete(*survey(rng, "Poor overlap"), rng)
    mean, se = filled.mean(), stats.sem(filled)
    return {"once": (mean, se, mean - 1.96 * se, mean + 1.96 * se)}


# %%
single = sim.performance(sim.run(once, 1000, truth=42, rng=seed + 4))
single[["bias", "sd", "se", "coverage", "coverage_mcse"]].round(2) + 0.0

# %% tags=["check"]
if seed == 21:
    assert single.coverage["once"] < sim.coverage_band(1000)[0], (
        "The text says that a single imputation covers too rarely."
    )

# %% [markdown]
# There is no bias to speak of, but the reported `se` is well below the real `sd`, and the interval
# covers too rarely. It is based on $W$ alone. With one data set, there is no way to see $B$.

# %% [markdown]
# ### Exercise 21.3: Mend the imputer
#
# *Medium; code, interpretation.* In the town whose incomes curve, give the imputer a third column,
# $z^2$. Run it on the same surveys as the race, by using the same `cells` and `rng=seed + 3`. How
# does it compare with BPS now?

# %% [markdown]
# #### Solution


# %%
def mended(rng, town):
    x, answers = survey(rng, town)
    with_square = np.column_stack([x, x[:, 1] ** 2])
    return {"MI, mended": impute(with_square, answers, rng)}


# %%
rerun = sim.run(mended, samples, truth=42, cells=cells, rng=seed + 3)
after = (
    sim.performance(pd.concat([results, rerun])).sort_index().loc["Outcome wrong"]
)
shown = ["bias", "length", "coverage", "coverage_mcse"]
after.loc[["BPS", "MI", "MI, mended"], shown].round(2) + 0.0

# %% tags=["check"]
if seed == 21:
    assert after.coverage["MI, mended"] >= low, "The mended imputer should cover."
    assert after.length["MI, mended"] < after.length["BPS"], "It should be shorter."

# %% [markdown]
# The bias goes, the coverage comes back, and the interval is shorter than that of BPS. So the fault
# lay in the straight line, and imputation itself was not to blame. We had the advantage of knowing
# which term to add.

# %% [markdown]
# ### Exercise 21.4: The price of a tolerance
#
# *Hard; derivation, code.* In the rejection sampler, measure $\theta$ in units of `sd_2`, and treat
# the summaries as normal with a fixed variance. Show that a tolerance $\varepsilon$ widens the
# posterior by a factor of $\sqrt{1 + \varepsilon^2/4}$, and compare that with `kept`. With $k$
# unknowns, what does halving the tolerance do to the share of candidates kept?

# %% [markdown]
# #### Solution

# %% [markdown]
# Under a flat prior, the summaries of the survivors are spread evenly over a disc of radius
# $\varepsilon$. One coordinate of such a point has the variance $\varepsilon^2/4$. A survivor's
# $\theta - \hat\theta$ is that coordinate minus standard normal noise, and the flat prior makes the
# two independent. So its variance is $1 + \varepsilon^2/4$.

# %%
for limit, values in kept.items():
    predicted = np.sqrt(1 + limit**2 / 4)
    print(f"{limit:3}: found {values.std() / sd_2:.2f}, predicted {predicted:.2f}")

# %% [markdown]
# The formula is close. It is not exact, because the summaries' variance does change a little from
# candidate to candidate. The share kept is proportional to the volume of the ball, so halving the
# tolerance divides it by $2^k$. With ten unknowns, that is about a thousand.

# %% [markdown]
# ## Quick questions

# %% [markdown]
# **Quick question.** Your response model is wrong. Will bootstrapping the weighted mean repair the
# interval?
#
# <details><summary>It will, since the bootstrap assumes no model.</summary>
#
# **No.** The resampling assumes none, but the estimate inside it still uses your response model.
#
# </details>
# <details><summary>It will, if you take enough resamples.</summary>
#
# **No.** More resamples reduce only the Monte Carlo error of the interval's ends.
#
# </details>
# <details><summary>It will not, since each resample has the bias.</summary>
#
# **Yes.** The bootstrap measures how an estimate varies. It cannot see that they all aim wrong.
#
# </details>

# %% [markdown]
# **Quick question.** On your survey, imputation gives a much shorter interval than BPS. What can
# you conclude?
#
# <details><summary>It is more precise, if its model is right.</summary>
#
# **Yes.** The extra precision comes from the outcome model. In our third town, the shortest
# interval was the one that missed.
#
# </details>
# <details><summary>It is the better method for these data.</summary>
#
# **No.** Length says nothing about bias, so a short interval can be in the wrong place.
#
# </details>
# <details><summary>It is too short, because it counts made-up values as real.</summary>
#
# **No.** That is true of a single imputation. Rubin's rules add the variance between imputations.
#
# </details>

# %% [markdown]
# **Quick question.** What does rejection sampling need that BPS does not?
#
# <details><summary>A formula for the likelihood.</summary>
#
# **No.** Neither needs one. That is the point of approximate Bayesian computation.
#
# </details>
# <details><summary>A way to simulate outcomes.</summary>
#
# **Yes.** We had to choose a gamma distribution. BPS uses the central limit theorem in its place.
#
# </details>
# <details><summary>A choice of summaries of the data.</summary>
#
# **No.** Both need that. For BPS the summaries are the estimating equations.
#
# </details>

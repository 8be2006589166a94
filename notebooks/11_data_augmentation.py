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
# # Data augmentation and sensitivity analysis
#
# If only we knew the missing outcomes, the two steps of
# [chapter 3](03_bayesian_propensity_score.ipynb) would give a posterior even when response depends
# on the outcome. And if only we knew the parameters, [chapter 10](10_nonignorable.ipynb) would tell
# us how to draw the missing outcomes. Can each half supply what the other lacks?
#
# This chapter builds the sampler that results, which the paper calls Bayesian data augmentation
# (BDA). You will learn to run it, to read its diagnostics and to tell when its intervals are too
# short. Then we turn to the commoner situation, in which there is no credible instrument, and find
# out what can still be said about real data.

# %% tags=["set-up", "hide-input"]
# Set-up: if this notebook is opened alone, as on Colab, fetch what it needs.
import os
import runpy
import subprocess
import tempfile
from importlib.util import find_spec

needs = ["bpslib"]
if not all(os.path.isdir(name) or find_spec(name) for name in needs):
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
from scipy import optimize, stats
from scipy.special import expit

import bpslib as bp
from bpslib import simulation as sim
from bpslib.methods.bda import bda_each

bp.plots.use_style()
COLOURS = bp.plots.COLOURS

# %% [markdown]
# ## Imputing once is not enough
#
# > **Synthetic data.** We use one sample from the paper's second study: $y = -1 + 2x + e$ with
# > standard normal $e$, and response probability $\operatorname{expit}(0.8 - 0.2 y)$. The
# > covariate $x$ is the instrument, and the true mean is $-1$.

# %%
data = sim.study_two("R1", "m1", rng=np.random.default_rng(9))
sample = bp.CrossSection(data, outcome="y", response="y")
fi = bp.fi(sample, outcome_model="x", rng=1)
fi.summary(nuisance=True).round(2)

# %% [markdown]
# This is the fractional imputation (FI) of chapter 10. Under the mean come the estimates for the
# respondents' outcome model, $\gamma = (\beta, \sigma)$, and for the response model, $\phi$. A
# tempting shortcut is to fill each gap with its expected value under them,
# $\beta' x_i - \phi_2 \sigma^2$, and analyse the result as if it were complete.

# %%
b0, b1, sd, _, tilt = fi.summary(nuisance=True).estimate.iloc[1:]
filled = data.y.fillna(b0 + b1 * data.x - tilt * sd**2)

# %% tags=["prose"]
assert filled.sem() < fi.se
Markdown(rf"""
The filled-in mean, ${filled.mean():.2f}$, is fine. Its standard error, {filled.sem():.3f}, is
{1 - filled.sem() / fi.se:.0%} below FI's {fi.se:.3f}, and is even smaller than the
{data.y_full.sem():.3f} that we would have had with full response. The shortcut treats
{data.y.isna().sum()} guesses as observations, and the parameters behind them as known.
""")

# %% [markdown]
# ## The sampler
#
# Data augmentation, which the paper takes from [Tanner and Wong
# (1987)](../book/bibliography.md#tanner1987calculation), keeps both kinds of uncertainty by drawing
# the missing values and the parameters in turn.
#
# With complete data, $\zeta = (\gamma, \phi, \theta)$ would solve three sets of equations: the
# score $s_1$ of the respondents' outcome model (for $\beta$, the equations of least squares), the
# logistic score of the response model, and the equation of a mean. Writing $z_i = (x_{1i}', y_i)'$
# for the response model's terms,
#
# $$
# U_n(\zeta) = \frac{1}{n} \sum_{i=1}^n
# \begin{pmatrix} \delta_i \, s_1(\gamma; x_i, y_i) \\
# \{\delta_i - \pi(\phi; z_i)\} \, z_i \\ y_i - \theta \end{pmatrix}. \tag{11.1}
# $$
#
# No inverse weights appear, since every unit now has an outcome. The sampler's two steps are named
# for *imputation* and *posterior*, and the second is just algorithm 3.1.
#
# > **Algorithm 11.1 (BDA).** Repeat two steps. *I-step:* given the current $\gamma^*$ and $\phi^*$,
# > impute each missing outcome from $N(\beta^{*\prime} x_i - \phi_2^* \sigma^{*2}, \sigma^{*2})$,
# > the tilted density of equation (10.2). *P-step:* on the completed data, solve
# > $U_n(\hat\zeta) = 0$ and compute $\hat\Sigma$ there; draw $\eta^* \sim N(0, \hat\Sigma / n)$;
# > and solve $U_n(\zeta^*) = \eta^*$ for the new parameters.
#
# ### A variance that cannot go negative
#
# One detail needs care, and the paper does not go into it. Let $s^2(\beta)$ be the respondents'
# mean squared residual. The obvious equation for the variance, $s^2(\beta) - \sigma^2 = \eta^*$,
# gives a negative $\sigma^{*2}$ whenever $\eta^*$ exceeds $s^2$. That is rare, but a chain takes
# thousands of steps and one such draw ends it. We can work out the risk for the study's scenario
# m3, where a straight line fitted to a curve leaves some large residuals.

# %%
rng, risks = np.random.default_rng(1), []
for _ in range(1000):
    seen = sim.study_two("R1", "m3", rng=rng).dropna()
    squares = (seen.y - np.polyval(np.polyfit(seen.x, seen.y, 1), seen.x)) ** 2
    risks.append(1 - stats.norm.cdf(squares.mean() / squares.sem()) ** 4000)

# %% tags=["prose"]
Markdown(rf"""
A chain of 4,000 steps would draw such an $\eta^*$ in about {np.mean(risks):.1%} of samples (Monte
Carlo error {100 * stats.sem(risks):.1f} points). So we perturb $\log s^2(\beta) - \log \sigma^2$
instead. It has the same root and the same large-sample behaviour, and its solution
$\sigma^{{*2}} = s^2(\beta^*) e^{{-\eta^*}}$ is positive whatever is drawn.
""")

# %% [markdown]
# ### By hand
#
# The respondents' model never sees an imputed value, so its estimate and its contributions to
# $\hat\Sigma$ are computed once. In `s1`, the first two columns belong to $\beta$ and the third to
# $\log \sigma^2$.

# %%
n, delta = len(data), data.y.notna().to_numpy()
X = np.column_stack([np.ones(n), data.x])
X1, y1 = X[delta], data.y[delta].to_numpy()
beta_hat = np.linalg.lstsq(X1, y1)[0]
e = np.where(delta, data.y - X @ beta_hat, 0)
s1 = np.column_stack(
    [X * e[:, None], (e**2 / e[delta].var() - delta) / delta.mean()]
)

# %% [markdown]
# The response model's equations are solved twice in each step, once for 0 and once for $\eta^*$.
# The six entries of `eta` perturb $\beta$ (two), the variance, $\phi$ (two) and $\theta$, in that
# order.


# %%
def solve_phi(z, eta, phi):
    for _ in range(20):  # Newton's method
        pi = expit(z @ phi)
        gap = (delta - pi) @ z - n * eta
        if np.abs(gap).max() < 1e-4:
            return phi
        phi = phi + np.linalg.solve((z.T * pi * (1 - pi)) @ z, gap)
    raise RuntimeError("No root")


# %%
def i_step(beta, variance, phi, rng):
    imputed = rng.normal(X @ beta - phi[1] * variance, np.sqrt(variance))
    return np.where(delta, data.y, imputed)


def p_step(y, rng):
    z = np.column_stack([np.ones(n), y])
    phi_hat = solve_phi(z, 0, np.zeros(2))
    s2 = z * (delta - expit(z @ phi_hat))[:, None]
    u = np.column_stack([s1, s2, y - y.mean()])
    eta = np.linalg.cholesky(u.T @ u / n**2) @ rng.standard_normal(6)
    beta = beta_hat - np.linalg.solve(X1.T @ X1, n * eta[:2])
    variance = np.mean((y1 - X1 @ beta) ** 2) * np.exp(-eta[2])
    return beta, variance, solve_phi(z, eta[3:5], phi_hat), y.mean() - eta[5]


# %% [markdown]
# To watch the chain find its way, we start it from a poor guess, $\phi_2 = 2$.

# %%
rng, beta, variance, phi = np.random.default_rng(1), beta_hat, 1.0, [0, 2.0]
path = []
for _ in range(2050):
    y = i_step(beta, variance, phi, rng)
    beta, variance, phi, theta = p_step(y, rng)
    path.append((phi[1], theta))
path = np.array(path)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, sharex=True, figsize=(6.4, 4))
series = [np.append(2, path[:100, 0]), np.append(np.nan, path[:100, 1])]
labels = [r"Coefficient $\phi_2^*$", r"Mean $\theta^*$"]
for ax, values, label, true in zip(axes, series, labels, [-0.2, -1], strict=True):
    ax.plot(values, ".-", color=COLOURS["BDA"], linewidth=1)
    ax.axhline(true, color="black", linestyle="--", linewidth=1)
    ax.set_ylabel(label)
axes[1].set_xlabel("Step")
plt.show()

# %% [markdown]
# **Figure.** The first steps of the chain, with the true values dashed. It forgets its start within
# about five steps. <!-- alt: Two traces. The coefficient drops from 2 to near minus 0.2 in a few
# steps, the mean rises to near minus 1, and both then wobble about a steady level. -->

# %% [markdown]
# The early steps, the *burn-in*, are thrown away, and the rest are the posterior draws.
#
# ### With the library
#
# `bp.bda` runs the same algorithm. Its median and standard deviation should match those of our
# chain, less a burn-in of 50 steps.

# %%
bda = bp.bda(sample, outcome_model="x", rng=1)
by_hand = path[50:, 1]
assert abs(np.median(by_hand) - bda.estimate) < 0.2 * bda.se  # Monte Carlo error
assert abs(by_hand.std() / bda.se - 1) < 0.1
bda.summary().round(2)

# %% tags=["hide-input"]
ax = bp.plots.posterior(bda)
grid = bda.estimate + np.linspace(-4, 4, 200) * bda.se
ax.hist(by_hand, 30, density=True, histtype="step", color="grey", label="By hand")
ax.plot(
    grid, stats.norm.pdf(grid, fi.estimate, fi.se), color=COLOURS["FI"], label="FI"
)
ax.set(xlabel="Mean of y", ylim=(None, 0.54 / bda.se))
ax.legend(loc="upper center", ncols=3)
plt.show()

# %% [markdown]
# **Figure.** The library's posterior, our own chain's, and the normal curve from FI's estimate and
# standard error nearly coincide. <!-- alt: A filled posterior, an outlined histogram and a smooth
# bell curve lie on top of each other. -->

# %% tags=["prose"]
found = bda.diagnostics
Markdown(rf"""
`bp.bda` ran {bda.chains} chains from scattered starts. Their R-hat is {found["r_hat"]:.2f}, and the
{len(bda.draws):,} draws are worth about {round(found["ess"], -2):,.0f} independent ones. It warns
unless R-hat is below 1.01 and that number is at least 400; [chapter 6](06_optimal_estimation.ipynb)
explains both.

How fast the chain forgets is governed by $\lambda$, the *fraction of missing information* on
$\phi$. If the current $\phi_2^*$ is too high by some amount, the imputations carry that error into
the completed data, and the next draw is on average too high by $\lambda$ times as much. Here
$\lambda$ is {found["missing_information"]:.2f}. The library computes it beforehand, as
`diagnostics["missing_information"]`, and uses it to choose the burn-in and how many steps to take
between kept draws.
""")

# %% [markdown]
# For an outcome with two values, `bp.bda` uses a logistic outcome model, and the I-step moves its
# log odds by $-\phi_2^*$. Both ways of imputing rest on equation (10.2), which needs a logistic
# response model, so `bp.bda` and `bp.fi` refuse any other.
#
# ## Where it breaks: a weak instrument
#
# > **Beyond the paper.** The paper studies BDA with strong instruments only, and there its
# > intervals cover well, as [chapter 12](12_study_two.ipynb) confirms. This section is our own
# > finding.
#
# Ordinary data augmentation is a *Gibbs sampler*: its two steps draw from the conditional
# distributions of one joint posterior, and the chain converges to that posterior. Algorithm 11.1
# has no such guarantee. Its P-step correlates the perturbation of $\phi$ with that of $\gamma$,
# through $\hat\Sigma$. A draw that raises the respondents' mean tends to raise $\phi_2^*$ too. The
# next I-step imputes from that raised mean, so the nonrespondents look higher, which pushes
# $\phi_2$ back down. Some of the noise cancels, and the chain spreads too little.
#
# Exercise 11.4 works out how much, for a large sample with $\phi_2$ near zero. With $q$ the
# nonresponse rate,
#
# $$
# \frac{\text{variance of } \phi_2^* \text{ in the chain}}{\text{sampling variance of } \hat\phi_2}
# = 1 - \frac{2 q \lambda^2}{1 + \lambda}. \tag{11.2}
# $$
#
# In this setting $\lambda$ is the share of the outcome's variance, given $x_1$, that the instrument
# leaves unexplained. A strong instrument makes the shortfall negligible; a yes-or-no outcome, which
# is hard to predict well, seldom has one. The argument also suggests a repair: draw the $\gamma$
# part of $\eta^*$ independently of the rest, so that nothing cancels. That is `p_step="decoupled"`.
# We test both claims on synthetic samples in which half respond, completely at random, so that
# $q = 1/2$ and $\phi_2 = 0$. We weaken the instrument by lowering its slope.


# %%
def halved(n, slope, rng):
    x, error = rng.normal(size=(2, n))
    y = np.where(rng.random(n) < 0.5, slope * x + error, np.nan)
    return bp.CrossSection(pd.DataFrame({"x": x, "y": y}), "y", "y")


# %% tags=["warns"]
ratios = {}
for slope in [2, 1, 0.7, 0.45]:
    made = halved(1000, slope, np.random.default_rng(2))
    check = bp.fi(made, "x", rng=1)
    se = check.summary(nuisance=True).se["response:y"]
    ratios[check.diagnostics["missing_information"]] = {
        kind: bp.bda(made, "x", p_step=kind, rng=1).draws["response:y"].std() / se
        for kind in ["paper", "decoupled"]
    }
ratios = pd.DataFrame(ratios).T

# %% [markdown]
# The library notices the trouble: it compares the posterior standard deviation of the mean with
# FI's sandwich, which the warning calls the linearisation standard error. It warns when the
# posterior is clearly the narrower or $\lambda$ is high. The figure makes the same comparison for
# $\phi_2$.

# %% tags=["hide-input"]
lam = np.linspace(0, 1, 100)
fig, ax = plt.subplots()
ax.plot(lam, np.sqrt(1 - lam**2 / (1 + lam)), color="grey", label="Equation (11.2)")
ax.plot(ratios["paper"], "o", color=COLOURS["BDA"], label="The paper's P-step")
ax.plot(
    ratios["decoupled"], "s", color=COLOURS["BDA"], mfc="white", label="Decoupled"
)
ax.axhline(1, color="black", linestyle="--", linewidth=1)
ax.set(xlabel="Fraction of missing information")
ax.set(ylabel=r"Posterior sd of $\phi_2$ / standard error")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** As the instrument weakens, the paper's posterior becomes too narrow, much as equation
# (11.2) predicts; the curve is its square root. The decoupled one keeps its width. <!-- alt: A
# curve falls from 1 to about 0.7 as missing information rises. Filled circles follow it down,
# while open squares stay near 1. -->

# %% [markdown]
# Does it matter for the mean? We draw 200 samples of 500 units with a slope of 0.5, and count how
# often each 95% interval holds the true mean of zero. This instrument explains a fifth of the
# outcome's variance, so it easily passes the $F$ check of chapter 10. To save time, `bda_each` runs
# one short chain on every sample at once, and we take the central 95% of its draws. With so weak an
# instrument some FI fits ask for more imputations; we count them as they are.

# %% tags=["warns"]
samples = [halved(500, 0.5, rng) for rng in np.random.default_rng(3).spawn(200)]
limits = {"FI": [bp.fi(made, "x", rng=1).interval() for made in samples]}
for kind in ["paper", "decoupled"]:
    chains = bda_each(
        samples,
        outcome_model="x",
        burn_in=50,
        draws=600,
        rngs=range(200),
        p_step=kind,
    )
    limits[f"BDA, {kind}"] = [
        (np.nan, np.nan)  # a chain that stopped counts as a miss
        if isinstance(chain, bp.BpsError)
        else np.quantile(chain, [0.025, 0.975])
        for chain in chains
    ]

# %% tags=["hide-input"]
table = {}
for name, pairs in limits.items():
    lower, upper = np.transpose(pairs)
    covered = (lower < 0) & (upper > 0)
    table[name] = {
        "failed": np.isnan(lower).sum(),
        "coverage": covered.mean(),
        "coverage_mcse": stats.sem(covered, ddof=0),
        "median_length": np.nanmedian(upper - lower),
    }
table = pd.DataFrame(table).T.astype({"failed": int})
table.round(3)

# %% tags=["prose"]
paper, mended = table.loc["BDA, paper"], table.loc["BDA, decoupled"]
assert (
    paper.coverage < mended.coverage and paper.median_length < mended.median_length
)
Markdown(rf"""
The paper's intervals are {1 - paper.median_length / table.median_length["FI"]:.0%} shorter than
FI's and cover {paper.coverage:.1%} of the time, against {table.coverage["FI"]:.1%} for FI and
{mended.coverage:.1%} for the decoupled P-step.
""")

# %% [markdown]
# Decoupling helps, but it is no cure. Its argument holds only in large samples and near
# $\phi_2 = 0$, and chains as short as these lose a little coverage besides. With a still weaker
# instrument, or a small sample, either chain can run away:
# extreme imputations make $\phi_2^*$ more extreme, until the completed outcomes separate
# respondents from nonrespondents and the P-step has no root. `bp.bda` then raises an error. Its
# default remains the paper's P-step. If it warns, use the decoupled one and compare the result with
# FI.
#
# ## No instrument: sensitivity analysis
#
# > **Beyond the paper.** Every nonignorable method so far needs an instrument, and most surveys
# > have none that a sceptic would accept.
#
# Without one, the data cannot tell us $\phi_2$. But for any value that we *assume*, they tell us
# the rest. So fix $\phi_2 = c$, estimate $\theta$, and repeat over a range of $c$. The question
# changes from "what is the mean?" to "how strongly would response have to depend on the outcome to
# change our conclusion?"
#
# For a given $c$ we calibrate as Kott and Chang do, now on the covariates alone:
#
# $$
# \sum_{i=1}^n \left\{ \frac{\delta_i}{\operatorname{expit}(\phi_1' x_i + c \, y_i)} - 1 \right\}
# \hat\pi_i \, x_i = 0. \tag{11.3}
# $$
#
# The factor $\hat\pi_i$ is the probability fitted under missing at random. Any function of $x_i$
# would be valid there; this one makes $c = 0$ reproduce PS exactly. We try it on the weight that
# the NHEFS smokers gained between 1971 and 1982, with $c = 0.1$ per kilogram.

# %%
people = bp.datasets.nhefs()
nhefs = bp.CrossSection(people, "wt82_71", response="qsmk + sex + age + wt71")
pi_hat = bp.ps(nhefs).response_probability.to_numpy()
x = np.column_stack([np.ones(len(people)), stats.zscore(nhefs.covariates())])
gain = people.wt82_71.fillna(0).to_numpy()


def weights(phi):
    return nhefs.responded / expit(x @ phi + 0.1 * gain)


phi = optimize.fsolve(lambda p: ((weights(p) - 1) * pi_hat) @ x, [3, 0, 0, 0, 0])

# %% [markdown]
# `bp.sensitivity` does this for each value, and adds the sandwich interval.

# %%
moved = bp.sensitivity(nhefs, coefficients=np.arange(-5, 6) / 50).summary()
assert np.isclose(moved.estimate[0.1], np.average(gain, weights=weights(phi)), 1e-4)
assert np.isclose(moved.se[0], bp.ps(nhefs).se)
moved.loc[[-0.1, 0, 0.1]].round(2)

# %% [markdown]
# The middle row is the PS analysis, and the others move away from it in opposite directions.

# %% tags=["hide-input"]
ax = bp.sensitivity(nhefs, moved.index).plot()
ax.set(xlabel="Assumed c (log odds of response per kg)", ylabel="Mean gain (kg)")
ax.set_xticks([-0.1, -0.05, 0, 0.05, 0.1])
plt.show()

# %% [markdown]
# **Figure.** Mean weight gain in NHEFS under each assumption. If those who gained more were easier
# to follow up ($c > 0$), the missing gained less and the estimate falls. <!-- alt: A gently falling
# line from about 2.9 to 2.3 kilograms, inside a band that stays well above zero. -->

# %% tags=["prose"]
assert moved.lower.min() > 1.5
Markdown(rf"""
To judge the range, translate it. At its ends, two otherwise similar people whose gains differ by 10
kg differ in their odds of response by a factor of $e^{{10 \times 0.1}} = {np.e:.1f}$. Even then the
estimate stays between {moved.estimate.min():.1f} and {moved.estimate.max():.1f} kg, and no interval
reaches below {moved.lower.min():.1f} kg. The finding that these smokers gained weight is robust,
mainly because only {1 - nhefs.responded.mean():.0%} of the outcomes are missing.
""")

# %% [markdown]
# Contrast a yes-or-no item from NHANES II, another American health survey: whether a person had a
# high level of lead in the blood. The analysis uses the survey's weights, strata and clusters,
# which [chapter 15](15_complex_surveys.ipynb) explains.

# %%
lead = bp.CrossSection(
    bp.datasets.nhanes2(),
    outcome="highlead",
    response="C(region) + C(race) + highbp",
    design=bp.Design(weights="finalwgt", strata="stratid", cluster="psuid"),
)
result = bp.sensitivity(lead, coefficients=np.arange(-5, 6) / 5)

# %% tags=["hide-input"]
ax = result.plot()
ax.set(xlabel="Assumed c (log odds ratio of response, high lead against not)")
ax.set(ylabel="Proportion with high blood lead", ylim=0)
plt.show()

# %% [markdown]
# **Figure.** With half the values missing, the assumption moves the estimate far more than sampling
# error does. <!-- alt: A steeply falling curve from about 0.11 to 0.04, inside a narrow band. -->

# %% tags=["prose"]
share = result.summary().estimate
Markdown(rf"""
Here {1 - lead.responded.mean():.0%} of the values are missing. The same factor of {np.e:.1f} in the
odds, either way, moves the estimate from {share[0]:.1%} to as little as {share.min():.1%} or as
much as {share.max():.1%}. Everything depends on why they are missing, which this extract does not
record. If the test was given to a random subsample, $c$ is near zero by design. If people chose
whether to take it, the whole curve belongs in the report.
""")

# %% [markdown]
# Choose the range before seeing the curve, from what is known of the fieldwork, from a follow-up of
# nonrespondents, or by comparison with the coefficients of observed covariates. Remember that each
# interval is conditional on its $c$, and that the curve explores one kind of departure only: a
# dependence that is linear in $y$ and the same for everyone.
#
# ## Summary
#
# - BDA alternates an I-step, which imputes from the tilted respondents' model, with a P-step, which
#   is BPS on the completed data.
# - Perturb a variance on the log scale, so that no draw can be negative.
# - The fraction of missing information sets how slowly the chain forgets its past. When it is
#   high, the paper's P-step also gives intervals that are too short; `bp.bda` warns, and offers a
#   decoupled P-step.
# - Without a credible instrument, report how the estimate moves with the assumed coefficient, using
#   `bp.sensitivity`.
#
# ## Exercises

# %% [markdown]
# ### Exercise 11.1: A question for the posterior
#
# *Easy; code, interpretation.* From the draws of `bda`, find the posterior probability that larger
# outcomes respond less often. Does this test whether the data are missing at random?

# %% [markdown]
# #### Solution

# %%
print(f"{(bda.draws['response:y'] < 0).mean():.3f}")

# %% [markdown]
# This is the probability that $\phi_2 < 0$, *given* that $x$ has no effect of its own on response.
# A model in which response depends on $x$ and not on $y$, which is missing at random, would fit
# these data about as well. So it is no test of that assumption.

# %% [markdown]
# ### Exercise 11.2: The chain's memory
#
# *Medium; code.* The text claims that a draw of $\phi_2^*$ inherits a fraction $\lambda$ of the
# previous one's error. Check it with our own `i_step` and `p_step`: hold $\gamma$ at its estimate,
# take one step from $\phi_2 = -0.4$ and one from $\phi_2 = 0$ with the same random numbers, and
# average the difference over 100 seeds.

# %% [markdown]
# #### Solution


# %%
def one_step(tilt, seed):
    rng = np.random.default_rng(seed)
    return p_step(i_step(beta_hat, e[delta].var(), [0, tilt], rng), rng)[2][1]


kept = np.mean([one_step(0, seed) - one_step(-0.4, seed) for seed in range(100)])
assert abs(kept / 0.4 - bda.diagnostics["missing_information"]) < 0.05
print(
    f"{kept / 0.4:.2f} against lambda = {bda.diagnostics['missing_information']:.2f}"
)

# %% [markdown]
# The two agree. After $k$ steps a fraction $\lambda^k$ is left, so a short burn-in is ample here,
# while $\lambda = 0.95$ needs about 90 steps to shrink an error a hundredfold.

# %% [markdown]
# ### Exercise 11.3: A tipping point
#
# *Medium; code, interpretation.* A report claims that fewer than 8% of people had high blood lead.
# Find the $c$ at which the estimate reaches 8%, and state it as an odds ratio that a reader could
# judge.

# %% [markdown]
# #### Solution

# %%
tipping = optimize.brentq(
    lambda c: bp.sensitivity(lead, [c]).fits[0].estimate - 0.08, -1, 0, xtol=1e-4
)

# %% tags=["prose"]
Markdown(rf"""
The estimate reaches 8% at $c = {tipping:.2f}$. The claim fails if the odds of being measured were
{1 - np.exp(tipping):.0%} lower for people with high lead than for others of the same region, race
and blood pressure. The interval's upper end reaches 8% sooner still.
""")

# %% [markdown]
# ### Exercise 11.4: Why the chain is too narrow
#
# *Hard; derivation.* Let $d_t$ be the distance of the chain's $\phi_2^*$ from $\hat\phi_2$ at step
# $t$, scaled so that with complete data its variance would be 1. Take as given that, near
# $\phi_2 = 0$, it behaves like
#
# $$
# d_t = \lambda d_{t-1} + a_t - a_{t-1} + r_t,
# $$
#
# with all the $a_t$ and $r_t$ independent. Here $a_t$, of variance $q\lambda$, is the part of the
# P-step's perturbation that is shared with $\gamma^*$; it returns with the opposite sign through
# the next imputations. The term $r_t$ is the rest of the perturbation, of variance $1 - q\lambda$,
# plus imputation noise of variance $(1 - q)\lambda$. The sampling variance of $\hat\phi_2$ is
# $1/(1 - \lambda)$. Derive equation (11.2), and show that the ratio is 1 if the returning term is
# independent of $a_{t-1}$.

# %% [markdown]
# #### Solution

# %% [markdown]
# Once the chain has settled, $d_t$ and $d_{t-1}$ have the same variance, $V$. Take the variance of
# both sides. The only correlated terms have $\operatorname{Cov}(d_{t-1}, a_{t-1}) = q\lambda$, so
#
# $$
# V = \lambda^2 V + 2q\lambda + (1 - q\lambda) + (1 - q)\lambda - 2q\lambda^2.
# $$
#
# So $V = (1 + \lambda - 2q\lambda^2)/(1 - \lambda^2)$, and multiplying by $1 - \lambda$ gives
# equation (11.2). Decoupling removes the covariance term, which leaves $V = 1/(1 - \lambda)$. A
# simulation of the recursion confirms the algebra.

# %%
q, lam, rng = 0.5, 0.8, np.random.default_rng(5)
d, before = np.zeros((2, 20_000))
for _ in range(60):
    a = rng.normal(0, np.sqrt(q * lam), d.size)
    r = rng.normal(0, np.sqrt(1 - q * lam + (1 - q) * lam), d.size)
    d, before = lam * d + a - before + r, a
print(f"{d.var() * (1 - lam):.2f} against {1 - 2 * q * lam**2 / (1 + lam):.2f}")

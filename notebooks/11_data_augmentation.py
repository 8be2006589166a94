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
# Your estimate is about to be published, and a sceptic asks, "What if the people who refused are
# just the ones with something to hide?" If you have an instrument, [chapter
# 10](10_nonignorable.ipynb) gives you an estimate, but no posterior. If you have none, it gives you
# nothing at all. What can you tell the sceptic?
#
# This chapter deals with both cases. First we build the paper's Bayesian method for nonignorable
# nonresponse, and learn when its intervals are too short. Then we turn to the commoner case, with
# no credible instrument. By the end you will be able to say how strongly response would have to
# depend on the outcome to overturn a conclusion.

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
from scipy import optimize, stats
from scipy.special import expit

import bpslib as bp
from bpslib import plain
from bpslib import simulation as sim
from bpslib.methods.bda import bda_each

bp.plots.use_style()
COLOURS = bp.plots.COLOURS
seed = 9  # change it, and run the chapter again

# %% [markdown]
# ## Imputing once is not enough
#
# > **Synthetic data.** We use one sample from the paper's second study: $y = -1 + 2x + e$ with
# > standard normal $e$, and response probability $\operatorname{expit}(0.8 - 0.2 y)$. The
# > covariate $x$ is the instrument, and the true mean is $-1$.

# %%
data = sim.study_two("R1", "m1", rng=np.random.default_rng(seed))
sample = bp.CrossSection(data, outcome="y", response="y")
fi = bp.fi(sample, outcome_model="x", rng=seed)
fi.summary(nuisance=True).round(2)

# %% [markdown]
# This is the fractional imputation (FI) of chapter 10. Below the mean come the estimates for the
# respondents' outcome model, $\gamma = (\beta, \sigma)$, and for the response model, $\phi$. Here
# is a tempting short cut. Why not fill each gap with its expected value, $\beta' x_i - \phi_2
# \sigma^2$, and analyse the result as if it were complete?

# %%
intercept, slope, sd, _, tilt = fi.summary(nuisance=True).estimate.iloc[1:]
filled = data.y.fillna(intercept + slope * data.x - tilt * sd**2)
print(f"mean {filled.mean():.2f}, standard error {filled.sem():.3f}")

# %% tags=["check"]
if seed == 9:
    assert filled.sem() < min(fi.se, data.y_full.sem()), (
        "The text says that filling in once gives too small a standard error."
    )

# %% tags=["prose", "slide"]
Markdown(f"""
Filling each gap once gives a sound mean, but a standard error of {filled.sem():.3f}. That is below
FI's {fi.se:.3f}, and even below the {data.y_full.sem():.3f} that we would have had with full
response! The short cut treats {data.y.isna().sum()} guesses as observations, and the parameters
behind them as known.
""")

# %% [markdown]
# ## The sampler
#
# If only we knew the missing outcomes, the two steps of [chapter
# 3](03_bayesian_propensity_score.ipynb) would give us a posterior. And if only we knew the
# parameters, equation (10.2) would tell us how to draw the missing outcomes. So let each half
# supply what the other lacks, and draw the two in turn. This is called **data augmentation**, and
# the paper takes it from [Tanner and Wong (1987)](../book/bibliography.md#tanner1987calculation).
#
# With complete data, $\zeta = (\gamma, \phi, \theta)$ would solve three sets of equations. The
# first is the score $s_1$ of the respondents' outcome model, which for $\beta$ is just least
# squares. The second is the logistic score of the response model, whose terms $z_i$ include $y_i$.
# The third is the equation of a mean. So unit $i$ contributes
#
# $$
# u_i = \begin{pmatrix} \delta_i \, s_1(\gamma; x_i, y_i) \\
# (\delta_i - \pi_i) \, z_i \\ y_i - \theta \end{pmatrix}. \tag{11.1}
# $$
#
# There are no weights, because every unit now has an outcome. The paper calls the method **Bayesian
# data augmentation** (BDA), and names its two steps for *imputation* and *posterior*.

# %% [markdown] tags=["slide"]
# > **Algorithm 11.1 (BDA).** Repeat two steps. *I-step:* given the current parameters, draw each
# > missing outcome from the tilted normal, with mean $\beta' x_i - \phi_2 \sigma^2$ and variance
# > $\sigma^2$. *P-step:* on the completed data, take one draw of BPS. That is, compute $\hat\Sigma$
# > at the root, draw $\eta^*$ from $N(0, \hat\Sigma / n)$, and solve $U_n(\zeta^*) = \eta^*$ for
# > the new parameters.

# %% [markdown]
# ### By hand
#
# We need the terms of both models. The last column of `z` is the outcome, and the I-step will keep
# writing over its gaps.

# %%
n = len(data)
delta, y = plain.observed(data.y.to_numpy())
x = np.column_stack([np.ones(n), data.x])  # the outcome model's terms
z = np.column_stack([np.ones(n), y])  # the response model's terms


# %%
def i_step(beta, sigma, phi, rng):
    centre = x[~delta] @ beta - phi[-1] * sigma**2
    z[~delta, -1] = rng.normal(centre, sigma)


# %% [markdown]
# The P-step first stacks equation (11.1) at its root. There are six columns: two for $\beta$, one
# for $\sigma$, two for $\phi$ and one for $\theta$.

# %%
beta_hat, sigma_hat = plain.fit_outcome(x[delta], y[delta])
residual = delta * (y - x @ beta_hat)
# This block never sees an imputed value, so we work it out once.
s_1 = [residual[:, None] * x, (residual / sigma_hat) ** 2 - delta]


# %%
def stack(y):
    s_2 = plain.score(plain.fit_response(z, delta), z, delta)
    return np.column_stack([*s_1, s_2, y - y.mean()])


# %% [markdown]
# Then it draws $\eta^*$ and solves the equations, one block at a time. One detail needs care, and
# the paper does not go into it. Write $s^2$ for the respondents' mean squared residual. The obvious
# equation for the variance is $s^2 - \sigma^2 = \eta^*$, but that gives a negative variance
# whenever $\eta^*$ exceeds $s^2$. So we perturb the *logarithm* of the variance. The root is the
# same, and the solution is positive whatever we draw.


# %%
def p_step(rng):
    y = z[:, -1]
    eta = plain.draw_eta(stack(y), rng)
    beta = beta_hat - np.linalg.solve(x[delta].T @ x[delta], n * eta[:2])
    mean_square = np.mean((y - x @ beta)[delta] ** 2)
    sigma = np.sqrt(mean_square * np.exp(-eta[2] / delta.mean()))
    phi = plain.fit_response(z, delta, eta[3:-1])
    return beta, sigma, phi, y.mean() - eta[-1]


# %% tags=["hide-input"]
rng, risks = np.random.default_rng(seed + 1), []
for _ in range(1000):
    seen = sim.study_two("R1", "m3", rng=rng).dropna()
    squares = (seen.y - np.polyval(np.polyfit(seen.x, seen.y, 1), seen.x)) ** 2
    risks.append(1 - stats.norm.cdf(squares.mean() / squares.sem()) ** 4000)

# %% tags=["prose"]
Markdown(f"""
Was that care needed? The folded cell works out the risk for the study's scenario $m_3$, where a
straight line fitted to a curve leaves some large residuals. Without the logarithm, a run of 4,000
steps would meet a negative variance in about {np.mean(risks):.1%} of samples (Monte Carlo error
{100 * stats.sem(risks):.1f} points), and one is enough to end it.

Now we alternate the two steps. Each draw depends on the one before, so the draws form a **chain**,
like that of [chapter 7](07_optimal_posterior.ipynb). To watch it find its way, we start from a poor
guess.
""")

# %% tags=["slide"]
beta, sigma, phi = beta_hat, sigma_hat, [0, 2.0]
rng, path = np.random.default_rng(seed + 2), np.empty((2050, 2))
for t in range(2050):
    i_step(beta, sigma, phi, rng)
    beta, sigma, phi, theta = p_step(rng)
    path[t] = phi[-1], theta

# %% tags=["hide-input", "slide"]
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
# We throw away the first 50 steps as *burn-in*, and the rest are our posterior draws.
#
# ### With the library
#
# `bp.bda` runs the same algorithm. Let us lay its posterior over ours.

# %%
by_hand = path[50:, 1]
bda = bp.bda(sample, outcome_model="x", rng=seed)
bda.summary().round(2)

# %% tags=["check"]
rng, state = np.random.default_rng(seed), (beta_hat, sigma_hat, [0, 0])
for expected in plain.bda(
    z[:, :1], data.x, data.y.to_numpy(), 5, np.random.default_rng(seed)
):
    i_step(*state, rng)
    *state, theta = p_step(rng)
    assert np.isclose(theta, expected), (
        "Our two steps differ from plain.bda. Compare them."
    )
if seed == 9:  # about four Monte Carlo errors
    assert abs(np.median(by_hand) - bda.estimate) < 0.2 * bda.se, (
        "The medians should agree."
    )
    assert abs(by_hand.std() / bda.se - 1) < 0.1, "The spreads should agree."

# %% tags=["hide-input", "slide"]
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
unless R-hat is below 1.01 and that number is at least 400, as in chapter 7.

How fast does the chain forget its past? Suppose that the current $\phi_2^*$ is too high. The
imputations carry that error into the completed data, and so a fraction of it comes back in the next
draw. That fraction, $\lambda$, is called the **fraction of missing information** on $\phi$. Here it
is {found["missing_information"]:.2f}. The library works it out beforehand, and uses it to choose
the burn-in and the number of steps between the draws that it keeps.
""")

# %% [markdown]
# For an outcome with two values, `bp.bda` uses a logistic outcome model, and the I-step moves its
# log odds by $-\phi_2^*$. Both ways of imputing rest on equation (10.2), which needs a logistic
# response model. So `bp.bda` and `bp.fi` refuse any other.
#
# ## Where it breaks: a weak instrument
#
# > **Beyond the paper.** The paper studies BDA with strong instruments only, and there its
# > intervals cover well, as [chapter 12](12_study_two.ipynb) confirms. This section is our own
# > finding.
#
# In ordinary data augmentation, both steps draw from one joint posterior, and theory promises that
# the chain settles on that posterior. Algorithm 11.1 comes with no such promise, and we can see
# where it might go wrong. Through $\hat\Sigma$, the P-step ties the perturbation of $\phi$ to that
# of $\gamma$. A draw that raises the respondents' mean tends to raise $\phi_2^*$ too. The next
# I-step imputes from that raised mean, so the nonrespondents look higher, and that pushes $\phi_2$
# back down. Some of the noise cancels, and the chain spreads too little. Exercise 11.4 works out
# how much.

# %% [markdown] tags=["slide"]
# Write $q$ for the nonresponse rate. In a large sample with $\phi_2$ near zero, the variance of the
# chain's $\phi_2^*$ is only
#
# $$
# 1 - \frac{2 q \lambda^2}{1 + \lambda} \tag{11.2}
# $$
#
# times what it should be. A weak instrument makes $\lambda$ large, and the posterior too narrow.

# %% [markdown]
# In this setting, $\lambda$ is the share of the outcome's variance, given $x_1$, that the
# instrument leaves unexplained. A yes-or-no outcome is hard to predict well, so its $\lambda$ is
# seldom small.
#
# The argument also suggests a repair. If we draw the $\gamma$ part of $\eta^*$ independently of the
# rest, nothing will cancel. That is `p_step="decoupled"`. Let us test both claims on synthetic
# samples in which half respond, completely at random, so that $q = 1/2$ and $\phi_2 = 0$. We weaken
# the instrument by lowering its slope.


# %%
def halved(n, slope, rng):
    x, error = rng.normal(size=(2, n))
    y = np.where(rng.random(n) < 0.5, slope * x + error, np.nan)
    return bp.CrossSection(pd.DataFrame({"x": x, "y": y}), "y", "y")


# %%
def spread_ratios(made):
    """Compare each posterior sd of phi_2 with FI's standard error."""
    imputed = bp.fi(made, "x", rng=seed)
    se = imputed.summary(nuisance=True).se["response:y"]
    row = {"lambda": imputed.diagnostics["missing_information"]}
    for kind in ["paper", "decoupled"]:
        fit = bp.bda(made, "x", draws=draws, p_step=kind, rng=seed)
        row[kind] = fit.draws["response:y"].std() / se
    return row


# %% tags=["warns"]
draws = 1000 if in_browser else 4000
slopes = [2, 1, 0.7] if in_browser else [2, 1, 0.7, 0.45]
weakening = [halved(1000, s, np.random.default_rng(seed + 3)) for s in slopes]
ratios = pd.DataFrame(map(spread_ratios, weakening)).set_index("lambda")

# %% [markdown]
# The library has noticed the trouble. It compares the posterior standard deviation of the mean with
# FI's sandwich, which the warning calls the linearisation standard error. It warns you when the
# posterior is clearly narrower, or when $\lambda$ is high. The figure makes the same comparison for
# $\phi_2$.

# %% tags=["hide-input", "slide"]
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

# %% tags=["prose"]
count = 20 if in_browser else 200
Markdown(f"""
Does this matter for the mean? We draw {count} samples of 500 units with a slope of 0.5, and count
how often each 95% interval holds the true mean of zero. This instrument explains a fifth of the
outcome's variance, so it easily passes the $F$ check of chapter 10.
""")

# %%
streams = np.random.default_rng(seed + 4).spawn(count)
samples = [halved(500, 0.5, rng) for rng in streams]
limits = {"FI": [bp.fi(made, "x", rng=seed).interval() for made in samples]}

# %% [markdown]
# To save time, `bda_each` runs one short chain on every sample at once. We take the central 95% of
# each chain's draws.


# %%
def central(chain):
    stopped = isinstance(chain, bp.BpsError)  # which counts as a miss
    return (np.nan, np.nan) if stopped else np.quantile(chain, [0.025, 0.975])


# %%
short = {"outcome_model": "x", "burn_in": 50, "draws": 600}
for kind in ["paper", "decoupled"]:
    chains = bda_each(samples, rngs=range(count), p_step=kind, **short)
    limits[f"BDA, {kind}"] = [central(chain) for chain in chains]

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

# %% tags=["check"]
paper, mended = table.loc["BDA, paper"], table.loc["BDA, decoupled"]
if seed == 9 and not in_browser:
    assert paper.coverage < mended.coverage, "Decoupling should raise the coverage."
    assert paper.median_length < mended.median_length, (
        "It should lengthen the intervals."
    )

# %% tags=["prose"]
Markdown(f"""
The paper's intervals are {1 - paper.median_length / table.median_length["FI"]:.0%} shorter than
FI's. They cover {paper.coverage:.1%} of the time, against {table.coverage["FI"]:.1%} for FI and
{mended.coverage:.1%} for the decoupled P-step.
""")

# %% [markdown]
# Decoupling helps, but it is no cure. Its argument holds only in large samples and near $\phi_2 =
# 0$. And with a still weaker instrument, or a small sample, either chain can run away. Extreme
# imputations make $\phi_2^*$ more extreme, until the completed outcomes separate respondents from
# nonrespondents and the P-step has no root. `bp.bda` then raises an error. Its default is the
# paper's P-step. If it warns you, use the decoupled one and compare the result with FI.
#
# ## No instrument: sensitivity analysis
#
# > **Beyond the paper.** Every nonignorable method so far needs an instrument, and most surveys
# > have none that a sceptic would accept.

# %% [markdown] tags=["slide"]
# Without an instrument, the data cannot tell us $\phi_2$. But for any value that we *assume*, they
# tell us the rest. So fix $\phi_2 = c$, estimate the mean, and repeat over a range of $c$. This is
# a **sensitivity analysis**. It asks how strongly response would have to depend on the outcome to
# change our conclusion.

# %% [markdown]
# For a given $c$ we calibrate as Kott and Chang do, but now on the covariates alone:
#
# $$
# \begin{gathered}
# w_i = \delta_i / \operatorname{expit}(\phi_1' x_i + c \, y_i), \\
# \textstyle\sum_i (w_i - 1)\, \hat\pi_i \, x_i = 0.
# \end{gathered} \tag{11.3}
# $$
#
# The factor $\hat\pi_i$ is the probability fitted under missing at random. Any function of $x_i$
# would be valid there, and we choose this one because it makes $c = 0$ reproduce PS exactly. Let us
# try it on the weight that the NHEFS smokers gained, with $c = 0.1$ per kilogram.

# %%
people = bp.datasets.nhefs()
nhefs = bp.CrossSection(people, "wt82_71", response="qsmk + sex + age + wt71")
pi_hat = bp.ps(nhefs).response_probability.to_numpy()
known = np.column_stack([np.ones(len(people)), stats.zscore(nhefs.covariates())])
weighed, gain = plain.observed(people.wt82_71.to_numpy())


# %%
def weights(phi):
    return weighed / expit(known @ phi + 0.1 * gain)


def imbalance(phi):
    return ((weights(phi) - 1) * pi_hat) @ known


# %%
phi_1 = optimize.fsolve(imbalance, [3, 0, 0, 0, 0])
assumed = np.average(gain, weights=weights(phi_1))
print(f"mean gain {assumed:.2f} kg")

# %% [markdown]
# `bp.sensitivity` does this for each value of $c$, and adds the sandwich interval.

# %% tags=["slide"]
curve = bp.sensitivity(nhefs, coefficients=np.arange(-5, 6) / 50)
moved = curve.summary()
moved.loc[[-0.1, 0, 0.1]].round(2)

# %% tags=["check"]
assert np.isclose(moved.estimate[0.1], assumed, 1e-4), (
    "Did you change c in `weights`?"
)
assert np.isclose(moved.se[0], bp.ps(nhefs).se), "At c = 0 this should be PS."
assert moved.lower.min() > 1.5, (
    "The text says that every interval is well above zero."
)

# %% [markdown]
# The last row is our own answer. The middle row is the PS analysis, and the other two move away
# from it in opposite directions.

# %% tags=["hide-input", "slide"]
ax = curve.plot()
ax.set(xlabel="Assumed c (log odds of response per kg)", ylabel="Mean gain (kg)")
ax.set_xticks([-0.1, -0.05, 0, 0.05, 0.1])
plt.show()

# %% [markdown]
# **Figure.** Mean weight gain in NHEFS under each assumption. If those who gained more were easier
# to follow up ($c > 0$), the missing gained less and the estimate falls. <!-- alt: A gently falling
# line from about 2.9 to 2.3 kilograms, inside a band that stays well above zero. -->

# %% tags=["prose"]
Markdown(rf"""
Is that range of $c$ wide enough? To judge, put it into words. At either end, two otherwise similar
people whose gains differ by 10 kg differ in their odds of response by a factor of
$e^{{10 \times 0.1}} = {np.e:.1f}$. Even then the estimate stays between {moved.estimate.min():.1f}
and {moved.estimate.max():.1f} kg, and no interval reaches below {moved.lower.min():.1f} kg. So we
can tell the sceptic that these smokers did gain weight. That is mainly because only
{1 - nhefs.responded.mean():.0%} of the outcomes are missing.
""")

# %% [markdown]
# Things look different for a yes-or-no item from NHANES II, another American health survey. It
# records whether a person had a high level of lead in the blood. We use the survey's weights,
# strata and clusters, which [chapter 15](15_complex_surveys.ipynb) explains.

# %%
design = bp.Design(weights="finalwgt", strata="stratid", cluster="psuid")
terms = "C(region) + C(race) + highbp"
lead = bp.CrossSection(bp.datasets.nhanes2(), "highlead", terms, design=design)
result = bp.sensitivity(lead, coefficients=np.arange(-5, 6) / 5)

# %% tags=["hide-input", "slide"]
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
# Choose the range before you see the curve. You might base it on what you know of the fieldwork, on
# a follow-up of nonrespondents, or on the coefficients of the covariates that you did observe.
# Remember that each interval takes its $c$ to be true. And the curve explores just one kind of
# departure: a dependence that is linear in $y$ and the same for everyone. In [chapter
# 19](19_star.ipynb) we draw such a curve for real data where we know the answer.
#
# ## Summary
#
# - BDA alternates an I-step, which imputes from the tilted respondents' model, with a P-step, which
#   is BPS on the completed data.
# - Perturb a variance on the log scale, so that no draw can be negative.
# - When the fraction of missing information is high, the chain forgets slowly, and the paper's
#   P-step gives intervals that are too short. `bp.bda` warns you, and offers a decoupled P-step.
# - Without a credible instrument, use `bp.sensitivity` to report how the estimate moves with the
#   assumed coefficient.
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
def one_step(tilt, stream):
    rng = np.random.default_rng(stream)
    i_step(beta_hat, sigma_hat, [0, tilt], rng)
    _, _, phi, _ = p_step(rng)
    return phi[-1]


# %%
gaps = [one_step(0, stream) - one_step(-0.4, stream) for stream in range(100)]
inherited = np.mean(gaps) / 0.4
print(f"{inherited:.2f} against lambda = {found['missing_information']:.2f}")

# %% tags=["check"]
if seed == 9:
    assert abs(inherited - found["missing_information"]) < 0.05, (
        "The two should agree."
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
def excess(c):
    return bp.sensitivity(lead, [c]).fits[0].estimate - 0.08


tipping = optimize.brentq(excess, -1, 0, xtol=1e-4)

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
# both sides. The only correlated terms are $d_{t-1}$ and $a_{t-1}$, whose covariance is $q\lambda$.
# So
#
# $$
# \begin{aligned}
# V = {}& \lambda^2 V + 2q\lambda + (1 - q\lambda) \\
# & + (1 - q)\lambda - 2q\lambda^2.
# \end{aligned}
# $$
#
# That gives $V = (1 + \lambda - 2q\lambda^2)/(1 - \lambda^2)$, and multiplying by $1 - \lambda$
# gives equation (11.2). Decoupling removes the covariance term, which leaves $V = 1/(1 - \lambda)$.
# We can check the algebra by running 20,000 copies of the recursion.

# %%
q, lam, rng = 0.5, 0.8, np.random.default_rng(seed + 5)
d, before = np.zeros((2, 20_000))
for _ in range(60):
    a = rng.normal(0, np.sqrt(q * lam), d.size)
    r = rng.normal(0, np.sqrt(1 - q * lam + (1 - q) * lam), d.size)
    d, before = lam * d + a - before + r, a
print(f"{d.var() * (1 - lam):.2f} against {1 - 2 * q * lam**2 / (1 + lam):.2f}")

# %% [markdown]
# ## Quick questions

# %% [markdown]
# **Quick question.** R-hat is 1.00, and your BDA chains are worth thousands of independent draws.
# Is the interval the right length?
#
# <details><summary>It is, since the chains have converged.</summary>
#
# **No.** They can all settle on a distribution that is too narrow.
#
# </details>
# <details><summary>It may still be too short.</summary>
#
# **Yes.** With a weak instrument the paper's P-step cancels some of the noise. Look at the fraction
# of missing information.
#
# </details>
# <details><summary>It will be, if you run the chains for longer.</summary>
#
# **No.** More draws describe the same distribution more exactly. They do not widen it.
#
# </details>

# %% [markdown]
# **Quick question.** Why does the I-step draw each missing outcome at random, and not use its
# expected value?
#
# <details><summary>Expected values would bias the mean.</summary>
#
# **No.** The filled-in mean was sound. Its standard error was not.
#
# </details>
# <details><summary>Expected values would hide how unsure we are.</summary>
#
# **Yes.** The completed data would vary too little, and would look more informative than a full
# response.
#
# </details>
# <details><summary>Expected values are slower to compute.</summary>
#
# **No.** They are the means of the very normals that we draw from.
#
# </details>

# %% [markdown]
# **Quick question.** A sensitivity curve gives an estimate and an interval at each $c$. Which $c$
# should you believe?
#
# <details><summary>The one with the shortest interval.</summary>
#
# **No.** Each interval takes its own $c$ to be true, so its length is no evidence for that $c$.
#
# </details>
# <details><summary>Zero, since it reproduces PS.</summary>
#
# **No.** Zero is the assumption of missing at random, which is the very thing in doubt.
#
# </details>
# <details><summary>The data cannot say.</summary>
#
# **Yes.** The range must come from what you know of the survey. The curve shows whether the choice
# matters.
#
# </details>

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
# # Using what is known of everyone
#
# Use the weighted respondents to estimate the mean of a covariate. You can check this answer,
# because the covariate is known for the whole sample, and you will find it a little wrong. The
# same chance in who responded has probably disturbed the estimate for $y$ as well. Can we use the
# error that we see to reduce the error that we cannot?
#
# Section 5 of [Sang and Kim (2017)](../book/bibliography.md#sangkim) does so with two methods, the
# optimal propensity score estimator (OPS) and its Bayesian counterpart (OBPS). You will build both
# by hand, get a test of the response model along the way, and learn to tell whether a posterior
# that must be explored step by step has been explored well.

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

bp.plots.use_style()
COLOURS = bp.plots.COLOURS

# %% [markdown]
# ## An error that we can see
#
# > **Synthetic data.** We borrow a cell of [study one](05_study_one.ipynb): 500 units, of whom
# > about 30% respond (R2), and an outcome that is quadratic in $x_1$ (m2). Its true mean is 8.

# %%
data = sim.study_one("R2", "m2", rng=1)
sample = bp.CrossSection(data, outcome="y", response="x1 + x2")
ps = bp.ps(sample)
bp.balance(ps)[["sample", "respondents", "weighted"]].round(2)

# %% [markdown]
# Weighting moves the respondents' mean of $x_1$ towards the sample's, but does not land on it.
# Nothing asked it to: the response model was fitted to predict who responds. To see whether the
# leftover imbalance is informative, draw many samples and compare it with the error in the estimate
# of $y$.


# %%
def errors(rng):
    data = sim.study_one("R2", "m2", rng=rng)
    fit = bp.ps(bp.CrossSection(data, "y", "x1 + x2"))
    imbalance = np.average(data["x1"], weights=fit.weights) - data["x1"].mean()
    return imbalance, fit.estimate - data["y_full"].mean()


rng = np.random.default_rng(2)
imbalance, error = np.transpose([errors(rng) for _ in range(300)])

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.axhline(0, color=COLOURS["Full"], linewidth=0.8)
ax.axvline(0, color=COLOURS["Full"], linewidth=0.8)
ax.scatter(imbalance, error, s=12, color=COLOURS["PS"])
ax.set_xlabel("Visible: weighted minus sample mean of $x_1$")
ax.set_ylabel("Hidden: weighted minus\nsample mean of $y$")
plt.show()

# %% [markdown]
# **Figure.** Two errors of the same weights, in 300 synthetic samples. An analyst can compute the
# horizontal one, and it predicts the vertical one.
# <!-- alt: A scatter plot centred on zero, in which the points form a band sloping downwards. -->

# %% tags=["prose"]
correlation = np.corrcoef(imbalance, error)[0, 1]
assert correlation < -0.4
Markdown(rf"""
The correlation is {correlation:.2f}, so the visible error explains {correlation**2:.0%} of the
variance of the hidden one.  The weights fall short on $x_1$ when they put
too much on units at both extremes of $x_1$ (exercise 6.4 shows why), and there this U-shaped
outcome is large. The method will estimate this relationship from a single sample.
""")

# %% [markdown]
# ## More equations than unknowns
#
# Give the covariates' mean a name, $\mu_x$, and estimate it twice: from the weighted respondents
# and from everyone. Here $x_i$ holds the covariates without the intercept. With the two equations
# that we already had, the parameter is $\psi = (\phi, \mu_x, \theta)$ and
#
# $$
# U_n(\psi) = \frac1n\sum_{i=1}^n
# \begin{pmatrix}
# (\delta_i - \pi_i)(1, x_i')' \\
# \delta_i(y_i - \theta)/\pi_i \\
# \delta_i(x_i - \mu_x)/\pi_i \\
# x_i - \mu_x
# \end{pmatrix}
# \begin{matrix} \leftarrow U_1 \\ \leftarrow U_2 \\ \leftarrow U_3 \\ \leftarrow U_4 \end{matrix}
# $$
#
# We call $U_3$ the *balance equations*, and their variables *auxiliary*. With two covariates there
# are $3 + 1 + 2 + 2 = 8$ equations for six unknowns: three in $\phi$, two in $\mu_x$, and
# $\theta$.

# %%
n, x = len(data), data[["x1", "x2"]].to_numpy()


def contributions(psi, data):
    """Return the units' contributions (n, 8) at psi = (phi, mu, theta)."""
    x, delta, y = data
    pi = expit(psi[0] + x @ psi[1:3])
    w, centred = delta / pi, x - psi[3:5]
    score = np.vstack([delta - pi, (delta - pi) * x.T])
    return np.vstack([score, w * (y - psi[5]), w * centred.T, centred.T]).T


arrays = x, data["y"].notna().to_numpy(), data["y"].fillna(0).to_numpy()

# %% [markdown]
# No value of $\psi$ makes all eight zero, so we make them small together. The *generalised method
# of moments* (GMM) minimises
#
# $$
# Q(\psi) = n\,U_n(\psi)'\,\hat\Sigma^{-1}\,U_n(\psi), \tag{6.1}
# $$
#
# where $\hat\Sigma$ is the mean outer product of the contributions at a first estimate, for which
# we take PS and the sample mean of $x$. The minimiser is the OPS estimate.
#
# $Q$ is a sum of squares that allows for the equations' variances and correlations, and the
# correlations do the work. Suppose that $U_3$ cannot be brought down to zero, and that $U_2$ tends
# to move with it. Then the most plausible value of $U_2$ is above zero as well, and $\theta$
# shifts to put it there. In effect, we predict the hidden error in the figure above from the
# visible one, and subtract it.
#
# In the code, `nuisance=True` adds the response coefficients to a summary, and `whiten` rescales
# the equations to be uncorrelated with variance one, so that least squares can minimise $Q$.

# %%
names = ["response:Intercept", "response:x1", "response:x2", "y"]
first = ps.summary(nuisance=True)["estimate"][names].to_numpy()
first = np.concatenate([first[:3], x.mean(axis=0), first[3:]])

u = contributions(first, arrays)
Sigma = u.T @ u / n
whiten = np.sqrt(n) * np.linalg.inv(np.linalg.cholesky(Sigma))


def residuals(psi):
    """Return a vector whose squared length is Q."""
    return whiten @ contributions(psi, arrays).mean(axis=0)


best = optimize.least_squares(residuals, first, ftol=1e-14, xtol=1e-14).x

# %% [markdown]
# Near its minimum this is a generalised least squares problem. With
# $A = \partial U_n/\partial\psi'$, the estimate's variance is therefore
# $(A'\hat\Sigma^{-1}A)^{-1}/n$. No other weight matrix gives a smaller one in large samples, which
# is all that "optimal" means here: the best use of *these* equations. Giving $U_3$ no weight would
# return PS, so in large samples OPS is at least as precise.

# %%
A = optimize.approx_fprime(
    first, lambda psi: contributions(psi, arrays).mean(axis=0)
)
variance = np.linalg.inv(A.T @ np.linalg.solve(Sigma, A)) / n

ops = bp.ops(sample)
assert np.allclose(
    [ops.estimate, ops.se], [best[5], variance[5, 5] ** 0.5], rtol=1e-5
)
ops

# %% tags=["prose"]
assert ops.se < ps.se
Markdown(rf"""
The library agrees with the hand calculation. PS gave {ps.estimate:.2f} with a standard error of
{ps.se:.3f}, so the same respondents now yield an interval {1 - ops.se / ps.se:.0%} shorter. The
gain is largest when response is low and the auxiliary variables predict the outcome.
""")

# %% [markdown]
# Fitting the response model already corrects some chance imbalance, as chapter 2 showed, and OPS
# gains only on what is left. Here that is the outcome's curve in $x_1$ (exercises 6.1 and 6.4).
#
# ## The equations left over test the model
#
# > **Beyond the paper.** The test is a standard companion of GMM. The paper does not use it.
#
# If the response model is right, the weights should miss the known means only by chance. A test
# of that is called an *over-identification test*, because it uses the equations that are left over
# once the parameters have been fitted.
#
# The textbook statistic is the minimum of $Q$. At the truth $Q$ is a sum of eight squared standard
# normals, and fitting six parameters uses up six of them, so the minimum should be chi-squared with
# two degrees of freedom. That argument needs eight equations that really differ. We shall see
# [below](#where-the-walk-stalls) that when response depends little on $x$, the balance equations
# nearly repeat the others. The minimum is then close to zero whatever the data.
#
# So we test the imbalance directly, at the PS estimate. It is a weighted sum of the residuals
# $\delta_i - \pi_i$:
#
# $$
# m = \sum_i (\delta_i - \pi_i) h_i, \qquad h_i = (x_i - \bar x)/\pi_i.
# $$
#
# Fitting the response model has already forced those residuals to be uncorrelated with $x$, so
# only the part of $h$ that is not linear in $x$ can contribute. Call that part $r_i$. Each residual
# has variance $v_i = \pi_i(1 - \pi_i)$, so $m$ has variance $\sum_i v_i r_i r_i'$.

# %%
pi = ps.response_probability.to_numpy()
h, v = (x - x.mean(axis=0)) / pi[:, None], pi * (1 - pi)
terms = np.column_stack([np.ones(n), x])
linear_part = terms @ np.linalg.solve((terms.T * v) @ terms, (terms.T * v) @ h)
r = h - linear_part

# %% [markdown]
# The statistic $J$ is the squared length of $m$ in standard deviations. It is the usual score test
# for adding $h$ to the response model, with one degree of freedom for each balance equation.

# %%
m = (sample.responded - pi) @ r
J = m @ np.linalg.solve((r.T * v) @ r, m)
print(f"J = {J:.2f}, p = {stats.chi2.sf(J, 2):.2f}")

# %% tags=["hide-input"]
assert np.isclose(J, ops.diagnostics["j_statistic"]), "J is not the library's."

# %% [markdown]
# This is the p-value printed under the fit. To see both statistics at work, we try four ways of
# responding. The fitted model is always a straight line in the log odds, which is right for the
# first two and wrong for the last two.

# %%
log_odds = {
    "Right: sloping": lambda x1: 0.1 + 0.4 * x1,
    "Right: flat": lambda x1: 0.85 + 0 * x1,
    "Wrong: sloping and bent": lambda x1: 0.1 + 0.4 * x1 + 0.1 * (x1 - 2) ** 2,
    "Wrong: U-shaped": lambda x1: 0.3 + 0.1 * (x1 - 2) ** 2,
}


# %% tags=["hide-input"]
def minimum_of_Q(data, fit):
    """Return Q at the OPS estimate, with Sigma taken at the PS estimate."""
    x = data[["x1", "x2"]].to_numpy()
    arrays = x, data["y"].notna().to_numpy(), data["y"].fillna(0).to_numpy()
    at_ps = bp.ps(fit.sample).summary(nuisance=True)["estimate"][names].to_numpy()
    u = contributions(np.r_[at_ps[:3], x.mean(axis=0), at_ps[3]], arrays)
    order = [*names[:3], "mean:x1", "mean:x2", "y"]
    at_ops = fit.summary(nuisance=True)["estimate"][order].to_numpy()
    total = contributions(at_ops, arrays).sum(axis=0)
    return total @ np.linalg.solve(u.T @ u, total)


def both_tests(rng, curve):
    data = sim.study_one("R1", "m2", rng=rng)
    data["y"] = data["y_full"].where(rng.random(500) < expit(curve(data["x1"])))
    fit = bp.ops(bp.CrossSection(data, "y", "x1 + x2"))
    return {
        "Score test": fit.diagnostics["j_p_value"],
        "Minimum of Q": stats.chi2.sf(minimum_of_Q(data, fit), 2),
    }


rng = np.random.default_rng(3)
p_values = {
    case: pd.DataFrame([both_tests(rng, curve) for _ in range(200)])
    for case, curve in log_odds.items()
}

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(6.4, 5))
for ax, (case, found) in zip(axes.flat, p_values.items(), strict=True):
    ax.plot([0, 1], [0, 1], color=COLOURS["Truth"], linewidth=0.8)
    ax.ecdf(found["Score test"], color=COLOURS["OPS"], label="Score test")
    ax.ecdf(found["Minimum of Q"], color="grey", ls="--", label="Minimum of $Q$")
    ax.set_title(case)
axes[1, 0].legend(loc="lower right")
fig.supxlabel("p-value")
fig.supylabel("Share of samples at or below it")
plt.show()

# %% [markdown]
# **Figure.** The p-values of two tests in 200 synthetic samples of each kind. Under a right model
# they should follow the diagonal, and under a wrong one they should rise above it. The minimum of
# $Q$ fails in both panels on the right, where the fitted slopes are near zero. <!-- alt: Four
# panels of cumulative distributions. The solid curves follow the diagonal in the top row and rise
# steeply in the bottom row. The dashed curves sag far below the diagonal in the right column. -->

# %% tags=["prose"]
rejected = pd.DataFrame({case: (p < 0.05).mean() for case, p in p_values.items()})
score, minimum = rejected.to_numpy()
limits = np.divide(stats.binom.interval(0.9998, 200, 0.05), 200)
assert limits[0] <= min(score[:2]) <= max(score[:2]) <= limits[1], "Wrong level."
assert min(score[2:]) > limits[1] > minimum[3], "The tests' powers have changed."
Markdown(rf"""
At the 5% level the score test rejects {score[0]:.1%} and {score[1]:.1%} of the right models, with a
Monte Carlo error of {100 * np.sqrt(0.05 * 0.95 / 200):.1f} points. It rejects {score[2]:.0%} and
{score[3]:.0%} of the wrong ones. The minimum of $Q$ catches the U shape in {minimum[3]:.0%} of the
samples. The library still uses the minimum for [your own equations](17_own_equations.ipynb), whose
structure it does not know, so watch there for equations that nearly repeat each other.

After a rejection, add terms to the response model, since OPS assumes that model just as PS does.
Passing the test tells you less. It looks only at the variables that you balanced, and it cannot
tell whether response depends on $y$ itself (exercise 6.3).
""")

# %% [markdown]
# ## The Bayesian version needs a chain
#
# BPS drew $\eta^*$ and solved $U_n = \eta^*$. With eight equations and six unknowns, that almost
# never has a solution. But the idea underneath survives. At the true $\psi$, $U_n$ is roughly
# $N(0, \Sigma/n)$, and that density can serve as a likelihood:
#
# $$
# p(\psi \mid \text{data}) \propto \exp\{-Q(\psi)/2\} \times \text{prior}(\psi). \tag{6.2}
# $$
#
# The likelihood peaks at the OPS estimate. We can evaluate this posterior but not draw from it
# directly. The remedy is a *Markov chain*: a sequence of draws, each made from the one before,
# that in the long run follows the posterior. The paper's appendix C uses a random walk, for which
# it cites [Chib and Greenberg (1995)](../book/bibliography.md#chib1995understanding).
#
# > **Algorithm 6.1 (random-walk Metropolis).** Start at the first estimate. Repeatedly propose the
# > current value plus a $N(0, V)$ step. Move there with probability equal to the ratio of the new
# > posterior density to the old, or 1 if that is larger. Otherwise stay, and record the old value
# > again.
#
# A step uphill is always taken and a step downhill sometimes, in just the proportion that makes the
# chain's time in each region match its posterior probability. For $V$ the paper suggests the
# posterior variance without the balance equations. We use the sandwich, which
# [chapter 4](04_theory.ipynb) showed to be nearly the same, and for now a flat prior.

# %%
rows = [0, 1, 2, 3, 6, 7]  # U1, U2 and U4
step = np.linalg.solve(A[rows], np.linalg.cholesky(Sigma[np.ix_(rows, rows)] / n))

rng = np.random.default_rng(4)
psi, Q, path = first, (residuals(first) ** 2).sum(), []
for _ in range(11_000):
    proposal = psi + step @ rng.standard_normal(6)
    Q_new = (residuals(proposal) ** 2).sum()
    if np.log(rng.random()) < (Q - Q_new) / 2:
        psi, Q = proposal, Q_new
    path.append(psi[5])
walk = np.array(path[1000:])  # discard the start, the "burn-in"

# %% [markdown]
# Successive values are alike, so they are worth fewer independent draws than their number. Averages
# over long batches are nearly independent, and their spread gives the Monte Carlo error that we
# need to compare this chain with the library.

# %%
obps = bp.obps(sample, rng=1)
walk_error = stats.sem(walk.reshape(20, -1).mean(axis=1))
library_error = obps.se / np.sqrt(obps.diagnostics["ess"])
gap = walk.mean() - obps.draws["y"].mean()
assert abs(gap) < 4 * np.hypot(walk_error, library_error)
assert np.isclose(
    walk.std(), obps.se, rtol=4 * walk_error / walk.std() / np.sqrt(2)
)
obps

# %% tags=["prose"]
Markdown(rf"""
The walk moved on {np.mean(np.diff(walk) != 0):.0%} of its steps. Its mean of {walk.mean():.2f} and
standard deviation of {walk.std():.2f} agree with the library's within Monte Carlo error.

Two numbers under the fit say whether to trust the chains, of which the library runs four. *R-hat*
compares the spread between chains with that within them, and should be below 1.01. The *effective
sample size* (ESS) is the number of independent draws that would be as precise, and should be at
least 400. It has nothing to do with the effective size of the weights on the line above. If either
falls short, you get a warning.
""")

# %% tags=["hide-input"]
fits = [ps, bp.bps(sample, rng=1), ops, obps]
ax = bp.plots.compare(fits, truth=8)
ax.set_xlabel("Mean of y, with 95% interval")
ax.figure.set_figheight(2.6)
plt.show()

# %% [markdown]
# **Figure.** Four methods on one synthetic sample. Each Bayesian interval is close to its
# frequentist partner, and the two that use the balance equations are shorter. <!-- alt: Four
# horizontal intervals and a line at the true value of 8. Those of OPS and OBPS are shorter than
# those of PS and BPS, and stop short of the line. -->

# %% tags=["prose"]
full = data["y_full"]
assert ops.interval()[1] < 8 and full.mean() + 2 * full.sem() < 8
Markdown(rf"""
The shorter intervals miss the truth, because this sample is an unlucky one.
Had everyone responded, its mean would have been {full.mean():.2f}, which is
{(8 - full.mean()) / full.sem():.1f} standard errors too low. Balancing makes the respondents stand
for the sample, and cannot make the sample stand for the population. One sample cannot judge a
method, so we count the misses over many [below](#does-it-cover).
""")

# %% [markdown]
# ## Where the walk stalls
#
# > **Beyond the paper.** This section and the next two describe the library's additions.
#
# The easiest data can be the hardest to sample. Let 70% respond completely at random. From
# fifty such samples we deliberately pick the one whose fitted slopes are nearest to zero, and run
# the paper's walk, which the library offers as `sampler="random-walk"`.


# %%
def at_random(seed):
    rng = np.random.default_rng(seed)
    data = sim.study_one("R1", "m2", rng=rng)
    data["y"] = data["y_full"].where(rng.random(500) < 0.7)
    return bp.CrossSection(data, "y", "x1 + x2")


def slopes(sample):
    """Return the size of the fitted slopes, in standard errors."""
    table = bp.ps(sample).summary(nuisance=True).loc[names[1:3]]
    return np.linalg.norm(table["estimate"] / table["se"])


flattest = min((at_random(seed) for seed in range(50)), key=slopes)

# %% tags=["warns"]
stalled = bp.obps(flattest, sampler="random-walk", rng=1)
default = bp.obps(flattest, rng=1)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 1, sharex=True, sharey=True, figsize=(6.4, 4.4))
for ax, fit, title in zip(
    axes, [stalled, default], ["Random walk", "Default sampler"], strict=True
):
    ax.plot(fit.draws["y"].to_numpy().reshape(4, -1).T, linewidth=0.7)
    ax.set(title=title, ylabel="Mean of y")
axes[1].set_xlabel("Step")
plt.show()

# %% [markdown]
# **Figure.** Four chains from each sampler, on one synthetic sample and one posterior. A flat
# stretch is a run of rejected proposals. <!-- alt: Above, four lines that stay level for long
# stretches and jump now and then. Below, four lines that overlap in a dense, even band. -->

# %% tags=["prose"]
slow, fast = stalled.diagnostics, default.diagnostics
assert slow["ess"] < 100 and fast["ess"] >= 400 and fast["r_hat"] < 1.01
Markdown(rf"""
The walk accepts {slow["acceptance_rate"]:.1%} of its proposals, and its 4,000 draws are worth
{slow["ess"]:.0f}. The default sampler's are worth about {round(fast["ess"], -2):,.0f}.
""")

# %% [markdown]
# Here is why. If the fitted probability were the same for all, $\pi_i = \pi$, then
#
# $$
# \frac{\delta_i}{\pi}(x_i - \mu_x) = \frac{\delta_i - \pi}{\pi}(x_i - \mu_x) + (x_i - \mu_x),
# \tag{6.3}
# $$
#
# and $U_3$ would be an exact combination of $U_1$ and $U_4$. With slopes near zero it is nearly
# one, so some combination of the equations has a tiny estimated variance. Equation (6.1) divides by
# that variance, and punishes any $\psi$ that disturbs the combination. So the posterior is squeezed
# against a surface, and a curved one. Straight steps, sized without the balance equations, mostly
# land off it.
#
# ### What the default sampler does
#
# It changes how the posterior is explored, and leaves the posterior alone.
#
# 1. **It draws exactly what it can.** Given $\phi$, the equations are linear in $\mu_x$, whose
#    posterior is therefore normal. So is that of the value of $U_2$, which fixes $\theta$. Both
#    can be integrated out, so the chain has only $\phi$ to explore. Afterwards $\mu_x$ and
#    $\theta$ are drawn afresh for each $\phi$.
# 2. **It learns the shape first.** It fits a multivariate $t$ distribution to the posterior of
#    $\phi$. In each of a few trial rounds it draws from the current fit, weights the draws by how
#    much more likely the posterior makes them, and fits again.
# 3. **It jumps.** Each proposal comes from that fit, wherever the chain stands, and the chance of
#    accepting it is adjusted for the mismatch between fit and posterior (the Metropolis-Hastings
#    rule). One accepted proposal can cross the posterior.
# 4. **It checks.** If R-hat or ESS falls short it runs for longer, turns to a tuned random walk if
#    no fit is good, and in the end warns.
#
# An informative prior on $\theta$ puts $\theta$ back in the chain. With one on $\mu_x$, or with
# equations of your own, the first shortcut is not available and the chain covers every parameter.
#
# ## Redundant equations
#
# Sometimes the repetition is exact. A *saturated* response model, with a free probability for
# every category, already reproduces each category's share of the sample. The balance equations then
# repeat what is known, and $\hat\Sigma$ has no inverse. The library finds such equations and leaves
# them out. Here it does so for weight gain in the NHEFS data, with the four categories of sex by
# quitting smoking.

# %%
people = bp.datasets.nhefs()
saturated = bp.CrossSection(people, outcome="wt82_71", response="sex * qsmk")
plain, optimal = bp.ps(saturated), bp.ops(saturated)
assert np.allclose(optimal.summary(), plain.summary())
{key: optimal.diagnostics[key] for key in ("redundant_equations", "j_df")}

# %% [markdown]
# All three balance equations are dropped, the test has no degrees of freedom left (`j_df`), and
# OPS equals PS. To gain anything you must bring new variables, with `auxiliary=`. They need not be
# in the response model, only known for everyone.

# %%
wider = bp.ops(saturated, auxiliary="age + wt71")
pd.concat({"PS": plain.summary(), "OPS": wider.summary()}).droplevel(1).round(3)

# %% tags=["prose"]
assert wider.diagnostics["j_p_value"] < 0.05
Markdown(rf"""
With {plain.diagnostics["response_rate"]:.0%} responding, the standard error hardly moves. The test
is the useful part: its p-value of {wider.diagnostics["j_p_value"]:.3f} says that these weights do
not balance age and initial weight, so the response model needs more than sex and quitting.
""")

# %% [markdown]
# ## The default prior
#
# Our hand-made chain used a flat prior on $\psi$. Strictly, it had no posterior to converge to. Let
# the response model's intercept grow. Every $\pi_i$ tends to 1, so $U_n$ tends to a finite limit,
# and $\exp(-Q/2)$ levels off above zero. A positive constant over an infinite range has infinite
# area: the posterior is *improper*. A true likelihood would fall to zero there, since it knows that
# certain response cannot produce a nonrespondent. The normal approximation does not.
#
# BPS never had this trouble, because its prior is flat for the values of the equations, whose range
# in that direction is finite. On the scale of the parameters, that prior is the determinant in
# equation (3.4), called the Jacobian:
#
# $$
# \text{prior}(\psi) \propto \left|\det\frac{\partial(U_1, U_2, U_4)}{\partial\psi'}\right|,
# \tag{6.4}
# $$
#
# and the library uses it for OBPS too, whatever the target. For a mean it does not involve $\theta$
# or $\mu_x$, so it is flat for those. For other targets, such as a logistic coefficient, it is not
# flat in $\theta$. A prior of your own is multiplied by it and never replaces it.
#
# To see the difference that it makes, take one category of 20 units with 2 nonrespondents. Then
# $U_1 = 0.9 - \pi$, and its Jacobian is $\pi(1 - \pi)$.

# %%
phi = np.linspace(-1, 12, 500)
pi = expit(phi)
likelihood = np.exp(-20 * (0.9 - pi) ** 2 / (2 * 0.9 * 0.1))
with_prior = likelihood * pi * (1 - pi)

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.plot(phi, likelihood, "--", color=COLOURS["Full"], label="Flat prior")
ax.plot(
    phi, with_prior / with_prior.max(), color=COLOURS["OBPS"], label="Default prior"
)
ax.set(xlabel="Log odds of response", ylabel="Density, relative to its peak")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** The posterior for the log odds of response in a category where 18 of 20 respond. Under
# a flat prior its right tail never comes down. <!-- alt: Two curves that peak near 2. The solid one
# falls to zero on both sides. The dashed one levels off on the right at about a third of its peak.
# -->

# %% tags=["prose"]
Markdown(rf"""
The plateau stands at {likelihood[-1]:.0%} of the peak, and a chain that reaches it can wander off
for ever. For one category with $m$ nonrespondents and a response rate of $\hat p$, its height is
$\exp\{{-m/(2\hat p)\}}$. That is why our chain was safe: it had {n - arrays[1].sum()}
nonrespondents and would never have found the plateau.
""")

# %% [markdown]
# Equation (6.4) cures this for any sample. Dropping $U_3$ can only reduce $Q$, so the posterior is
# at most a constant times that of the system without it. A change of variables turns the latter
# into part of a normal distribution, whose area is finite.
#
# ## Does it cover?
#
# A shorter interval is an improvement only if it still covers. We run OPS and OBPS, with PS for
# comparison, on 125 fresh samples from each of four cells of study one: high and low response,
# with a linear and a quadratic outcome. OBPS keeps 1,000 draws, to save time. The check accepts
# true coverage of 93 to 96% in a cell and 94 to 95.5% overall, widened by Monte Carlo error, and
# counts a failed fit as a miss.


# %%
def analyse(rng, response, mean_function):
    data = sim.study_one(response, mean_function, rng=rng)
    sample = bp.CrossSection(data, "y", "x1 + x2")
    return {
        "PS": lambda: bp.ps(sample),
        "OPS": lambda: bp.ops(sample),
        "OBPS": lambda: bp.obps(sample, draws=1000, rng=rng),
    }


cells = {"response": ["R1", "R2"], "mean_function": ["m1", "m2"]}
results = sim.run(analyse, 125, truth=8, cells=cells, rng=5)
optimal_only = results[results["method"] != "PS"]
sim.check_coverage(optimal_only).drop(columns="replicates").round(3)

# %% [markdown]
# Every coverage lies between its `lowest` and `highest` limits, or the cell above would have raised
# an error. With so few samples the limits are wide, and would catch only a serious fault;
# [chapter 5](05_study_one.ipynb) has the full-size study. To show that the check can fail, we
# shrink each method's intervals by 30% and require it to object.

# %%
for method, own in optimal_only.groupby("method", sort=False):
    shrunk = sim.shrink(own, 0.7)
    try:
        sim.check_coverage(shrunk)
    except AssertionError:
        print(f"{method}, shrunk: covers {shrunk['covered'].mean():.1%}; rejected")
    else:
        raise AssertionError(f"The check passed {method}'s shrunken intervals.")

# %% [markdown]
# It rejects both. Finally, mean lengths show what the balance equations bought.

# %%
lengths = sim.performance(results)["length"].unstack()[["PS", "OPS", "OBPS"]]
assert (lengths.idxmax(axis=1) == "PS").all()
lengths.round(2)

# %% tags=["prose"]
saving = 1 - lengths["OPS"] / lengths["PS"]
chains = results[results["method"] == "OBPS"]
mixed = (chains["r_hat"] < 1.01) & (chains["ess"] >= 400)
assert saving.idxmin() == ("R1", "m1") and saving.idxmax() == ("R2", "m2")
Markdown(rf"""
The saving runs from {saving.min():.0%}, with high response and a linear outcome, to
{saving.max():.0%}, with low response and a quadratic one. The chains met the standard for R-hat and
ESS in {mixed.sum()} of the {len(chains)} samples.
""")

# %% [markdown]
# More auxiliary variables are not always better. Each adds a row and a column to $\hat\Sigma$,
# which is estimated with error and then inverted, and by default the standard error makes no
# allowance for that. (The option `correction="leverage"` of [chapter 20](20_when_to_trust.ipynb)
# does.) With few respondents, balance a few strong predictors of the outcome, chosen before you
# see the results.
#
# ## Summary
#
# - The weights' error on a known covariate predicts their error on the outcome. OPS uses it by
#   adding balance equations and minimising $Q$.
# - The imbalance that the weights leave tests the response model. It cannot test missingness at
#   random.
# - OBPS treats $\exp(-Q/2)$ as a likelihood and samples by Markov chain. Read R-hat and ESS.
# - Balance equations that repeat the others are dropped. Those that nearly do so stall a random
#   walk.
# - A flat prior on $\phi$ gives an improper posterior. The default is the prior that BPS implies,
#   and [the next chapter](08_priors.ipynb) multiplies it by outside information.
#
# ## Exercises

# %% [markdown]
# ### Exercise 6.1: Choose what to balance
#
# *Easy; code, interpretation.* In this chapter's first sample the outcome is quadratic in $x_1$.
# Compare the standard errors of OPS when it balances `x2` alone, `x1 + x2`, and those with the
# square of `x1`. How close does the best come to having every outcome?

# %% [markdown]
# #### Solution

# %%
formulas = ["x2", "x1 + x2", "x1 + x2 + I(x1**2)"]
ses = {"PS": ps.se} | {f: bp.ops(sample, auxiliary=f).se for f in formulas}
ses["Everyone responds"] = stats.sem(data["y_full"])
assert ses["Everyone responds"] < ses[formulas[2]] < ses[formulas[1]] < ses["PS"]
pd.Series(ses).to_frame("se").round(3)

# %% [markdown]
# Balancing $x_2$ achieves next to nothing, since fitting the response model had already dealt with
# the outcome's linear part. Nearly all the gain comes from $x_1$. Its square adds little, because
# $x_1$ and the response model can imitate a curve between them (exercise 6.4). With the square, the
# auxiliary variables span the outcome's true mean function. What still separates that fit from full
# response is the nonrespondents' own noise, which no covariate can predict.

# %% [markdown]
# ### Exercise 6.2: Why a saturated model leaves nothing to gain
#
# *Medium; derivation.* Each unit is in one of $G$ categories, with indicators $z_{ig}$, and the
# response model gives category $g$ its own probability $\pi_g$. Let $x_i$ be any function of the
# category. Show that unit $i$'s contribution to $U_3$ is a linear combination of its contributions
# to $U_1$ and $U_4$, with the same coefficients for every unit. What follows for $\hat\Sigma$?

# %% [markdown]
# #### Solution

# %% [markdown]
# With the indicators as the model's terms, the scores are $s_{ig} = (\delta_i - \pi_g)z_{ig}$. Any
# other coding gives linear combinations of these. Write $c_g$ for the value of $x - \mu_x$ in
# category $g$. As exactly one indicator is 1,
#
# $$
# \frac{\delta_i}{\pi_i}(x_i - \mu_x) - (x_i - \mu_x)
# = \frac{\delta_i - \pi_i}{\pi_i}(x_i - \mu_x) = \sum_g \frac{c_g}{\pi_g}s_{ig}.
# $$
#
# So there is a vector $a \ne 0$ with $a'u_i = 0$ for all $i$, where $u_i$ is the unit's whole
# contribution. Then $\hat\Sigma a = n^{-1}\sum_i u_iu_i'a = 0$, and $\hat\Sigma$ is singular.
# Averaging the identity shows that $U_3 = 0$ whenever $U_1 = 0$ and $U_4 = 0$, so the PS estimate
# already solves every equation.

# %% [markdown]
# ### Exercise 6.3: A test with a blind spot
#
# *Medium; code, interpretation.* In study one's cell R1, m1, let response depend only on the
# outcome's noise $e$, with probability $\operatorname{expit}(e)$. The noise is the column `y_full`
# minus $2x_1 + 3x_2 - 20$. Over 100 samples, how often does the test reject, and how often does OPS
# cover?

# %% [markdown]
# #### Solution


# %%
def hidden(rng):
    data = sim.study_one("R1", "m1", rng=rng)
    noise = data["y_full"] - (2 * data["x1"] + 3 * data["x2"] - 20)
    data["y"] = data["y_full"].where(rng.random(500) < expit(noise))
    return {"OPS": bp.ops(bp.CrossSection(data, "y", "x1 + x2"))}


blind = sim.run(hidden, 100, truth=8, keep=["j_p_value"], rng=6)
rejects, covers = (
    (blind["diagnostics:j_p_value"] < 0.05).mean(),
    blind["covered"].mean(),
)
assert rejects < 0.15 and covers < sim.coverage_band(100)[0]
print(f"Rejects {rejects:.0%}; covers {covers:.0%}")

# %% [markdown]
# The test sees nothing wrong, while the interval often misses. The
# noise is symmetric, so half respond at every value of $x$, and the logistic model for response
# *given $x$* is exactly right. That is all that $U_1$, $U_3$ and $U_4$ can examine. The fault is in
# $U_2$, and $\theta$ moves to absorb it. [Chapter 10](10_nonignorable.ipynb) takes up this problem.

# %% [markdown]
# ### Exercise 6.4: Where the gain comes from
#
# *Hard; derivation, code.* Under the right logistic model, fitting $\phi$ and balancing $x$ have
# the effect of regressing $U_2$ on the equations $U_1$ and $U_3 - U_4$, and keeping the residual.
# Taking that as given, show that $n$ times the large-sample variance of OPS is
#
# $$
# \operatorname{Var}(y) + \min_b E\left[\frac{1 - \pi}{\pi}\{y - \theta - b'h(x)\}^2\right],
# $$
#
# with $h = (\pi, \pi x', (x - \mu_x)')'$. PS has the same form without the last block of $h$. Check
# both on one large sample. Why does PS do well when $y$ is linear in $x$ and response varies
# little?

# %% [markdown]
# #### Solution

# %% [markdown]
# Put $d = \delta/\pi - 1$. Given $x$ and $y$, it has mean 0 and variance $(1 - \pi)/\pi$. A unit
# contributes $d\,\pi(1, x')'$ to $U_1$ and $d\,(x - \mu_x)$ to $U_3 - U_4$, which together are
# $d\,h$. It contributes $(y - \theta) + d\,(y - \theta)$ to $U_2$. The residual is
#
# $$
# (y - \theta) + d\,\{y - \theta - b'h(x)\}.
# $$
#
# The two terms are uncorrelated, since $d$ has conditional mean zero, so their variances add. The
# slope of $U_2$ in $\theta$ is $-1$, so this is also the variance for $\theta$. The minimum is a
# weighted regression.

# %%
big = sim.study_one("R2", "m2", n=100_000, rng=7)
p, X = big[["probability"]].to_numpy(), big[["x1", "x2"]].to_numpy()
h, root = np.hstack([p, p * X, X - [2, 8]]), np.sqrt((1 - p) / p)
table = {}
for method, columns in [(bp.ps, 3), (bp.ops, 5)]:
    squares = np.linalg.lstsq(
        root * h[:, :columns], root[:, 0] * (big["y_full"] - 8)
    )[1]
    formula = big["y_full"].var() + squares[0] / len(big)
    fit = method(bp.CrossSection(big, "y", "x1 + x2"))
    table[fit.method] = {"formula": formula, "library": len(big) * fit.se**2}
    assert np.isclose(formula, len(big) * fit.se**2, rtol=0.1)
pd.DataFrame(table).T.round(1)

# %% [markdown]
# The formula and the library agree, up to the sampling error of one sample. The first term is the
# variance with full response, and the second is the price of nonresponse. If $\pi$ varies little,
# then $\pi$ and $\pi x$ can almost reproduce a linear function, so merely fitting the response
# model removes most of what a linear outcome has to offer. What $x$ adds to them is a curve, which
# is why balancing only linear terms helped most with a quadratic outcome. Here that curve is
# concave, so too much weight at either extreme shows up as a shortfall in $x_1$, as in the
# chapter's first figure.

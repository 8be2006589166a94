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
# # The Bayesian propensity score method
#
# How probable is it that the smokers of NHEFS gained, on average, more than 2.5 kg? A confidence
# interval does not answer that. A posterior distribution would, but Bayes' rule needs a likelihood,
# and the attraction of [chapter 2](02_propensity_weighting.ipynb) was that it needed no model for
# the outcome.
#
# [Sang and Kim (2017)](../book/bibliography.md#sangkim) get round this by letting the estimating
# equations stand in for the data. Their **Bayesian propensity score** (BPS) method has two steps:
# shake the equations, and solve them again. By the end of this chapter you will be able to picture
# it, code it, read its intervals and regions, and recognise the samples on which it struggles.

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
import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from formulaic import model_matrix
from IPython.display import Markdown
from scipy import stats
from scipy.special import expit, logit

import bpslib as bp
from bpslib import simulation as sim

bp.plots.use_style()
colour = bp.plots.COLOURS

# %% [markdown]
# ## A posterior without a model for the outcome
#
# > **Bayes' rule in brief.** A *prior* distribution says how plausible each value of a parameter
# > is before we see the data. The *likelihood* says how probable the data are at each value. Their
# > product, scaled to have area one, is the *posterior*. A *flat* prior favours no value. We
# > usually hold a posterior as a few thousand random *draws* from it.
#
# Recall the stacked equations $U_n(\zeta)$, where $\zeta = (\phi, \theta)$ holds the response
# coefficients and the target. The estimate $\hat\zeta$ makes them exactly zero. The truth does
# not: at the true $\zeta$, $U_n$ is an average of $n$ random contributions, and is approximately
# $N(0, \Sigma / n)$ whatever the distribution of the outcome.
#
# That suggests a way to judge any candidate $\zeta$. Work out $U_n(\zeta)$. If it looks like a draw
# from $N(0, \Sigma / n)$, the candidate is plausible, and if it is far out in the tails, it is not.
# To *generate* plausible candidates, go backwards: draw a plausible value of $U_n$, and find the
# $\zeta$ that gives it.
#
# > **Algorithm 3.1 (BPS).** Solve $U_n(\hat\zeta) = 0$, and compute $\hat\Sigma$, the mean outer
# > product of the contributions at $\hat\zeta$. Then repeat, independently:
# >
# > 1. Draw $\eta^*$ from $N(0, \hat\Sigma / n)$.
# > 2. Solve $U_n(\zeta^*) = \eta^*$ for $\zeta^*$.
#
# A star marks a random draw. We call $\eta^*$ a **perturbation** of the equations, and each
# $\zeta^*$ is one draw from the posterior.
#
# Why call it a posterior? Start from the simplest Bayesian problem. If we observe one value from
# $N(\eta, V)$, and $\eta$ has a flat prior, then the posterior of $\eta$ is normal, with that
# value as its mean and $V$ as its variance.
#
# Section 3 of the paper puts our problem in that form. For each candidate $\zeta$, let $\eta$ be
# the average of $U_n(\zeta)$ over all possible surveys, and treat $\eta$ as the unknown. Our own
# survey's $U_n$ is approximately $N(\eta, \Sigma / n)$, which serves as the likelihood. The value
# observed is zero, since that is what $U_n$ equals at the estimate. So $\eta$ has the posterior
# $N(0, \hat\Sigma / n)$, which is step 1. Step 2 turns each $\eta$ back into a $\zeta$, using our
# survey's $U_n$ in place of the average that we do not know.
#
# The posterior is *approximate* in two ways. It uses only what the equations say about the data,
# and it takes their distribution to be normal. Note also that the prior is flat in $\eta$, not in
# $\zeta$. [Chapter 8](08_priors.ipynb) brings in priors of your own.
#
# ## A picture of the two steps
#
# > **Synthetic data.** Apart from NHEFS, every survey in this chapter is invented.
#
# To draw the method we need a problem with just two unknowns. A pilot survey asks 30 people for
# their income, and 24 answer. There are no covariates, so everyone has the same response
# probability, $\pi = \operatorname{expit}(\phi)$. With $\hat p$ for the response rate and
# $\bar y_r$ for the respondents' mean, the stack of equation (2.4) becomes
#
# $$
# U_1 = \hat p - \pi, \qquad U_2 = \frac{\hat p}{\pi} (\bar y_r - \theta). \tag{3.1}
# $$
#
# Setting them equal to $\eta_1$ and $\eta_2$, we can do step 2 on paper:
#
# $$
# \phi^* = \operatorname{logit}(\hat p - \eta_1), \qquad
# \theta^* = \bar y_r - \frac{\hat p - \eta_1}{\hat p}\, \eta_2, \tag{3.2}
# $$
#
# where $\operatorname{logit}(p) = \log\{p / (1 - p)\}$ undoes expit. Here $\hat\Sigma$ is diagonal,
# so $\eta_1$ and $\eta_2$ are independent, with the standard deviations in `spread`.

# %%
rng = np.random.default_rng(3)
answers, p_hat = rng.gamma(7, 6, 24), 24 / 30
spread = np.sqrt(np.array([p_hat * (1 - p_hat), answers.var() / p_hat]) / 30)


def to_zeta(eta_1, eta_2):
    return logit(p_hat - eta_1), answers.mean() - (p_hat - eta_1) / p_hat * eta_2


# %% tags=["hide-input"]
fig, (side, ax) = plt.subplots(
    1, 2, sharey=True, width_ratios=[1, 4], figsize=(6.4, 4)
)
heights, phis = np.linspace(-0.25, 0.25, 200), np.linspace(0, 4.5, 200)
side.fill_betweenx(heights, stats.norm.pdf(heights, 0, spread[0]), color="0.8")
side.set(xticks=[], xlabel="Density", ylabel=r"$\eta_1$", title="Step 1: draw")
ax.plot(phis, p_hat - expit(phis), color="0.1")
ax.text(0.45, 0.21, r"$U_1(\phi)$")
ax.axhline(p_hat - 1, color="0.4", ls=":", lw=1)
ax.text(3.1, p_hat - 1.03, "The curve's floor", size=10, color="0.3")
for height in spread[0] * np.arange(-2, 3):
    root = logit(p_hat - height)
    ax.plot([0, root, root], [height, height, -0.42], color=colour["BPS"], lw=0.9)
    ax.plot(root, height, "o", color=colour["BPS"])
density = (
    stats.norm.pdf(p_hat - expit(phis), 0, spread[0]) * expit(phis) * expit(-phis)
)
ax.fill_between(phis, -0.42, -0.42 + 0.19 * density, color=colour["BPS"], alpha=0.4)
ax.set(xlim=(0, 4.5), ylim=(-0.42, 0.26), title="Step 2: solve")
ax.set(xlabel=r"$\phi$ (log odds of response)", yticks=[-0.2, -0.1, 0, 0.1, 0.2])
plt.show()

# %% [markdown]
# **Figure.** BPS for the pilot's first equation. A height $\eta_1$ is drawn from the grey normal
# distribution, carried across to the curve, and dropped to the axis, where the draws pile up as the
# blue posterior of $\phi$. Five equally spaced heights are traced.
# <!-- alt: A normal density on the vertical axis, a falling curve that flattens towards a floor,
# and five paths from the axis across to the curve and down. They land increasingly far apart,
# under a density with a long right tail. -->

# %% [markdown]
# Where the curve is steep, the draws land close together, and the data pin $\phi$ down. Where it
# flattens they spread out, so a symmetric $\eta_1$ gives a skewed $\phi$. Notice too that the
# curve has a floor at $\hat p - 1$, because $\pi$ cannot exceed 1, and a height below it would
# never meet the curve. We return to that under [Where it breaks](#where-it-breaks).
#
# Now both equations at once. We lay a grid over the plane of $\eta$, and send it through equation
# (3.2).

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(6.4, 3.5))
run, turn = np.linspace(-2.4, 2.4, 100), np.linspace(0, 2 * np.pi, 200)
shapes = []
for tick in np.linspace(-2.4, 2.4, 9):
    shapes += [((run, 0 * run + tick), {"color": "0.8", "lw": 0.7})]
    shapes += [((0 * run + tick, run), {"color": "0.8", "lw": 0.7})]
for radius in (1, 2):
    shapes += [
        ((radius * np.cos(turn), radius * np.sin(turn)), {"color": colour["BPS"]})
    ]
for marker, point in {"o": (0, 0), "s": (-2, 0), "^": (0, 2)}.items():
    shapes += [(point, {"color": "0.1", "marker": marker})]
for (across, up), style in shapes:
    axes[0].plot(spread[0] * across, spread[1] * up, **style)
    axes[1].plot(*to_zeta(spread[0] * across, spread[1] * up), **style)
axes[0].set(
    xlabel=r"$\eta_1$", ylabel=r"$\eta_2$ (thousand dollars)", title=r"Draw $\eta$"
)
axes[1].set(xlabel=r"$\phi$ (log odds)", ylabel=r"$\theta$ (thousand dollars)")
axes[1].set_title(r"Solve for $\zeta$")
plt.show()

# %% [markdown]
# **Figure.** The map from $\eta$ to $\zeta$ in the pilot. The rings are one and two standard
# deviations from $\eta = 0$, which maps to the estimate (dot). The square and the triangle show
# that both axes are reversed.
# <!-- alt: On the left, a square grid with two concentric rings. On the right, its image: the
# grid fans out and stretches to the right, and the rings become egg shapes. -->

# %% [markdown]
# Near the dot the map is almost linear: $\zeta^* - \hat\zeta \approx A^{-1} \eta^*$, with $A$ the
# matrix of slopes. If that were exact, the draws would be normal with covariance
# $A^{-1} \hat\Sigma (A^{-1})' / n$, which is the sandwich. As $n$ grows the rings shrink into that
# nearly linear patch, so BPS and PS agree in large samples. This is the paper's main theorem,
# proved in [chapter 4](04_theory.ipynb). BPS gets there without a variance formula, since solving
# the equations does the work of $A^{-1}$.
#
# ## Building it by hand
#
# Take a survey of the town from chapter 2, in which response falls with schooling and the true
# mean income is 42 thousand dollars.

# %%
n = 500
schooling = rng.integers(8, 19, n)
income = (4 * schooling - 10) * rng.gamma(16, 1 / 16, n)
x = np.column_stack([np.ones(n), schooling - 13])
delta = rng.random(n) < expit(x @ [0.45, -0.25])
y = np.where(delta, income, 0)

# %% [markdown]
# Step 2 is easier than it looks, because the score does not involve $\theta$. First solve
# $U_1(\phi) = \eta_1$ by Newton's method. That gives weights $w_i = \delta_i / \pi_i$, and then
# $U_2 = \eta_2$ is linear in $\theta$:
#
# $$
# \theta^* = \frac{\sum_i w_i y_i - n \eta_2}{\sum_i w_i}. \tag{3.3}
# $$


# %%
def solve(eta):
    phi = np.zeros(2)
    for _ in range(30):
        pi = expit(x @ phi)
        gap = (delta - pi) @ x / n - eta[:2]
        if np.abs(gap).max() < 1e-10:
            w = delta / pi
            return np.append(phi, (w @ y - n * eta[2]) / w.sum())
        phi += np.linalg.solve(x.T * (pi * (1 - pi)) @ x / n, gap)
    raise RuntimeError("no root was found")


# %% [markdown]
# With $\eta = 0$ this gives the PS estimate, and the contributions there give $\hat\Sigma$.


# %%
def contributions(zeta):
    pi = expit(x @ zeta[:2])
    return np.column_stack([(delta - pi)[:, None] * x, delta / pi * (y - zeta[2])])


zeta_hat = solve(np.zeros(3))
sigma = contributions(zeta_hat).T @ contributions(zeta_hat) / n

# %% [markdown]
# The method itself is two lines, one for each step.

# %%
etas = rng.multivariate_normal(np.zeros(3), sigma / n, 4000, method="cholesky")
zetas = np.array([solve(eta) for eta in etas])

# %% [markdown]
# The draws are independent of each other, so, unlike those of many Bayesian methods, they need no
# tuning and no check of convergence. Each has its own $\phi$ and so its own weights, which is how
# uncertainty about the response model reaches $\theta$. Here is the library's version.

# %%
data = pd.DataFrame({"schooling": x[:, 1], "income": np.where(delta, y, np.nan)})
sample = bp.CrossSection(data, outcome="income", response="schooling")
fit = bp.bps(sample, draws=4000, rng=rng)
fit

# %% [markdown]
# For a Bayesian fit, `estimate` is the posterior median and `se` is the posterior standard
# deviation. The HPD interval is the subject of the next section. The library used different random
# numbers, so the two sets of draws can agree only to within Monte Carlo error. We compare their
# medians and their standard deviations, allowing four standard errors of each difference.

# %%
by_hand, ps = zetas[:, 2], bp.ps(sample)
assert np.isclose(ps.estimate, zeta_hat[2])
assert abs(np.median(by_hand) - fit.estimate) < 4 * ps.se * np.sqrt(np.pi / 4000)
assert abs(by_hand.std() - fit.se) < 4 * ps.se / np.sqrt(4000)

# %% [markdown]
# A second check goes backwards. If the library's draws really solve the equations, then putting
# them through *our* $U_n$ must return draws $\eta$ from $N(0, \hat\Sigma / n)$. For those,
# $n \eta' \hat\Sigma^{-1} \eta$ is chi-squared with three degrees of freedom, and a
# Kolmogorov-Smirnov test checks that ours are.

# %%
draws = fit.draws[["response:Intercept", "response:schooling", "income"]]
back = np.array([contributions(zeta).mean(axis=0) for zeta in draws.to_numpy()])
squares = np.sum(back @ np.linalg.inv(sigma / n) * back, axis=1)
assert stats.kstest(squares, stats.chi2(3).cdf).pvalue > 1e-4

# %% tags=["hide-input"]
fig, ax = plt.subplots()
edges = ps.estimate + ps.se * np.linspace(-4, 4, 33)
grid = np.linspace(edges[0], edges[-1], 200)
ax.hist(
    draws.income,
    edges,
    density=True,
    color=colour["BPS"],
    alpha=0.4,
    label="bp.bps",
)
ax.hist(by_hand, edges, density=True, histtype="step", color="0.1", label="By hand")
ax.plot(
    grid,
    stats.norm.pdf(grid, ps.estimate, ps.se),
    color=colour["PS"],
    label="Sandwich",
)
ax.axvline(42, color=colour["Truth"], ls="--", lw=1.2, label="Truth")
ax.set(xlabel="Mean income (thousand dollars)", ylabel="Posterior density")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** Our draws, the library's draws, and the normal curve with the PS estimate and its
# sandwich standard error. With 500 people the three can hardly be told apart. That they centre on
# the truth is this sample's luck.
# <!-- alt: Two almost identical bell-shaped histograms under a matching normal curve, with a
# dashed line at the true mean of 42. -->

# %% [markdown]
# ## Intervals and regions
#
# Many intervals hold 95% of a posterior. The paper reports the **highest posterior density** (HPD)
# interval, in which every value has a higher density than every value outside. For a posterior with
# one peak it is also the shortest, which gives the recipe of
# [Chen and Shao (1999)](../book/bibliography.md#chen1999monte): sort the draws, slide a window that
# spans 95% of them, and keep the narrowest.


# %%
def hpd(values):
    ordered, span = np.sort(values), round(0.95 * len(values))
    first = np.argmin(ordered[span:] - ordered[:-span])
    return ordered[first], ordered[first + span]


assert np.allclose(hpd(draws.income), fit.interval())

# %% [markdown]
# The same idea works for several parameters together. The **highest-density region** is the set
# $\{\zeta : p(\zeta) \ge k^*\}$, with $k^*$ as large as it can be while the set holds 95% of the
# posterior. We know the density, because $\zeta$ is a transformation of a normal vector:
#
# $$
# p(\zeta) \propto \exp\left\{ -\frac{n}{2}\, U_n(\zeta)' \hat\Sigma^{-1} U_n(\zeta) \right\}
# \, \bigl|\det A(\zeta)\bigr|. \tag{3.4}
# $$
#
# The first factor is the normal density of step 1, and the determinant accounts for the stretching
# of the grid in step 2. To find $k^*$, evaluate the density at every draw and take the fifth
# percentile ([Hyndman, 1996](../book/bibliography.md#hyndman1996computing)). `fit.region()` does
# that. We try it on the pilot, where the skewness makes it interesting. The warning says that a
# few perturbations fell below the floor in the first figure.

# %% tags=["warns"]
pilot_data = pd.DataFrame({"income": np.append(answers, 6 * [np.nan])})
pilot = bp.bps(bp.CrossSection(pilot_data, "income", "1"), draws=10_000, rng=rng)
region = pilot.region(0.95)

# %% [markdown]
# In the pilot $|\det A| = \hat p (1 - \pi)$, so we can check equation (3.4) against the library.
# The two log densities should differ only by a constant.

# %%
points = pilot.draws.head(100)
pi = expit(points["response:Intercept"])
u_n = np.column_stack([p_hat - pi, p_hat / pi * (answers.mean() - points.income)])
ours = -0.5 * np.sum((u_n / spread) ** 2, axis=1) + np.log(1 - pi)
assert np.ptp(ours - region.log_density(points)) < 1e-6

# %% tags=["hide-input"]
phi_draws, theta_draws = pilot.draws["response:Intercept"], pilot.draws.income
(phi_low, phi_high), (low, high) = hpd(phi_draws), hpd(theta_draws)
tails = np.quantile(phi_draws, [0.025, 0.975])
fig, (left, right) = plt.subplots(1, 2, sharex=True, figsize=(6.4, 3.9))
left.fill_between(phis, density, color=colour["BPS"], alpha=0.3, lw=0)
left.plot(
    [phi_low, phi_high], [-0.04, -0.04], color=colour["BPS"], lw=3, label="HPD"
)
left.plot(tails, [-0.09, -0.09], color="0.5", lw=3, label="Equal tails")
left.set(ylabel="Posterior density", xlim=(0, 4))
left.legend(loc="lower left", bbox_to_anchor=(0, 1))
mesh = np.meshgrid(np.linspace(0, 4, 70), np.linspace(low - 4, high + 4, 70))
nodes = pd.DataFrame(
    {"response:Intercept": mesh[0].ravel(), "income": mesh[1].ravel()}
)
surface = region.log_density(nodes).reshape(70, 70) - region.log_threshold
right.plot(phi_draws[:1500], theta_draws[:1500], ".", color="0.7", ms=2, zorder=0)
right.contour(*mesh, surface, [0], colors=colour["BPS"])
right.plot([], [], color=colour["BPS"], label="95% region")
box = [phi_low, phi_high, phi_high, phi_low, phi_low], [low, low, high, high, low]
right.plot(*box, "--", color="0.1", lw=1, label="The two HPD intervals")
right.set(ylabel=r"$\theta$ (thousand dollars)")
right.legend(loc="lower left", bbox_to_anchor=(0, 1))
fig.supxlabel(r"$\phi$ (log odds of response)")
plt.show()

# %% [markdown]
# **Figure.** The pilot's posterior. On the left, the HPD interval for $\phi$ gives up some of the
# long tail, and is shorter than the interval that cuts 2.5% from each end. On the right, the joint
# region follows the shape of the draws.
# <!-- alt: Left, a right-skewed density above two intervals, the HPD one shorter and further
# left. Right, a cloud of draws inside an egg-shaped contour, with a dashed rectangle whose
# corners stick out of the egg. -->

# %% tags=["prose"]
assert phi_high - phi_low < tails[1] - tails[0]
boxed = (
    phi_draws.between(phi_low, phi_high) & theta_draws.between(low, high)
).mean()
Markdown(f"""
Two 95% intervals do not make a 95% region: the rectangle holds only {boxed:.0%} of the draws. Use
an interval for a statement about one parameter, and the region for a statement about several at
once. For example, in the town's survey, is the true value of all three parameters plausible?
""")

# %%
true_zeta = {"response:Intercept": 0.45, "response:schooling": -0.25, "income": 42}
fit.region(0.95).contains(true_zeta)

# %% [markdown]
# In large samples that is true for 95% of surveys. An interval or region that has this frequentist
# property is called **calibrated**, and [chapter 5](05_study_one.ipynb) tests the intervals at
# length.
#
# ## Weight gain in NHEFS
#
# Now the opening question, with the response model of chapter 2. For comparison, `bp.cc` takes the
# same two steps on the complete cases, with no weights.

# %%
people = bp.datasets.nhefs()
sample = bp.CrossSection(
    people, outcome="wt82_71", response="qsmk + sex + age + wt71"
)
nhefs, complete = bp.bps(sample, rng=rng), bp.cc(sample, rng=rng)
fits = {"CC": complete, "PS": bp.ps(sample), "BPS": nhefs}
pd.concat({name: one.summary() for name, one in fits.items()}).droplevel(1).round(2)

# %% [markdown]
# PS and BPS agree, as the theory says, and both lie a little below the complete cases. What the
# draws add is that any further question is answered by counting or transforming them.

# %%
above = (nhefs.draws["wt82_71"] > 2.5).mean()
odds_ratio = np.exp(10 * nhefs.draws["response:age"])

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.2))
bp.plots.posterior(nhefs, ax=ax)
ax.axvline(2.5, color="0.2", ls=":")
ax.text(
    0.97,
    0.8,
    f"{above:.0%} of the draws\nexceed 2.5 kg",
    ha="right",
    transform=ax.transAxes,
)
ax.set_xlabel("Mean weight gain, 1971 to 1982 (kg)")
plt.show()

# %% [markdown]
# **Figure.** The BPS posterior of the mean weight gain in NHEFS, from `bp.plots.posterior`.
# <!-- alt: A bell-shaped histogram centred near 2.6 kilograms, with its HPD interval beneath.
# About two thirds of it lies to the right of a dotted line at 2.5. -->

# %% tags=["prose"]
Markdown(f"""
The posterior probability that the mean gain exceeds 2.5 kg is {above:.2f}. Ignoring the nonresponse
would have given {(complete.draws["wt82_71"] > 2.5).mean():.2f}. And ten more years of age multiply
the odds of response by {odds_ratio.median():.2f}, with a 95% HPD interval from
{hpd(odds_ratio)[0]:.2f} to {hpd(odds_ratio)[1]:.2f}. The first answer depends on MAR and on the
response model, exactly as PS does. Being Bayesian does not relax either.
""")

# %% [markdown]
# ## Where it breaks
#
# > **Beyond the paper.** The paper takes it that step 2 has a solution, which is safe with many
# > units and few terms. But real surveys have small categories. The policies below are this book's.
#
# ### A perturbation with no root
#
# Suppose that the response model has an indicator for a category with $m$ nonrespondents. The score
# for that indicator is $n^{-1} \sum (\delta_i - \pi_i)$, summed over the category. Even with every
# $\pi_i$ pushed to 1, it cannot fall below $-m / n$. That is the floor in the first figure, and the
# normal distribution of step 1 knows nothing about it. In a small category that mostly responds,
# the standard deviation of $\eta$ is about $\sqrt m / n$, so the floor is only about $\sqrt m$
# standard deviations away.
#
# Here is a synthetic survey of 200 people, of whom 20 live in a rich village. One villager does not
# answer.

# %% tags=["warns"]
village = np.arange(200) < 20
earned = rng.gamma(16, np.where(village, 80, 40) / 16)
responded = np.where(village, np.arange(200) > 0, rng.random(200) < 0.6)


def village_sample(village, earned, responded):
    table = pd.DataFrame(
        {"village": village, "income": np.where(responded, earned, np.nan)}
    )
    return bp.CrossSection(table, "income", "village")


rare = bp.bps(village_sample(village, earned, responded), rng=rng)

# %% tags=["prose"]
lost = rare.diagnostics["unsolved_draws"]
share, expected = lost / (lost + 4000), stats.norm.cdf(-1 / np.sqrt(1 - 1 / 20))
assert abs(share - expected) < 4 * np.sqrt(
    expected * (1 - expected) / (lost + 4000)
)
Markdown(f"""
So {share:.0%} of the perturbations had no root, as the normal tail below the floor predicts
({expected:.0%}). `bpslib` **draws those again**, counts them in `diagnostics["unsolved_draws"]`,
and warns with the name of the term. No value of $\\zeta$ could have produced such an $\\eta$, so
this amounts to a flat prior on the values of $\\eta$ that are possible. The density is still
equation (3.4).
""")

# %% [markdown]
# But the rejected draws all come from one tail. Does losing them bias the target? To first order,
# that is, treating the equations as linear, $\theta^* - \hat\theta = -(\eta_2 - \kappa \eta_1)$,
# by the same algebra as equation (2.11) and with the same $\kappa$. Here $\eta_1$ perturbs the
# score and $\eta_2$ the target's equation. For a mean, whether there is a root depends on $\eta_1$
# alone. And proposition 2.1 showed that, under a correct response model, the influence function is
# uncorrelated with the score, so $\eta_2 - \kappa \eta_1$ is uncorrelated with $\eta_1$.
# Uncorrelated normal variables are independent. **Selecting on $\eta_1$ therefore leaves the
# distribution of $\theta^*$ unchanged**, to first order. We check that on the village: `shift` is
# the first-order change in the target, and the library's posterior, redraws and all, should have
# the same spread.

# %%
rate = np.where(village, responded[village].mean(), responded[~village].mean())
v = responded / rate * (earned - np.average(earned, weights=responded / rate))
s = np.column_stack([village, ~village]) * (responded - rate)[:, None]
rows = np.column_stack([s, v])
eta = rng.multivariate_normal(
    np.zeros(3), rows.T @ rows / 200**2, 4000, method="cholesky"
)

kappa = np.linalg.solve(s.T @ s, s.T @ v)
shift = -(eta[:, 2] - eta[:, :2] @ kappa)
has_root = eta[:, 0] > -1 / 200
assert stats.ks_2samp(shift[has_root], shift[~has_root]).pvalue > 1e-4
assert np.isclose(rare.se, shift.std(), rtol=4 / np.sqrt(4000))

# %% tags=["hide-input"]
fig, (ax, side) = plt.subplots(1, 2, sharey=True, width_ratios=[3, 1])
edges = np.linspace(-5, 5, 21)
groups = [(has_root, colour["BPS"], "Kept"), (~has_root, "0.55", "No root")]
for group, shade, label in groups:
    ax.plot(
        200 * eta[group, 0], shift[group], ".", color=shade, ms=2.5, label=label
    )
    heights, _ = np.histogram(shift[group], edges, density=True)
    side.stairs(heights, edges, orientation="horizontal", color=shade, lw=1.6)
ax.axvline(-1, color="0.1", ls=":", lw=1.2)
ax.set(xlabel=r"$n \eta$ for the village's score (people)")
ax.set(ylabel=r"$\theta^* - \hat\theta$ (thousand dollars)")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, markerscale=4)
side.set(xlabel="Density", xticks=[])
plt.show()

# %% [markdown]
# **Figure.** The first-order change in the target, against the perturbation of the village's score.
# The floor cuts the cloud vertically, so the kept and the rejected draws have the same distribution
# of heights.
# <!-- alt: A round cloud of points with no tilt. A vertical dotted line cuts off its left part.
# Beside it, the histograms of the two parts nearly coincide. -->

# %% [markdown]
# A first-order argument is least convincing when the counts are this small, so we also simulate. In
# each of 600 surveys, a person is a villager with probability 0.1, and a villager responds with
# probability 0.9. The true mean is $0.1 \times 80 + 0.9 \times 40 = 44$. PS, which perturbs
# nothing, is the yardstick. `sim.run` repeats the analysis and `sim.check_coverage` raises an
# error if too few intervals cover; [chapter 5](05_study_one.ipynb) explains both. The table counts
# the fits that `failed` or `warned`, and `mcse` is a Monte Carlo standard error.


# %%
def analyse(rng):
    village = rng.random(200) < 0.1
    earned = rng.gamma(16, np.where(village, 80, 40) / 16)
    responded = rng.random(200) < np.where(village, 0.9, 0.6)
    sample = village_sample(village, earned, responded)
    return {
        "PS": lambda: bp.ps(sample),
        "BPS": lambda: bp.bps(sample, 2000, rng=rng),
    }


results = sim.run(analyse, 600, truth=44, rng=rng)
sim.check_coverage(results)
measures = sim.performance(results)
shown = ["failed", "warned", "bias", "length", "coverage", "coverage_mcse"]
measures[shown].round(3)

# %% tags=["prose"]
ours, theirs = (
    results[results.method == m].set_index("replicate") for m in ("BPS", "PS")
)
redrawn = ours.unsolved_draws / (ours.unsolved_draws + 2000)
heavy, ratio = redrawn > 0.1, ours.se / theirs.se
assert ours.warnings[redrawn == 0].str.contains("BoundaryWarning").all()
assert abs(ratio[heavy].mean() - 1) < 0.02
Markdown(f"""
Draws were rejected in {(redrawn > 0).mean():.0%} of the surveys. (In the rest every villager
responded, which brings the warning of the next section.) Yet BPS covers in
{measures.coverage["BPS"]:.1%} and PS in {measures.coverage["PS"]:.1%}, each with a Monte Carlo
error of about one point. A run this small could reveal only a gross failure of coverage, but the
comparison within surveys is sharper. In the {heavy.sum()} surveys that lost over a tenth of their
draws, the posterior standard deviation averages {ratio[heavy].mean():.3f} times the sandwich
standard error.
""")

# %% [markdown]
# The argument protects the target only. The posterior of the village's own *coefficient* has lost a
# tail, and should not be reported. Exercise 3.4 shows that the opposite case, a category with very
# few *respondents*, is less benign.
#
# ### A category in which everyone responds
#
# With no nonrespondents in the village, the likelihood keeps rising as its coefficient goes to
# infinity. The target is in no trouble, though: each villager simply has $\pi_i = 1$ and stands for
# one person. The library takes that limit, and tells you so.

# %% tags=["warns"]
everyone = bp.bps(village_sample(village, earned, responded | village), rng=rng)

# %%
classes = 0.1 * earned[village].mean() + 0.9 * earned[responded & ~village].mean()
median_error = everyone.se * np.sqrt(np.pi / 2 / 4000)
assert abs(everyone.estimate - classes) < 4 * median_error
print(f"BPS {everyone.estimate:.2f}, weighting classes {classes:.2f}")

# %% [markdown]
# The result is the weighting-class estimate of chapter 1, up to Monte Carlo error.
#
# ### A category in which nobody responds
#
# This time the limit is $\pi_i = 0$, and positivity fails. The survey says nothing about the
# villagers' incomes, so there is no honest answer to give.

# %%
try:
    bp.bps(village_sample(village, earned, responded & ~village), rng=rng)
except bp.SeparationError as error:
    print(textwrap.fill(str(error), 80))

# %% [markdown]
# Merging the village with another category makes the error go away, by assuming that their incomes
# are alike. Leaving the village out changes the population described. Either may be reasonable, but
# the choice is yours to make and to report.
#
# ### A draw that lands far out
#
# Just above the floor there *is* a root, but the curve is so flat that it lies very far away. With
# continuous covariates, such a root can give some respondent a probability near zero. It happens
# now and then with the 20-parameter response model that [Hernán and Robins
# (2020)](../book/bibliography.md#hernan2020causal) use for NHEFS. Most runs have no such draw, so
# we show a seed at which we know that there is one, beside two ordinary seeds.

# %% tags=["warns"]
formula = "qsmk + sex + race + C(education) + C(exercise) + C(active)"
for name in ["age", "smokeintensity", "smokeyrs", "wt71"]:
    formula += f" + {name} + I({name}**2)"
large = bp.CrossSection(people, "wt82_71", formula)
runs = {f"BPS, seed {seed}": bp.bps(large, rng=seed) for seed in (1, 2, 3)}

# %%
runs["PS"] = bp.ps(large)
table = pd.concat({name: run.summary() for name, run in runs.items()}).droplevel(1)
table.round(2)

# %% [markdown]
# The first run has a larger standard deviation than the others, and yet almost the same interval.
# To find the cause, we work out the weights that each of its draws implies.

# %% tags=["hide-input"]
stray, seen = runs["BPS, seed 1"].draws, people[people.wt82_71.notna()]
terms = model_matrix(formula, people).loc[seen.index]
weights = 1 / expit(
    stray["response:" + terms.columns].to_numpy() @ terms.to_numpy().T
)
fig, ax = plt.subplots(figsize=(6.4, 3.2))
ax.plot(
    weights.max(axis=1), stray["wt82_71"], "o", color=colour["BPS"], ms=4, alpha=0.6
)
ax.set(xscale="log", xlabel="Largest weight in the draw", ylabel="Mean gain (kg)")
ax.xaxis.set_major_formatter("{x:,.0f}")
plt.show()

# %% [markdown]
# **Figure.** The 4,000 draws of the first run. In nearly all of them every weight is small. The
# stray draw is the one in which a single respondent has an enormous weight.
# <!-- alt: Draws of the mean gain against the largest weight, on a logarithmic axis. A dense band
# lies between 2 and 3 kilograms at small weights. One point, far to the right, is well below
# zero. -->

# %% tags=["prose"]
row = (stray["wt82_71"] - table.estimate["PS"]).abs().idxmax()
person, lost = (
    seen.iloc[weights[row].argmax()],
    runs["BPS, seed 1"].diagnostics["unsolved_draws"],
)
assert terms.shape[1] == 20 and table.se.iloc[0] > 1.1 * table.se["PS"]
assert np.allclose(table.upper - table.lower, 3.92 * table.se["PS"], rtol=0.07)
Markdown(f"""
Only {len(people) - len(seen)} nonrespondents inform the 20 coefficients, and
{lost / (lost + 4000):.1%} of this run's perturbations had no root at all. In the stray draw, one
respondent carries {weights[row].max() / weights[row].sum():.0%} of the total weight. That person
weighed {person.wt71:.0f} kg in 1971 and lost {-person.wt82_71:.0f} kg, which drags the mean to a
loss of {-stray["wt82_71"][row]:.1f} kg. Without that one draw, the standard deviation would be
{stray["wt82_71"].drop(row).std():.2f}.
""")

# %% [markdown]
# Such a draw is a true root, so the library keeps it, and warns when a few of them add over a tenth
# to the standard deviation. The HPD intervals hardly notice. **Report the median and the
# interval**, and do not rebuild an interval from `se`. Both warnings suggest that the response
# model has more terms than the nonrespondents can support.
#
# ## Summary
#
# - BPS treats the sampling distribution of the estimating equations as a likelihood. Draw
#   $\eta^* \sim N(0, \hat\Sigma / n)$, solve $U_n(\zeta^*) = \eta^*$, and repeat.
# - It makes the same assumptions as PS, and agrees with it in large samples. It needs no variance
#   formula, and its draws answer questions about any function of the parameters.
# - The HPD interval is the shortest with the stated probability. `fit.region()` is its joint
#   version.
# - Perturbations with no root are drawn again and counted. To first order this leaves the target
#   alone, because under a correct model its influence function is uncorrelated with the score.
# - A category with no nonrespondents does the target no harm. One with only one or two respondents
#   makes the interval unreliable, and one with none allows no answer.
#
# ## Exercises

# %% [markdown]
# ### Exercise 3.1: Nothing missing
#
# *Easy; derivation, code.* Suppose that everyone responds, so that there is no response model and
# $U_n(\theta) = \bar y - \theta$. Find the BPS posterior exactly, and check it on `wt71` in NHEFS.

# %% [markdown]
# #### Solution

# %% [markdown]
# Here $\hat\Sigma = n^{-1} \sum_i (y_i - \bar y)^2$, and step 2 gives $\theta^* = \bar y - \eta^*$.
# So the posterior is $N(\bar y, \hat\Sigma / n)$. It is the textbook posterior for a normal mean
# with a flat prior and a known variance, but we did not assume that the outcome is normal.

# %%
full = bp.bps(bp.CrossSection(people, "wt71", "1"), rng=rng)
exact = stats.norm(
    people.wt71.mean(), people.wt71.std(ddof=0) / np.sqrt(len(people))
)
assert stats.kstest(full.draws["wt71"], exact.cdf).pvalue > 1e-4
print(f"BPS   {full.estimate:.2f} (sd {full.se:.2f})")
print(f"exact {exact.mean():.2f} (sd {exact.std():.2f})")

# %% [markdown]
# ### Exercise 3.2: The scale matters
#
# *Medium; code, interpretation.* Find a 95% interval for the pilot's response probability in two
# ways: apply expit to the ends of the HPD interval for $\phi$, and take the HPD interval of the
# draws of $\operatorname{expit}(\phi)$. Why do they differ? Would equal-tailed intervals?

# %% [markdown]
# #### Solution

# %%
phi = pilot.draws["response:Intercept"]
ways = {
    "expit of the interval": expit(hpd(phi)),
    "interval of expit": hpd(expit(phi)),
}
pd.DataFrame(ways, index=["lower", "upper"]).T.round(2)

# %% [markdown]
# Both hold 95% of the posterior. But "shortest" depends on the scale, and expit squeezes the long
# right tail of $\phi$, so that it becomes cheap to include. Transform the draws first, and take the
# HPD interval on the scale that you will report. Medians and equal-tailed intervals depend only on
# the order of the draws, so they are the same either way.

# %% [markdown]
# ### Exercise 3.3: Two tempting short cuts
#
# *Medium; code, derivation.* In the town's survey, try (a) setting $\eta_1 = 0$, so that the
# weights never change, and (b) drawing $\eta_1$ and $\eta_2$ independently, each with its correct
# variance. Use $\theta^* - \hat\theta \approx -(\eta_2 - \kappa \eta_1)$ to predict the posterior
# variance of each.

# %% [markdown]
# #### Solution

# %% [markdown]
# Write $c = \kappa \Sigma_{11} \kappa' = \kappa \Sigma_{12}$. The correct variance, times $n$, is
# $\Sigma_{22} + c - 2c = \Sigma_{22} - c$. Short cut (a) leaves only $\Sigma_{22}$, as if the
# weights were known. Short cut (b) loses the covariance term and gives $\Sigma_{22} + c$. Shuffling
# one column of our draws makes it independent of the others.

# %%
variants = {
    "BPS": etas[:1000],
    "(a) fixed weights": etas[:1000] * [0, 0, 1],
    "(b) independent": np.column_stack(
        [etas[:1000, :2], rng.permutation(etas[:1000, 2])]
    ),
}
c = sigma[2, :2] @ np.linalg.solve(sigma[:2, :2], sigma[:2, 2])
found = pd.DataFrame(index=list(variants))
found["sd"] = [np.std([solve(eta)[2] for eta in v]) for v in variants.values()]
found["predicted"] = np.sqrt((sigma[2, 2] + np.array([-c, 0, c])) / n)
assert np.allclose(found.sd, found.predicted, rtol=4 / np.sqrt(2 * 1000))
found.round(2)

# %% [markdown]
# Both posteriors are too wide. Short cut (b) is what you get by drawing the response coefficients
# from their own posterior and then treating each set of weights as known. It sounds like the
# careful way to pass on uncertainty, but it adds the very term that should be subtracted.

# %% [markdown]
# ### Exercise 3.4: The ceiling
#
# *Hard; code, interpretation.* Let only 2 of the 20 villagers respond. Show that the score now runs
# into a ceiling, and compare BPS with PS. Why does the first-order argument give less protection
# here? Would you trust either interval?

# %% [markdown]
# #### Solution

# %% [markdown]
# As the village's $\pi$ falls to 0, its score rises to $2 / n$ and no further, so again some
# perturbations have no root. Both fits also warn of the category itself. The library does so
# whenever a category has only one or two respondents and each stands for five or more units.

# %% tags=["warns"]
few = village_sample(
    village, earned, np.where(village, np.arange(200) < 2, responded)
)
both = {"PS": bp.ps(few), "BPS": bp.bps(few, rng=rng)}

# %%
assert both["BPS"].se > 1.5 * both["PS"].se
pd.concat({name: one.summary() for name, one in both.items()}).droplevel(1).round(1)

# %% [markdown]
# The posterior is much wider than the sandwich, and stretches towards the villagers' high incomes.
# Near the floor, $\pi$ was close to 1 and the weight $1 / \pi$ was almost linear in $\eta_1$. Near
# the ceiling, $\pi$ is close to 0 and the weight explodes, so two people can outweigh the whole
# survey. The terms that the first-order argument drops are then the largest ones.
#
# Neither interval deserves trust. Both judge the spread of incomes in the village from two people,
# and both treat a count of two as normal. The disagreement is itself a useful alarm: when BPS and
# PS differ, the sample is too small for the theory behind either. The alarm can fail to sound,
# though. [Chapter 20](20_when_to_trust.ipynb) has populations in which the two agree and both
# cover too rarely.

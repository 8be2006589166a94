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
# # Propensity score weighting
#
# [Chapter 1](01_nonresponse_bias.ipynb) repaired a survey by letting each respondent stand for the
# nonrespondents like them. But the weights were estimated from the same survey. How should the
# standard error allow for that?
#
# The natural guess is that it must grow. In fact, if the response model is right, it shrinks:
# estimated response probabilities give a *better* estimate than the true ones. By the end of this
# chapter you will be able to write a weighted analysis as a stack of estimating equations, derive
# and code its sandwich variance, and explain that paradox. This is the frequentist method of
# section 2 of [Sang and Kim (2017)](../book/bibliography.md#sangkim), and everything later is
# built on it.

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
from scipy.optimize import approx_fprime
from scipy.special import expit

import bpslib as bp

bp.plots.use_style()
colour = bp.plots.COLOURS

# %% [markdown]
# ## The survey
#
# > **Synthetic data.** We return to the invented town of chapter 1 under MAR, and now draw people
# > straight from its recipe. The true mean income is then exactly $4 \times 13 - 10 = 42$ thousand
# > dollars.
#
# The covariate vector $x_i$ holds a 1, for the intercept, and years of schooling less 13. The array
# `y` holds 0 for a nonrespondent. Any number would do, since it will always be multiplied by
# $\delta_i = 0$.

# %%
truth, true_phi = 42, np.array([0.45, -0.25])


def survey(rng, n=500, phi=true_phi):
    schooling = rng.integers(8, 19, n)
    income = (4 * schooling - 10) * rng.gamma(16, 1 / 16, n)
    x = np.column_stack([np.ones(n), schooling - 13])
    delta = rng.random(n) < expit(x @ phi)
    return x, delta, np.where(delta, income, 0)


rng = np.random.default_rng(2)
x, delta, y = survey(rng)
n = len(y)
print(f"{delta.sum()} of {n} answered, with a mean of {y[delta].mean():.1f}")

# %% [markdown]
# As in chapter 1, the respondents' mean is too low.
#
# ## An estimate is the root of an equation
#
# With full response, the sample mean is the value of $\theta$ that makes the residuals
# $y_i - \theta$ average to zero. Many estimates have this form. Choose an **estimating function**
# $U(\theta; x, y)$ whose expectation is zero at the true $\theta$, and solve the **estimating
# equation**
#
# $$
# \frac{1}{n} \sum_{i=1}^n U(\theta; x_i, y_i) = 0. \tag{2.1}
# $$
#
# | Target | $U(\theta; x, y)$ |
# | --- | --- |
# | Mean | $y - \theta$ |
# | Share above a threshold $c$ | $1(y > c) - \theta$ |
# | Median | $1(y \le \theta) - 1/2$ |
# | Linear regression | $(y - x'\theta)\, x$ |
#
# A solution of the equation is called a **root**. In the table, $1(\cdot)$ is 1 if the statement
# is true and 0 if not, and a prime transposes. None of these assumes that the outcome is normal,
# or has any other particular shape. We follow the mean, and [chapter 15](15_complex_surveys.ipynb)
# takes up the others.
#
# With nonresponse we cannot form the sum in equation (2.1). But a person who responds with
# probability $\pi_i$ turns up, on average, $\pi_i$ times. Counting them $1 / \pi_i$ times when they
# do turn up puts that right:
#
# $$
# E\left\{ \frac{\delta_i}{\pi_i} U(\theta; x_i, y_i) \,\middle|\, x_i, y_i \right\}
# = \frac{\pi_i}{\pi_i} U(\theta; x_i, y_i) = U(\theta; x_i, y_i). \tag{2.2}
# $$
#
# So the weighted function also has expectation zero at the true $\theta$, and it needs outcomes
# only from respondents. The argument requires $\pi_i > 0$ for everyone, which is called
# **positivity**. No weight can speak for a kind of person who never answers.
#
# ## Estimating the probabilities
#
# We do not know $\pi_i$. Under MAR it depends only on $x_i$, and both $x_i$ and $\delta_i$ are
# known for everyone, so we can estimate it by regression. The usual **response model** is logistic:
#
# $$
# \pi_i = \pi(\phi; x_i) = \operatorname{expit}(x_i'\phi),
# \qquad \frac{\partial \pi_i}{\partial \phi} = \pi_i (1 - \pi_i)\, x_i. \tag{2.3}
# $$
#
# Person $i$ adds $\delta_i \log \pi_i + (1 - \delta_i) \log(1 - \pi_i)$ to the log-likelihood. The
# derivative of that in $\phi$, called the **score**, simplifies to $s_i = (\delta_i - \pi_i) x_i$.
# Maximum likelihood sets the mean score to zero, so it too solves an estimating equation. Newton's
# method finds the root in a few steps, each of which replaces the score by its tangent and solves
# that linear equation.


# %%
def fit_response(x, delta):
    phi = np.zeros(x.shape[1])
    for _ in range(30):
        pi = expit(x @ phi)
        step = np.linalg.solve(x.T * (pi * (1 - pi)) @ x, (delta - pi) @ x)
        phi += step
        if np.abs(step).max() < 1e-10:
            return phi
    raise RuntimeError("Newton's method did not converge")


phi_hat = fit_response(x, delta)
phi_hat.round(2)

# %% [markdown]
# These estimate the true coefficients, 0.45 and −0.25. The weighted equation for the mean is linear
# in $\theta$, and its root is the weighted mean of the respondents. This is the **propensity score
# (PS) estimator**.

# %%
weight = delta / expit(x @ phi_hat)
theta_hat = np.average(y, weights=weight)
print(f"{theta_hat:.1f}")

# %% tags=["hide-input"]
years, level = np.arange(8, 19), (x[:, 1] + 5).astype(int)
asked, answered = np.bincount(level), np.bincount(level, delta)
line = np.column_stack([np.ones(11), years - 13])
fig, (left, right) = plt.subplots(1, 2, figsize=(6.4, 3.8))
left.plot(years, answered / asked, "o", color=colour["Full"], label="Observed")
left.plot(years, expit(line @ true_phi), "--", color=colour["Truth"], label="True")
left.plot(years, expit(line @ phi_hat), color=colour["PS"], label="Fitted")
left.set(xlabel="Schooling (years)", ylabel="Probability of response", ylim=(0, 1))
left.legend(loc="lower left")
right.bar(years, asked, color="0.85", label="Asked")
right.plot(years, answered, "s", color=colour["CC"], label="Answered")
right.plot(
    years, np.bincount(level, weight), "o", color=colour["PS"], label="Weighted"
)
right.set(xlabel="Schooling (years)", ylabel="People", ylim=(0, 1.55 * asked.max()))
right.legend(loc="upper left", labelspacing=0.2)
plt.show()

# %% [markdown]
# **Figure.** The fitted curve smooths the response rates of the eleven classes (left). Weighting by
# its inverse lifts the respondents back to about the numbers who were asked (right).
# <!-- alt: Left, response rates falling with schooling, with the true and fitted logistic curves
# close together. Right, bars of people asked at each level; the counts of respondents fall
# further below the bars as schooling rises, and the weighted counts lie near their tops. -->

# %% [markdown]
# The estimate has moved up to the truth, but landing so close is luck. To know how far off another
# survey could be, we need a standard error.
#
# ## Stacking the equations
#
# We made the estimate in two steps, but nothing changes if we regard them as one. Put all the
# unknowns in a vector $\zeta = (\phi, \theta)$, and put one equation on top of the other:
#
# $$
# U_n(\zeta) = \begin{pmatrix} U_1(\phi) \\ U_2(\phi, \theta) \end{pmatrix}
# = \frac{1}{n} \sum_{i=1}^n \begin{pmatrix} s_i \\ v_i \end{pmatrix},
# \qquad
# \begin{aligned}
# s_i &= (\delta_i - \pi_i)\, x_i, \\
# v_i &= \delta_i (y_i - \theta) / \pi_i.
# \end{aligned}
# \tag{2.4}
# $$
#
# The two parts are the paper's equations (5) and (6), for a logistic model and a mean. The vector
# $u_i = (s_i, v_i)$ is person $i$'s **contribution**, and the estimate $\hat\zeta$ is the point at
# which the contributions average to zero.


# %%
def contributions(zeta, x, delta, y):
    phi, theta = zeta[:-1], zeta[-1]
    pi = expit(x @ phi)
    return np.column_stack([(delta - pi)[:, None] * x, delta / pi * (y - theta)])


zeta_hat = np.append(phi_hat, theta_hat)
assert np.allclose(contributions(zeta_hat, x, delta, y).mean(axis=0), 0)

# %% [markdown]
# What have we gained? The estimate is a complicated function of the data, whose distribution is
# hard to see. But $U_n$ at any fixed $\zeta$ is a plain average of independent terms, and we know
# how averages behave.
#
# ## The sandwich variance
#
# The idea is easiest to see with one unknown. Hold $\phi$ at its true value, and plot $U_2$ against
# $\theta$ for many surveys.

# %% tags=["hide-input"]
fig, ax = plt.subplots()
grid = np.array([38.5, 45.5])
for x_k, delta_k, y_k in (survey(rng) for _ in range(30)):
    w = delta_k / expit(x_k @ true_phi)
    ax.plot(grid, np.mean(w * y_k) - w.mean() * grid, color="0.8", lw=0.7, zorder=1)
    (height,) = ax.plot(truth, np.mean(w * (y_k - truth)), "s", color="0.2", ms=4)
    (root,) = ax.plot(np.average(y_k, weights=w), 0, "o", color=colour["PS"])
ax.axhline(0, color="0.3", lw=0.8, zorder=1)
ax.legend([height, root], ["The equation at the truth", "Its root, the estimate"])
ax.set(xlabel=r"$\theta$ (thousand dollars)", ylabel=r"$U_2$ (thousand dollars)")
ax.margins(x=0)
plt.show()

# %% [markdown]
# **Figure.** The estimating equation in 30 surveys. Chance moves each line up or down, and its
# slope converts that into a sideways error in the root.
# <!-- alt: Thirty nearly parallel falling lines. Squares mark their heights at the true mean,
# scattered vertically around zero. Circles mark where they cross zero, scattered horizontally
# around the true mean. -->

# %% [markdown]
# The error in the root is the noise in the equation divided by its slope. Three steps turn that
# into a formula for any number of unknowns. Write $\zeta_0$ for the true value.
#
# **Step 1: the noise.** At $\zeta_0$ the contributions are independent and have mean zero: the
# score because $E(\delta_i \mid x_i) = \pi_i$, and $v_i$ by equation (2.2). If their covariance
# matrix is $\Sigma$, the central limit theorem gives, approximately,
#
# $$
# U_n(\zeta_0) \sim N(0, \Sigma / n). \tag{2.5}
# $$
#
# **Step 2: the slope.** In a large sample $\hat\zeta$ is close to $\zeta_0$, and over so short a
# distance $U_n$ is nearly linear. Let $A = \partial U_n / \partial \zeta$ be its matrix of
# derivatives, with a row for each equation and a column for each unknown. Then
#
# $$
# 0 = U_n(\hat\zeta) \approx U_n(\zeta_0) + A (\hat\zeta - \zeta_0),
# \quad\text{so}\quad
# \hat\zeta - \zeta_0 \approx -A^{-1} U_n(\zeta_0). \tag{2.6}
# $$
#
# This is **Taylor linearisation**. The error in the estimate is of order $1 / \sqrt n$, so the
# quadratic term that we dropped is of order $1 / n$. The matrix $A$ is also an average, and settles
# to a constant, which must be invertible.
#
# **Step 3: combine them.** A constant matrix $M$ times a normal vector with covariance $V$ is
# normal with covariance $M V M'$. Therefore $\hat\zeta$ is approximately normal around $\zeta_0$,
# with
#
# $$
# \operatorname{Var}(\hat\zeta) \approx \frac{1}{n} A^{-1} \Sigma \, (A^{-1})'. \tag{2.7}
# $$
#
# This is the **sandwich**, with $\Sigma$ as the filling between two slices of $A^{-1}$.
# [Chapter 4](04_theory.ipynb) gives the conditions under which the approximations hold.
#
# ### The ingredients
#
# We estimate both matrices at $\hat\zeta$. The contributions average to zero there, so their
# covariance is estimated by their mean outer product:
#
# $$
# \hat\Sigma = \frac{1}{n} \sum_{i=1}^n u_i u_i' = \frac{1}{n} \sum_{i=1}^n
# \begin{pmatrix} s_i s_i' & s_i v_i \\ v_i s_i' & v_i^2 \end{pmatrix}. \tag{2.8}
# $$
#
# For $A$, differentiate each block of equation (2.4). Equation (2.3) gives
# $\partial s_i / \partial \phi = -\pi_i (1 - \pi_i) x_i x_i'$. It also shows that the derivative of
# $1 / \pi_i$ is $-(1 - \pi_i) x_i' / \pi_i$, so that of $v_i$ is $-(1 - \pi_i) v_i x_i'$. The score
# does not involve $\theta$, and $\partial v_i / \partial \theta = -\delta_i / \pi_i$. Together,
#
# $$
# A = -\frac{1}{n} \sum_{i=1}^n
# \begin{pmatrix}
# \pi_i (1 - \pi_i)\, x_i x_i' & 0 \\
# (1 - \pi_i)\, v_i x_i' & \delta_i / \pi_i
# \end{pmatrix}. \tag{2.9}
# $$
#
# The lower left block is how an error in $\phi$ reaches $\theta$. In code, we check the algebra
# against a numerical derivative before relying on it.


# %%
def slope(zeta, x, delta, y):
    pi = expit(x @ zeta[:-1])
    v = delta / pi * (y - zeta[-1])
    top = np.column_stack([x.T * (pi * (1 - pi)) @ x, np.zeros(x.shape[1])])
    bottom = np.append((1 - pi) * v @ x, np.sum(delta / pi))
    return -np.vstack([top, bottom]) / len(y)


numerical = approx_fprime(zeta_hat, lambda z: contributions(z, x, delta, y).mean(0))
assert np.allclose(slope(zeta_hat, x, delta, y), numerical, atol=1e-4)


# %%
def sandwich(zeta, x, delta, y):
    rows = contributions(zeta, x, delta, y)
    sigma = rows.T @ rows / len(y)
    bread = np.linalg.inv(slope(zeta, x, delta, y))
    return bread @ sigma @ bread.T / len(y)


se = np.sqrt(np.diag(sandwich(zeta_hat, x, delta, y)))
names = ["intercept", "schooling", "mean income"]
pd.DataFrame({"estimate": zeta_hat, "se": se}, index=names).round(3)

# %% tags=["prose"]
assert abs(theta_hat - truth) < min(1.96 * se[-1], abs(y[delta].mean() - truth) / 2)
Markdown(f"""
One matrix gives the standard errors of all three unknowns. An error of {se[-1]:.1f} thousand
dollars in the mean would have been quite ordinary. Now the same with `bpslib`, which takes a data
frame with a blank for each nonrespondent, and a formula for the response model.
""")

# %%
data = pd.DataFrame(
    {"schooling": x[:, 1] + 13, "income": np.where(delta, y, np.nan)}
)
fit = bp.ps(bp.CrossSection(data, outcome="income", response="schooling"))
assert np.allclose([fit.estimate, fit.se], [theta_hat, se[-1]])
fit

# %% [markdown]
# The two agree. The interval is the estimate give or take 1.96 standard errors. The **effective
# size** is $(\sum w_i)^2 / \sum w_i^2$ for the weights $w_i = \delta_i / \hat\pi_i$. It equals the
# number of respondents when their weights are equal, and falls as a few of them come to dominate.
#
# ## Why estimating the probabilities helps
#
# In our town we can do what no real analyst can, and weight by the true probabilities. We can also
# take a common short cut: fit the probabilities, then compute a standard error as if they were
# known, by keeping only the last row and column of $A$ and $\hat\Sigma$. Here are both, beside
# complete cases and the sandwich, on 2,000 surveys. The table's last column is the Monte Carlo
# error of the coverage.


# %%
def as_if_known(w, y):
    theta = np.average(y, weights=w)
    return theta, np.sqrt(np.sum((w * (y - theta)) ** 2)) / w.sum()


def analyse(x, delta, y, true_phi=true_phi):
    phi = fit_response(x, delta)
    theta, short_cut = as_if_known(delta / expit(x @ phi), y)
    variance = sandwich(np.append(phi, theta), x, delta, y)[-1, -1]
    return {
        "complete cases": as_if_known(1.0 * delta, y),
        "true weights": as_if_known(delta / expit(x @ true_phi), y),
        "fitted, short cut": (theta, short_cut),
        "fitted, sandwich": (theta, np.sqrt(variance)),
    }


surveys = [survey(rng) for _ in range(2000)]
results = pd.DataFrame([analyse(*one) for one in surveys])


# %% tags=["hide-input"]
def measures(pairs):
    estimate, se = np.transpose(list(pairs))
    coverage = np.mean(np.abs(estimate - truth) <= 1.96 * se)
    return pd.Series(
        {
            "bias": estimate.mean() - truth,
            "sd": estimate.std(ddof=1),
            "mean se": se.mean(),
            "coverage": coverage,
            "its MC error": np.sqrt(coverage * (1 - coverage) / len(se)),
        }
    )


table = results.apply(measures).T
table.round(3)

# %% tags=["prose"]
known, cut, full = (table.iloc[row] for row in (1, 2, 3))
band = 4 * np.sqrt(0.95 * 0.05 / 2000)
assert abs(full.coverage - 0.95) < band and cut.coverage > 0.95 + band
assert full.sd < known.sd
Markdown(f"""
Read `sd` as how much the estimate really varies, and `mean se` as how much the method says that it
varies. Weighting of either kind removes the bias, which is measured here to about
{known.sd / np.sqrt(2000):.2f}. But the fitted weights give a standard deviation of {full.sd:.2f},
against {known.sd:.2f} for the true ones: {1 - (full.sd / known.sd) ** 2:.0%} less variance. The
sandwich knows this, and covers in {full.coverage:.1%} of surveys. The short cut does not, so its
intervals are {cut["mean se"] / full["mean se"] - 1:.0%} longer than they need be.
""")

# %% [markdown]
# ### In words
#
# Suppose that graduates answer with probability 0.4, and that by bad luck only 12 of the 40 in a
# sample do. The true weight of 2.5 makes them stand for 30 people, so graduates are still
# under-represented and the mean is too low. The estimated weight, 40/12, makes them stand for
# exactly 40. True weights correct the imbalance that we *expect*. Fitted weights correct the
# imbalance that we *got*.
#
# ### In symbols
#
# Split $\Sigma$ and the large-sample value of $A$ into blocks, with 1 for the score and 2 for the
# target. To take expectations, first average over $\delta$ given $x$ and $y$, using
# $E(\delta - \pi)^2 = \pi (1 - \pi)$ and $E\{\delta (\delta - \pi)\} = \pi (1 - \pi)$. Comparing
# the results with equation (2.9),
#
# $$
# \begin{aligned}
# \Sigma_{11} &= E(s s') = E\{\pi (1 - \pi)\, x x'\} = -A_{11}, \\
# \Sigma_{21} &= E(v s') = E\{(1 - \pi)(y - \theta)\, x'\} = -A_{21},
# \end{aligned}
# \tag{2.10}
# $$
#
# and $A_{22} = -E(\delta / \pi) = -1$. So the slopes in $\phi$ are just the covariances with a
# minus sign. Now write out the two rows of equation (2.6), with $U_1$ and $U_2$ taken at the
# truth:
#
# $$
# \begin{aligned}
# 0 &\approx U_1 - \Sigma_{11} (\hat\phi - \phi_0), \\
# 0 &\approx U_2 - \Sigma_{21} (\hat\phi - \phi_0) - (\hat\theta - \theta_0).
# \end{aligned}
# $$
#
# Solve the first for $\hat\phi - \phi_0$ and substitute it in the second:
#
# $$
# \hat\theta - \theta_0 \approx U_2 - \kappa U_1
# = \frac{1}{n} \sum_{i=1}^n (v_i - \kappa s_i),
# \qquad \kappa = \Sigma_{21} \Sigma_{11}^{-1}. \tag{2.11}
# $$
#
# The term $v_i - \kappa s_i$ is person $i$'s share of the error, and is called the **influence
# function**. With the true weights it would be $v_i$ alone. Now $\kappa$ is exactly the row of
# coefficients in the least-squares regression of $v_i$ on $s_i$. So estimating $\phi$ replaces
# $v_i$ by its *residual* from that regression, and a residual never varies more than the thing it
# came from.
#
# > **Proposition 2.1 (fitted weights beat true weights).** If the response model is correct and is
# > fitted by maximum likelihood, then in large samples
# >
# > $$n \operatorname{Var}(\hat\theta) = \Sigma_{22} - \kappa \Sigma_{12}. \tag{2.12}$$
# >
# > This is at most $\Sigma_{22}$, its value under the true weights. Moreover, the influence
# > function is uncorrelated with the score.
#
# > **Proof.** $\operatorname{Cov}(v - \kappa s, s) = \Sigma_{21} - \kappa \Sigma_{11} = 0$, which
# > is the last claim. Hence the variance of $v - \kappa s$ equals its covariance with $v$,
# > which is $\Sigma_{22} - \kappa \Sigma_{12}$.
# > The term subtracted is the variance of $\kappa s$, so it cannot be negative.
#
# We can watch this happen. For each of the 2,000 surveys, $\kappa U_1$ is the error to be expected
# from its chance imbalance in schooling. We find $\kappa$ from one very large survey.

# %%
true_zeta = np.append(true_phi, truth)
sigma = np.cov(contributions(true_zeta, *survey(rng, 400_000)).T)
kappa = np.linalg.solve(sigma[:2, :2], sigma[:2, 2])
imbalance = [contributions(true_zeta, *one).mean(0)[:2] @ kappa for one in surveys]

predicted = np.sqrt(np.array([sigma[2, 2], sigma[2, 2] - kappa @ sigma[:2, 2]]) / n)
assert np.allclose(table.sd.iloc[[1, 3]], predicted, rtol=4 / np.sqrt(2 * 2000))
print("predicted sd: true weights {:.2f}, fitted weights {:.2f}".format(*predicted))

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True)
panels = [("true weights", "True", "Full"), ("fitted, sandwich", "Fitted", "PS")]
for ax, (column, title, shade) in zip(axes, panels, strict=True):
    errors = results[column].str[0] - truth
    ax.plot(imbalance, errors, ".", color=colour[shade], ms=3, alpha=0.6)
    ax.axline((0, 0), slope=1 if title == "True" else 0, color="0.1", lw=1)
    ax.set_title(f"{title} weights")
axes[0].set_ylabel("Error (thousand dollars)")
fig.supxlabel(r"Chance imbalance $\kappa U_1$ (thousand dollars)")
plt.show()

# %% [markdown]
# **Figure.** Each dot is a survey, and the lines are what equation (2.11) predicts. With the true
# weights, chance imbalance passes straight into the estimate. Fitting the weights takes it out.
# <!-- alt: Two scatter plots of estimation error against chance imbalance. With true weights the
# cloud slopes upwards along the diagonal. With fitted weights it is level and less tall. -->

# %% [markdown]
# Equation (2.12) predicts both standard deviations in the table. The level cloud on the right is
# the proposition's last claim: with fitted weights, the error is uncorrelated with the score.
# [Chapter 3](03_bayesian_propensity_score.ipynb) will need that.
#
# ## A real study
#
# In NHEFS we model response on quitting smoking (`qsmk`), sex, age and weight in 1971 together,
# which weighting classes could not do.

# %%
people = bp.datasets.nhefs()
sample = bp.CrossSection(
    people, outcome="wt82_71", response="qsmk + sex + age + wt71"
)
nhefs = bp.ps(sample)
nhefs

# %% tags=["prose"]
Markdown(f"""
The mean gain is {nhefs.estimate:.2f} kg, against {people.wt82_71.mean():.2f} kg among the complete
cases. We cannot compare that with the truth. But we know the truth about the *covariates*, so we
can check **balance**: do the weighted respondents resemble the whole sample? It is worth including
variables that the model left out, here the years of smoking and the cigarettes a day.
""")

# %%
terms = "qsmk + sex + age + wt71 + smokeyrs + smokeintensity"
bp.plots.balance(nhefs, terms).set_xlim(-0.05, 0.05)
plt.show()

# %% [markdown]
# **Figure.** How far the NHEFS respondents' mean of each covariate is from the whole sample's, in
# standard deviations. The differences were small to begin with, and weighting removes most of them.
# The axis is magnified: all lie well inside the usual limit of 0.1.
# <!-- alt: A dot plot with a row for each of six covariates. Open dots, before weighting, lie a
# few hundredths from zero. Filled dots, after weighting, lie closer to zero. -->

# %% [markdown]
# ## Where it breaks
#
# Weighting cannot cure NMAR, as chapter 1 showed. It can fail under MAR too, in two ways.
#
# ### The response model is wrong
#
# Equation (2.2) needs the right $\pi_i$. Suppose that response does not decline smoothly, but drops
# from 80% to 20% at 16 years of schooling. We take a very large survey, so that any error is bias.

# %%
years = rng.integers(8, 19, 50_000)
income = (4 * years - 10) * rng.gamma(16, 1 / 16, len(years))
answers = rng.random(len(years)) < np.where(years >= 16, 0.2, 0.8)
cliff = pd.DataFrame(
    {"schooling": years, "income": np.where(answers, income, np.nan)}
)

models = ["1", "schooling", "C(schooling)"]
fits = {model: bp.ps(bp.CrossSection(cliff, "income", model)) for model in models}
pd.concat({model: f.summary() for model, f in fits.items()}).droplevel(1).round(2)

# %% tags=["prose"]
wrong, right = fits["schooling"], fits["C(schooling)"]
assert wrong.interval()[1] < truth and abs(right.estimate - truth) < 4 * right.se
gap = bp.balance(wrong, "schooling").loc["schooling"]
assert abs(gap["after"]) < 0.1, "The text says that the gap is inside the limit."
Markdown(f"""
The model `1`, an intercept alone, is the complete-case analysis. The straight line in schooling
removes much of the bias, but its interval misses 42: the sandwich measures noise and knows nothing
of bias. A class for each level gets it right. The fault also shows in the balance: under the
straight line the weighted respondents have {gap["weighted"]:.1f} years of schooling and the sample
has {gap["sample"]:.1f}. But that gap is only {abs(gap["after"]):.2f} standard deviations, which is
inside the usual limit of 0.1. A model can pass that rule of thumb and still be biased.
""")

# %% [markdown]
# ### Some probabilities are close to zero
#
# Now keep the model right but make the slope steeper, so that the most schooled hardly ever answer.
# Each row below is 500 surveys, analysed with the sandwich.

# %%
steep = {}
for phi in np.array([[0.45, -0.25], [0.45, -0.5], [0.45, -0.75], [0.45, -1]]):
    pairs = [
        analyse(*survey(rng, phi=phi), phi)["fitted, sandwich"] for _ in range(500)
    ]
    steep[round(expit(phi @ [1, 5]), 3)] = measures(pairs)
steep = pd.DataFrame(steep).T.rename_axis("smallest probability")
steep.round(2) + 0.0

# %% tags=["prose"]
worst = steep.iloc[-1]
assert worst.coverage < 0.9 and worst["mean se"] < worst.sd
Markdown(f"""
The estimate becomes noisy, the standard error falls short of the noise, and the coverage sinks to
{worst.coverage:.0%}. When the smallest probability is {steep.index[-1]:.0%}, the most schooled
class is represented by a respondent or two with a huge weight, or more often by nobody. In a survey
that has nobody, $\\hat\\Sigma$ cannot see what is missing. `bpslib` warns when it sees extreme
weights, as in the survey below.
""")

# %% tags=["warns"]
x_s, delta_s, y_s = survey(rng, phi=np.array([0.45, -1]))
thin = pd.DataFrame(
    {"schooling": x_s[:, 1] + 13, "income": np.where(delta_s, y_s, np.nan)}
)
thin_fit = bp.ps(bp.CrossSection(thin, "income", "schooling"))

# %%
bp.plots.overlap(thin_fit)
plt.show()

# %% [markdown]
# **Figure.** Fitted probabilities in a synthetic survey with the steepest slope. The two groups
# have poor **overlap**: many nonrespondents have probabilities near zero, where there are almost
# no respondents to stand for them.
# <!-- alt: Histograms of fitted response probability. Respondents pile up near one and
# nonrespondents near zero, with few of either in the other's territory. -->

# %% [markdown]
# Take the warning seriously: the survey holds little information about those people, and no formula
# can supply it. [Chapter 20](20_when_to_trust.ipynb) maps how far the intervals can be trusted,
# and tries a small-sample correction of $\hat\Sigma$, the option `correction=`.
#
# ## Summary
#
# - The PS estimator weights each respondent by the inverse of a fitted response probability. It
#   needs MAR, positivity and a correct response model, but no model for the outcome.
# - The response model and the target form one stack of equations, $U_n(\zeta) = 0$.
# - The error in the root is the noise in the equations divided by their slope. That gives the
#   sandwich, $A^{-1} \hat\Sigma (A^{-1})' / n$.
# - Fitted weights correct chance imbalance as well as systematic imbalance, so in large samples
#   they are at least as precise as the true ones. Under a correct model, treating them as known
#   overstates the variance.
# - Check balance and overlap, because a standard error cannot reveal a bias.
#
# ## Exercises

# %% [markdown]
# ### Exercise 2.1: Weighting classes are a special case
#
# *Easy; derivation, code.* Let $x_i$ consist of one 0/1 indicator for each class, with no
# intercept. Such a model is called **saturated**. Show from the score equation that the fitted
# probability in a class is its response rate. Confirm it with `fit_response`.

# %% [markdown]
# #### Solution

# %% [markdown]
# Everyone in class $g$ has the same probability $\pi_g$. The score equation for that class's
# indicator is $\sum_{i \in g} (\delta_i - \pi_g) = 0$, so $\hat\pi_g$ is the number who answered
# over the number asked. Its inverse is the weight of chapter 1.

# %%
indicators = pd.get_dummies(data.schooling).to_numpy(float)
rates = data.income.notna().groupby(data.schooling).mean()
assert np.allclose(expit(fit_response(indicators, delta)), rates)

# %% [markdown]
# ### Exercise 2.2: Another target
#
# *Easy; code.* Estimate the share of the town that earns over 60 thousand dollars, with its
# standard error, using only this chapter's functions. Check it with `bpslib`, and compare it with
# the share among the respondents. Do the weights need to be fitted again?

# %% [markdown]
# #### Solution

# %% [markdown]
# A share is the mean of a 0/1 outcome. The response model does not involve the outcome, so the same
# weights serve. When you make the new column, take care that a blank stays blank: `NaN > 60` is
# `False`, which would turn every nonrespondent into a respondent with a low income.

# %%
high = 1.0 * (y > 60)
share = np.average(high, weights=weight)
share_se = np.sqrt(sandwich(np.append(phi_hat, share), x, delta, high)[-1, -1])

marked = data.assign(high=np.where(delta, high, np.nan))
check = bp.ps(bp.CrossSection(marked, "high", "schooling"))
assert np.allclose([check.estimate, check.se], [share, share_se])
print(
    f"weighted {share:.3f} (se {share_se:.3f}), respondents {high[delta].mean():.3f}"
)

# %% [markdown]
# In relative terms the correction is much larger than for the mean, because high earners are
# concentrated in the classes that answer least.

# %% [markdown]
# ### Exercise 2.3: Which covariates belong in the model?
#
# *Medium; code, interpretation.* Simulate a survey of 20,000 in which `a` affects only the outcome
# and `b` affects only response. With or without either covariate, the estimate then has no bias in
# large samples. Predict how adding each covariate changes the standard error, and then find out.

# %% [markdown]
# #### Solution

# %%
a, b, noise = rng.normal(size=(3, 20_000))
answers = rng.random(20_000) < expit(0.5 + 0.7 * b)
made = pd.DataFrame(
    {"a": a, "b": b, "y": np.where(answers, 20 * a + 10 * noise, np.nan)}
)
errors = pd.Series(
    {m: bp.ps(bp.CrossSection(made, "y", m)).se for m in ["1", "a", "b", "a + b"]}
)
assert errors["a"] < errors["1"] < errors["b"] and errors["a + b"] < errors["b"]
errors.round(3).to_frame("se")

# %% [markdown]
# Adding `a` lowers the standard error, although its true coefficient is zero. It adds a regressor
# to the regression of $v_i$ on $s_i$, which shrinks the residual. Adding `b` raises it: the weights
# become unequal, and they correct nothing that matters to the outcome. This does not contradict
# proposition 2.1, which compares fitted and true values of the *same* probabilities. Adding `b`
# changes which probabilities we are estimating. So include what predicts both response and the
# outcome, to remove bias, and, if the sample is large, what predicts only the outcome, to gain
# precision. Predicting response superbly is not the aim.

# %% [markdown]
# ### Exercise 2.4: The price of nonresponse
#
# *Hard; derivation, code.* Let $m(x) = E(y \mid x)$. For a saturated response model, show that the
# influence function is $m(x) - \theta + \delta \{y - m(x)\} / \pi$, and hence that
#
# $$
# n \operatorname{Var}(\hat\theta) = \operatorname{Var}(y)
# + E\left\{ \frac{1 - \pi}{\pi} \operatorname{Var}(y \mid x) \right\}.
# $$
#
# Evaluate this for the town, where $\operatorname{Var}(y \mid x) = m(x)^2 / 16$. How much would a
# saturated model gain over the two-parameter one?

# %% [markdown]
# #### Solution

# %% [markdown]
# With indicators for covariates, $\Sigma_{11}$ is diagonal. If class $g$ holds a share $p_g$ of the
# population, equation (2.10) gives $p_g \pi_g (1 - \pi_g)$ for its entry of $\Sigma_{11}$, and
# $p_g (1 - \pi_g)(m_g - \theta)$ for its entry of $\Sigma_{21}$. So
# $\kappa_g = (m_g - \theta) / \pi_g$, and
#
# $$
# v - \kappa s = \frac{\delta}{\pi} (y - \theta) - \frac{\delta - \pi}{\pi} (m - \theta)
# = (m - \theta) + \frac{\delta}{\pi} (y - m).
# $$
#
# Under MAR the second term has mean zero given $x$, so the two are uncorrelated, and the variance
# is $\operatorname{Var}(m) + E\{\operatorname{Var}(y \mid x) / \pi\}$. Substituting
# $\operatorname{Var}(m) = \operatorname{Var}(y) - E\{\operatorname{Var}(y \mid x)\}$ gives the
# result.

# %%
levels = np.arange(8, 19)
m, pi = 4 * levels - 10, expit(true_phi[0] + true_phi[1] * (levels - 13))
everyone = m.var() + np.mean(m**2 / 16)
saturated = everyone + np.mean((1 - pi) / pi * m**2 / 16)
sds = [np.sqrt(everyone / n), np.sqrt(saturated / n), predicted[1], predicted[0]]
assert sds == sorted(sds)
rows = ["full response", "saturated model", "two parameters", "true weights"]
pd.DataFrame({"sd": sds}, index=rows).round(2)

# %% [markdown]
# With a saturated model we pay only for the part of the outcome that the covariates cannot predict.
# Here two parameters already collect nearly all of that gain. When they do not, the methods of
# [chapter 6](06_optimal_estimation.ipynb) can recover more of it.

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
# # Why the posterior is calibrated
#
# In [chapter 3](03_bayesian_propensity_score.ipynb) we added noise to some equations, solved them,
# and called the solutions a posterior distribution. Its interval all but matched the one from the
# sandwich variance. Was that luck? If not, how large must a sample be for the two to agree, and
# what can keep them apart?
#
# This chapter answers with the theory in section 4 and appendices A and B of
# [Sang and Kim (2017)](../book/bibliography.md#sangkim). By its end you will be able to check the
# paper's nine conditions on a problem of your own, prove that the draws become normal, and say in
# what sense their mean and variance can be trusted. Experiments check the proof as it goes.
#
# > **Skippable.** Later chapters need only the conclusion. In large samples the BPS posterior is
# > close to a normal distribution with the PS estimate as its centre and the sandwich as its
# > variance, so its 95% interval covers about 95% of the time, if the response model is right.
# > To follow the proof you need Taylor's theorem, the central limit theorem, dominated convergence
# > and the contraction mapping theorem.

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
from scipy import stats
from scipy.special import expit, logit

import bpslib as bp
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS

# %% [markdown]
# ## The objects
#
# Each of $n$ independent units contributes a vector $u_i(\zeta)$ with as many entries, $p$, as the
# parameter $\zeta = (\phi, \theta)$. Everything else is made from these contributions.
#
# | | In the sample | In the population |
# | --- | --- | --- |
# | Equations | $U_n(\zeta) = n^{-1}\sum_i u_i(\zeta)$ | $\eta(\zeta) = E\,u_i(\zeta)$ |
# | Root | $\hat\zeta$ | $\zeta_0$ |
# | Derivative | $A_n(\zeta) = \partial U_n/\partial\zeta'$ | $\partial\eta/\partial\zeta'$ |
# | Spread | $\hat\Sigma(\zeta) = n^{-1}\sum_i u_iu_i'$ | $\Sigma(\zeta) = \operatorname{Var}u_i$ |
# | Those two, at the root | $\hat A$, $\hat\Sigma$ | $A_0$, $\Sigma_0$ |
# | Sandwich | $\hat V=\hat A^{-1}\hat\Sigma(\hat A^{-1})'$ | $V_0=A_0^{-1}\Sigma_0(A_0^{-1})'$ |
#
# The expectation in $\eta(\zeta)$ is always over the one true population. Only the argument moves,
# so $\eta(\zeta)$ measures how badly a candidate $\zeta$ fits. A BPS draw is
#
# $$
# \eta^* \sim N(0, \hat\Sigma/n), \qquad U_n(\zeta^*) = \eta^*. \tag{4.1}
# $$
#
# Two kinds of chance are at work, and the proof keeps them apart. The *sample* is random, and
# $\to_p$, $O_p$ and $o_p$ refer to that: $O_p(1/n)$ is a quantity that stays bounded in probability
# when multiplied by $n$, and $o_p(1)$ is one that tends to zero in probability. With the sample
# held fixed, the *draw* is random, and we write $P^*$, $E^*$ and $\operatorname{Var}^*$ for that.
#
# ### A population to experiment on
#
# > **Synthetic data.** Units fall evenly into five bands, $x = -2, \dots, 2$. The outcome is
# > $10 - 2x + x^2$ plus normal noise of variance 4, so $\theta_0 = 12$. A unit responds with
# > probability $\operatorname{expit}(0.5 + 0.6x)$.

# %%
bands = np.arange(-2.0, 3.0)
terms = np.column_stack([np.ones(5), bands])
zeta_0 = np.array([0.5, 0.6, 12.0])


def survey(n, rng):
    x = rng.choice(bands, n)
    y = 10 - 2 * x + x**2 + rng.normal(0, 2, n)
    responds = rng.random(n) < expit(0.5 + 0.6 * x)
    return pd.DataFrame({"x": x, "y": np.where(responds, y, np.nan)})


# %% [markdown]
# Our equations are the usual ones, the logistic score $(\delta_i - \pi_i)(1, x_i)'$ stacked on
# $\delta_i(y_i - \theta)/\pi_i$. They depend on the data only through four totals in each band,
# those of $1$, $\delta$, $\delta y$ and $\delta y^2$. So a draw costs the same at any sample size,
# and putting expected totals in place of observed ones gives the right-hand column of the table.


# %%
def totals(data):
    band, y = (data["x"] + 2).astype(int), data["y"].fillna(0)
    columns = [np.ones(len(y)), data["y"].notna(), y, y**2]
    return np.array([np.bincount(band, c, minlength=5) for c in columns]) / len(y)


chance, level = expit(terms @ zeta_0[:2]), 10 - 2 * bands + bands**2
population = np.array([np.ones(5), chance, chance * level, chance * (level**2 + 4)])
population /= 5

# %% [markdown]
# A `table` below is one such set of totals, from a sample or from the population. Next come $U_n$
# and $A_n$, for many values of $\zeta$ at once, and Newton's method to solve equation (4.1).


# %%
def equations(zetas, table):
    """Return U (B, 3) and its derivative (B, 3, 3) at each row of zetas."""
    units, answered, total, _ = table
    pi = expit(zetas[:, :2] @ terms.T)
    weighted = (total - answered * zetas[:, 2:]) / pi
    A = np.zeros((len(zetas), 3, 3))
    A[:, :2, :2] = -(terms.T * (units * pi * (1 - pi))[:, None]) @ terms
    A[:, 2, :2] = -(weighted * (1 - pi)) @ terms
    A[:, 2, 2] = -(answered / pi).sum(axis=1)
    return np.column_stack([(answered - units * pi) @ terms, weighted.sum(1)]), A


def solve(etas, table, start):
    zetas = np.tile(start, (len(etas), 1))
    for _ in range(20):
        U, A = equations(zetas, table)
        if np.abs(U - etas).max() < 1e-11:
            return zetas
        zetas -= np.linalg.solve(A, (U - etas)[..., None])[..., 0]
    raise RuntimeError("An equation was not solved.")


# %% [markdown]
# The last piece finds the root, and the spread and sandwich there.


# %%
def at_root(table):
    """Return the root, Sigma and the sandwich V."""
    zeta = solve(np.zeros((1, 3)), table, zeta_0)[0]
    units, answered, total, squares = table
    pi, theta = expit(terms @ zeta[:2]), zeta[2]
    Sigma = np.empty((3, 3))
    Sigma[:2, :2] = terms.T * (answered * (1 - 2 * pi) + units * pi**2) @ terms
    Sigma[2, :2] = Sigma[:2, 2] = (total - answered * theta) * (1 / pi - 1) @ terms
    Sigma[2, 2] = (
        (squares - 2 * theta * total + theta**2 * answered) / pi**2
    ).sum()
    bread = np.linalg.inv(equations(zeta[None], table)[1][0])
    return zeta, Sigma, bread @ Sigma @ bread.T


root, _, V_0 = at_root(population)
assert np.allclose(root, zeta_0)

# %% [markdown]
# The population's root is the truth, as it should be. Before relying on this code we compare it
# with the library: the estimate, the sandwich, and the draws themselves. Each library draw solves
# the equations for some $\eta^*$, and those $\eta^*$ should have covariance $\hat\Sigma/n$.

# %%
data = survey(400, np.random.default_rng(1))
sample, table = bp.CrossSection(data, outcome="y", response="x"), totals(data)
zeta_hat, Sigma_hat, V_hat = at_root(table)
order = ["response:Intercept", "response:x", "y"]

ps = bp.ps(sample)
assert np.isclose(ps.estimate, zeta_hat[2])
assert np.allclose(ps.covariance.loc[order, order], V_hat / 400)

etas, _ = equations(bp.bps(sample, rng=1).draws[order].to_numpy(), table)
white = np.linalg.solve(np.linalg.cholesky(Sigma_hat / 400), etas.T)
assert np.allclose(np.cov(white), np.eye(3), atol=4 * np.sqrt(2 / 4000))

# %% [markdown]
# All three agree, the last within four Monte Carlo standard errors.
#
# ## The nine conditions
#
# The conditions keep the paper's numbers, but are in our words. Where the paper states C7 for each
# $\zeta$, we ask for it uniformly, because we apply it at the random point $\hat\zeta$. Several
# conditions concern a ball $N_n$ about $\zeta_0$ whose radius $r_n$ shrinks, but more slowly than
# the standard error: $r_n \to 0$ and $\sqrt n\,r_n \to \infty$. Think of $r_n = n^{-1/4}$. The
# ball is small enough for the equations to be nearly linear on it, and large enough to hold nearly
# every draw. For a vector, $\|\cdot\|$ is its length; for a matrix, it is the largest factor by
# which the matrix stretches a vector.
#
# ### For the estimate
#
# > **Condition C1 (the equations settle).** $\sup_\zeta \|U_n(\zeta) - \eta(\zeta)\| \to_p 0$,
# > the supremum being over the parameter space.
#
# This is a law of large numbers for the whole function. *It fails* for the mean of incomes whose
# Pareto tail is so heavy that there is no mean to settle on. It also fails for our own equations
# unless the parameter space is bounded, because $1/\pi_i$ magnifies sampling error without limit as
# the intercept falls. Read it as a statement about a bounded set.
#
# > **Condition C2 (one estimate).** $U_n$ is continuous and, with probability tending to one, has
# > exactly one root.
#
# There must be something to report, and no choice about it. *It fails* for a median, whose equation
# is a step function. It also fails when some category of the population always responds: the
# category's coefficient runs to infinity and the score never reaches zero.
#
# > **Condition C3 (one truth).** $\eta(\zeta) = 0$ only at $\zeta_0$.
#
# This is identification: unlimited data would single out one value. *It fails* when the response
# model holds age, year of birth and an intercept in a survey made on one day. Less obviously, it
# fails when response may depend on the outcome and nothing reveals by how much, the subject of
# [chapter 10](10_nonignorable.ipynb).
#
# > **Condition C4 (a steady slope).** On $N_n$, $U_n$ is continuously differentiable, and
# > $\sup_{N_n}\|A_n(\zeta) - A_0\| \to_p 0$, where $A_0$ is invertible. Second derivatives are
# > finite.
#
# A change in the parameter must show up in the equations, in proportion. *It fails* for
# $u_i = y_i - \theta^3$ when $E\,y = 0$. The root is unique, but the slope there is zero, and
# $\hat\theta = \bar y^{1/3}$ converges at the rate $n^{-1/6}$ to a shape with two humps. In
# practice the slope is more often nearly zero than exactly so, as with the weak instruments of
# [chapter 11](11_data_augmentation.ipynb).
#
# > **Condition C5 (normal noise).** For $\zeta$ in $N_n$, $\sqrt n\{U_n(\zeta) - \eta(\zeta)\}$
# > tends in distribution to $N(0, \Sigma(\zeta))$, and $\Sigma(\zeta)$ is positive definite.
#
# For independent units this is the central limit theorem, which needs a finite variance. The
# weighted equation has variance $E\{(y - \theta_0)^2/\pi\}$, so *it fails* when response
# probabilities near zero are too common. Extreme weights are the symptom, and exercise 4.3 shows
# the cost.
#
# ### For the posterior
#
# > **Condition C6 (an open-minded prior).** The prior density of $\eta$ is positive and Lipschitz
# > continuous, which means that its slope is bounded.
#
# Such a prior is almost constant over a range of a few standard errors, so it drops out. The flat
# prior qualifies. *It fails* for a uniform prior whose limits exclude the truth. Nor does it
# describe a prior that is as precise as the survey, since the prior must stay fixed while $n$
# grows. [Chapter 8](08_priors.ipynb) takes up both bounds and precise priors.
#
# > **Condition C7 (the noise is well estimated).** Uniformly on $N_n$,
# > $\hat\Sigma(\zeta) = \Sigma(\zeta)\{1 + o_p(1)\}$.
#
# The noise that we add must be as large as the noise that sampling added. *It fails* when units
# come in clusters and $\hat\Sigma$ treats them as independent. The posterior is then still
# normal, but too narrow; [chapter 15](15_complex_surveys.ipynb) has the repair.
#
# > **Condition C8 (the noise changes slowly).** On $N_n$, the determinant of $\Sigma(\zeta)^{-1}$
# > and its quadratic forms are Lipschitz continuous in $\zeta$.
#
# This lets one matrix, computed at $\hat\zeta$, serve for every nearby $\zeta$. *It fails* for a
# median when many incomes are heaped on it: with $F$ the distribution function, the equation's
# variance $F(\theta)\{1 - F(\theta)\}$ jumps there. The nearest thing in practice is a trait with
# only a handful of cases, whose variance differs severalfold between proportions that the data
# cannot tell apart.
#
# > **Condition C9 (a way back).** On $N_n$, $U_n$ and $\eta$ are one-to-one, and $\eta$ is
# > Lipschitz continuous.
#
# One $\eta^*$ must not lead to two draws. *It fails* for $u_i = y_i - \theta^2$ at $\theta_0 = 0$,
# where $\theta$ and $-\theta$ fit equally well. Notice that C9 promises *at most* one solution.
# That there is a solution at all is something we have to prove.
#
# None of the nine says that the response model is right. They are about $\zeta_0$, the root of the
# population's equations, whatever that may be. Missingness at random and a correct model are what
# make its last entry the population mean.
# ## The theorem
#
# > **Theorem 4.1 (normality, concentration and calibration).** Assume C1 to C9, and make draws by
# > equation (4.1), taking the root in $N_n$ when there is one. Then:
# >
# > (a) The posterior and the normal distribution come to agree about every event $B$:
# >
# > $$\sup_B \left| P^*(\zeta^* \in B) - N(\hat\zeta, V_0/n)(B) \right| \to_p 0.$$
# >
# > (b) The posterior closes in on the truth: $P^*(\zeta^* \in N_n) \to_p 1$.
# >
# > (c) For any entry of $\zeta$, the interval between the posterior's $\alpha/2$ and $1 - \alpha/2$
# > quantiles covers the true value with probability tending to $1 - \alpha$.
#
# Parts (a) and (b) are the paper's theorem 4.1, and (c) is the conclusion that it draws. The
# supremum in (a) is the *total variation distance*. The paper writes that one density tends to
# another, but both change with $n$, so we have had to choose a meaning. Since $\hat V \to_p V_0$,
# part (a) holds with $\hat V$ as well.
#
# The proof below is ours. Appendix B works out the mean and variance of the draws and concludes
# that they are normal, but two moments cannot settle a shape, and we shall see that these two need
# not exist. We prove normality directly and come to the moments afterwards.
#
# ## The proof
#
# The idea fits in two lines. Near the root the equations are almost linear, and so
#
# $$
# \hat\zeta - \zeta_0 \approx -A_0^{-1}U_n(\zeta_0), \qquad
# \zeta^* - \hat\zeta \approx A_0^{-1}\eta^*. \tag{4.2}
# $$
#
# Nature's noise $U_n(\zeta_0)$ and our noise $\eta^*$ have nearly the same symmetric distribution,
# and they pass through the same matrix. The draws therefore scatter about the estimate as the
# estimate scatters about the truth. What remains is to make "almost linear" exact.
#
# ### Step 1: a nearly linear equation has a nearly linear solution
#
# > **Lemma 4.2 (inversion).** Suppose that $\|I - A_0^{-1}A_n(\zeta)\| \le \varepsilon \le 1/2$
# > throughout the closed ball of radius $\rho$ about a point $c$. Given $\eta$, let
# > $d = A_0^{-1}\{\eta - U_n(c)\}$. If $\|d\| \le \rho/2$, then $U_n(\zeta) = \eta$ has exactly one
# > solution in the ball, and it satisfies
# >
# > $$\|\zeta - c\| \le 2\|d\|, \qquad \|\zeta - c - d\| \le 2\varepsilon\|d\|.$$
#
# > **Proof.** Solutions are the fixed points of $T(\zeta) = \zeta - A_0^{-1}\{U_n(\zeta) - \eta\}$.
# > The derivative of $T$ is $I - A_0^{-1}A_n$, so by the mean value inequality $T$ multiplies
# > distances within the ball by $\varepsilon$ at most. As $T(c) = c + d$,
# >
# > $$\|T(\zeta)-c\| \le \|T(\zeta)-T(c)\| + \|d\| \le \varepsilon\|\zeta-c\| + \|d\| \le \rho.$$
# >
# > So $T$ is a contraction of the ball into itself, and has exactly one fixed point. There the
# > display reads $\|\zeta - c\| \le \|\zeta - c\|/2 + \|d\|$, which is the first bound. The second
# > follows from $\zeta - c - d = T(\zeta) - T(c)$.
#
# Let $\varepsilon_n$ be the largest value of $\|I - A_0^{-1}A_n(\zeta)\|$ on $N_n$. Condition C4
# says that $\varepsilon_n \to_p 0$, so the lemma applies with probability tending to one. To see
# what it describes, take the slope of the response model, its coefficient of $x$. Move that away
# from its estimate by some standard errors, and watch its score.

# %% tags=["hide-input"]
rng = np.random.default_rng(2)
surveys = {n: survey(n, rng) for n in (50, 500, 5000)}
steps = np.linspace(-4, 4, 81)
fig, ax = plt.subplots()
for (n, data), style in zip(surveys.items(), [":", "--", "-"], strict=True):
    table = totals(data)
    zeta, Sigma, V = at_root(table)
    direction = V[1] / np.sqrt(V[1, 1] * n)
    score = equations(zeta + np.outer(steps, direction), table)[0][:, 1]
    tangent = equations(zeta[None], table)[1][0, 1] @ direction
    ax.plot(steps, score / tangent, style, color=COLOURS["BPS"], label=f"n = {n:,}")
ax.plot(steps, steps, color=COLOURS["Truth"], linewidth=0.8, label="Linear")
ax.set_xlabel("Slope, less its estimate (standard errors)")
ax.set_ylabel("Slope's score (scaled)")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** The score for the slope, with the intercept moving as it does on average in the
# posterior, scaled so that its tangent at the estimate is the diagonal. The curve for the smallest
# sample flattens to the right: a large enough $\eta^*$ lies above it and has no root.
# <!-- alt: Three rising curves beside a diagonal line. That for 50 units bends well below the line
# on the right, that for 500 bends slightly, and that for 5,000 almost coincides with it. -->

# %% [markdown]
# The function itself is no straighter in a large sample. We use less of it, because four standard
# errors is a shorter distance.
#
# ### Step 2: the estimate is normal
#
# Use the lemma with $c = \zeta_0$, $\rho = r_n$ and $\eta = 0$, so that
# $d = -A_0^{-1}U_n(\zeta_0)$. By C3 and C5, $\sqrt n\,d$ tends in distribution to $N(0, V_0)$.
# Since $\sqrt n\,r_n \to \infty$, the requirement $\|d\| \le r_n/2$ is met with probability tending
# to one. The lemma then supplies a root, which by C2 is $\hat\zeta$, and says that
# $\sqrt n(\hat\zeta - \zeta_0)$ differs from $\sqrt n\,d$ by at most
# $2\varepsilon_n\|\sqrt n\,d\| = o_p(1)$. By Slutsky's theorem,
#
# $$
# \sqrt n(\hat\zeta - \zeta_0) \to N(0, V_0) \quad \text{in distribution.} \tag{4.3}
# $$
#
# This is the sandwich of [chapter 2](02_propensity_weighting.ipynb). It also puts $\hat\zeta$
# within $r_n/2$ of $\zeta_0$ with probability tending to one. Then C4 gives $\hat A \to_p A_0$,
# while C7 and C8 give $\hat\Sigma \to_p \Sigma_0$. Hence $\hat V \to_p V_0$.
#
# ### Step 3: nearly every draw has a root, and it is nearby
#
# Use the lemma again, with $c = \hat\zeta$, $\rho = r_n/2$ and $\eta = \eta^*$. This ball lies
# inside $N_n$, and now $d = A_0^{-1}\eta^*$. Call a draw *ordinary* if
#
# $$
# \|A_0^{-1}\eta^*\| \le r_n/4,
# $$
#
# and write $G_n$ for that event. An ordinary draw has a root in $N_n$, and by C9 no other there.
# Markov's inequality bounds the chance of any other kind:
#
# $$
# 1 - P^*(G_n) \le \frac{16\,E^*\|A_0^{-1}\eta^*\|^2}{r_n^2}
# = \frac{16\operatorname{tr}\{A_0^{-1}\hat\Sigma(A_0^{-1})'\}}{n r_n^2} \to_p 0. \tag{4.4}
# $$
#
# That proves part (b). It also shows that the limit does not depend on what we do with an $\eta^*$
# that has no root. The library draws another and counts the event.
#
# ### Step 4: the draws are normal
#
# Magnify the draws, $h = \sqrt n(\zeta^* - \hat\zeta)$, and write $\varphi(\cdot\,; S)$ for the
# $N(0, S)$ density. On $N_n$ the map from $h$ to $\sqrt n\,\eta^*$ is smooth and one-to-one, so the
# change-of-variables formula gives the density of the draws that land there:
#
# $$
# f_n(h) = \varphi\!\left(\sqrt n\,U_n(\hat\zeta + h/\sqrt n);\ \hat\Sigma\right)
# \left|\det A_n(\hat\zeta + h/\sqrt n)\right|. \tag{4.5}
# $$
#
# Set $f_n = 0$ elsewhere. Now fix $h$. The point $\hat\zeta + h/\sqrt n$ is eventually in $N_n$,
# and because $U_n(\hat\zeta) = 0$,
#
# $$
# \sqrt n\,U_n(\hat\zeta + h/\sqrt n) = \int_0^1 A_n(\hat\zeta + th/\sqrt n)\,h\,dt \to_p A_0 h.
# $$
#
# The other two ingredients converge by C4 and step 2, so
# $f_n(h) \to_p \varphi(A_0h; \Sigma_0)\,|\det A_0|$. This limit, $f(h)$, is the density of
# $A_0^{-1}$ times a $N(0, \Sigma_0)$ vector, which is $N(0, V_0)$.
#
# To pass from single points to events, note that for any $B$,
#
# $$
# \int_B f - P^*(h \in B) \le \int_B (f - f_n) \le \int \max(f - f_n, 0).
# $$
#
# Applying this to the complement of $B$ bounds the difference in the other direction by the same
# integral. Its integrand lies between 0 and $f$ and tends to zero in probability at each $h$. By
# dominated convergence, used once over samples and once over $h$, the integral's expectation tends
# to zero. That proves part (a), as shifting and rescaling do not alter total variation distance.
#
# Here are the library's draws of the slope from the same three samples.

# %% tags=["warns"]
fits = {
    n: bp.bps(bp.CrossSection(data, "y", "x"), draws=10_000, rng=n)
    for n, data in surveys.items()
}
unsolved = [fit.diagnostics["unsolved_draws"] for fit in fits.values()]
assert unsolved[0] > 0 and unsolved[1:] == [0, 0]

# %% [markdown]
# The warning is step 3 seen at a small $n$. Only the sample of 50 meets perturbations with no root.

# %% tags=["hide-input"]
shares = stats.norm.cdf(np.linspace(-2.6, 2.6, 53))
scores = stats.norm.ppf(shares)
fig, ax = plt.subplots()
for (n, fit), style in zip(fits.items(), [":", "--", "-"], strict=True):
    zeta, _, V = at_root(totals(surveys[n]))
    h = (fit.draws["response:x"] - zeta[1]) / np.sqrt(V[1, 1] / n)
    ax.plot(
        scores, h.quantile(shares), style, color=COLOURS["BPS"], label=f"n = {n:,}"
    )
ax.plot(scores, scores, color=COLOURS["Truth"], linewidth=0.8, label="Normal")
ax.set_xlabel("Quantile of the standard normal distribution")
ax.set_ylabel("Quantile of the draws\n(standard errors from the estimate)")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** The posterior of the slope approaches the normal. Where the score flattened in the
# previous figure, the draws stretch into a long right tail.
# <!-- alt: A quantile plot. For 50 units the curve rises far above the diagonal on the right. For
# 500 it is slightly above, and for 5,000 it follows the diagonal. -->

# %% [markdown]
# ### Step 5: the interval covers
#
# Take the entry $\theta$, let $v_0$ be its diagonal entry in $V_0$, and let $z$ be the
# $1 - \alpha/2$ normal quantile. By (a), the posterior distribution function of
# $\sqrt n(\theta^* - \hat\theta)$ converges to that of $N(0, v_0)$. The limit is continuous and
# strictly increasing, so quantiles converge too, and the interval's ends are
#
# $$
# \hat\theta \pm z\sqrt{v_0/n} + o_p(n^{-1/2}).
# $$
#
# It covers $\theta_0$ when $|\sqrt n(\hat\theta - \theta_0)| \le z\sqrt{v_0} + o_p(1)$, and by
# equation (4.3) the probability of that tends to $1 - \alpha$. This completes the proof. $\square$
#
# The library reports the shortest interval that holds $1 - \alpha$ of the draws. *In sketch:* the
# normal distribution has only one shortest interval, the symmetric one, so the posterior's must
# approach it, and (c) carries over. We have ignored the Monte Carlo error of finitely many draws.
#
# The proof never used C1 or C6. The first gives the usual route to consistency, which the lemma let
# us bypass. The second belongs to [the Bayesian reading](#in-what-sense-is-it-bayesian) below.
#
# Steps 2 and 5 are about repeated samples, so we check them on 600 samples of 500 units.


# %%
def repeat(n, rng):
    table = totals(survey(n, rng))
    zeta, Sigma, _ = at_root(table)
    etas = rng.standard_normal((400, 3)) @ np.linalg.cholesky(Sigma / n).T
    lower, upper = np.quantile(solve(etas, table, zeta)[:, 2], [0.025, 0.975])
    return (zeta[2] - 12) / np.sqrt(V_0[2, 2] / n), lower < 12 < upper


rng = np.random.default_rng(6)
errors, covered = np.transpose([repeat(500, rng) for _ in range(600)])
low, high = sim.coverage_band(600)
assert stats.kstest(errors, "norm").pvalue > 1e-4 and low <= covered.mean() <= high

# %% tags=["prose"]
Markdown(rf"""
Divided by $\sqrt{{v_0/n}}$, the estimate's errors have mean {errors.mean():.2f} and standard
deviation {errors.std():.2f}, and pass a test of being standard normal. The 95% intervals cover in
{covered.mean():.1%} of the samples, with a Monte Carlo error of {100 * stats.sem(covered):.1f}
points.
""")

# %% [markdown]
# ## The mean and the variance
#
# Appendix B says that the posterior mean is within $O(1/n)$ of the estimate, and that the posterior
# variance approaches the sandwich. Neither follows from theorem 4.1. A vanishing share of draws can
# carry a mean anywhere if they go far enough, and the conditions on smoothness say nothing about
# draws outside $N_n$. Both statements are true of the ordinary draws.
#
# > **Theorem 4.3 (moments of the ordinary draws).** Add to C4 that the second derivatives of $U_n$
# > are bounded on $N_n$ by a quantity that is $O_p(1)$. Then
# >
# > $$E^*(\zeta^* \mid G_n) = \hat\zeta + O_p(1/n),$$
# >
# > $$n\operatorname{Var}^*(\zeta^* \mid G_n) = \hat V + o_p(1).$$
#
# *Proof.* By Taylor's theorem, $\eta^* = \hat A(\zeta^* - \hat\zeta) + q$, where $\|q\|$ is at most
# $O_p(1)\|\zeta^* - \hat\zeta\|^2$. On $G_n$ the lemma gives
# $\|\zeta^* - \hat\zeta\| \le 2\|A_0^{-1}\eta^*\|$. So
#
# $$
# \zeta^* - \hat\zeta = \hat A^{-1}\eta^* + R, \qquad \|R\| \le K_n\|\eta^*\|^2, \tag{4.6}
# $$
#
# where $K_n = O_p(1)$ depends on the sample alone. The event $G_n$ treats $\eta^*$ and $-\eta^*$
# alike, so the linear term has mean exactly zero given $G_n$. The mean of $\|R\|$ is at most
# $K_n\operatorname{tr}(\hat\Sigma)/\{nP^*(G_n)\}$, which is $O_p(1/n)$.
#
# Without conditioning, the linear term has variance $\hat V/n$. Conditioning changes that by
# $o_p(1/n)$, because it removes a part of a normal distribution whose probability vanishes. A
# normal vector has fourth moments, so $R$ has variance $O_p(n^{-2})$, and by the Cauchy-Schwarz
# inequality the covariance of the two terms is $O_p(n^{-3/2})$. Add the three and multiply by $n$.
# $\square$
#
# > **Beyond the paper (sketch).** One more term of the expansion gives the size of the gap. With
# > $H_j$ the matrix of second derivatives of the $j$th equation at $\hat\zeta$, the mean of $q_j$
# > is close to $\operatorname{tr}(H_j\hat V)/(2n)$. So $n\{E^*(\zeta^* \mid G_n) - \hat\zeta\}$
# > tends to
# >
# > $$b = -\tfrac12 A_0^{-1}(\operatorname{tr}H_1V_0, \dots, \operatorname{tr}H_pV_0)',$$
# >
# > with the $H_j$ now the population's. Odd moments of $\eta^*$ vanish, so the variance should
# > differ from the sandwich by a *relative* error of order $1/n$.
#
# ### Measuring the rates
#
# A gap of order $1/n$ is easily lost in Monte Carlo error, which is of order $n^{-1/2}$ for a fixed
# number of draws. We remove the leading error by using each $\eta^*$ with its negative, and by
# scaling the set so that its covariance is exactly $\hat\Sigma/n$. Equation (4.5) gives the density
# of each draw, so the total variation `distance` can be estimated too, as the mean of
# $\max(1 - f/f_n, 0)$, with $\hat V$ in the normal density $f$. The other measures concern
# $\theta$: its posterior standard deviation (`sd`), the gap between posterior mean and estimate
# (`mean gap`), and the relative gaps from posterior variance to sandwich (`variance gap`) and from
# sandwich to $V_0$ (`sandwich gap`).


# %%
def measure(n, rng):
    table = totals(survey(n, rng))
    zeta, Sigma, V = at_root(table)
    z = rng.standard_normal((1000, 3))
    z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / 1000)).T
    etas = np.vstack([z, -z]) @ np.linalg.cholesky(Sigma / n).T
    draws = solve(etas, table, zeta)

    volume = np.abs(np.linalg.det(equations(draws, table)[1]))
    density = stats.multivariate_normal(cov=Sigma / n).pdf(etas) * volume
    normal = stats.multivariate_normal(zeta, V / n).pdf(draws)
    return {
        "n": n,
        "distance": np.maximum(1 - normal / density, 0).mean(),
        "inside": np.mean(np.linalg.norm(draws - zeta_0, axis=1) < 2 * n**-0.25),
        "sd": draws[:, 2].std(),
        "mean gap": draws[:, 2].mean() - zeta[2],
        "variance gap": n * draws[:, 2].var() / V[2, 2] - 1,
        "sandwich gap": V[2, 2] / V_0[2, 2] - 1,
    }


# %% [markdown]
# We draw 40 samples at each of five sizes. If a quantity falls like $n^{-k}$, its logarithm falls
# against $\log n$ with slope $-k$. Beforehand, we agree to accept a fitted slope within 0.15 of the
# theory's, which is enough to tell $-1/2$ from $-1$.

# %%
rng = np.random.default_rng(3)
sizes = np.array([200, 800, 3200, 12_800, 51_200])
runs = pd.DataFrame([measure(n, rng) for n in sizes for _ in range(40)])
typical = runs.abs().groupby("n").mean()

rates = pd.DataFrame(
    {"theory": [-0.5, -0.5, -1, -1, -0.5]}, typical.columns.drop("inside")
)
rates["fitted"] = np.polyfit(np.log(sizes), np.log(typical[rates.index]), 1)[0]
assert np.allclose(rates["fitted"], rates["theory"], atol=0.15)
rates.round(2)

# %% tags=["prose"]
assert typical["inside"].iloc[-1] > 0.99 > typical["inside"].iloc[0]
Markdown(rf"""
Every rate is as predicted. The theorem gave none for the total variation distance, but $n^{{-1/2}}$
is the relative size of $R$ in equation (4.6). That distance averages
{typical["distance"][200]:.2f} at $n = 200$ and {typical["distance"][51_200]:.3f} at
$n = 51{{,}}200$. Part (b) shows as well: a ball of radius $2n^{{-1/4}}$ about the truth shrinks
fourfold over that range, yet its share of the draws rises from {typical["inside"][200]:.0%} to
{typical["inside"][51_200]:.0%}.

For the mean we can ask more than a rate. Second differences of the population's equations, along
the columns of a square root of $V_0$, give the traces in $b$.
""")

# %%
moves = 1e-3 * np.linalg.cholesky(V_0).T
traces = equations(zeta_0 + np.vstack([moves, -moves]), population)[0].sum(0) / 1e-6
b = -np.linalg.solve(equations(zeta_0[None], population)[1][0], traces)[2] / 2

scaled = (runs["n"] * runs["mean gap"])[runs["n"] == 51_200]
assert abs(scaled.mean() - b) < 4 * scaled.sem()
print(f"b = {b:.2f}; n times the gap = {scaled.mean():.2f} (se {scaled.sem():.2f})")

# %% [markdown]
# The constant from the sketch matches the largest samples, within the simulation's standard error.

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, sharex=True)
left.loglog(typical["sd"], "s--", color=COLOURS["PS"], label="Posterior sd")
left.loglog(
    typical["mean gap"], "o", color=COLOURS["BPS"], label="Mean less estimate"
)
left.loglog(sizes, abs(b) / sizes, color="black", linewidth=0.8, label="$|b|/n$")
left.set(title="The mean", ylabel="Size (units of y)", ylim=(2e-7, 1))
right.loglog(
    typical["sandwich gap"], "s--", color=COLOURS["PS"], label="Sandwich v. limit"
)
right.loglog(
    typical["variance gap"],
    "o-",
    color=COLOURS["BPS"],
    label="Posterior v. sandwich",
)
right.set(title="The variance", ylabel="Relative difference", ylim=(3e-6, 1))
for ax in (left, right):
    ax.set_xlabel("Sample size")
    ax.legend(loc="lower left", fontsize=9)
plt.show()

# %% [markdown]
# **Figure.** Mean absolute gaps for $\theta$ over 40 synthetic samples of each size. Left: the
# posterior mean approaches the estimate faster than the posterior narrows. Right: the posterior
# variance approaches the sandwich faster than the sandwich approaches its own limit.
# <!-- alt: Two panels with logarithmic axes. In each, two straight lines fall with sample size, and
# the lower one falls twice as steeply as the upper. -->

# %% tags=["prose"]
first = typical.loc[200]
assert first["variance gap"] < first["sandwich gap"]
Markdown(rf"""
The right-hand panel has a practical lesson. At $n = 200$ the posterior variance is typically
{first["variance gap"]:.0%} away from the sandwich, while the sandwich is
{first["sandwich gap"]:.0%} away from the value that it estimates. BPS uses the same $\hat\Sigma$ as
PS and inherits its error. Do not expect it to rescue a small sample in which the sandwich is poor.
""")

# %% [markdown]
# ### Where it breaks: a posterior with no mean
#
# Conditioning on $G_n$ was not a formality. Take a response model with only an intercept, so that
# everyone has the same $\pi$, and write the target's equation as $\delta_i y_i/\pi - \theta$.
# This, the Horvitz-Thompson form, divides the weighted total by $n$ and not by the sum of the
# weights. If a share $\hat p$ respond and their mean is $\bar y_r$, equation (4.1) can be solved
# by hand:
#
# $$
# \pi^* = \hat p - \eta_1^*, \qquad \theta^* = \frac{\hat p\,\bar y_r}{\pi^*} - \eta_2^*. \tag{4.7}
# $$
#
# There is no root unless $0 < \pi^* < 1$. Among the draws that have one, the density of $\pi^*$
# stays positive right down to zero, and $\int_0 d\pi/\pi$ diverges. So, unless $\bar y_r = 0$,
# $E^*|\theta^*|$ is infinite *at every sample size*, although the equations are smooth near the
# truth and theorem 4.1 applies to them.
#
# The library's form, $\delta_i(y_i - \theta)/\pi$, has the same estimate but gives
# $\theta^* = \bar y_r - \eta_2^*\pi^*/\hat p$, which cannot explode. Compare the two on a synthetic
# sample of 40 with 5 respondents.

# %%
rng = np.random.default_rng(4)
delta = np.arange(40) < 5
y = np.where(delta, rng.normal(12, 3, 40), 0)
p, y_r = delta.mean(), y[delta].mean()


def perturb(contribution):
    """Return pi* and eta_2*, for those of a million draws that have a root."""
    u = np.column_stack([delta - p, contribution])
    eta = rng.standard_normal((10**6, 2)) @ np.linalg.cholesky(u.T @ u / 40**2).T
    eta = eta[(p - eta[:, 0] > 0) & (p - eta[:, 0] < 1)]
    return p - eta[:, 0], eta[:, 1]


pi, eta_2 = perturb(delta * y / p - y_r)
forms = {"Horvitz-Thompson form": p * y_r / pi - eta_2}
pi, eta_2 = perturb(delta * (y - y_r) / p)
forms["Library's form"] = y_r - eta_2 * pi / p

# %% tags=["hide-input"]
counts = np.geomspace(100, 900_000, 300).astype(int)
fig, ax = plt.subplots()
for (name, draws), style in zip(forms.items(), ["--", "-"], strict=True):
    mean, square = (np.cumsum(draws**k)[counts - 1] / counts for k in (1, 2))
    ax.loglog(
        counts, np.sqrt(square - mean**2), style, c=COLOURS["BPS"], label=name
    )
ax.set(xlabel="Number of draws", ylabel="Sd of the draws so far (units of y)")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** One sample and one estimate, under two ways of writing the equation. In one, the
# standard deviation of the draws settles. In the other it jumps whenever $\pi^*$ comes closer to
# zero than before. <!-- alt: Running standard deviations on logarithmic axes. One line is flat. The
# other climbs in sudden steps through several powers of ten. -->

# %% tags=["prose"]
wild, tame = forms.values()
assert wild.std() > 20 * tame.std()
Markdown(rf"""
Of the perturbations, {1 - len(wild) / 10**6:.1%} have no root. The Horvitz-Thompson draws end with
a standard deviation of {wild.std():,.0f}, a number that means nothing and would change with the
seed. Their median, {np.median(wild):.1f}, is sensible beside the estimate of {y_r:.1f}. In a large
sample the dangerous draws become so rare that no simulation would meet one, which is why theorem
4.3 describes what you will usually see.
""")

# %% [markdown]
# Medians and intervals need only theorem 4.1, and that is a good reason for the paper and the
# library to report them. For a mean in the library's form, every moment of $\theta^*$ is finite
# (exercise 4.4), though one far draw can still matter, as in chapter 3. For equations of your own
# there is no such promise. In either case `bp.bps` warns when a few far draws inflate the standard
# deviation.
#
# ## In what sense is it Bayesian?
#
# So far the draws are just the output of an algorithm. Appendix A argues that they come from a
# posterior. *This section is a sketch.*
#
# Treat $U_n$ as a single observation of its mean $\eta$. By C5 it is roughly
# $N(\eta, \Sigma(\eta)/n)$, where C9 lets us index the variance by $\eta$. Having observed the
# value zero, Bayes' rule gives
#
# $$
# p(\eta \mid U_n = 0) \propto \text{prior}(\eta)\,|\Sigma(\eta)|^{-1/2}
# \exp\left\{-\tfrac n2\,\eta'\Sigma(\eta)^{-1}\eta\right\}.
# $$
#
# The exponential confines $\eta$ to a range of order $n^{-1/2}$. Across that range the prior
# changes by a factor $1 + O(n^{-1/2})$, by C6. So do the determinant and the exponential when
# $\Sigma(\eta)$ is replaced by $\Sigma(0)$, by C8, and C7 lets us put $\hat\Sigma$ for that. What
# is left is the $N(0, \hat\Sigma/n)$ of equation (4.1).
#
# Three gaps keep this from being a proof. The central limit theorem concerns probabilities, and we
# have used it for a density. We have assumed that distant values of $\eta$ carry no weight, which
# local conditions cannot ensure. And $U_n$ is zero only because we chose to evaluate it at
# $\hat\zeta$. For this step, appendix B appeals to an argument of
# [Soubeyrand and Haon-Lasportes (2015)](../book/bibliography.md#soubeyrand2015weak) about
# posteriors that condition on an estimate in place of the data. Theorem 4.1 depends on none of
# this.
#
# One statement is exact wherever $U_n$ is one-to-one. Undo the magnification in equation (4.5), and
# the draws have the density of equation (3.4), proportional to
#
# $$
# \exp\left\{-\tfrac n2\,U_n(\zeta)'\hat\Sigma^{-1}U_n(\zeta)\right\} \times |\det A_n(\zeta)|.
# \tag{4.8}
# $$
#
# Read the first factor as a likelihood and the second as a prior. The prior is flat for $\eta$ but
# not for $\zeta$, and it depends on the sample. [Chapter 6](06_optimal_estimation.ipynb) starts
# from this form, because it still makes sense when there are too many equations to solve.
#
# ## Summary
#
# - BPS works because the draw's noise imitates the sample's noise, and both pass through the same
#   nearly linear map.
# - Under C1 to C9 the posterior approaches the normal with the sandwich variance, and its intervals
#   cover the root of the population's equations. A correct response model makes that the right
#   target.
# - Outside an event of vanishing probability, the posterior mean is within $O_p(1/n)$ of the
#   estimate and the posterior variance approaches the sandwich. With that event included, they may
#   be infinite.
# - All of this concerns the limit. [Chapter 5](05_study_one.ipynb) tests it at $n = 500$, and
#   [chapter 20](20_when_to_trust.ipynb) looks for where it gives way, and tries a correction of
#   $\hat\Sigma$. [Notes on the paper](paper_notes.ipynb) lists our departures from the printed
#   argument.
#
# ## Exercises

# %% [markdown]
# ### Exercise 4.1: Name the condition
#
# *Easy; interpretation.* Which condition, if any, fails in each case? Would a larger sample help?
#
# 1. The response model has an intercept and an indicator for every region.
# 2. Whole households are sampled, and their members are analysed as independent units.
# 3. Response depends on the square of age, and the model has only age.
# 4. In a region with 12 sampled people and a true response rate of 90%, all 12 respond.

# %% [markdown]
# #### Solution

# %% [markdown]
# 1. C3, and with it C2, C4, C5 and C9. Adding a constant to the intercept and taking it from every
#    region changes nothing. More data cannot help; drop one indicator.
# 2. C7. The variance of $U_n$ includes covariances within households, and $\hat\Sigma$ omits them.
#    With more households the interval stays too short by the same factor.
# 3. None need fail. The interval covers $\theta_0$ as promised, but $\theta_0$ is no longer the
#    population mean. A larger sample makes matters worse, as the interval closes on the wrong
#    value.
# 4. None fails, since C2 asks for a root only with probability tending to one. This sample has
#    none, as happens with probability $0.9^{12}$. The theorem is silent about it, and more data
#    would cure it.

# %% [markdown]
# ### Exercise 4.2: The gap in closed form
#
# *Medium; derivation, code.* In the model with only an intercept,
# $\phi^* = \operatorname{logit}(\hat p - \eta_1^*)$ and $\eta_1^* \sim N(0, \hat p(1 - \hat p)/n)$.
# Find the $1/n$ term of $E^*(\phi^*) - \hat\phi$, and the probability that a draw has no root.
# Check the first by numerical integration for $\hat p = 0.9$. When is it a poor guide?

# %% [markdown]
# #### Solution

# %% [markdown]
# The second derivative of the logit is $(2p - 1)/\{p(1 - p)\}^2$. Multiplying by half the variance
# of $\eta_1^*$ gives
#
# $$
# E^*(\phi^*) - \hat\phi \approx \frac{2\hat p - 1}{2n\hat p(1 - \hat p)}.
# $$
#
# There is no root if $\eta_1^* \ge \hat p$ or $\eta_1^* \le \hat p - 1$, which has probability
# $\Phi(-\sqrt{n\hat p/(1 - \hat p)}) + \Phi(-\sqrt{n(1 - \hat p)/\hat p})$. The logit grows only
# logarithmically at 0 and 1, so the mean over the draws that have a root is finite.

# %%
grid, rows = (np.arange(200_000) + 0.5) / 200_000, {}
for n in (20, 100, 500, 2500):
    pi_star = stats.norm(0.9, np.sqrt(0.9 * 0.1 / n))
    rows[n] = {
        "no root": pi_star.cdf(0) + pi_star.sf(1),
        "exact gap": np.average(logit(grid), weights=pi_star.pdf(grid))
        - logit(0.9),
        "formula": (2 * 0.9 - 1) / (2 * n * 0.9 * 0.1),
    }
assert np.isclose(rows[2500]["exact gap"], rows[2500]["formula"], rtol=0.02)
pd.DataFrame(rows).T.rename_axis("n").round(4)

# %% [markdown]
# The formula is good once draws with no root are negligible. At $n = 20$, with two nonrespondents,
# they are not, and discarding them removes the very tail that the formula describes. What must be
# large is the count of the rarer kind of unit, here $n(1 - \hat p)$.

# %% [markdown]
# ### Exercise 4.3: Break C5
#
# *Medium; derivation, code.* Let $x$ be exponential with mean 1, let $y$ be $x$ plus standard
# normal noise, and let $\pi = \operatorname{expit}(2 - \beta x)$. For which $\beta > 0$ does C5
# hold? Simulate the coverage of BPS at $\beta = 0.5$ and $\beta = 2$, for 200 and 2,000 units.

# %% [markdown]
# #### Solution

# %% [markdown]
# Here $1/\pi = 1 + e^{\beta x - 2}$, so $E\{(y - 1)^2/\pi\}$ contains
# $\int \{(x - 1)^2 + 1\}e^{(\beta - 1)x}\,dx$. That is finite only if $\beta < 1$.


# %%
def analyse(rng, beta, n):
    x = rng.exponential(size=n)
    responds = rng.random(n) < expit(2 - beta * x)
    data = pd.DataFrame({"x": x, "y": x + rng.normal(size=n)})
    data.loc[~responds, "y"] = np.nan
    return {"BPS": bp.bps(bp.CrossSection(data, "y", "x"), draws=400, rng=rng)}


cells = {"beta": [0.5, 2], "n": [200, 2000]}
results = sim.run(analyse, 150, truth=1, cells=cells, rng=5)
found = sim.performance(results).droplevel("method")
assert (found.loc[2, "coverage"] < sim.coverage_band(150)[0]).all()
found[["coverage", "coverage_mcse", "bias", "warned", "failed"]].round(2) + 0

# %% [markdown]
# The response model is right in all four rows. With $\beta = 2$ the intervals miss far too often,
# and ten times the data does not mend them. Units with a large $x$ almost never respond, so a
# sample seldom holds the huge weights that make the variance infinite, and $\hat\Sigma$ knows
# nothing of them. The column `warned` counts the samples on which the library raised a warning.
# With $\beta = 0.5$ the theorem applies, but it is a statement about the limit, and the smaller
# sample may fall short of it. The limit comes slowly here: a contribution's fourth moment is
# finite only if $\beta < 1/3$, so $\hat\Sigma$ is itself an average of terms with infinite
# variance.

# %% [markdown]
# ### Exercise 4.4: Moments that do exist
#
# *Hard; derivation, code.* Take the equation $\delta_i(y_i - \theta)/\pi_i$ for a mean, with any
# response model and $n_r$ respondents. Show that every draw with a root satisfies
#
# $$
# \min_i y_i - \frac{n}{n_r}|\eta_2^*| \le \theta^* \le \max_i y_i + \frac{n}{n_r}|\eta_2^*|,
# $$
#
# where $i$ runs over respondents. Deduce that $\theta^*$ has moments of every order. Then show
# that, if $y$ is bounded, theorem 4.3 holds for $\theta^*$ given only that there is a root. You may
# take $r_n = n^{-1/4}$.

# %% [markdown]
# #### Solution

# %% [markdown]
# Put $w_i = \delta_i/\pi(\phi^*; x_i)$. Solving the last equation gives
#
# $$
# \theta^* = \frac{\sum_i w_iy_i}{\sum_i w_i} - \frac{n\eta_2^*}{\sum_i w_i}.
# $$
#
# However wild $\phi^*$ may be, the first term is an average of observed outcomes. No probability
# exceeds one, so $\sum_i w_i \ge n_r$, which bounds the second. A normal variable has all its
# moments, and conditioning on a root multiplies a bound on them by at most $1/P^*(\text{root})$.
#
# If $y$ is bounded, then $E^*(\theta^* - \hat\theta)^4 = O_p(1)$. By the Cauchy-Schwarz inequality,
# draws outside $G_n$ add at most $O_p(1)\{1 - P^*(G_n)\}^{1/2}$ to the first or second moment about
# $\hat\theta$. Such a draw is at least a constant times $\sqrt n\,r_n = n^{1/4}$ standard
# deviations out, so a normal tail bound improves equation (4.4) to $Ce^{-c\sqrt n}$. That vanishes
# faster than any power of $n$, and both conclusions survive. We check the bound on the sample of
# 50.

# %%
draws, observed = fits[50].draws[order].to_numpy(), surveys[50]["y"].dropna()
slack = np.abs(equations(draws, totals(surveys[50]))[0][:, 2]) * 50 / len(observed)
assert (observed.min() - slack <= draws[:, 2]).all()
assert (draws[:, 2] <= observed.max() + slack).all()
extremes = fits[50].draws[order].quantile([0, 0.025, 0.5, 0.975, 1])
extremes.rename_axis("quantile").round(1)

# %% [markdown]
# The response coefficients stray many times as far as their central 95% would suggest. The draws of
# the mean stay within the bound.

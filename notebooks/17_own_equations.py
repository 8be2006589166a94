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
# # Your own equations
#
# How much weight does a smoker gain by quitting? The NHEFS study weighed smokers in 1971 and again
# in 1982, and recorded who had quit in between. Two things stand between those data and an answer:
# people chose whether to quit, and some were not weighed the second time.
# [Hernán and Robins (2020)](../book/bibliography.md#hernan2020causal) correct for both by
# weighting, and report 3.5 kg in their section 12.6.
#
# No ready-made estimand in `bpslib` does that, and none is needed. BPS asks only for equations
# whose mean is zero at the truth. In this chapter you will write such equations yourself, reproduce
# the published figure and give it a posterior. You will also write a new target for an ordinary
# survey, and a system with more equations than parameters.
#
# > **Beyond the paper.** [Sang and Kim (2017)](../book/bibliography.md#sangkim) name causal
# > inference as future work. The extension here is ours. It uses their two steps unchanged.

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
from formulaic import model_matrix
from IPython.display import Markdown
from scipy import optimize, stats
from scipy.special import expit

import bpslib as bp
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS

# %% [markdown]
# ## The simple comparison
#
# The column `qsmk` is 1 for those who quit, and `wt82_71` is the gain in kilograms.

# %%
people = bp.datasets.nhefs()
groups = people.groupby("qsmk").agg(
    people=("age", "size"),
    gain=("wt82_71", "mean"),
    age=("age", "mean"),
    lost=("wt82_71", lambda gain: gain.isna().mean()),
)
groups.round(2)

# %% tags=["prose"]
crude = groups.gain[1] - groups.gain[0]
assert groups.lost[1] > groups.lost[0]
Markdown(f"""
Quitters gained {crude:.1f} kg more than the others. But they were also
{groups.age[1] - groups.age[0]:.1f} years older, and more often lost to follow-up
({groups.lost[1]:.1%} against {groups.lost[0]:.1%}). Age matters, as the figure below shows.
""")

# %% tags=["hide-input"]
decade = pd.cut(people.age, [24, 34, 44, 54, 64, 74]).map(
    lambda band: band.mid + 0.5
)
by_age = people.groupby([decade.astype(float), "qsmk"]).wt82_71.mean().unstack()
fig, (left, right) = plt.subplots(1, 2, sharex=True)
left.plot(100 * people.qsmk.groupby(decade.astype(float)).mean(), "o-", color="0.2")
left.set(xlabel="Age in 1971 (years)", ylabel="Quit smoking (%)", ylim=(0, None))
right.plot(by_age[1], "o-", color="0.2", label="Quit")
right.plot(by_age[0], "s--", color="0.55", label="Kept smoking")
right.set(xlabel="Age in 1971 (years)", ylabel="Mean gain (kg)")
right.legend()
plt.show()

# %% [markdown]
# **Figure.** Older smokers quit more often (left) and gained less weight whether or not they quit
# (right), in ten-year bands of age. The simple comparison therefore understates the typical gap
# between people of the same age.
# <!-- alt: On the left the percentage who quit rises with age. On the right two lines of mean gain
# fall after age 40. The line for quitters lies above the other until they meet in the oldest band.
# -->

# %% [markdown]
# ## A causal effect is a nonresponse problem
#
# Age is a *confounder*: it affects both who quits and what they gain. To say what we want instead,
# give each person two outcomes: $y_i(1)$, the gain if they quit, and $y_i(0)$, the gain if they do
# not. The average effect of quitting is $\tau = E\{y(1)\} - E\{y(0)\}$. With $a_i = 1$ for a
# quitter, we see $y_i(1)$ only when $a_i = 1$ and the person is followed up, $\delta_i = 1$. As far
# as $y(1)$ is concerned, everyone who kept smoking is a nonrespondent.
#
# So we can weight, as in [chapter 2](02_propensity_weighting.ipynb), by the inverse probability of
# being seen. That probability now has two factors: $e_i = P(a_i = 1 \mid x_i)$, the chance of
# quitting, and $\pi_i = P(\delta_i = 1 \mid x_i, a_i)$, the chance of follow-up. The weight is
#
# $$
# w_i = \frac{\delta_i}{\pi_i} \left( \frac{a_i}{e_i} + \frac{1 - a_i}{1 - e_i} \right). \tag{17.1}
# $$
#
# Only one term in the brackets is nonzero, so a quitter who was followed up gets $1 / (e_i \pi_i)$.
# The weighted difference between the groups estimates $\tau$ under these conditions:
#
# - *No unmeasured confounding.* Given $x$, quitting is independent of the two outcomes, and given
#   $x$ and $a$, so is follow-up. This is missing at random, assumed twice.
# - *Positivity.* Every kind of person has some chance of being seen in each group.
# - *Consistency.* The gain that we observe is $y_i(a_i)$, whatever other people do.
# - Both probability models are correct.
#
# Take both models to be logistic, with coefficients $\alpha$ on $x_i$ and $\phi$ on
# $z_i = (x_i, a_i)$, and write $\mu = E\{y(0)\}$. One person's contribution to the stack is
#
# $$
# u_i(\alpha, \phi, \mu, \tau) =
# \begin{pmatrix}
# (a_i - e_i)\, x_i \\
# (\delta_i - \pi_i)\, z_i \\
# w_i\, (y_i - \mu - \tau a_i) \\
# w_i\, (y_i - \mu - \tau a_i)\, a_i
# \end{pmatrix}. \tag{17.2}
# $$
#
# The first two blocks are the models' scores. The last row involves only quitters, and says that
# their weighted mean is $\mu + \tau$. Subtracting it from the row above leaves only the others, and
# says that theirs is $\mu$.
#
# ## By hand
#
# We use the covariates of Hernán and Robins. Standardising the columns changes neither the fitted
# probabilities nor the effect, and it makes zero a sensible start for every coefficient.

# %%
terms = "sex + race + C(education) + C(exercise) + C(active)"
for name in ["age", "smokeintensity", "smokeyrs", "wt71"]:
    terms += f" + {name} + I({name}**2)"
columns = pd.DataFrame(model_matrix(terms, people))
x = columns.to_numpy(dtype=float, copy=True).T  # a row for each term
x[1:] = stats.zscore(x[1:], axis=1)

# %%
a = people.qsmk.to_numpy(dtype=float)
delta = people.wt82_71.notna().to_numpy(dtype=float)
y = people.wt82_71.fillna(0).to_numpy()
z = np.vstack([x, a])

# %% [markdown]
# The missing gains are filled with zero. Any number would do, because $\delta_i = 0$ multiplies
# it, but zero times `NaN` is `NaN`. Equation (17.2) is then a few lines.


# %%
def pieces(coefficients):
    """Return both models' scores, (terms, n), and the weights, (n,)."""
    e, pi = expit(coefficients[: len(x)] @ x), expit(coefficients[len(x) :] @ z)
    w = delta / pi / np.where(a == 1, e, 1 - e)
    return [x * (a - e), z * (delta - pi)], w


def contributions(effect, baseline, coefficients):
    scores, w = pieces(coefficients)
    residual = w * (y - baseline - effect * a)
    return np.vstack([*scores, residual, residual * a]).T


# %% [markdown]
# As in chapter 2, we find the root of the mean contribution, and then its sandwich standard error.


# %%
def mean_of(zeta):
    return contributions(zeta[0], zeta[1], zeta[2:]).mean(axis=0)


zeta = optimize.root(mean_of, np.zeros(2 + len(x) + len(z)), method="lm").x
u = contributions(zeta[0], zeta[1], zeta[2:])
bread = np.linalg.inv(optimize.approx_fprime(zeta, mean_of, 1e-7))
se = np.sqrt((bread @ u.T @ u @ bread.T)[0, 0]) / len(u)
assert abs(zeta[0] - 3.49649) < 1e-5
assert round(zeta[0] - (groups.gain[1] - groups.gain[0])) == 1
print(f"effect {zeta[0]:.5f} kg, standard error {se:.3f}")

# %% [markdown]
# That is the published 3.5 kg, and it is about a kilogram more than the simple comparison. Before
# trusting weights, check that they did their job, which is to make the two groups alike.

# %% tags=["hide-input"]
w = pieces(zeta[2:])[1]
shown = [j for j, name in enumerate(columns) if j and "**" not in name]
labels = columns.columns[shown].str.replace(
    r"C\((\w+)\)\[T.(\d)\]", r"\1 \2", regex=True
)


def imbalance(w):
    return x[shown] @ (w * a / (w @ a) - w * (1 - a) / (w @ (1 - a)))


fig, ax = plt.subplots(figsize=(6.4, 4.4))
ax.axvline(0, color="0.6", linewidth=1)
ax.plot(imbalance(delta), labels, "s", color=COLOURS["CC"], label="Unweighted")
ax.plot(imbalance(w), labels, "o", color=COLOURS["BPS"], label="Weighted")
ax.set(xlabel="Quitters less the others (standard deviations)")
ax.invert_yaxis()
fig.legend(loc="outside upper center", ncols=2)
plt.show()

# %% [markdown]
# **Figure.** Differences between the two groups in each covariate, among those followed up, before
# and after weighting by equation (17.1).
# <!-- alt: A dot plot with a row for each covariate. Unweighted differences spread widely on both
# sides of zero, with age the largest. The weighted ones all lie close to zero. -->

# %% tags=["prose"]
Markdown(f"""
The largest difference falls from {abs(imbalance(delta)).max():.2f} standard deviations to
{abs(imbalance(w)).max():.2f}. That speaks for the models. It says nothing about covariates that
were never measured.
""")

# %% [markdown]
# ## With `bp.Equations`
#
# To give the system to `bpslib`, supply a function and a dictionary of starting values. The
# function receives each parameter by name, and returns a row for each *unit* and a column for each
# equation. Do not average the rows, because $\hat\Sigma$ comes from their spread. With this many
# coefficients, `**coefficients` collects them in the order of the dictionary, and `targets` picks
# the parameter to report.

# %%
names = [f"quit:{term}" for term in columns]
names += [f"seen:{term}" for term in [*columns, "qsmk"]]


def causal(effect, baseline, **coefficients):
    return contributions(effect, baseline, np.array(list(coefficients.values())))


start = dict.fromkeys(["effect", "baseline", *names], 0.0)
system = bp.Equations(causal, start, targets="effect")
wald = bp.ps(system)
assert np.allclose([wald.estimate, wald.se], [zeta[0], se], rtol=0, atol=1e-5)
wald

# %% [markdown]
# The library found the same root and the same sandwich, and we wrote no derivative. The same object
# goes to BPS, which draws $\eta^*$ and solves the whole system $U_n(\zeta) = \eta^*$ each time.

# %% tags=["warns"]
posterior = bp.bps(system, draws=1200, rng=1)
posterior

# %% tags=["hide-input"]
ax = bp.plots.posterior(posterior)
simple = groups.gain[1] - groups.gain[0]
ax.axvline(simple, color=COLOURS["CC"], linestyle="--")
ax.text(simple, 0.6 * ax.get_ylim()[1], "Simple \ncomparison ", ha="right")
ax.set_xlabel("Effect of quitting on weight gain (kg)")
plt.show()

# %% [markdown]
# **Figure.** The BPS posterior of the average effect of quitting, with its median and 95% HPD
# interval. The simple comparison lies in its lower tail.
# <!-- alt: A bell-shaped histogram centred near three and a half kilograms. A dashed line for the
# simple comparison is about one kilogram to the left of the centre. -->

# %% tags=["prose"]
effects = posterior.draws.effect
# Four Monte Carlo errors of a median and of a standard deviation.
assert abs(posterior.estimate - zeta[0]) < 4 * 1.25 * se / np.sqrt(len(effects))
assert abs(posterior.se / se - 1) < 4 / np.sqrt(2 * len(effects))
redrawn = posterior.diagnostics["unsolved_draws"]
Markdown(f"""
The posterior median is {posterior.estimate:.1f} kg and the interval runs from
{posterior.interval()[0]:.1f} to {posterior.interval()[1]:.1f}, in agreement with the sandwich. The
draws also answer questions directly: given the assumptions, the probability that quitting adds more
than 3 kg on average is {(effects > 3).mean():.0%}.

The warning arises because the follow-up model fits {len(z)} coefficients to only
{(delta == 0).sum()} lost people. About {redrawn / (redrawn + len(effects)):.0%} of the perturbed
equations had no root, the situation described in [chapter 3](03_bayesian_propensity_score.ipynb).
""")

# %% [markdown]
# ## A new target with `bp.Estimand`
#
# Often only the target is unusual, and the nonresponse is of the ordinary kind. Then write just
# $U(\theta; x, y)$, and let `CrossSection` add the response model, the weights and any
# [design](15_complex_surveys.ipynb). The function gets the respondents' rows as its first argument,
# so there is nothing to fill in.
#
# How much do the gains vary, and how strongly do they depend on age? A correlation depends on
# two means and two standard deviations, so we stack five equations: one for each of those, and one
# which says that the covariance is the correlation `rho` times both standard deviations.


# %%
def correlation(data, mean, sd, age_mean, age_sd, rho):
    gain = data["wt82_71"].to_numpy() - mean
    age = data["age"].to_numpy() - age_mean
    spreads = [gain**2 - sd**2, age**2 - age_sd**2]
    return np.column_stack([gain, age, *spreads, gain * age - rho * sd * age_sd])


guess = {"mean": 0, "sd": 5, "age_mean": 40, "age_sd": 10, "rho": 0}
target = bp.Estimand(correlation, guess)
sample = bp.CrossSection(
    people, "wt82_71", "qsmk + sex + age + wt71", estimand=target
)
moments = bp.bps(sample, draws=1000, rng=1)
assert round(moments.estimate["sd"] / moments.estimate["mean"]) == 3
moments.summary().loc[["mean", "sd", "rho"]].round(2)

# %% [markdown]
# The gains' standard deviation is about three times their mean, and they fall with age. The
# interval for `rho` does not assume normal data. New equations deserve a test against something
# that you can compute in another way, here a weighted correlation.

# %%
fit = bp.ps(sample)
covariance = np.cov(y, people.age, aweights=fit.weights)
direct = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
assert abs(fit.estimate["rho"] - direct) < 1e-6

# %% [markdown]
# ## More equations than parameters
#
# Sometimes we know more than we need. Suppose that two scales weigh the same people, and that both
# are unbiased. With readings $y_1$ and $y_2$, each of $y_1 - \theta$ and $y_2 - \theta$ has mean
# zero: two equations for one parameter. Such a system is *over-identified*.
#
# > **Synthetic data.** These weighings are simulated, with a true mean of 70 kg. One scale has
# > three times the error of the other.

# %%
rng = np.random.default_rng(14)
true_weight = rng.normal(70, 8, size=400)
readings = true_weight[:, None] + rng.normal(0, [2, 6], size=(400, 2))
scales = bp.Equations(lambda mean: readings - mean, {"mean": 60.0})
try:
    bp.bps(scales, rng=1)
except bp.BpsError as error:
    print(error)

# %% [markdown]
# No single $\theta$ solves both equations, so the second step of BPS has nothing to find. The
# methods of [chapter 6](06_optimal_estimation.ipynb) weigh the equations by the inverse of their
# covariance. Here that has a closed form. With $\bar y$ the two sample means, $S$ the readings'
# covariance and $\mathbf{1}$ a pair of ones,
#
# $$
# \hat\theta = \frac{\mathbf{1}' S^{-1} \bar y}{\mathbf{1}' S^{-1} \mathbf{1}}, \tag{17.3}
# $$
#
# which is the $\theta$ that minimises the distance
# $(\bar y - \theta \mathbf{1})' S^{-1} (\bar y - \theta \mathbf{1})$.

# %%
shares = np.linalg.inv(np.cov(readings.T)).sum(axis=1)
shares /= shares.sum()
optimal, chains = bp.ops(scales), bp.obps(scales, rng=1)
assert abs(optimal.estimate - shares @ readings.mean(axis=0)) < 1e-5
assert abs(chains.estimate - optimal.estimate) < 0.15 * optimal.se
pd.concat({"OPS": optimal.summary(), "OBPS": chains.summary()}).round(2)

# %% tags=["prose"]
Markdown(f"""
OPS reproduces equation (17.3), and OBPS agrees. They put {shares[0]:.0%} of the weight on the
better scale without being told which it is. The spare equation also gives an over-identification
test, in the textbook form of chapter 6: if both equations are true, $n$ times the minimum distance
is about chi-square with one degree of freedom. Here its p-value is
{optimal.diagnostics["j_p_value"]:.2f}. Now let the worse scale read 2 kg too high.
""")

# %%
shifted = readings + np.array([0, 2])
faulty = bp.ops(bp.Equations(lambda mean: shifted - mean, {"mean": 60.0}))
assert faulty.diagnostics["j_p_value"] < 0.001
faulty

# %% [markdown]
# The test rejects, although the interval looks as healthy as before. It cannot say which scale is
# wrong, and if both read 2 kg too high it would notice nothing. It checks only that the equations
# agree with each other, and chapter 6 shows that this form of it rejects too rarely when some
# equations nearly repeat the others.
#
# ## Where it breaks
#
# The library takes your equations on trust. A simulation with a known effect shows the price of two
# common omissions: a confounder left out of the model, and a model left out of the stack.
#
# > **Synthetic data.** One covariate raises both the chance of treatment and the outcome. The true
# > effect is 1, and nobody is lost.
#
# Each sample is analysed three times: with the treatment model in the stack, with its fitted
# probabilities passed in as if they were known, and with one probability for everyone.


# %%
def weighted_effect(x, a, y, e):
    """The last two rows of equation (17.2), with the score if e is to be fitted."""

    def rows(effect, baseline, e):
        residual = (y - baseline - effect * a) / np.where(a, e, 1 - e)
        return [residual, residual * a]

    def stacked(effect, baseline, c0, c1):
        e = expit(c0 + c1 * x)
        return np.transpose([a - e, x * (a - e), *rows(effect, baseline, e)])

    start = {"effect": 0, "baseline": 0}
    if e is None:
        return bp.ps(bp.Equations(stacked, start | {"c0": 0, "c1": 0}))
    return bp.ps(bp.Equations(lambda **t: np.transpose(rows(**t, e=e)), start))


# %%
def analyse(rng):
    x = rng.uniform(-1.5, 1.5, size=500)
    a = rng.random(500) < expit(0.5 * x)
    y = a + 1.5 * x + rng.normal(size=500)
    stacked = weighted_effect(x, a, y, None)
    c0, c1 = stacked.estimate[["c0", "c1"]]
    return {
        "Stacked": stacked,
        "Weights held fixed": weighted_effect(x, a, y, expit(c0 + c1 * x)),
        "Confounder omitted": weighted_effect(x, a, y, a.mean()),
    }


study = sim.run(analyse, 200, truth={"effect": 1}, rng=1)
sim.check_coverage(study[study.method == "Stacked"])
table = sim.performance(study)
table[["coverage", "coverage_mcse", "bias", "sd", "se"]].round(3)

# %% tags=["prose"]
fixed, omitted = table.loc["Weights held fixed"], table.loc["Confounder omitted"]
assert fixed.se > 1.3 * fixed.sd and omitted.coverage < 0.5
assert abs(fixed.bias - table.bias["Stacked"]) < 1e-5
Markdown(f"""
The stacked system covers {table.coverage["Stacked"]:.1%} of the time, which agrees with 95% given
so few samples. Treating the fitted weights as known gives the same estimates, but standard errors
{fixed.se / fixed.sd:.1f} times their real spread, because it takes no credit for the chance
imbalance that fitting removes. Omitting the confounder is far worse: the bias is {omitted.bias:.2f}
and coverage is {omitted.coverage:.1%}, with no warning of any kind. The posterior for quitting is
equally silent about confounders that NHEFS did not measure.
""")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True)
for ax, method in zip(axes, ["Stacked", "Confounder omitted"], strict=True):
    sim.zip_plot(study, method, ax=ax)
axes[1].set_ylabel("")
plt.show()

# %% [markdown]
# **Figure.** Intervals for a synthetic effect, sorted so that the misses, in black, are at the top.
# False equations give intervals of an ordinary length in the wrong place.
# <!-- alt: Two zip plots. On the left nearly all intervals cross the true value. On the right
# nearly all lie wholly above it. -->

# %% [markdown]
# There are also three practical limits.
#
# - *The equations must be smooth*, since their derivatives are numerical. A step function is
#   refused, and `bp.Quantile` serves the commonest case.
# - *The rows must be independent.* `Equations` takes no design. With many clusters, return one row
#   for each cluster's total; with few, use `Estimand` and a `Design` if your problem fits them.
# - *The start chooses the root.* In the correlation's equations, changing the signs of `sd` and
#   `rho` gives another. Start near the one that you mean, or rule the other out by using the
#   logarithm of `sd` as the parameter.
#
# ## Summary
#
# - Smooth, mean-zero equations for independent units, one for each parameter, give a PS estimate
#   and a BPS posterior. A weighted causal effect is such a system.
# - Put every estimated quantity into the stack, so that its error reaches the interval.
# - Use `Estimand` for a new target, and `Equations` for a whole new system.
# - Spare equations call for `ops` or `obps`, and give a test of their agreement. Nothing tests the
#   assumptions that identify the target.
#
# ## Exercises

# %% [markdown]
# ### Exercise 17.1: The gain had everyone quit
#
# *Easy; code.* Without fitting again, find the posterior of the mean gain had everyone quit. Why
# can you not get its interval by adding the intervals of `baseline` and `effect`?

# %% [markdown]
# #### Solution

# %%
draws = posterior.draws
(draws.baseline + draws.effect).quantile([0.025, 0.5, 0.975]).round(1).to_frame(
    "kg"
).T

# %% tags=["prose"]
assert draws.baseline.corr(draws.effect) < 0
Markdown(f"""
Adding the draws respects their dependence. Adding the limits would assume a correlation of 1, and
it is {draws.baseline.corr(draws.effect):.1f}: a baseline that is too high makes the effect too low.
""")

# %% [markdown]
# ### Exercise 17.2: Why the weights work
#
# *Medium; derivation.* Under the conditions of this chapter, show that the last row of equation
# (17.2) has mean zero at the true parameters. Say where each condition is used.

# %% [markdown]
# #### Solution

# %% [markdown]
# The factor $a$ keeps only quitters, for whom consistency gives $y = y(1)$. The row is therefore
#
# $$
# \frac{a\,\delta}{e\,\pi} \{y(1) - \mu - \tau\}.
# $$
#
# Condition on $x$ and $y(1)$. With no unmeasured confounding and correct models, $a = 1$ has
# probability $e$, and then $\delta = 1$ has probability $\pi$. So $a\delta$ has conditional mean
# $e\pi$, which cancels the denominator, and positivity ensures that it is not zero. What remains is
# $E\{y(1)\} - \mu - \tau$, and that is zero by the definitions of $\mu$ and $\tau$.

# %% [markdown]
# ### Exercise 17.3: The effect on those who quit
#
# *Medium; code, interpretation.* Estimate the average effect among the people who actually quit.
# They need no weight for quitting, and the others must be weighted to resemble them.

# %% [markdown]
# #### Solution

# %% [markdown]
# The covariates of quitters have a density proportional to $e(x)$ times everyone's. So multiply the
# weights by $e_i$, which leaves $1/\pi_i$ for a quitter and the odds of quitting over $\pi_i$ for
# the others.


# %%
def on_quitters(effect, baseline, **coefficients):
    values = np.array(list(coefficients.values()))
    scores, w = pieces(values)
    residual = w * expit(values[: len(x)] @ x) * (y - baseline - effect * a)
    return np.vstack([*scores, residual, residual * a]).T


fitted = wald.summary(nuisance=True).estimate.to_dict()
treated = bp.ps(bp.Equations(on_quitters, fitted, targets="effect"))
assert abs(treated.estimate - wald.estimate) < wald.se
treated

# %% [markdown]
# It is close to the effect on everyone. The two targets can differ only if the
# effect varies with the covariates that predict quitting.

# %% [markdown]
# ### Exercise 17.4: Is the effect the same for men and women?
#
# *Hard; code, interpretation.* Give each sex its own baseline but a common effect, with the last
# two rows of equation (17.2) written once for each sex. Count equations and parameters, choose a
# method, and test the restriction.

# %% [markdown]
# #### Solution

# %% [markdown]
# The parameter `women` is the difference between the baselines. Writing the two rows for everyone
# and again for women (`sex` is 1) is equivalent to writing them for each sex.


# %%
def common(effect, baseline, women, **coefficients):
    scores, w = pieces(np.array(list(coefficients.values())))
    sex = people.sex.to_numpy()
    residual = w * (y - baseline - women * sex - effect * a)
    return np.vstack([*scores, residual * [np.ones(len(a)), a, sex, sex * a]]).T


shared = bp.ops(bp.Equations(common, fitted | {"women": 0.0}, targets="effect"))
shared

# %% tags=["prose"]
assert shared.diagnostics["j_df"] == 1 and shared.diagnostics["j_p_value"] > 0.05
Markdown(f"""
Four rows now serve three parameters, so one equation is spare and the method is `ops`. The p-value
of {shared.diagnostics["j_p_value"]:.2f} gives no sign that the effect differs by sex. That is weak
evidence of equality: the difference between two halves of a sample has about twice the standard
error of the overall effect, so a gap of a kilogram would usually go unnoticed.
""")

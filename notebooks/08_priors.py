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
# # Priors: bringing in outside information
#
# How much weight do smokers in their sixties and seventies gain or lose over a decade? The NHEFS
# data have fewer than two hundred such people, so the interval is wide. Suppose that an earlier
# study had asked the same question. Should we combine the two, and what do we risk if the earlier
# study was wrong?
#
# A prior is the natural way to do it, and BPS can take one where PS cannot. In this
# chapter you will add a prior, predict its effect with a one-line formula, recognise a conflict
# between prior and data, and work out what a wrong prior does to coverage.
#
# > **Beyond the paper.** [Sang and Kim (2017)](../book/bibliography.md#sangkim) allow for a prior
# > in their formulas, but study no informative one. Every piece of outside information in this
# > chapter is **hypothetical**: we made it up to show the method.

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
from scipy.special import expit

import bpslib as bp
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS

# %% [markdown]
# ## The survey alone
#
# We take the people who were at least 60 in 1971. The outcome is their change in weight by 1982, in
# kilograms, and the response model uses age and initial weight.

# %%
older = bp.datasets.nhefs().query("age >= 60")
sample = bp.CrossSection(older, outcome="wt82_71", response="age + wt71")
alone = bp.bps(sample, rng=1)
alone

# %% [markdown]
# On average they lost weight, though the survey cannot say how much to within a kilogram.
#
# Now for the hypothetical earlier study, which found a change of $-1.5$ kg with a standard error of
# 0.5 kg. It is tempting to adopt whichever study is more precise, or to average the two. The first
# wastes one of them, and the second ignores the difference in their precision. Bayes' rule does
# neither.
#
# ## Two normal curves
#
# The survey's evidence about $\theta$ is close to a normal curve, with centre $\hat\theta$ and
# standard deviation $s$. Let the prior be $N(m, \tau^2)$. Their product is proportional to
#
# $$
# \exp\left\{-\frac{(\theta - \hat\theta)^2}{2s^2} - \frac{(\theta - m)^2}{2\tau^2}\right\}.
# $$
#
# The exponent is quadratic in $\theta$, so the posterior is normal. Matching the coefficients of
# $\theta^2$ shows that its *precision*, the reciprocal of its variance, is $1/s^2 + 1/\tau^2$.
# Matching those of $\theta$ gives its mean:
#
# $$
# \theta \mid \text{data} \sim N\!\left(w\hat\theta + (1 - w)m,\ ws^2\right),
# \qquad w = \frac{\tau^2}{\tau^2 + s^2}. \tag{8.1}
# $$
#
# Precisions add, and $w$ is the survey's share of the total.


# %%
def combine(estimate, se, m, tau):
    w = tau**2 / (tau**2 + se**2)
    return w * estimate + (1 - w) * m, np.sqrt(w) * se


centre, s = alone.draws["wt82_71"].mean(), alone.se
mean, sd = combine(centre, s, m=-1.5, tau=0.5)
print(f"mean {mean:.2f} kg, sd {sd:.2f} kg")

# %% [markdown]
# In the library, `prior` maps a parameter's name to a distribution from `scipy.stats`. Note that
# the second argument of `stats.norm` is a standard deviation. The result should match the formula,
# and we allow a tenth of a standard deviation for Monte Carlo error and for the survey's curve not
# being exactly normal.

# %%
earlier = stats.norm(-1.5, 0.5)
both = bp.bps(sample, prior={"wt82_71": earlier}, rng=1)
assert np.allclose([both.estimate, both.se], [mean, sd], atol=0.1 * sd, rtol=0)
both

# %% tags=["prose"]
w = 0.5**2 / (0.5**2 + s**2)
Markdown(rf"""
It does. The survey has a weight of $w = {w:.2f}$, and the standard deviation falls from {s:.2f} to
{both.se:.2f} kg. To do as well without the prior, we would need about
{round(sample.n * (1 / w - 1), -1):.0f} more people. That translation is worth making for any prior:
would you really trade it for so many interviews?
""")

# %% tags=["hide-input"]
kg = np.linspace(-4.5, 0.5, 300)
fig, ax = plt.subplots()
ax.plot(kg, earlier.pdf(kg), ":", color=COLOURS["Full"], label="Hypothetical prior")
survey_curve = stats.gaussian_kde(alone.draws["wt82_71"])(kg)
ax.plot(kg, survey_curve, "--", color=COLOURS["PS"], label="Survey alone")
ax.hist(both.draws["wt82_71"], 40, density=True, alpha=0.4, label="Both: draws")
ax.plot(
    kg, stats.norm.pdf(kg, mean, sd), color=COLOURS["BPS"], label="Both: formula"
)
ax.set(xlabel="Mean change in weight (kg)", ylabel="Density (per kg)")
ax.legend(loc="upper left")
plt.show()

# %% [markdown]
# **Figure.** The posterior lies between the survey and the hypothetical prior, and is narrower than
# either. <!-- alt: Two broad bell curves, with a taller and narrower one between them. A histogram
# of draws matches the tall curve. -->

# %% [markdown]
# ### What the library does with a prior
#
# `prior=` has one meaning in `bp.bps`, `bp.obps` and `bp.bda`. The library takes the posterior that
# you would get without it, multiplies that by your density, and rescales the product to have area
# one. The two steps of BPS cannot draw from such a product, so the library uses the chains of
# [chapter 6](06_optimal_estimation.ipynb), and the fit now reports R-hat and ESS. Nothing in that
# requires the prior or the posterior to be normal.
#
# The same multiplication suggests a check by hand. Weight each draw from the survey alone by the
# prior's density there.

# %%
draws = alone.draws["wt82_71"].to_numpy()
reweighted = np.average(draws, weights=earlier.pdf(draws))
assert abs(reweighted - both.draws["wt82_71"].mean()) < 0.1 * sd
print(f"{reweighted:.2f} kg")

# %% [markdown]
# The answer is the same. Reweighting is a quick way to try many priors, but it can only rearrange
# the draws that you have. When the prior pulls beyond them it fails, as exercise 8.3 shows.
#
# ### A vague prior is no prior
#
# One consequence is that a prior wide enough to be nearly constant changes nothing. That is less
# obvious than it sounds. Without a prior, BPS is flat for the *values of the equations*. For a mean
# that is the same as being flat for $\theta$, but for other targets the two differ by the Jacobian
# in equation (3.4), and the library keeps that factor under your prior.
#
# A logistic regression shows why it must. In the synthetic sample below, 39 of 171 respondents in
# one group have some condition, and 5 of 44 in the other. We want the log odds ratio.

# %%
answers = np.repeat([1, 0, np.nan, 1, 0, np.nan], [39, 132, 59, 5, 39, 16])
groups = pd.DataFrame({"y": answers, "group": np.repeat([0, 1], [230, 60])})
odds_ratio = bp.Regression("group", family="logistic")
two_groups = bp.CrossSection(groups, "y", "1", estimand=odds_ratio)

# %% tags=["warns"]
vague = {"Intercept": stats.norm(0, 10), "group": stats.norm(0, 10)}
no_prior = bp.bps(two_groups, rng=1).summary().loc["group"]
vague_prior = bp.bps(two_groups, prior=vague, rng=1).summary().loc["group"]
pd.DataFrame({"No prior": no_prior, "Vague prior": vague_prior}).T.round(1)

# %% tags=["prose"]
gap = (no_prior - vague_prior).abs().max()
assert gap < 0.5 * no_prior["se"], "The vague prior moved the posterior."
plateau = np.exp(-5 / (2 * 39 / 44))
Markdown(rf"""
The two rows differ by little more than Monte Carlo error. (The warning counts the draws that asked
for a negative share in the small group.) Now suppose that we had left out the Jacobian. As the log
odds ratio falls without limit, the small group's share only falls to zero, so the normal
likelihood levels off at {plateau:.0%} of its peak. This is the plateau of chapter 6 again. A wide
prior would put most of its weight out there, and the interval would say more about the prior's
width than about the data.
""")

# %% [markdown]
# ## When prior and data conflict
#
# Suppose instead that the hypothetical study had reported a *gain* of 3 kg, with the same standard
# error. Perhaps it studied younger people.

# %% tags=["warns"]
clash = bp.bps(sample, prior={"wt82_71": stats.norm(3, 0.5)}, rng=1)
clash.summary().round(2)

# %% tags=["prose"]
low, high = clash.interval()
assert alone.interval()[1] < low and high < stats.norm(3, 0.5).ppf(0.025)
distance = (3 - centre) / np.hypot(s, 0.5)
Markdown(rf"""
The interval, {low:.1f} to {high:.1f} kg, overlaps neither the survey's nor the earlier study's. It
is also about as narrow as when the two agreed, for the variance in equation (8.1) takes no notice
of the distance between them. Normal curves always compromise, and with full confidence.

So the distance must be checked separately. Before seeing the data, the prior predicts
$\hat\theta \sim N(m, \tau^2 + s^2)$, and our estimate is {distance:.1f} of those standard
deviations away. The library warns when the estimate falls in the outer 0.1% at either end of the
prior's prediction.
""")

# %% [markdown]
# The warning does not say which source is wrong. The studies may concern different populations, or
# use different units, or our own response model may be at fault. Look for the reason, and report
# the survey's own result beside any combined one.
#
# ### A prior that can give way
#
# A normal prior says that an error of six standard deviations is all but impossible. Few of us
# trust another study so far. A Student $t$ distribution with three degrees of freedom has a similar
# centre and much heavier tails. It says that the study is probably about right, and might be badly
# wrong.

# %% tags=["warns"]
heavy = bp.bps(sample, prior={"wt82_71": stats.t(3, loc=3, scale=0.5)}, rng=1)
heavy.summary().round(2)

# %% [markdown]
# The conflict is still reported, but now the posterior stays near the survey. To see the whole
# pattern, multiply the survey's normal curve by each prior on a grid, and slide the prior's centre
# along.

# %%
grid = np.linspace(-12, 12, 2401)
families = {"Normal": stats.norm, "Student t": lambda m, tau: stats.t(3, m, tau)}


def on_grid(prior):
    """Return the posterior's 2.5%, 50% and 97.5% points."""
    mass = stats.norm.pdf(grid, centre, s) * prior.pdf(grid)
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.interp([0.025, 0.5, 0.975], below, grid)


assert abs(on_grid(stats.t(3, 3, 0.5))[1] - heavy.estimate) < 0.2 * heavy.se

# %% tags=["hide-input"]
centres = np.linspace(-2.5, 6, 60)
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, (name, family), fit in zip(
    axes, families.items(), [clash, heavy], strict=True
):
    lower, median, upper = np.transpose([on_grid(family(m, 0.5)) for m in centres])
    ax.fill_between(centres, lower, upper, alpha=0.25, linewidth=0)
    ax.plot(centres, median, label="Posterior, on the grid")
    ax.axhline(centre, ls="--", color=COLOURS["PS"], label="Survey alone")
    ax.plot(3, fit.estimate, "o", color="black", label="Library")
    ax.set(title=f"{name} prior", xlabel="Centre of the prior (kg)")
axes[0].set_ylabel("Mean change in weight (kg)")
axes[1].legend(loc="upper right")
plt.show()

# %% [markdown]
# **Figure.** The posterior median and central 95% interval as a hypothetical prior moves away from
# the survey. The normal prior drags the posterior without limit. The $t$ prior pulls at first, then
# lets go. <!-- alt: On the left a band of constant width rises in a straight line. On the right the
# band rises a little, widens, and sinks back towards the survey's estimate. -->

# %% [markdown]
# The pull of a prior is the slope of its log density. For the normal that grows in proportion to
# the distance, while for the $t$ it fades like one over the distance. In a conflict, the source
# with the lighter tails wins. The survey's tails are light, because BPS takes its equations to be
# normal, so choosing a $t$ prior is a decision to believe the survey if the two disagree. That is
# not always right, when the survey has nonresponse bias of its own.
#
# ## What a wrong prior does to coverage
#
# A conflict so plain is the easy case. The dangerous prior is wrong by too little to notice. Fix
# the truth $\theta_0$, and let $\hat\theta = \theta_0 + sZ$ with $Z$ standard normal. Measure the
# prior's error in the survey's standard errors, $d = (m - \theta_0)/s$. By equation (8.1), the
# posterior mean misses the truth by
#
# $$
# s\{wZ + (1 - w)d\},
# $$
#
# which is shrunken noise plus a bias. The interval extends $zs\sqrt w$ on each side, with
# $z = 1.96$. It covers when $|wZ + (1 - w)d| \le z\sqrt w$. Solving for $Z$, with $\Phi$ the
# standard normal distribution function,
#
# $$
# \text{coverage} = \Phi\!\left(\frac{z\sqrt w - (1 - w)d}{w}\right)
# - \Phi\!\left(\frac{-z\sqrt w - (1 - w)d}{w}\right). \tag{8.2}
# $$


# %%
def coverage(d, w):
    reach, bias = stats.norm.ppf(0.975) * np.sqrt(w), (1 - w) * d
    return stats.norm.cdf((reach - bias) / w) - stats.norm.cdf((-reach - bias) / w)


# %% tags=["hide-input"]
errors = np.linspace(0, 6, 200)
fig, ax = plt.subplots()
ax.axhline(0.95, color=COLOURS["Truth"], linewidth=0.8, label="No prior")
for ratio, style in [(2, ":"), (1, "-"), (0.5, "--")]:
    curve = coverage(errors, ratio**2 / (1 + ratio**2))
    ax.plot(
        errors, curve, style, color=COLOURS["BPS"], label=rf"$\tau/s$ = {ratio}"
    )
ax.set_xlabel("Error of the prior's centre (survey standard errors)")
ax.set_ylabel("Coverage of the 95% interval")
ax.legend(loc="center right")
plt.show()

# %% [markdown]
# **Figure.** Equation (8.2) for three normal priors, whose standard deviations $\tau$ are twice,
# equal to and half the survey's. Each covers more than 95% when its centre is right. The more
# confident the prior, the sooner and the more steeply its coverage falls. <!-- alt: Three curves
# start above a line at 0.95 and fall as the prior's error grows. That of the narrowest prior
# reaches zero before an error of two; that of the widest declines slowly. -->

# %% tags=["prose"]
Markdown(rf"""
Take a prior as precise as the survey, so that $w = 1/2$. It shortens the interval by
{1 - 0.5**0.5:.0%}. In return, coverage is {coverage(0, 0.5):.1%} if the prior is centred on the
truth, {coverage(2, 0.5):.0%} if it is two standard errors out, and {coverage(3, 0.5):.0%} at three.

There is still a guarantee, of a different kind. If truths really are scattered about $m$ as the
prior says, coverage averages exactly 95% over them (exercise 8.2). With no prior, coverage is about
95% for every truth. An informative prior gives that up for a shorter interval.
""")

# %% [markdown]
# ### By simulation
#
# The formula treats $s$ as known and $\hat\theta$ as exactly normal. Does it describe the real
# procedure, with estimated weights and Markov chains?
#
# > **Synthetic data.** We use cell R1, m1 of [study one](05_study_one.ipynb), whose true mean is 8.
# > The hypothetical priors have a scale equal to the survey's standard error, which we find from
# > one very large sample. Their centres are 0, 2, 3 and 6 standard errors too high.

# %%
large = bp.CrossSection(sim.study_one("R1", "m1", n=50_000, rng=1), "y", "x1 + x2")
se = bp.ps(large).se * np.sqrt(50_000 / 500)


def analyse(rng, d):
    survey = bp.CrossSection(sim.study_one("R1", "m1", rng=rng), "y", "x1 + x2")

    def fit(family):
        prior = {"y": family(8 + d * se, se)}
        return lambda: bp.bps(survey, draws=1000, prior=prior, rng=rng)

    return {name: fit(family) for name, family in families.items()}


results = sim.run(analyse, 80, truth=8, cells={"d": [0, 2, 3, 6]}, rng=2)
found = sim.performance(results)
found[["coverage", "coverage_mcse", "length", "bias", "warned", "failed"]].round(2)

# %% [markdown]
# Each row rests on 80 samples, so read it with its Monte Carlo error; where no sample or every
# sample covers, the printed error of zero understates it. Under the normal prior, the number of
# intervals that cover should be binomial, with the probability in equation (8.2). We require that
# no count falls in the outer 0.01% at either end of that distribution. As a control, the same test
# must reject the claim that a wrong prior leaves coverage at 95%.

# %%
normal = found.xs("Normal", level="method")
hits = (80 * normal["coverage"]).round()


def plausible(chance):
    return hits.between(*stats.binom.interval(0.9998, 80, chance))


assert plausible(coverage(normal.index.to_numpy(), 0.5)).all()
assert not plausible(0.95)[[3, 6]].any()

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.axhline(0.95, color=COLOURS["Truth"], linewidth=0.8)
ax.plot(
    errors, coverage(errors, 0.5), color=COLOURS["BPS"], label="Normal: formula"
)
marks = [("Normal", "o", "BPS", -0.04), ("Student t", "s", "BPS", 0.04)]
for name, marker, colour, shift in marks:
    share = found.xs(name, level="method")["coverage"]
    limits = [stats.binomtest(round(80 * p), 80).proportion_ci() for p in share]
    ax.errorbar(
        share.index + shift,
        share,
        np.abs(np.transpose(limits) - share.to_numpy()),
        fmt=marker,
        color=COLOURS[colour],
        mfc="white" if marker == "s" else None,
        label=f"{name}: simulated",
    )
ax.set_xlabel("Error of the prior's centre (survey standard errors)")
ax.set_ylabel("Coverage of the 95% interval")
ax.legend(loc="lower left")
plt.show()

# %% [markdown]
# **Figure.** Coverage of BPS with a wrong prior in 80 synthetic samples a point, with exact 95%
# binomial intervals. The normal prior follows the formula. The $t$ prior loses less, and recovers
# as its error grows. <!-- alt: Circles follow a curve that falls from almost one to zero. Squares
# dip in the middle and are high again at an error of six. -->

# %% tags=["prose"]
student = found.xs("Student t", level="method")
flagged = results[results["warnings"].str.contains("BpsWarning")]
caught = len(flagged.query("d == 3 and method == 'Normal'"))
assert student["coverage"][6] > 0.7 > normal["coverage"][3] and caught < 20
assert student["length"][0] > normal["length"][0]
Markdown(rf"""
Heavy tails limit the damage without removing it: at $d = 3$ the $t$ prior covers
{student["coverage"][3]:.0%} of the time. The premium for this insurance is an interval
{student["length"][0] / normal["length"][0] - 1:.0%} longer when the prior is right.

Do not count on the warning. At $d = 3$ the normal prior's interval missed in {80 - hits[3]:.0f} of
80 samples, and the library reported a conflict in {caught}. The defence is to widen the prior
beforehand. If the outside study has standard error $e$, and its population's mean may differ from
yours by about $b$, use $\tau = \sqrt{{e^2 + b^2}}$.
""")

# %% [markdown]
# ## Bounds
#
# Some outside information is certain. A proportion cannot be negative, but the normal approximation
# does not know that. Ask what share of our older smokers gained more than 15 kg.

# %% tags=["warns"]
gained = (older["wt82_71"] > 15).astype(float).where(older["wt82_71"].notna())
rare = bp.CrossSection(older.assign(gained=gained), "gained", "age + wt71")
free = bp.bps(rare, rng=1)
bounded = bp.bps(rare, prior={"gained": stats.uniform(0, 1)}, rng=1)
shares = pd.concat({"Flat": free.summary(), "Bounded": bounded.summary()})
(100 * shares.droplevel(1)).round(1)

# %% tags=["prose"]
cases, answered = int(gained.sum()), int(gained.count())
assert free.interval()[0] < 0 <= bounded.draws["gained"].min()
Markdown(rf"""
The library warns of the small count, once for each fit. The table is in per cent. Only {cases} of
{answered} respondents gained so much, and {(free.draws["gained"] < 0).mean():.0%} of the flat
prior's draws are negative. A uniform prior removes them and leaves the rest of the curve as it was.
(`stats.uniform` takes the lower limit and the *width*.) For comparison, the figure adds the exact
posterior from a binomial likelihood, which ignores the weights.
""")

# %% tags=["hide-input"]
exact = stats.beta(1 + cases, 1 + answered - cases)
edges = np.arange(-2, 6.01, 0.2)
fig, ax = plt.subplots()
style = {"bins": edges, "density": True}
ax.hist(
    100 * free.draws["gained"], **style, histtype="step", ec="grey", label="Flat"
)
ax.hist(
    100 * bounded.draws["gained"],
    **style,
    alpha=0.5,
    color=COLOURS["BPS"],
    label="Bounded",
)
fine = np.linspace(0, 6, 200)
ax.plot(fine, exact.pdf(fine / 100) / 100, color="black", label="Exact binomial")
ax.set(xlabel="Share who gained over 15 kg (%)", ylabel="Density (per point)")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** A bounded prior cuts off the impossible values. It does not supply the long right tail
# that so few cases call for. <!-- alt: An outlined histogram spills below zero. A filled one stops
# at zero. A curve starts at zero, peaks at about the same place, and reaches much further to the
# right than either. -->

# %% tags=["prose"]
ours, theirs = bounded.draws["gained"].quantile(0.975), exact.ppf(0.975)
assert ours < theirs
Markdown(rf"""
Here the method breaks. The bounded posterior's 97.5% point is {ours:.1%}, against the binomial's
{theirs:.1%}. Our likelihood fixes the variance at its estimate, although a larger proportion would
have a larger variance. A prior can rule values out, but it cannot repair the likelihood. And never
use bounds for a mere belief: a value with no prior probability has none afterwards, whatever the
data say.
""")

# %% [markdown]
# ## Information about something else
#
# The most trustworthy outside information is often about a covariate. Censuses and registers give
# the mean age of a population almost exactly. OBPS has the covariates' means among its parameters,
# under names such as `mean:x1`, so they can take a prior. Suppose that a hypothetical register
# gives both means in study one to within 0.02.

# %%
survey = bp.CrossSection(sim.study_one("R1", "m1", rng=3), "y", "x1 + x2")
register = {"mean:x1": stats.norm(2, 0.02), "mean:x2": stats.norm(8, 0.02)}
fits = {
    "OBPS": bp.obps(survey, rng=1),
    "With the register": bp.obps(survey, prior=register, rng=1),
}
pd.concat({name: fit.summary() for name, fit in fits.items()}).droplevel(1).round(2)

# %% tags=["prose"]
before, after = (fit.se for fit in fits.values())
assert after < before / 2
Markdown(rf"""
We said nothing about $y$, yet its standard deviation falls from {before:.2f} to {after:.2f}. In
these synthetic data the covariates explain nearly all of the outcome, so most of the uncertainty
was about whether the *sample* had typical covariates, and the register settles that. Survey
statisticians know the idea as calibration to population totals. The prior lets the totals have
errors of their own. A register that covers a different population is a wrong prior like any other.
""")

# %% [markdown]
# ### In a clustered sample
#
# How much the register helps depends on how closely the error in $\bar x$ goes with the error in
# $\hat\theta$, and clustering changes that. In the synthetic survey below, 60 villages of 20 people
# each have their own effect on $y$, which no register of $x$ can remove.
# [Chapter 15](15_complex_surveys.ipynb) explains `bp.Design`.


# %%
def villages(rng):
    village, x = np.arange(1200) // 20, rng.normal(size=1200)
    y = 2 * x + rng.normal(0, 0.7, 60)[village] + rng.normal(0, 0.7, 1200)
    responded = rng.random(1200) < expit(1 + 0.5 * x)
    return pd.DataFrame({"x": x, "y": np.where(responded, y, np.nan), "v": village})


# %%
def with_register(rng):
    survey = bp.CrossSection(villages(rng), "y", "x", design=bp.Design(cluster="v"))
    prior = {"mean:x": stats.norm(0, 0.005)}
    return {"OBPS": lambda: bp.obps(survey, draws=1000, prior=prior, rng=rng)}


clustered = sim.run(with_register, 150, truth=0, rng=3)
sim.performance(clustered)[["coverage", "coverage_mcse", "sd", "se"]].round(3)

# %% tags=["prose"]
row = sim.performance(clustered).loc["OBPS"]
sim.check_coverage(clustered)
assert abs(row["se"] / row["sd"] - 1) < 4 / np.sqrt(300), "The spread is misjudged."
Markdown(rf"""
The posterior standard deviation averages {row["se"]:.3f}, and the estimates really vary by
{row["sd"]:.3f}. Nearly all of that is the villages' own effect, $0.7/\sqrt{{60}} =
{0.7 / np.sqrt(60):.3f}$. The intervals cover in {row["coverage"]:.0%} of the 150 samples.
""")

# %% [markdown]
# ## Summary
#
# - A prior multiplies the posterior without one, so a very wide prior changes nothing.
# - With a normal prior, precisions add and the estimate is a precision-weighted average.
# - Normal priors compromise even when the sources conflict. Heavy-tailed ones yield to the survey.
# - An informative prior trades coverage at every truth for a shorter interval. Errors too small to
#   set off a warning can ruin coverage, so allow for them in the prior's width.
# - Use bounds for what is impossible, and priors on covariate means for what a register knows.
# - Choose the prior before seeing the estimate, name its source, and report the result without it
#   too.
#
# ## Exercises

# %% [markdown]
# ### Exercise 8.1: Allow for a different population
#
# *Easy; code, interpretation.* The first hypothetical study found $-1.5$ kg with a standard error
# of 0.5 kg. Suppose that it was done in another country, where the true mean might differ from ours
# by about 1 kg. Refit with a suitable prior. How much could that study help if it were infinitely
# large?

# %% [markdown]
# #### Solution

# %%
tau = np.hypot(0.5, 1)
cautious = bp.bps(sample, prior={"wt82_71": stats.norm(-1.5, tau)}, rng=1)
assert both.se < cautious.se < alone.se
print(f"Estimate {cautious.estimate:.1f} kg, sd {cautious.se:.1f} kg")
for label, width in [
    ("As reported", 0.5),
    ("Cautious", tau),
    ("Infinite study", 1),
]:
    print(f"{label}: sd {combine(centre, s, -1.5, width)[1]:.2f} kg by the formula")

# %% [markdown]
# Most of the gain has gone, and a larger study would hardly restore it, since $\tau$ cannot fall
# below 1 kg. What limits the value of outside information is usually its relevance.

# %% [markdown]
# ### Exercise 8.2: Right on average
#
# *Medium; derivation, code.* Suppose that $\theta_0$ is drawn from the prior. Show that equation
# (8.2) averages to 95%, and check by integration. Then, for a fixed truth, find the errors $d$ for
# which the posterior mean has a smaller mean squared error than $\hat\theta$.

# %% [markdown]
# #### Solution

# %% [markdown]
# Now $d$ is normal with variance $\tau^2/s^2 = w/(1 - w)$, independently of $Z$. The error
# $wZ + (1 - w)d$ is normal with mean zero and variance $w^2 + w(1 - w) = w$. It lies within
# $\pm z\sqrt w$ with probability 95%.

# %%
for weight in (0.2, 0.5, 0.8):
    spread = np.sqrt(weight / (1 - weight))
    d = np.linspace(-8, 8, 2001) * spread
    average = np.average(coverage(d, weight), weights=stats.norm.pdf(d / spread))
    assert np.isclose(average, 0.95)
    print(f"w = {weight}: {average:.4f}")

# %% [markdown]
# For a fixed truth the mean squared error is $s^2\{w^2 + (1 - w)^2d^2\}$. This is below $s^2$ when
# $d^2 < (1 + w)/(1 - w)$, that is, when $(m - \theta_0)^2 < s^2 + 2\tau^2$. With $\tau = s$, the
# prior improves the estimate as long as it is within $\sqrt3$ standard errors of the truth.

# %% [markdown]
# ### Exercise 8.3: When reweighting fails
#
# *Medium; code, interpretation.* Reweight the draws from the survey alone by the conflicting prior,
# $N(3, 0.5^2)$. Compare the mean with the library's. What would have warned you?

# %% [markdown]
# #### Solution

# %%
weights = stats.norm(3, 0.5).pdf(draws)
effective = weights.sum() ** 2 / (weights**2).sum()
assert effective < len(draws) / 100 and draws.max() < clash.estimate
print(f"Reweighted mean {np.average(draws, weights=weights):.2f} kg")
print(f"Library's mean {clash.draws['wt82_71'].mean():.2f} kg")
print(f"Largest draw {draws.max():.2f} kg; effective draws {effective:.1f}")

# %% [markdown]
# The posterior's centre lies beyond the largest draw, and no weighted average of the draws can
# reach it. Almost all the weight falls on a handful of draws, as the effective number shows. That
# is the effective size of [chapter 2](02_propensity_weighting.ipynb), and the fault is the one
# that extreme response weights signal: too little overlap. The library's chains do sample the
# right density, but that far out the density itself rests on the tail of a normal approximation.

# %% [markdown]
# ### Exercise 8.4: Counting the data twice
#
# *Hard; derivation, code.* A colleague builds a prior from a preliminary report. That report used a
# random fraction $f$ of the very units in your survey, so its standard error is $s/\sqrt f$. Find
# the coverage of the combined 95% interval, and check it by simulating normal estimates. What
# should you do instead?

# %% [markdown]
# #### Solution

# %% [markdown]
# The prior has $\tau^2 = s^2/f$, so $w = 1/(1 + f)$ and the stated variance is $s^2/(1 + f)$. But
# $m$ and $\hat\theta$ share units, and their covariance is $s^2$. The posterior mean
# $(\hat\theta + fm)/(1 + f)$ has true variance $s^2(1 + 3f)/(1 + f)^2$. Hence
#
# $$
# \text{coverage} = 2\Phi\!\left(z\sqrt{\frac{1 + f}{1 + 3f}}\right) - 1.
# $$

# %%
rng, z, rows = np.random.default_rng(4), stats.norm.ppf(0.975), {}
for f in (0.1, 0.5, 1.0):
    early, late = rng.standard_normal((2, 100_000))
    estimate = np.sqrt(f) * early + np.sqrt(1 - f) * late  # truth 0, s = 1
    middle, spread = combine(estimate, 1, early / np.sqrt(f), 1 / np.sqrt(f))
    rows[f] = {
        "formula": 2 * stats.norm.cdf(z * np.sqrt((1 + f) / (1 + 3 * f))) - 1,
        "simulated": np.mean(np.abs(middle) < z * spread),
    }
    assert np.isclose(*rows[f].values(), atol=0.005)  # four Monte Carlo errors
pd.DataFrame(rows).T.rename_axis("f").round(3)

# %% [markdown]
# The interval is shorter, the estimate is no better, and no conflict will show, since the data
# agree with themselves. Use the flat prior with the whole survey, or this prior with only the units
# that the report did not use. Last year's wave of a panel raises the same problem, and
# [chapter 13](13_klips_style_panel.ipynb) uses it properly.

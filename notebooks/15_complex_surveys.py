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
# # Complex surveys and other targets
#
# How much zinc did the average American have in their blood in the late 1970s, and did the regions
# differ? The second National Health and Nutrition Examination Survey (NHANES II) measured it, but
# not on the independent sample that the earlier chapters assume. People were examined in clusters,
# with unequal chances of selection, and some have no zinc value.
#
# After this chapter you will be able to put weights, strata and clusters into the stacked
# equations, and to swap the mean for a contrast, a quantile or a regression. Neither step needs a
# new method: the design changes the covariance of the equations, and the target changes their last
# rows.
#
# > **Beyond the paper.** [Sang and Kim (2017)](../book/bibliography.md#sangkim) assume independent
# > units, and their examples all estimate a mean. Their theorem does not cover a clustered sample
# > or a non-smooth equation. The evidence for those is the simulation in this chapter.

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
import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy import optimize, special, stats

import bpslib as bp
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS

# %% [markdown]
# ## A sample that is not independent
#
# Three columns record how a survey was drawn. *Strata* divide the population, and each is sampled
# separately. *Clusters* are the groups of people, usually areas, that are picked within a stratum.
# A person's *sampling weight* $d_i$ is the number of people whom they represent. Our data are a
# teaching subset of the survey, so treat the results as an illustration.

# %%
people = bp.datasets.nhanes2()
people[["stratid", "psuid", "finalwgt", "region", "race", "highbp", "zinc"]].head(3)

# %% tags=["prose"]
Markdown(f"""
There are {len(people):,} people in {people.stratid.nunique()} strata (`stratid`), with two
clusters in each (`psuid`). The weights (`finalwgt`) run from {people.finalwgt.min():,} to
{people.finalwgt.max():,}. Zinc, in micrograms per decilitre (µg/dL), is missing for
{people.zinc.isna().mean():.0%}. The obvious first attempt models response on region, race and high
blood pressure, and ignores how the sample was drawn.
""")

# %%
response = "C(region) + C(race) + highbp"
naive = bp.ps(bp.CrossSection(people, "zinc", response))
naive

# %% [markdown]
# That interval is narrow because it counts each respondent as a fresh piece of evidence. If that
# were right, each cluster's mean would lie within about two of its own standard errors of the
# overall mean. We can look.

# %% tags=["hide-input"]
clusters = people.groupby(["stratid", "psuid"]).zinc.agg(["mean", "count"])
sizes = np.arange(clusters["count"].min() - 5, clusters["count"].max() + 6)
centre, reach = people.zinc.mean(), 1.96 * people.zinc.std()
stray = abs(clusters["mean"] - centre) > reach / np.sqrt(clusters["count"])
fig, ax = plt.subplots()
band = centre - reach / np.sqrt(sizes), centre + reach / np.sqrt(sizes)
ax.fill_between(sizes, *band, color="0.88", label="95% band if independent")
ax.plot(clusters["count"], clusters["mean"], "o", color="0.2", label="Cluster")
ax.set(xlabel="Respondents in the cluster", ylabel="Mean zinc (µg/dL)")
fig.legend(loc="outside upper center", ncols=2)
plt.show()

# %% [markdown]
# **Figure.** The clusters of NHANES II differ far more than independent sampling allows.
# <!-- alt: A scatter of cluster means against cluster size, over a narrow grey band. About half
# of the points lie outside the band, some of them far outside. -->

# %% tags=["prose"]
assert stray.mean() > 0.35
Markdown(f"""
Of {len(clusters)} clusters, {stray.sum()} fall outside a band that should exclude about
{0.05 * len(clusters):.0f}. People in one cluster share something that moves their zinc. Part of it
may belong to the whole stratum, but the rest would change with a different draw of clusters, and
the naive interval leaves that source of error out.
""")

# %% [markdown]
# ## The design in the equations
#
# Two changes put it in. First, multiply each unit's contribution by its sampling weight, so that
# the equations describe the population and not the sample. With a logistic response model,
#
# $$
# u_i(\zeta) = d_i
# \begin{pmatrix}
# (\delta_i - \pi_i)\, x_i \\
# \delta_i \pi_i^{-1}\, U(\theta; x_i, y_i)
# \end{pmatrix},
# \qquad
# U_n(\zeta) = \frac{1}{n} \sum_i u_i(\zeta), \tag{15.1}
# $$
#
# where $\zeta = (\phi, \theta)$, and $U = y - \theta$ for a mean. Multiplying every weight by a
# constant leaves the root where it was, so we may scale them to average 1. Here is equation (15.1)
# in numpy.

# %%
codes = pd.get_dummies(people[["region", "race"]].astype(str), drop_first=True)
x = np.column_stack([np.ones(len(people)), codes, people.highbp]).astype(float)
d = (people.finalwgt / people.finalwgt.mean()).to_numpy()
delta, y = people.zinc.notna().to_numpy(), people.zinc.fillna(0).to_numpy()


def contributions(zeta):
    pi = special.expit(x @ zeta[:-1])
    rows = np.column_stack([x * (delta - pi)[:, None], delta / pi * (y - zeta[-1])])
    return d[:, None] * rows


def equations(zeta):
    return contributions(zeta).mean(axis=0)


zeta = optimize.root(equations, [2, 0, 0, 0, 0, 0, 0, 85], tol=1e-12).x

# %% [markdown]
# Second, estimate the covariance of $U_n$ from the things that really were drawn independently,
# which are the clusters. Let $t_{hc}$ be the total of the $u_i$ in cluster $c$ of stratum $h$, and
# $\bar t_h$ its average over the stratum's $n_h$ clusters. In place of $\hat\Sigma / n$, use
#
# $$
# \hat V = \frac{1}{n^2} \sum_h \frac{n_h}{n_h - 1}
# \sum_{c=1}^{n_h} (t_{hc} - \bar t_h)(t_{hc} - \bar t_h)'. \tag{15.2}
# $$
#
# To see why, note that $n U_n$ is the sum of all the totals. A stratum's $n_h$ totals are
# independent draws, so the covariance of their sum is $n_h$ times that of one, which their sample
# covariance estimates. Whatever correlation there is inside a cluster is already in its total, so
# we need no model for it. Differences *between* strata add nothing, because every stratum is in
# every possible sample. The sandwich of [chapter 2](02_propensity_weighting.ipynb) becomes
# $A^{-1} \hat V (A^{-1})'$, where $A$ is the slope of $U_n$ as before.

# %%
totals = (
    pd.DataFrame(contributions(zeta)).groupby([people.stratid, people.psuid]).sum()
)
V = sum(len(t) * t.cov().to_numpy() for _, t in totals.groupby("stratid"))
V /= len(people) ** 2
bread = np.linalg.inv(optimize.approx_fprime(zeta, equations, 1e-7))
se = np.sqrt((bread @ V @ bread.T)[-1, -1])
print(f"estimate {zeta[-1]:.4f}, standard error {se:.4f}")

# %% [markdown]
# The standard error has more than tripled. In `bpslib`, a `Design` names the three columns, and
# any of them may be left out. Cluster numbers need only be distinct within a stratum.

# %%
design = bp.Design(weights="finalwgt", strata="stratid", cluster="psuid")
sample = bp.CrossSection(people, "zinc", response, design=design)
wald = bp.ps(sample)
assert np.allclose([wald.estimate, wald.se], [zeta[-1], se], rtol=0, atol=1e-5)
assert wald.se > 3 * naive.se
wald

# %% [markdown]
# ### Few degrees of freedom
#
# The library agrees, and reports the *design degrees of freedom* $\nu$: the number of clusters less
# the number of strata. Equation (15.2) rests on $\nu$ independent comparisons, however many people
# were examined, so $\hat V$ is itself noisy. PS allows for that with a $t_\nu$ quantile. BPS does
# the same in the first of the two steps of [chapter 3](03_bayesian_propensity_score.ipynb), drawing
#
# $$
# \eta^* = z \sqrt{\nu / s}, \qquad z \sim N(0, \hat V), \quad s \sim \chi^2_\nu, \tag{15.3}
# $$
#
# which is a multivariate $t$, and then solves $U_n(\zeta) = \eta^*$ as before. With more equations
# than degrees of freedom $\hat V$ is singular, which does no harm, since we draw from it and never
# invert it.

# %% tags=["warns"]
posterior = bp.bps(sample, rng=1)

# %% tags=["prose"]
lost = people.zinc.isna().groupby([people.stratid, people.psuid]).mean()
Markdown(f"""
The warning names regions, though none is rare. The cause is clustered nonresponse: the typical
cluster lacks {lost.median():.0%} of its zinc values, and the worst lacks {lost.max():.0%}. With
at most {people.groupby("region").stratid.nunique().max()} strata, a region's response rate is so
uncertain that some perturbations ask for a negative number of nonrespondents, which no $\\phi$ can
give. They are drawn again, and the same warning will recur below.
The posterior interval runs from {posterior.interval()[0]:.1f} to
{posterior.interval()[1]:.1f}, and that of PS from {wald.interval()[0]:.1f} to
{wald.interval()[1]:.1f}. We [measure the cost](#when-nonresponse-is-itself-clustered) below.

To see what each part of the design does, we fit again with less of it.
""")


# %%
def nhanes(outcome="zinc", estimand=None, design=design, data=people):
    return bp.CrossSection(
        data, outcome, response, estimand=estimand, design=design
    )


fits = {
    "No design": bp.bps(nhanes(design=None), rng=1),
    "Weights only": bp.bps(nhanes(design=bp.Design("finalwgt")), rng=1),
    "Whole design": posterior,
}

# %%
bp.plots.compare(fits).set_xlabel("Mean zinc (µg/dL)")
plt.show()

# %% [markdown]
# **Figure.** BPS medians and 95% intervals. The weights move the estimate, and the clusters widen
# its interval.
# <!-- alt: Three intervals. With no design it is short and on the left. With weights only it is
# short and further right. With the whole design it has that centre and is about three times as
# long. -->

# %% tags=["prose"]
none, weighted, whole = fits.values()
assert weighted.interval()[0] > none.estimate
Markdown(f"""
The weights raise the mean from {none.estimate:.1f} to {whole.estimate:.1f} µg/dL. The ratio of the
design's variance to the naive one, the *design effect*, is about {(wald.se / naive.se) ** 2:.0f}:
these {delta.sum():,} respondents carry as much information about mean zinc as roughly
{round(delta.sum() * (naive.se / wald.se) ** 2, -1):.0f} independent ones would. (The
"effective size" under each table is larger, because it counts only the cost of unequal weights.)
""")

# %% [markdown]
# ## Other targets
#
# Nothing in equation (15.1) required $U = y - \theta$. Any function whose population average is
# zero at the target will do, and the `estimand` argument chooses it.
#
# | Target | $U(\theta; x, y)$ | `estimand=` |
# | --- | --- | --- |
# | Mean or proportion | $y - \theta$ | `Mean()` |
# | Mean in group $g$ | $1(\text{in } g)\,(y - \theta_g)$ | `Mean(by="region")` |
# | Quantile | $p - 1(y \le \theta)$ | `Quantile(0.5)` |
# | Linear regression | $x\,(y - x'\theta)$ | `Regression("highbp")` |
# | Logistic regression | $x\,(y - \operatorname{expit}(x'\theta))$ | add `family="logistic"` |
#
# In a regression $x$ holds that regression's own terms, which need not be the response model's.
#
# ### Groups and contrasts
#
# With `by=`, each group adds one equation, and all groups share the response model.

# %% tags=["warns"]
regions = bp.bps(nhanes(estimand=bp.Mean(by="region")), rng=1)
regions

# %% [markdown]
# Each region has a row. The draws are joint, so any comparison is arithmetic on their columns and
# needs no new variance formula.

# %%
means = regions.draws[list(regions.targets)]
gap = means["zinc[region=4]"] - means["zinc[region=3]"]
gap.quantile([0.025, 0.5, 0.975]).round(1).to_frame("region 4 less region 3").T

# %% tags=["prose"]
assert regions.estimate.argmax() == 3 and regions.estimate.argmin() == 2
assert gap.quantile(0.025) < 0 < gap.quantile(0.975)
Markdown(f"""
Region 4 has the highest estimate and region 3 the lowest, yet the interval for their difference
includes zero, and region 4 is the higher in only {(gap > 0).mean():.0%} of the draws. The survey
does not establish that even this pair differs.
""")

# %% [markdown]
# ### Regression
#
# Whether blood lead is high is known for about half the sample. A logistic regression relates it
# to high blood pressure. Its target is the fit that the whole population would give, so the
# regression does not have to be a true model, and its coefficients are descriptions, not causes.

# %%
logistic = bp.Regression("highbp", family="logistic")
lead = bp.bps(nhanes("highlead", logistic), draws=1000, rng=1)
odds = np.exp(lead.draws[["highbp"]]).quantile([0.025, 0.5, 0.975]).T
odds.round(1)

# %% tags=["prose"]
Markdown(f"""
Exponentiating the draws gives the posterior of the odds ratio. People with high blood pressure have
an estimated {odds.loc["highbp", 0.5]:.1f} times the odds of high lead that others have.
""")

# %% [markdown]
# ### Quantiles
#
# A quantile's equation is a step function of $\theta$. It has no derivative and, in general, no
# exact root. The second step of BPS needs neither. Write $\hat F(\theta)$ for the share of the
# respondents' weight, $d_i / \pi_i$, that lies on outcomes up to $\theta$, and $W$ for their total
# weight divided by $n$. The last row of $U_n(\zeta) = \eta^*$ then reads
# $W \{p - \hat F(\theta)\} = \eta_2^*$, where $\eta_2^*$ is the last entry of $\eta^*$. We take the
# smallest outcome at which $\hat F$ reaches the level that this asks for:
#
# $$
# \theta^* = \hat F^{-1}(p - \eta_2^* / W), \tag{15.4}
# $$
#
# with the weights of that draw's $\phi^*$. So we perturb the *level* and read off the data, and no
# density is estimated. PS does need one, because the slope in its sandwich is the density of $y$ at
# the quantile. It divides a small rise in $\hat F$, its margin of error either way, by the change
# in $\theta$ that goes with it. This is known as Woodruff's method.

# %% tags=["warns"]
medians = bp.bps(nhanes(estimand=bp.Quantile(0.5, by="region")), rng=1)
medians

# %% [markdown]
# Every estimate and limit is a whole number, because a draw is always an observed value and zinc
# was recorded in whole numbers. The first warning says so: these intervals are good to about one
# unit. Where other fits say HPD, the footer says *equal-tailed*: the interval leaves 2.5% of the
# draws on each side. The simulation shows why.
#
# ## Does it cover?
#
# Our aims are to check the intervals with only 30 clusters, to see what ignoring the design costs,
# and to check each kind of target.
#
# > **Synthetic data.** The population below is invented, so that its true values are known.
#
# It has five strata of unequal size, made of villages of 20 households. The outcome depends on the
# stratum, on an effect shared by the village, on a covariate $x$ and on membership of a group.

# %%
rng = np.random.default_rng(13)
villages = np.array([1500, 1200, 900, 700, 500])
shape = (villages.sum(), 20)
level = 10 + 0.4 * np.repeat(range(5), villages) + rng.normal(0, 0.7, shape[0])
X, GROUP = rng.normal(size=shape), rng.integers(2, size=shape)
Y = level[:, None] + X + 0.5 * GROUP + rng.normal(size=shape)

# %% [markdown]
# A survey draws six villages from each stratum, with replacement, so the small strata, where the
# outcome is high, are over-represented. Households respond more often when $x$ is large.


# %%
def survey(rng, each=6):
    h = np.repeat(range(5), each)
    chosen = (villages.cumsum() - villages)[h] + rng.integers(villages[h])
    x, h = X[chosen].ravel(), h.repeat(20)
    responded = rng.random(len(x)) < special.expit(1 + 0.6 * x)
    y = np.where(responded, Y[chosen].ravel(), np.nan)
    columns = {"x": x, "group": GROUP[chosen].ravel(), "y": y}
    plan = {"d": villages[h] / each, "h": h, "village": np.arange(len(x)) // 20}
    return pd.DataFrame(columns | plan)


plan = bp.Design(weights="d", strata="h", cluster="village")

# %% [markdown]
# ### With and without the design
#
# We estimate the mean in four ways on each sample, always with the correct response model. The
# first two are PS with less than the whole design. Columns that end in `mcse` are Monte Carlo
# errors, the noise from simulating only so many samples.


# %%
def four_ways(rng):
    data = survey(rng)
    sample = bp.CrossSection(data, "y", "x", design=plan)
    return {
        "No design": bp.ps(bp.CrossSection(data, "y", "x")),
        "Weights only": bp.ps(
            bp.CrossSection(data, "y", "x", design=bp.Design("d"))
        ),
        "PS": bp.ps(sample),
        "BPS": bp.bps(sample, draws=1000, rng=rng),
    }


study = sim.run(four_ways, 500, truth=Y.mean(), rng=1)
table = sim.performance(study)
table[["coverage", "coverage_mcse", "bias", "bias_mcse", "sd", "se"]].round(3)

# %% tags=["prose"]
errors = table.bias.abs() / table.bias_mcse
assert errors["No design"] > 4 > errors["Weights only"]
Markdown(f"""
With no design the estimate is biased, and {table.coverage["No design"]:.0%} of the intervals hold
the truth. Weights remove the bias, but the reported standard error (`se`) is still only
{table.se["Weights only"] / table.sd["Weights only"]:.0%} of the real spread (`sd`), and coverage is
{table.coverage["Weights only"]:.0%}. With the whole design, PS covers {table.coverage["PS"]:.1%}
and BPS {table.coverage["BPS"]:.1%}, with a Monte Carlo error of
{100 * table.coverage_mcse["BPS"]:.1f} points. The next cell asserts that both lie in the band of
[chapter 5](05_study_one.ipynb), the paper's range of coverages widened by Monte Carlo error, which
for this many samples is
{"{:.1%} to {:.1%}".format(*sim.coverage_band(study.replicate.nunique()))}, and that the other two
fall below it.
""")

# %%
sim.check_coverage(study[study.method.isin(["PS", "BPS"])])
lowest, _ = sim.coverage_band(500)
assert (table.coverage[["No design", "Weights only"]] < lowest).all()

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True)
for ax, method in zip(axes, ["Weights only", "BPS"], strict=True):
    sim.zip_plot(study, method, ax=ax)
axes[1].set_ylabel("")
plt.show()

# %% [markdown]
# **Figure.** Every interval from the synthetic surveys, sorted so that the misses, in black, are at
# the top. They should begin at the dashed line. The estimates scatter equally in both panels, but
# on the left the intervals are too short to reach the truth.
# <!-- alt: Two zip plots. With weights only, the top third of the intervals miss the truth. With
# BPS and the whole design, the misses begin near the dashed line at 95 percent. -->

# %% [markdown]
# ### When nonresponse is itself clustered
#
# In those villages each household decided for itself. In NHANES II it was otherwise: some clusters
# lost far more values than others. To imitate that, the next synthetic survey gives each of 32
# villages a shared mood, which makes its households respond or refuse together. Each household's
# own chance of responding is still logistic in $x$, so the response model is still right.


# %%
def moody(rng):
    village, x = np.arange(640) // 20, rng.normal(size=640)
    y = x + rng.normal(0, 0.7, 32)[village] + rng.normal(0, 0.7, 640)
    mood = (rng.normal(size=32)[village] + rng.normal(size=640)) / np.sqrt(2)
    y[special.ndtr(mood) > special.expit(2 + 0.8 * x)] = np.nan
    places = {"village": village, "h": village // 2, "region": village // 8}
    return pd.DataFrame({"x": x, "y": y} | places)


# %% [markdown]
# The response model has a term for each of four regions, as for NHANES II. We compare BPS with PS
# on the same samples, and keep the equal-tailed interval of the draws beside the HPD one.


# %% tags=["hide-input"]
def side_by_side(rng):
    paired = bp.Design(strata="h", cluster="village")
    sample = bp.CrossSection(moody(rng), "y", "x + C(region)", design=paired)

    @functools.cache
    def fit():
        return bp.bps(sample, draws=1000, rng=rng)

    def equal_tailed():
        return fit().estimate, fit().se, *fit().draws["y"].quantile([0.025, 0.975])

    return {
        "PS": lambda: bp.ps(sample),
        "BPS": fit,
        "BPS, equal-tailed": equal_tailed,
    }


moods = sim.run(side_by_side, 500, truth=0, rng=2)
sim.performance(moods)[["coverage", "coverage_mcse", "length"]].round(3)

# %% tags=["hide-input"]
each_sample = moods.assign(length=moods.upper - moods.lower).pivot(
    index="replicate", columns="method"
)
ratio = each_sample["length"].div(each_sample["length"]["PS"], axis=0)
again = each_sample["unsolved_draws"]["BPS"].astype(float)
redrawn = again / (1000 + again)

fig, ax = plt.subplots()
ax.axhline(1, color=bp.plots.COLOURS["PS"], linewidth=1)
ax.scatter(100 * redrawn, ratio["BPS"], s=10, color=bp.plots.COLOURS["BPS"])
ax.set_xlabel("Perturbations with no root (%)")
ax.set_ylabel("Length of the BPS interval\nover that of PS")
plt.show()

# %% [markdown]
# **Figure.** The more perturbations have to be drawn again, the shorter the BPS interval is beside
# that of PS. Each point is one of 500 synthetic surveys. <!-- alt: A cloud of points that starts
# level with a line at 1 on the left, and drifts a few per cent below it towards the right. -->

# %% tags=["prose"]
covered = each_sample["covered"].astype(float)
gap = covered["PS"] - covered["BPS"]
few_again, many_again = ratio["BPS"][redrawn < 0.03], ratio["BPS"][redrawn > 0.1]
assert many_again.mean() < few_again.mean(), "Drawing again did not shorten it."
Markdown(f"""
BPS covers {100 * gap.mean():.1f} points less often than PS, with a Monte Carlo error of
{100 * gap.sem():.1f} for that difference. The lengths are measured far more precisely, and they
show why. On average the BPS interval is {1 - ratio["BPS"].mean():.1%} shorter. Choosing the
shortest interval, and not the equal-tailed one, accounts for
{100 * (ratio["BPS, equal-tailed"] - ratio["BPS"]).mean():.1f} of those points. The rest comes with
drawing again: the shortfall is {1 - few_again.mean():.1%} in the surveys where under 3% of the
perturbations had no root, and {1 - many_again.mean():.1%} where over 10% had none.

A region's response rate rests on only eight villages here, so its perturbations often ask for a
rate above 100%. Those are mostly the largest perturbations, from the tails of the $t$ distribution,
and they would have moved the mean furthest too. If BPS warns of redrawn equations under a design,
report PS or merge the categories that the warning names.
""")

# %% [markdown]
# ### Each kind of target
#
# Next come a contrast between the groups, the median, a slope, and the log odds ratio between the
# groups of an outcome above a threshold. The last target is the odds $\theta$ of being above it.
# With $y$ recoded to 0 or 1 its equation is $U = y(1 + \theta) - \theta$, an example of those that
# [chapter 17](17_own_equations.ipynb) teaches you to write. Each true value is computed from the
# whole population.

# %%
high = Y > 11.5
logits = [special.logit(high[g == GROUP].mean()) for g in (0, 1)]
truths = {
    "contrast": Y[GROUP == 1].mean() - Y[GROUP == 0].mean(),
    "median": np.median(Y),
    "slope": np.polyfit(X.ravel(), Y.ravel(), 1)[0],
    "log odds ratio": logits[1] - logits[0],
    "own": high.sum() / (~high).sum(),
}
estimands = {
    "contrast": bp.Mean(by="group"),
    "median": bp.Quantile(0.5),
    "slope": bp.Regression("x"),
    "log odds ratio": bp.Regression("group", family="logistic"),
    "own": bp.Estimand(
        lambda d, odds: d["y"].values * (1 + odds) - odds, {"odds": 1}
    ),
}

# %% [markdown]
# The last two targets need an iterative solver for each draw, and a check of coverage gains more
# from many samples than from many draws. So each smooth target gets only 199 draws, too few for an
# HPD interval. They cut the posterior into 200 pieces of equal expected probability, so the
# interval from the 5th to the 195th holds 95% on average. The median gets 1,000 draws and the
# library's interval, and we also record its shortest interval, the HPD that the paper uses.


# %%
def shortest(draws):
    ordered, span = np.sort(draws), round(0.95 * len(draws))
    first = np.argmin(ordered[span:] - ordered[:-span])
    return ordered[first], ordered[first + span]


def one_target(rng, name):
    data = survey(rng)
    if name in ("log odds ratio", "own"):
        data["y"] = (data.y > 11.5).astype(float).where(data.y.notna())
    sample = bp.CrossSection(data, "y", "x", estimand=estimands[name], design=plan)
    if name == "median":
        fit = bp.bps(sample, draws=1000, rng=rng)
        hpd = (fit.estimate, fit.se, *shortest(fit.draws.y))
        return {"BPS": fit.summary().iloc[0], "HPD": hpd}
    fit = bp.bps(sample, draws=199, rng=rng)
    draws = fit.draws[list(fit.targets)].to_numpy()
    draws = np.sort(draws[:, -1] - (draws[:, 0] if name == "contrast" else 0))
    return {"BPS": (np.median(draws), draws.std(), draws[4], draws[194])}


# %%
runs = dict.fromkeys(truths, 400) | {"median": 800}
each = pd.concat(
    sim.run(one_target, count, truth=truths[name], cells=[{"name": name}], rng=rng)
    for name, count in runs.items()
)
checks = sim.check_coverage(each[each.method == "BPS"], by="name")
checks.droplevel("method").round(3)

# %% tags=["prose"]
pooled = checks.loc["pooled", "BPS"]
name, _ = checks.coverage.idxmin()
worst = checks.loc[name, "BPS"]
Markdown(f"""
The check raises an error if any coverage leaves its band. Pooled, coverage is
{pooled.coverage:.1%}, with a Monte Carlo error of {100 * pooled.coverage_mcse:.1f} points. The
lowest row is "{name}", at {worst.coverage:.1%} with an error of {100 * worst.coverage_mcse:.1f}.
The bands can expose a serious fault but not a shortfall of a few points, so raise its count in
`runs` if one target matters to you.
""")

# %% [markdown]
# ### Why a quantile's interval is equal-tailed
#
# The posterior of a median does not look like that of a mean.

# %% tags=["hide-input"]
one = bp.CrossSection(survey(rng), "y", "x", estimand=bp.Quantile(0.5), design=plan)
lumpy = bp.bps(one, draws=20000, rng=1)
values, counts = np.unique(lumpy.draws.y, return_counts=True)
fig, ax = plt.subplots()
heights = 100 * counts / counts.sum()
ax.vlines(values, 0, heights, color=COLOURS["BPS"], linewidth=1)
ax.plot(lumpy.interval(), [-0.1, -0.1], color="black", label="Equal-tailed")
ax.plot(shortest(lumpy.draws.y), [-0.2, -0.2], "--", color="0.45", label="Shortest")
ax.set(xlabel="Median of the outcome (synthetic units)", ylabel="Draws (%)")
ax.set_xlim(lumpy.interval(0.999))
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** The posterior of the median in one synthetic survey, with two 95% intervals. All its
# mass sits on observed values, which clump by chance.
# <!-- alt: Thin spikes under a roughly bell-shaped outline, with irregular clumps and gaps between
# them. Two horizontal bars of nearly equal length run underneath. -->

# %% tags=["prose"]
hits = (
    each[each.name == "median"].pivot(index="replicate", columns="method").covered
)
cost = hits.BPS.astype(int) - hits.HPD.astype(int)
assert cost.mean() > 0
Markdown(f"""
On the same {len(hits)} samples and the same draws, the equal-tailed interval for the median covers
{hits.BPS.mean():.1%} and the HPD interval {hits.HPD.mean():.1%}. The difference has a Monte Carlo
error of {100 * cost.sem():.1f} points. With finitely many draws an HPD interval is slightly short
for any target, which explains part of it. The clumps add to that.
""")

# %% [markdown]
# The shortest interval slides towards whichever end the observations happen to crowd, and so it
# chases noise. Its length is the minimum of many noisy lengths, which makes it too short on
# average. The equal-tailed interval has no such freedom: by equation (15.4) it is in effect an
# interval for the level, carried through $\hat F^{-1}$. That is why `bpslib` departs from the
# paper's HPD for quantiles.
#
# ## Where it breaks
#
# **A stratum with one cluster** allows no comparison, and equation (15.2) would divide by zero.

# %%
lonely = people[(people.stratid != 1) | (people.psuid == 1)]
try:
    nhanes(data=lonely)
except bp.BpsError as error:
    print(error)

# %% [markdown]
# The message lists the ways forward, and the survey's documentation should decide among them. The
# usual cause, though, is that someone deleted rows to study a subpopulation, and exercise 15.2
# shows the right way to do that.
#
# **A group that lies in few clusters** has fewer degrees of freedom than the design, but `by=`
# gives every group the design's number. Each region here is a set of whole strata, with one degree
# of freedom apiece. We can ask how often a $t$ variable with a region's own number stays within the
# design's quantile.

# %%
own = people.groupby("region").stratid.nunique()
nominal = stats.t(wald.diagnostics["design_df"]).ppf(0.975)
implied = 2 * stats.t(own).cdf(nominal) - 1
pd.DataFrame({"own df": own, "implied coverage": implied.round(3)})

# %% [markdown]
# So expect the regional intervals above to fall a few points short of 95%. The library warns when
# this figure drops below 90%. Analysing one region alone, with zero weights elsewhere, gives it its
# own $\nu$.
#
# **Very few clusters** give equation (15.3) heavy tails, so perturbations with no root become
# common even when nonresponse is not clustered. The warning and the remedy are the same as above.
#
# **The optimal methods** of [chapter 6](06_optimal_estimation.ipynb) need the inverse of the
# covariance, which a few clusters cannot supply. Under a design, `ops` and `obps` therefore weigh
# the equations as if units were independent, and take their spread from equation (15.2). They are
# no longer sure to beat PS. Panels and `kc` take a design too, while `fi` and `bda` refuse one.
#
# **Some features of real designs are not represented.** There is no finite population correction,
# so intervals are conservative when a large share of the clusters is sampled. Replicate weights are
# not supported. Published weights have often been adjusted already, for refusals or to match census
# totals, and we treat them as fixed. That is reasonable for a missing *item*, such as zinc, but do
# not correct the same nonresponse twice.
#
# ## Summary
#
# - Weights go into the equations and move the estimate. Strata and clusters go into the covariance
#   and change the interval. Using the weights alone is not enough.
# - The information in a clustered sample is limited by its clusters, so draws and intervals use a
#   $t$ distribution with clusters less strata as its degrees of freedom.
# - A new target is a new $U$. Contrasts and transformations are arithmetic on the draws.
# - BPS handles a quantile without a density, but its interval should be equal-tailed.
#
# ## Exercises

# %% [markdown]
# ### Exercise 15.1: A proportion in place of a coarse quantile
#
# *Easy; code, interpretation.* Estimate the share of people whose zinc is below 70 µg/dL, with and
# without the design. Take care that a missing value stays missing. Is the design effect the same as
# for the mean?

# %% [markdown]
# #### Solution

# %%
marked = people.assign(low=(people.zinc < 70).where(people.zinc.notna()))
plain = bp.ps(nhanes("low", design=None, data=marked))
share = bp.ps(nhanes("low", data=marked))
share

# %% tags=["prose"]
assert 1 < share.se / plain.se < wald.se / naive.se
Markdown(f"""
About {share.estimate:.1%} are below the threshold. Without `where`, the comparison would have
turned each missing value into "not low". The design effect is {(share.se / plain.se) ** 2:.1f},
against {(wald.se / naive.se) ** 2:.1f} for the mean. It belongs to a statistic and not to a survey,
so no single factor can repair all naive intervals.
""")

# %% [markdown]
# ### Exercise 15.2: A subpopulation
#
# *Medium; code, interpretation.* Estimate mean zinc for race code 3, with an intercept as the only
# term of the response model. Try deleting the other rows, and then giving them a weight of zero.
# Why does the first fail?

# %% [markdown]
# #### Solution

# %%
try:
    bp.CrossSection(people[people.race == 3], "zinc", "1", design=design)
except bp.BpsError as error:
    print(error)

# %%
inside = people.assign(finalwgt=people.finalwgt * (people.race == 3))
small = bp.ps(bp.CrossSection(inside, "zinc", "1", design=design))
small

# %% tags=["prose"]
Markdown(f"""
Deleting rows also deletes the clusters that happen to hold nobody from the group, as though they
had never been drawn. But a total of zero is information about how clusters vary. Zero weights keep
those clusters in equation (15.2). The degrees of freedom count only the clusters and strata that
hold members, and fall to {small.diagnostics["design_df"]}.
""")

# %% [markdown]
# ### Exercise 15.3: The design effect of clustering
#
# *Medium; derivation, code.* An unweighted sample has $k$ clusters of $m$ units, who all respond.
# Outcomes have variance $\sigma^2$, and correlation $\rho$ within a cluster. Show that the design
# effect of the mean is $1 + (m - 1)\rho$. Check it on the villages of the first synthetic stratum.

# %% [markdown]
# #### Solution

# %% [markdown]
# A cluster's total has $m$ variances and $m(m - 1)$ covariances, so its variance is
# $m\sigma^2\{1 + (m - 1)\rho\}$. The mean is the sum of $k$ independent totals over $km$, and has
# variance $\sigma^2\{1 + (m - 1)\rho\}/(km)$. Independent units would give $\sigma^2/(km)$. In our
# population the village effect has variance $0.7^2$, to which $x$, the group and the noise add $1$,
# $0.25^2$ and $1$.

# %%
rho = 0.7**2 / (0.7**2 + 1 + 0.25**2 + 1)
first = pd.DataFrame({"y": Y[:1500].ravel(), "village": np.repeat(range(1500), 20)})
clustered = bp.ps(
    bp.CrossSection(first, "y", "1", design=bp.Design(cluster="village"))
)
effect = (clustered.se / bp.ps(bp.CrossSection(first, "y", "1")).se) ** 2
assert abs(effect / (1 + 19 * rho) - 1) < 4 * np.sqrt(2 / 1500)
print(f"formula {1 + 19 * rho:.1f}, estimated {effect:.1f}")

# %% [markdown]
# They agree to within the sampling error of a variance. Since $\rho$ is multiplied by $m - 1$, even
# a slight correlation matters when clusters are as large as those of NHANES II.

# %% [markdown]
# ### Exercise 15.4: Ten clusters
#
# *Hard; code, interpretation.* Draw two villages from each stratum. Predict the coverage of
# "estimate $\pm 1.96$ standard errors", then compare it by simulation with the interval of `ps`.

# %% [markdown]
# #### Solution


# %%
def ten_clusters(rng):
    fit = bp.ps(bp.CrossSection(survey(rng, each=2), "y", "x", design=plan))
    limits = fit.estimate + 1.96 * fit.se * np.array([-1, 1])
    return {"normal": (fit.estimate, fit.se, *limits), "t": fit}


few = sim.performance(sim.run(ten_clusters, 500, truth=Y.mean(), rng=2))
assert few.coverage["normal"] < few.coverage["t"] - 0.02
few[["coverage", "coverage_mcse", "length"]].round(3)

# %% tags=["prose"]
shares = villages**2 / (villages**2).sum()
effective = stats.t(1 / (shares**2).sum())
Markdown(rf"""
Here $\nu = 5$, so we predict $P(|t_5| < 1.96)$, or {2 * stats.t(5).cdf(1.96) - 1:.1%}. The normal
interval covers {few.coverage["normal"]:.1%} and the $t$ interval {few.coverage["t"]:.1%}, so both
fall short of what $\nu = 5$ implies. Clusters less strata is right when the strata contribute
equally to the variance, and here the largest supplies about {shares[0]:.0%} of it. With shares
$a_h$ and two clusters a stratum, matching the variance of $\hat V$ to a chi-square's gives
$1 / \sum_h a_h^2 = {1 / (shares**2).sum():.1f}$ effective degrees of freedom. That revises the
predictions to {2 * effective.cdf(1.96) - 1:.1%} and
{2 * effective.cdf(stats.t(5).ppf(0.975)) - 1:.1%}.
""")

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
# A nutritionist asks how much zinc the average American had in their blood in the late 1970s, and
# whether the regions differed. A national survey, NHANES II, measured it in thousands of people.
# But nobody can send nurses to ten thousand addresses scattered across a continent. The survey
# picked a few dozen areas and examined many people in each, and some of those have no zinc value.
#
# So far we have assumed that every unit was drawn independently, with the same chance. After this
# chapter you will be able to drop that assumption, and to estimate a contrast, a quantile or a
# regression in place of a mean. Neither step needs a new method.
#
# > **Beyond the paper.** [Sang and Kim (2017)](../book/bibliography.md#sangkim) assume independent
# > units, and all their examples estimate a mean. Their theorem does not cover clusters or
# > quantiles. Our evidence for those is the simulation in this chapter.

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
import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy import special, stats

import bpslib as bp
from bpslib import plain
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS
seed = 13  # change it, and run the chapter again

# %% [markdown]
# ## A sample that is not independent

# %% [markdown] tags=["slide"]
# A survey's *design* is the way in which it was drawn. It has three parts.
#
# - *Strata* divide the population, and each is sampled separately.
# - *Clusters* are the groups of people, usually areas, that are picked within a stratum.
# - A person's *sampling weight* $d_i$ is the number of people whom they represent.

# %%
people = bp.datasets.nhanes2()
people[["stratid", "psuid", "finalwgt", "region", "zinc"]].head(3)

# %% tags=["prose"]
Markdown(f"""
Each row is one of {len(people):,} people, from a teaching subset of the survey. There are
{people.stratid.nunique()} strata (`stratid`), with two clusters in each (`psuid`), and the weights
(`finalwgt`) run from {people.finalwgt.min():,} to {people.finalwgt.max():,}. Zinc, in micrograms
per decilitre (µg/dL), is missing for {people.zinc.isna().mean():.0%}.

Let us first ignore the design. We model response on region, race and high blood pressure, and
carry on as in earlier chapters.
""")

# %%
response = "C(region) + C(race) + highbp"
naive = bp.ps(bp.CrossSection(people, "zinc", response))
naive

# %% [markdown]
# The interval is very narrow, because it counts each respondent as a fresh piece of evidence. If
# that were right, the mean of each cluster would lie close to the overall mean, within about two
# of its own standard errors. Let us look.

# %% tags=["hide-input", "slide"]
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
Markdown(f"""
The band should exclude about {0.05 * len(clusters):.0f} of the {len(clusters)} clusters, and it
excludes {stray.sum()}. People in one area share something that affects their zinc. Had the survey
picked other areas it would have got a different answer, and our interval makes no allowance for
that.
""")

# %% [markdown]
# ## Putting the design into the equations
#
# We need two changes to the stacked equations of [chapter 2](02_propensity_weighting.ipynb).

# %% [markdown] tags=["slide"]
# **First, count each person $d_i$ times.** The equations then describe the population, and not just
# the sample. Unit $i$ contributes
#
# $$
# u_i = d_i
# \begin{pmatrix}
# (\delta_i - \pi_i)\, x_i \\
# \delta_i (y_i - \theta) / \pi_i
# \end{pmatrix}. \tag{15.1}
# $$

# %% [markdown]
# As before, $U_n$ is the average of the $u_i$, and we solve $U_n = 0$ for $\zeta = (\phi, \theta)$.
# Multiplying every weight by the same number does not move the root, so we scale them to average 1.
# The helpers come from [`bpslib.plain`](../book/plain.md).

# %%
categories = people[["region", "race"]].astype(str)
dummies = pd.get_dummies(categories, drop_first=True)
x = np.column_stack([np.ones(len(people)), dummies, people.highbp])
delta, y = plain.observed(people.zinc.to_numpy())
d = (people.finalwgt / people.finalwgt.mean()).to_numpy()


# %%
def units(zeta):
    phi, theta = zeta[:-1], zeta[-1]
    weight = delta / plain.probability(phi, x)
    u = np.column_stack([plain.score(phi, x, delta), weight * (y - theta)])
    return d[:, None] * u  # only d is new


zeta = plain.solve(units, start=np.zeros(x.shape[1] + 1))

# %% [markdown] tags=["slide"]
# **Second, measure the variance between clusters,** since it is the clusters that were drawn
# independently. Let $t_{hc}$ be the total of the $u_i$ in cluster $c$ of stratum $h$. Let $S_h$ be
# the sample covariance of those totals over the stratum's $n_h$ clusters. The covariance of $U_n$
# is then estimated by
#
# $$
# \hat V = \frac{1}{n^2} \sum_h n_h S_h. \tag{15.2}
# $$

# %% [markdown]
# To see why, notice that $n U_n$ is the sum of all the totals. One stratum adds $n_h$ independent
# totals to it, so it adds $n_h$ times the covariance of one total. Any likeness among neighbours is
# already inside their cluster's total, so we need no model for it. Differences *between* strata add
# nothing, because every possible sample includes every stratum.

# %%
u = pd.DataFrame(units(zeta))
totals = u.groupby([people.stratid, people.psuid]).sum()
each_stratum = [len(t) * t.cov() for _, t in totals.groupby("stratid")]
V = sum(each_stratum).to_numpy() / len(people) ** 2

# %% [markdown]
# The sandwich is the usual one, with $\hat V$ as its filling in place of $\hat\Sigma / n$.

# %%
bread = np.linalg.inv(plain.derivative(plain.average(units), zeta))
se = np.sqrt((bread @ V @ bread.T)[-1, -1])
print(f"estimate {zeta[-1]:.3f}, standard error {se:.3f}")

# %% [markdown]
# The standard error has more than tripled. To get the same from `bpslib`, name the three columns in
# a `Design`. You may leave out any that your survey does not have.

# %% tags=["slide"]
design = bp.Design(weights="finalwgt", strata="stratid", cluster="psuid")
sample = bp.CrossSection(people, "zinc", response, design=design)
wald = bp.ps(sample)
wald

# %% tags=["check"]
assert stray.mean() > 0.35, "The text says that about half of the clusters stray."
assert np.allclose([wald.estimate, wald.se], [zeta[-1], se], rtol=1e-6), (
    "The hand-built estimate or standard error differs from the library's."
)
assert wald.se > 3 * naive.se, "The text says that the standard error triples."

# %% [markdown]
# ### Few degrees of freedom
#
# The library agrees with us. It also reports the *design degrees of freedom* $\nu$, the number of
# clusters minus the number of strata. However many people were examined, equation (15.2) makes only
# $\nu$ independent comparisons, so $\hat V$ is itself rather noisy. PS allows for that by using a
# $t_\nu$ quantile in place of 1.96. BPS draws its perturbation
# ([chapter 3](03_bayesian_propensity_score.ipynb)) from a $t$ distribution in place of a normal:
#
# $$
# \begin{gathered}
# \eta^* = z \sqrt{\nu / s}, \\
# z \sim N(0, \hat V), \quad s \sim \chi^2_\nu.
# \end{gathered} \tag{15.3}
# $$
#
# It then solves $U_n(\zeta) = \eta^*$ as before.

# %% tags=["warns"]
posterior = bp.bps(sample, rng=seed)

# %% tags=["prose"]
lost = people.zinc.isna().groupby([people.stratid, people.psuid]).mean()
Markdown(rf"""
The warning appears because the missing values are clustered too. The typical cluster lacks
{lost.median():.0%} of its zinc values, and the worst lacks {lost.max():.0%}. That makes a region's
response rate so uncertain that some perturbations ask for a rate above 100%. No $\phi$ can give
that, so they are drawn again. You will see this warning again, and we will
[measure what it costs](#when-nonresponse-is-itself-clustered).

What did each part of the design do? To find out, we fit once more with only the weights.
""")


# %%
def nhanes(outcome="zinc", design=design, data=people, **options):
    return bp.CrossSection(data, outcome, response, design=design, **options)


weights_only = bp.ps(nhanes(design=bp.Design(weights="finalwgt")))

# %% tags=["hide-input", "slide"]
fits = {"No design": naive, "Weights only": weights_only, "Whole design": wald}
bp.plots.compare(fits).set_xlabel("Mean zinc (µg/dL)")
plt.show()

# %% [markdown]
# **Figure.** PS estimates and 95% intervals. The weights move the estimate, and the clusters widen
# its interval.
# <!-- alt: Three intervals. With no design it is short and on the left. With weights only it is
# short and further right. With the whole design it has that centre and is about three times as
# long. -->

# %% tags=["prose"]
effect = (wald.se / naive.se) ** 2
Markdown(f"""
The weights raise the mean from {naive.estimate:.1f} to {wald.estimate:.1f} µg/dL. The variance
under the design, divided by the naive variance, is called the *design effect*. Here it is about
{effect:.0f}, so these {delta.sum():,} respondents tell us as much about mean zinc as roughly
{round(delta.sum() / effect, -1):.0f} independent ones would. (The "effective size" under a fit's
table is larger, because it counts only the cost of unequal weights.)
""")

# %% [markdown]
# ## Other targets
#
# The mean entered equation (15.1) in just one place, as $y - \theta$. Any other function $U$ will
# do there, provided that its average over the population is zero at the target.

# %% [markdown] tags=["slide"]
# | Target | $U$ | `estimand=` |
# | --- | --- | --- |
# | Mean or proportion | $y - \theta$ | `Mean()` |
# | Mean in group $g$ | $1(\text{in } g)\,(y - \theta_g)$ | `Mean(by="region")` |
# | Quantile | $p - 1(y \le \theta)$ | `Quantile(0.5)` |
# | Regression | $x\,(y - x'\theta)$ | `Regression("highbp")` |

# %% [markdown]
# Here $1(\cdot)$ is 1 if the statement is true and 0 if not. In a regression, $x$ holds that
# regression's own terms, which need not be those of the response model.
#
# ### Groups and contrasts
#
# Now for the nutritionist's second question. With `by=`, each region gets an equation of its own,
# and they all share one response model.

# %% tags=["warns"]
regions = bp.bps(nhanes(estimand=bp.Mean(by="region")), rng=seed)
regions.summary().round(1)

# %% [markdown]
# Region 4 has the highest estimate and region 3 the lowest. Every draw gives a value for all four
# regions at once. So for a difference between two of them, called a *contrast*, we just subtract
# their columns of draws.

# %%
draws = regions.draws
contrast = draws["zinc[region=4]"] - draws["zinc[region=3]"]
low, high = contrast.quantile([0.025, 0.975])
print(f"region 4 minus region 3: {low:.1f} to {high:.1f} µg/dL")

# %% tags=["check"]
order = regions.estimate.argmax(), regions.estimate.argmin()
assert order == (3, 2), "The text says that region 4 is highest and 3 lowest."
assert low < 0 < high, "The text says that the contrast's interval includes zero."

# %% [markdown]
# The interval includes zero. This survey does not establish that even these two regions differ.
#
# ### Regression
#
# For about half of the sample we know whether the lead in their blood was high. Was that more
# common among people with high blood pressure? In a logistic regression, the exponential of the
# slope is an odds ratio, so we take the exponential of each draw.

# %%
logistic = bp.Regression("highbp", family="logistic")
lead = bp.bps(nhanes("highlead", estimand=logistic), draws=1000, rng=seed)
odds_ratio = np.exp(lead.draws["highbp"])

# %% tags=["prose"]
Markdown(f"""
People with high blood pressure had an estimated {odds_ratio.median():.1f} times the odds of high
lead, with a 95% interval from {odds_ratio.quantile(0.025):.1f} to {odds_ratio.quantile(0.975):.1f}.
The target is the regression that we would get from the whole population. It describes an
association, and says nothing about which causes which.
""")

# %% [markdown]
# ### Quantiles
#
# The equation for the $p$ quantile is a step function of $\theta$, so it has no slope and seldom
# has an exact root. BPS manages without either. Let $\hat F(\theta)$ be the share of the
# respondents' weight, $d_i / \pi_i$, that belongs to outcomes up to $\theta$. Let $W$ be their
# total weight divided by $n$. The last equation reads $W \{p - \hat F(\theta)\} = \eta_2^*$, where
# $\eta_2^*$ is the last entry of $\eta^*$. Solving it gives
#
# $$
# \theta^* = \hat F^{-1}(p - \eta_2^* / W). \tag{15.4}
# $$
#
# In words, a draw of the median might ask for the 48th or the 53rd percentile, and we read that off
# the weighted data. PS does need a slope for its sandwich. It takes the average slope of $\hat F$
# across its margin of error, which is known as Woodruff's method.

# %% tags=["warns"]
bp.bps(nhanes(estimand=bp.Quantile(0.5)), rng=seed)

# %% [markdown]
# The estimate and its limits are whole numbers, because every draw is an observed value and zinc
# was recorded in whole numbers. The warning about ties says that the interval is therefore only a
# rough guide. Notice also that it is *equal-tailed*: it leaves 2.5% of the draws on each side. We
# will soon see why it is not the usual HPD interval.
#
# ## Does it cover?
#
# With real data we cannot tell whether an interval caught the truth, so we turn to simulation. We
# want to know whether 30 clusters are enough, and what ignoring the design would cost.
#
# > **Synthetic data.** The population below is invented, so that we know its true values.
#
# It has five strata of unequal size, made of villages of 20 households. A household's outcome
# depends on its stratum, its village, a covariate $x$ and whether it belongs to a certain group.

# %%
rng = np.random.default_rng(seed)
villages = np.array([1500, 1200, 900, 700, 500])  # in each stratum
shape = (villages.sum(), 20)  # a row for each village
level = 10 + 0.4 * np.repeat(range(5), villages) + rng.normal(0, 0.7, shape[0])
X, GROUP = rng.normal(size=shape), rng.integers(2, size=shape)
Y = level[:, None] + X + 0.5 * GROUP + rng.normal(size=shape)

# %% [markdown]
# A survey draws six villages from each stratum, with replacement. That over-represents the small
# strata, where the outcome is high. Households respond more often when $x$ is large.


# %%
def survey(rng, each=6):
    h = np.repeat(range(5), each)
    first = villages.cumsum() - villages  # where each stratum's rows begin
    chosen = first[h] + rng.integers(villages[h])
    data = pd.DataFrame({"h": h.repeat(20), "x": X[chosen].ravel()})
    responded = rng.random(len(data)) < special.expit(1 + 0.6 * data.x)
    return data.assign(
        y=np.where(responded, Y[chosen].ravel(), np.nan),
        group=GROUP[chosen].ravel(),
        village=data.index // 20,
        d=villages[data.h] / each,
    )


# %% [markdown]
# ### With and without the design
#
# We estimate the mean in four ways from each survey, always with the correct response model.

# %%
plan = bp.Design(weights="d", strata="h", cluster="village")


def four_ways(rng):
    data = survey(rng)
    whole = bp.CrossSection(data, "y", "x", design=plan)
    weighted = bp.CrossSection(data, "y", "x", design=bp.Design("d"))
    return {
        "No design": bp.ps(bp.CrossSection(data, "y", "x")),
        "Weights only": bp.ps(weighted),
        "PS": bp.ps(whole),
        "BPS": bp.bps(whole, draws=1000, rng=rng),
    }


# %%
samples = 40 if in_browser else 500
study = sim.run(four_ways, samples, truth=Y.mean(), rng=seed + 1)
table = sim.performance(study)
table[["coverage", "coverage_mcse", "bias", "sd", "se"]].round(3)

# %% tags=["prose"]
Markdown(f"""
With no design the estimate is biased, and only {table.coverage["No design"]:.0%} of the {samples}
intervals hold the truth. The weights remove the bias. But the reported standard error (`se`) is
still just {table.se["Weights only"] / table.sd["Weights only"]:.0%} of the real spread of the
estimates (`sd`), so coverage reaches only {table.coverage["Weights only"]:.0%}. With the whole
design, PS covers {table.coverage["PS"]:.1%} and BPS {table.coverage["BPS"]:.1%}, give or take a
Monte Carlo error (`mcse`) of {100 * table.coverage_mcse["BPS"]:.1f} points.
""")

# %% tags=["check"]
if seed == 13:
    sim.check_coverage(study[study.method.isin(["PS", "BPS"])])
if seed == 13 and not in_browser:
    lowest, _ = sim.coverage_band(samples)
    partial = table.coverage[["No design", "Weights only"]]
    assert (partial < lowest).all(), "Ignoring the clusters should fail the check."
    errors = table.bias.abs() / table.bias_mcse
    assert errors["No design"] > 4, "Ignoring the weights should give a bias."
    assert errors["Weights only"] < 4, "The weights should remove the bias."

# %% tags=["hide-input", "slide"]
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
# In those villages each household made up its own mind, whereas in NHANES II some clusters lost far
# more values than others. To imitate that, the next synthetic survey gives each of 32 villages a
# shared mood, so that its households tend to respond or refuse together. Each household's own
# chance is still logistic in $x$, so the response model is still right. As for NHANES II, we give
# it a term for each of four regions.


# %% tags=["hide-input"]
def moody(rng):
    village, x = np.arange(640) // 20, rng.normal(size=640)
    y = x + rng.normal(0, 0.7, 32)[village] + rng.normal(0, 0.7, 640)
    mood = (rng.normal(size=32)[village] + rng.normal(size=640)) / np.sqrt(2)
    y[special.ndtr(mood) > special.expit(2 + 0.8 * x)] = np.nan
    places = {"village": village, "h": village // 2, "region": village // 8}
    return pd.DataFrame({"x": x, "y": y} | places)


def side_by_side(rng):
    paired = bp.Design(strata="h", cluster="village")
    sample = bp.CrossSection(moody(rng), "y", "x + C(region)", design=paired)
    fit = functools.cache(lambda: bp.bps(sample, draws=1000, rng=rng))

    def equal_tailed():
        return fit().estimate, fit().se, *fit().draws["y"].quantile([0.025, 0.975])

    return {
        "PS": lambda: bp.ps(sample),
        "BPS": fit,
        "BPS, equal-tailed": equal_tailed,
    }


moods = sim.run(side_by_side, samples, truth=0, rng=seed + 2)
sim.performance(moods)[["coverage", "coverage_mcse", "length"]].round(3)

# %% [markdown]
# The BPS intervals are shorter on average, even with equal tails. We can see why by comparing the
# two methods survey by survey.

# %% tags=["hide-input", "slide"]
pairs = moods.assign(length=moods.upper - moods.lower).pivot(
    index="replicate", columns="method"
)
ratio = pairs["length"]["BPS"] / pairs["length"]["PS"]
again = pairs["unsolved_draws"]["BPS"].astype(float)
redrawn = again / (1000 + again)

fig, ax = plt.subplots()
ax.axhline(1, color=COLOURS["PS"], linewidth=1)
ax.scatter(100 * redrawn, ratio, s=10, color=COLOURS["BPS"])
ax.set_xlabel("Perturbations with no root (%)")
ax.set_ylabel("Length of the BPS interval\nover that of PS")
plt.show()

# %% [markdown]
# **Figure.** The more perturbations have to be drawn again, the shorter the BPS interval is beside
# that of PS. Each point is one synthetic survey. <!-- alt: A cloud of points that starts level with
# a line at 1 on the left, and drifts a few per cent below it towards the right. -->

# %% tags=["prose"]
covered = pairs["covered"].astype(float)
gap = covered["PS"] - covered["BPS"]
fewest = ratio[redrawn <= redrawn.quantile(0.25)]
most = ratio[redrawn >= redrawn.quantile(0.75)]
t = stats.t(16)  # 32 clusters minus 16 strata
loss = 0.95 - (2 * t.cdf(t.ppf(0.975) * ratio) - 1).mean()
Markdown(f"""
In the quarter of surveys with the fewest redrawn perturbations, the BPS interval is
{1 - fewest.mean():.1%} shorter than that of PS. In the quarter with the most, it is
{1 - most.mean():.1%} shorter. The perturbations that have no root tend to be the largest ones, from
the tails of the $t$ distribution, and they would have moved the mean furthest. Without them the
posterior is a little too narrow.

Over all the surveys BPS is {1 - ratio.mean():.1%} shorter. Shortening a correct $t$ interval that
much costs about {100 * loss:.1f} points of coverage, which is hard to see in {samples} surveys: we
measured {100 * gap.mean():.1f}, with a Monte Carlo error of {100 * gap.sem():.1f}. The loss is
small, but it is easy to avoid. If BPS warns of redrawn equations under a design, report PS.
""")

# %% tags=["check"]
if seed == 13 and not in_browser:
    assert most.mean() < fewest.mean() < 1, "Drawing again should shorten it."

# %% [markdown]
# ### Each kind of target
#
# Back in the first population, we now check BPS for five more targets. They are a contrast between
# the groups, the median, a slope, a log odds ratio, and the odds of a high outcome. The last uses
# an equation of our own, of the kind that [chapter 17](17_own_equations.ipynb) teaches you to
# write.

# %% tags=["hide-input"]
is_high = Y > 11.5
logits = [special.logit(is_high[g == GROUP].mean()) for g in (0, 1)]
truths = {
    "contrast": Y[GROUP == 1].mean() - Y[GROUP == 0].mean(),
    "median": np.median(Y),
    "slope": np.polyfit(X.ravel(), Y.ravel(), 1)[0],
    "log odds ratio": logits[1] - logits[0],
    "odds": is_high.sum() / (~is_high).sum(),
}
estimands = {
    "contrast": bp.Mean(by="group"),
    "median": bp.Quantile(0.5),
    "slope": bp.Regression("x"),
    "log odds ratio": bp.Regression("group", family="logistic"),
    "odds": bp.Estimand(
        lambda d, odds: d["y"].values * (1 + odds) - odds, {"odds": 1}
    ),
}


def shortest(draws):
    ordered, span = np.sort(draws), round(0.95 * len(draws))
    first = np.argmin(ordered[span:] - ordered[:-span])
    return ordered[first], ordered[first + span]


def one_target(rng, name):
    data = survey(rng)
    if "odds" in name:
        data["y"] = (data.y > 11.5).astype(float).where(data.y.notna())
    sample = bp.CrossSection(data, "y", "x", estimand=estimands[name], design=plan)
    if name == "median":
        fit = bp.bps(sample, draws=1000, rng=rng)
        hpd = (fit.estimate, fit.se, *shortest(fit.draws.y))
        return {"BPS": fit.summary().iloc[0], "HPD": hpd}
    # To save time the others get 199 draws. Those cut the posterior into 200
    # pieces, so the interval from the 5th to the 195th holds 95% on average.
    fit = bp.bps(sample, draws=199, rng=rng)
    draws = fit.draws[list(fit.targets)].to_numpy()
    draws = np.sort(draws[:, -1] - (draws[:, 0] if name == "contrast" else 0))
    return {"BPS": (np.median(draws), draws.std(), draws[4], draws[194])}


size = 20 if in_browser else 400
runs = dict.fromkeys(truths, size) | {"median": 2 * size}
each = pd.concat(
    sim.run(one_target, count, truth=truths[name], cells=[{"name": name}], rng=rng)
    for name, count in runs.items()
)
targets = each[each.method == "BPS"]
found = sim.performance(targets, by="name").droplevel("method")
found[["replicates", "coverage", "coverage_mcse"]].round(3)

# %% tags=["check"]
if seed == 13:
    sim.check_coverage(targets, by="name")

# %% tags=["prose"]
Markdown(f"""
Over all {len(targets):,} surveys, {targets.covered.mean():.1%} of the intervals hold the truth. A
single row could reveal a serious fault, but it has too much Monte Carlo error to reveal a shortfall
of a point or two.

Why does the median get an equal-tailed interval? Look at its posterior in one survey.
""")

# %% tags=["hide-input", "slide"]
one = bp.CrossSection(survey(rng), "y", "x", estimand=bp.Quantile(0.5), design=plan)
lumpy = bp.bps(one, draws=20000, rng=seed)
values, counts = np.unique(lumpy.draws.y, return_counts=True)
fig, ax = plt.subplots()
heights = 100 * counts / counts.sum()
ax.vlines(values, 0, heights, color=COLOURS["BPS"], linewidth=1)
ax.plot(lumpy.interval(), [-0.1, -0.1], color="black", label="Equal-tailed")
ax.plot(shortest(lumpy.draws.y), [-0.2, -0.2], "--", color="0.45", label="HPD")
ax.set(xlabel="Median of the outcome (synthetic units)", ylabel="Draws (%)")
ax.set_xlim(lumpy.interval(0.999))
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** The posterior of the median in one synthetic survey, with two 95% intervals. Every
# draw is an observed value, and those values clump by chance.
# <!-- alt: Thin spikes under a roughly bell-shaped outline, with irregular clumps and gaps between
# them. Two horizontal bars of nearly equal length run underneath. -->

# %% tags=["prose"]
medians = each[each.name == "median"]
hits = medians.pivot(index="replicate", columns="method").covered.astype(int)
cost = hits.BPS - hits.HPD
Markdown(f"""
The HPD interval is the shortest one, so it slides towards wherever the observations happen to
crowd together. That makes it a little too short on average. Over the same {len(hits)} surveys and
the same draws, it covers {hits.HPD.mean():.1%} and the equal-tailed interval {hits.BPS.mean():.1%}.
The difference has a Monte Carlo error of {100 * cost.sem():.1f} points.
""")

# %% tags=["check"]
if seed == 13 and not in_browser:
    assert cost.mean() > 0, "The text says that the HPD interval covers less often."

# %% [markdown]
# ## Where it breaks
#
# **A stratum with one cluster** has nothing to compare that cluster with, so $S_h$ does not exist.

# %%
lonely = people[(people.stratid != 1) | (people.psuid == 1)]
try:
    nhanes(data=lonely)
except bp.BpsError as error:
    print(error)

# %% [markdown]
# The message lists your options, and the survey's documentation should say which applies. You can
# also cause this error yourself, by deleting rows to study part of the population. Use `subset=`
# for that, as exercise 15.2 shows.
#
# **A group that lies in few clusters** has fewer degrees of freedom than the whole design, but
# `by=` gives every group the design's number. How often would a $t$ variable with a region's own
# number stay within the limits that we used?

# %%
own_df = people.groupby("region").stratid.nunique()  # two clusters each
limit = stats.t(wald.diagnostics["design_df"]).ppf(0.975)
implied = 2 * stats.t(own_df).cdf(limit) - 1
pd.DataFrame({"own df": own_df, "coverage": implied.round(3)})

# %% [markdown]
# So expect our regional intervals to fall a few points short of 95%. The library warns when this
# figure drops below 90%. A region that is analysed alone, as a `subset=`, gets its own $\nu$.
#
# **A quantile far out in the tail** has few respondents beyond it. There BPS covers too rarely and
# PS is the safer choice, as [chapter 20](20_when_to_trust.ipynb) shows.
#
# **The optimal methods** of [chapter 6](06_optimal_estimation.ipynb) need the inverse of the
# covariance, which a few clusters cannot supply. Under a design, `ops` and `obps` combine the
# equations as if units were independent, and take their spread from equation (15.2). They are then
# no longer sure to beat PS. Panels and `kc` take a design too, while `fi` and `bda` refuse one.
#
# **Some designs need more than three columns.** If a large share of the clusters was sampled,
# equation (15.2) overstates the variance, and `Design(fpc=...)` corrects it. Some public files hide
# their clusters and give extra columns of weights, which go in `Design(replicates=...)`.
# [Chapter 16](16_unit_nonresponse.ipynb) explains both.
#
# ## Summary
#
# - Sampling weights go into the equations and move the estimate. Strata and clusters go into the
#   covariance and change the interval. Weights alone are not enough.
# - Intervals and draws use a $t$ distribution, whose degrees of freedom are the number of clusters
#   minus the number of strata.
# - When nonresponse is clustered and BPS warns of redrawn equations, its interval is a little
#   short.
# - For a new target, change the last equation. For a contrast, subtract the draws.
# - The posterior of a quantile is lumpy, so its interval is equal-tailed.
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
is_low = (people.zinc < 70).where(people.zinc.notna())
marked = people.assign(low=is_low)
without = bp.ps(nhanes("low", design=None, data=marked))
share = bp.ps(nhanes("low", data=marked))
share

# %% tags=["prose"]
Markdown(f"""
About {share.estimate:.1%} are below the threshold. Without `where`, the comparison would have
turned each missing value into "not low". The design effect is {(share.se / without.se) ** 2:.1f},
against {effect:.1f} for the mean. Each statistic has its own, so you cannot repair all the naive
intervals from a survey by stretching them by one factor.
""")

# %% [markdown]
# ### Exercise 15.2: A subpopulation
#
# *Medium; code, interpretation.* Estimate mean zinc for race code 3, with an intercept as the only
# term of the response model. First try deleting the other rows, and then try `subset=`. Why does
# the first way fail?

# %% [markdown]
# #### Solution

# %%
members = people.race == 3
try:
    bp.CrossSection(people[members], "zinc", "1", design=design)
except bp.BpsError as error:
    print(error)

# %%
small = bp.ps(bp.CrossSection(people, "zinc", "1", design=design, subset=members))
small

# %% tags=["prose"]
Markdown(f"""
Deleting the rows also deletes each cluster that happens to hold nobody from the group, as though it
had never been drawn. But its total of zero tells us something about how clusters vary, and
`subset=` keeps that zero in equation (15.2). The degrees of freedom count only the clusters and
strata that hold members, so they fall to {small.diagnostics["design_df"]}.
""")

# %% [markdown]
# ### Exercise 15.3: The design effect of clustering
#
# *Medium; derivation, code.* An unweighted sample has $k$ clusters of $m$ units, who all respond.
# Outcomes have variance $\sigma^2$, and any two in a cluster have correlation $\rho$. Show that the
# design effect of the mean is $1 + (m - 1)\rho$. Check it on the villages of the first synthetic
# stratum.

# %% [markdown]
# #### Solution

# %% [markdown]
# The variance of a cluster's total is the sum of $m$ variances and $m(m - 1)$ covariances, which is
# $m\sigma^2\{1 + (m - 1)\rho\}$. The mean is the sum of $k$ independent totals divided by $km$, so
# its variance is $\sigma^2\{1 + (m - 1)\rho\}/(km)$. Independent units would give $\sigma^2/(km)$,
# and the ratio of the two is the design effect.
#
# In our population the village effect has variance $0.7^2$. The covariate, the group and the noise
# add $1$, $0.25^2$ and $1$.

# %%
rho = 0.7**2 / (0.7**2 + 1 + 0.25**2 + 1)
first = pd.DataFrame({"y": Y[:1500].ravel(), "village": np.arange(30000) // 20})
by_village = bp.CrossSection(first, "y", "1", design=bp.Design(cluster="village"))
estimated = (bp.ps(by_village).se / first.y.sem()) ** 2
print(f"formula {1 + 19 * rho:.1f}, estimated {estimated:.1f}")

# %% tags=["check"]
if seed == 13:  # four standard errors of a variance from 1,500 villages
    miss = abs(estimated / (1 + 19 * rho) - 1)
    assert miss < 4 * np.sqrt(2 / 1500), "The design effect is not the formula's."

# %% [markdown]
# They agree to within sampling error. Because $\rho$ is multiplied by $m - 1$, even a slight
# correlation matters when clusters are as large as those of NHANES II.

# %% [markdown]
# ### Exercise 15.4: Ten clusters
#
# *Hard; code, interpretation.* Draw only two villages from each stratum. Predict the coverage of
# "estimate $\pm 1.96$ standard errors". Then compare it by simulation with the interval of `ps`.

# %% [markdown]
# #### Solution


# %%
def ten_clusters(rng):
    fit = bp.ps(bp.CrossSection(survey(rng, each=2), "y", "x", design=plan))
    limits = fit.estimate + 1.96 * fit.se * np.array([-1, 1])
    return {"normal": (fit.estimate, fit.se, *limits), "t": fit}


few = sim.performance(sim.run(ten_clusters, samples, truth=Y.mean(), rng=seed + 3))
few[["coverage", "coverage_mcse", "length"]].round(3)

# %% tags=["prose"]
shares = villages**2 / (villages**2).sum()
effective = stats.t(1 / (shares**2).sum())
Markdown(rf"""
Here $\nu = 5$, so we predict $P(|t_5| < 1.96)$, or {2 * stats.t(5).cdf(1.96) - 1:.1%}. In the
simulation the normal interval covers {few.coverage["normal"]:.1%} and the $t$ interval
{few.coverage["t"]:.1%}.

We can sharpen the prediction. Counting clusters minus strata is right when all strata add equally
to the variance, but here the largest supplies about {shares[0]:.0%} of it. If stratum $h$ supplies
the share $a_h$, then $\hat V$ is as noisy as a chi-square with
$1 / \sum_h a_h^2 = {1 / (shares**2).sum():.1f}$ degrees of freedom. That predicts
{2 * effective.cdf(1.96) - 1:.1%} for the normal interval and
{2 * effective.cdf(stats.t(5).ppf(0.975)) - 1:.1%} for the $t$ interval.
""")

# %% tags=["check"]
if seed == 13 and not in_browser:
    gain = few.coverage["t"] - few.coverage["normal"]
    assert gain > 0.02, "The t interval should cover clearly more often."

# %% [markdown]
# ## Quick questions

# %% [markdown]
# **Quick question.** You give a clustered survey's weights to the library, but not its clusters.
# What should you expect?
#
# <details><summary>A biased estimate with a sound standard error.</summary>
#
# **No.** The weights are what remove the bias. Naming the clusters does not move the PS estimate.
#
# </details>
# <details><summary>A sound estimate with an interval that is too short.</summary>
#
# **Yes.** Neighbours tend to be alike, and you have counted each as fresh evidence.
#
# </details>
# <details><summary>No harm, as long as the sample has thousands of people.</summary>
#
# **No.** NHANES II has thousands, and its standard error still came out far too small.
#
# </details>

# %% [markdown]
# **Quick question.** A survey has 20 strata with two clusters each. You double the number of people
# in every cluster. What happens to the design degrees of freedom?
#
# <details><summary>They stay at 20.</summary>
#
# **Yes.** They are the number of clusters minus the number of strata, and neither has changed.
#
# </details>
# <details><summary>They double to 40.</summary>
#
# **No.** The variance is estimated by comparing clusters, and there are no new clusters to compare.
#
# </details>
# <details><summary>They rise with the number of respondents.</summary>
#
# **No.** That is true of an independent sample, in which each person is a cluster of one.
#
# </details>

# %% [markdown]
# **Quick question.** You want a 95% interval for the difference between two regions. What do you
# do?
#
# <details><summary>Subtract one interval's limits from the other's.</summary>
#
# **No.** Uncertainties do not subtract. Two wide intervals of equal length would give a single
# point.
#
# </details>
# <details><summary>Check whether the two intervals overlap.</summary>
#
# **No.** That gives no interval, and two intervals can overlap when the difference is clearly not
# zero.
#
# </details>
# <details><summary>Subtract their draws, row by row.</summary>
#
# **Yes.** Each row is one draw of both means, so the differences are draws of the contrast.
#
# </details>

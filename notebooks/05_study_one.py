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
# # Does it cover? The paper's first study
#
# A 95% interval makes a promise: use it on survey after survey, and 19 times in 20 it will hold
# the truth. For BPS that promise rests on a theorem about infinitely large samples. Is it kept
# with 500 units, of whom as few as 150 respond? No real survey can tell us, because its truth is
# unknown. So we invent a population, sample it thousands of times, and count.
#
# In this chapter you will run such a study, work out how far its figures can be trusted, and
# build a test of coverage that is able to fail. You will then set a full-size reproduction beside
# Table 1 of [Sang and Kim](../book/bibliography.md#sangkim), and judge their claims one by one.
#
# > **Synthetic data.** Every sample in this chapter is simulated.
#
# This notebook also needs the `results/` folder beside it. It runs for a minute or two.

# %% tags=["set-up", "hide-input"]
# Set-up: if this notebook is opened alone, as on Colab, fetch what it needs.
import os
import runpy
import subprocess
import tempfile
from importlib.util import find_spec

needs = ["bpslib", "results"]
if not all(os.path.isdir(name) or find_spec(name) for name in needs):
    url = os.getenv("BOOK_REPOSITORY_URL") or input("The repository's address: ")
    with tempfile.TemporaryDirectory() as clone:
        if subprocess.call(["git", "clone", "-q", "--depth=1", url.strip(), clone]):
            raise OSError(f"git could not clone {url!r}. Is the address right?")
        runpy.run_path(f"{clone}/tools/fetch.py")["fetch"](needs)

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy import stats

import bpslib as bp
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS

# %% [markdown]
# ## Sixty surveys of one population
#
# `sim.study_one` draws a sample from the paper's population, in which the mean of $y$ is exactly
# 8. Besides what a survey would see, it shows the outcomes of the nonrespondents and each unit's
# true chance of responding.

# %%
sim.study_one("R1", "m1", rng=2).head().round(2)

# %% [markdown]
# The methods get `x1`, `x2` and `y` only. One *replicate* of the study draws a sample and
# analyses it in three ways: by complete cases (CC), by propensity score weighting (PS,
# [chapter 2](02_propensity_weighting.ipynb)) and by its Bayesian counterpart (BPS,
# [chapter 3](03_bayesian_propensity_score.ipynb)).


# %%
def analyse(rng, response, mean_function):
    data = sim.study_one(response, mean_function, rng=rng)
    sample = bp.CrossSection(data, outcome="y", response="x1 + x2")
    return {
        "CC": lambda: bp.cc(sample, draws=2000, rng=rng),
        "PS": lambda: bp.ps(sample),
        "BPS": lambda: bp.bps(sample, draws=2000, rng=rng),
    }


# %% [markdown]
# `sim.run` repeats it, with a fresh random stream each time. It calls each `lambda` separately,
# so that if one method fails on a sample the failure is written down and the others carry on.

# %%
first_cell = {"response": "R1", "mean_function": "m1"}
sixty = sim.run(analyse, 60, truth=8, cells=first_cell, rng=1)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True)
for ax, method in zip(axes, ["CC", "BPS"], strict=True):
    rows = sixty[sixty.method == method]
    colours = np.where(rows.covered, COLOURS[method], "black")
    ax.hlines(rows.replicate + 1, rows.lower, rows.upper, colours, lw=1.5)
    ax.axvline(8, color=COLOURS["Truth"], lw=0.8)
    ax.set(title=f"{method}: {rows.covered.sum()} of 60 cover", xlabel="Mean of y")
axes[0].set_ylabel("Sample")
plt.show()

# %% [markdown]
# **Figure.** 95% intervals from sixty synthetic samples. Those that miss the true mean of 8 are
# black. <!-- alt: Two stacks of horizontal intervals. The complete-case intervals sit to the right
# of the truth and most miss it. The BPS intervals straddle the truth and nearly all cover it. -->

# %% tags=["prose"]
caught = sixty.groupby("method").covered.sum()
assert caught["CC"] < 30 < caught["BPS"]
Markdown(rf"""
Complete cases catch the truth {caught["CC"]} times, and BPS {caught["BPS"]} times. The long-run
share of intervals that hold the truth is a method's *coverage*. Sixty samples are enough to
condemn CC. They are too few to clear BPS, since a method that covers 90% of the time would
typically score 54 and one that covers 95% would score 57. We need more samples, and more than
one population.
""")

# %% [markdown]
# ## The design of the study
#
# We describe it under the five headings that
# [Morris, White and Crowther (2019)](../book/bibliography.md#morris2019using) recommend.
#
# **Aims.** To learn whether BPS intervals cover, whether they agree with the frequentist ones,
# and whether a mildly wrong response model matters.
#
# **Data-generating mechanisms.** Each sample has $n = 500$ units. The covariates $x_1$ and $x_2$
# are normal, with means 2 and 8, variances 4 and 8, and covariance 1 (a choice we defend below).
# The outcome is $y = m(x_1, x_2) + e$, where $e$ is normal with variance $\sqrt{|x_1| + 1}$ and
# $m$ is one of
#
# $$
# \begin{aligned}
# m_1 &= 2x_1 + 3x_2 - 20, \\
# m_2 &= 0.5(x_1 - 2)^2 + x_2 - 2, \\
# m_3 &= 0.1\exp(0.1x_1 - 0.2) + 3x_2 - 16 - 0.1\exp(0.02).
# \end{aligned}
# $$
#
# Response depends on $x_1$ alone, through one of four curves. Three mean functions and four
# curves make twelve *cells*.
#
# | Mechanism | Chance of responding | Response rate, roughly |
# | --- | --- | --- |
# | R1 | $\operatorname{expit}(0.1 + 0.4x_1)$ | 70% |
# | R2 | $\operatorname{expit}(-1.2 + 0.15x_1)$ | 30% |
# | R3 | $\Phi(0.28x_1)$ | 70% |
# | R4 | $\Phi(-0.7 + 0.1x_1)$ | 30% |

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, sharex=True, figsize=(6.4, 3.0))
for name, style in zip(
    ["R1", "R2", "R3", "R4"], ["-", "-", "--", "--"], strict=True
):
    curve = sim.study_one(name, n=2000, rng=1).sort_values("x1")
    shade = "0.1" if name in ("R1", "R3") else "0.55"
    left.plot(curve.x1, curve.probability, style, color=shade, label=name)
left.set(xlabel="$x_1$", ylabel="Chance of responding", ylim=(0, 1))
left.legend(ncols=2, loc="lower right", columnspacing=0.8)
one = sim.study_one("R1", "m2", rng=1)
gone = one[one.y.isna()]
right.scatter(one.x1, one.y, s=7, color="0.2", label="respondents")
right.scatter(
    gone.x1, gone.y_full, s=14, marker="x", lw=0.7, c="0.6", label="missing"
)
right.set(xlabel="$x_1$", ylabel="$y$", ylim=(-5, 36))
right.legend(loc="upper left", handletextpad=0.1)
plt.show()

# %% [markdown]
# **Figure.** Left: the four response curves. Each probit curve (dashed) lies close to a logistic
# one. Right: one synthetic sample from R1 and $m_2$, where the units least likely to respond
# have some of the largest outcomes. <!-- alt: On the left, two pairs of rising curves, one pair
# high and one low. On the right, a U-shaped cloud of points whose left arm is mostly missing. -->

# %% [markdown]
# **Estimand.** The mean $\theta = E(y)$, which is 8 in every cell.
#
# **Methods.** PS and BPS, both with a logistic response model in $x_1$ and $x_2$. That model is
# right under R1 and R2, and slightly wrong under R3 and R4. CC is our addition.
#
# **Performance measures.** Coverage, and the mean length of the intervals. Length matters only
# among methods that cover, since anyone can shorten an interval that need not be right.
#
# A simulation is itself a survey, of possible samples, so its figures have sampling error. Each
# of $B$ independent replicates covers or misses, and an observed coverage $\hat c$ therefore has
# the *Monte Carlo standard error* of a proportion,
#
# $$
# \operatorname{MCSE}(\hat c) = \sqrt{\hat c\,(1 - \hat c)/B}. \tag{5.1}
# $$
#
# A replicate in which a method fails counts as a miss. Dropping it would flatter the method,
# because failures happen on the hardest samples.
#
# ## A test that can fail
#
# What should count as "near 95%"? We must decide before looking, or we shall find reasons to
# accept whatever turns up. Exactly 95% is too much to ask at $n = 500$. In the paper's table the
# cells run from 0.93 to 0.96, and each method's average over the cells lies between 0.94 and
# 0.955. We take those ranges as acceptable *true* coverage, and widen them by the luck of a
# finite run: each end moves out until chance would carry an acceptable method past it only once
# in 10,000 runs.

# %%
B = 300
low = stats.binom.ppf(1e-4, 12 * B, 0.94) / (12 * B)
high = stats.binom.isf(1e-4, 12 * B, 0.955) / (12 * B)
assert (low, high) == sim.coverage_band(12 * B, (0.94, 0.955))
cell_band = sim.coverage_band(B, (0.93, 0.96))

# %% tags=["prose"]
Markdown(rf"""
With {B} samples a cell, each cell must land between {cell_band[0]:.3f} and {cell_band[1]:.3f}.
That catches only a gross fault. The {12 * B:,} samples pooled must land between {low:.3f} and
{high:.3f}, which is the sharper test. Now we run the study.
""")

# %%
live = sim.run(analyse, B, truth=8, cells=sim.STUDY_ONE_CELLS, rng=2)
weighted = live[live.method != "CC"]

# %% [markdown]
# The result has a row for each sample and method. Coverage and its error take two lines by hand,
# and `sim.performance` agrees; `by=[]` pools the cells.

# %%
hit = (live.lower <= 8) & (live.upper >= 8)
coverage = hit.groupby(live.method, sort=False).mean()
mcse = np.sqrt(coverage * (1 - coverage) / (12 * B))

pooled = sim.performance(live, by=[])
assert np.allclose(pooled.coverage, coverage)
assert np.allclose(pooled.coverage_mcse, mcse)
shown = ["failed", "warned", "coverage", "coverage_mcse", "length", "bias"]
pooled[shown].round(3) + 0

# %% tags=["prose"]
assert abs(coverage["PS"] - coverage["BPS"]) < 0.01
Markdown(rf"""
PS covers {coverage["PS"]:.1%} of the time and BPS {coverage["BPS"]:.1%}, each give or take
{100 * mcse["BPS"]:.1f} points, while CC manages {coverage["CC"]:.1%}. The column `warned` counts
fits that issued a warning; they stay in the results. The next cell is the test. It raises an
error if either weighting method leaves a band, in any cell or pooled, and the book's test suite
runs it on freshly computed samples.
""")

# %%
checks = sim.check_coverage(weighted)
checks.loc["pooled"].round(3)

# %% tags=["hide-input"]
by_cell = sim.performance(live).coverage.unstack("method")
CELLS = [" ".join(cell) for cell in by_cell.index]
fig, ax = plt.subplots()
ax.axhspan(*cell_band, color="0.92", label="band for a cell")
ax.axhline(0.95, color="0.3", lw=0.8, ls="--")
for shift, method, marker in [
    (0, "CC", "s"),
    (-0.13, "PS", "o"),
    (0.13, "BPS", "D"),
]:
    place = np.arange(12) + shift
    ax.plot(
        place, by_cell[method], marker, ms=5, color=COLOURS[method], label=method
    )
ax.set_xticks(range(12), [cell.replace(" ", "\n") for cell in CELLS])
ax.set(xlabel="Response mechanism and mean function", ylabel="Coverage")
fig.legend(loc="outside upper center", ncols=4)
plt.show()

# %% [markdown]
# **Figure.** Coverage in each cell of the live run. PS and BPS stay in the band throughout. CC
# fails worst under $m_1$, where the outcome rises steeply with the covariate that drives
# response. <!-- alt: Points for twelve cells. PS and BPS lie near 0.95 in a grey band. Complete
# cases lie far below it in the m1 cells and closer to it in the others. -->

# %% [markdown]
# A test that has never failed proves little. So we hand it two *negative controls*, methods that
# we know to be wrong. One is CC. The other is subtler: the same PS and BPS intervals, shrunk by
# 15%, as a slip in a variance formula might leave them.

# %%
controls = {"CC": live[live.method == "CC"], "shrunk": sim.shrink(weighted, 0.85)}
rejected = []
for name, control in controls.items():
    try:
        sim.check_coverage(control)
    except AssertionError as error:
        rejected.append(name)
        print(*str(error).splitlines()[:2], sep="\n")
assert rejected == ["CC", "shrunk"]

# %% [markdown]
# Both are rejected. The shrunk intervals still cover about nine times in ten, which passes in
# most single cells, and it is the pooled check that exposes them.
#
# ### Looking at the misses
#
# Coverage says how often a method misses. A *zip plot* says how. It stacks every interval, with
# the most comfortable at the bottom and the worst misses at the top. For a sound method the zip
# opens at 95%, evenly on both sides.

# %%
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, method in zip(axes, ["CC", "BPS"], strict=True):
    sim.zip_plot(live[live.mean_function == "m1"], method, ax=ax)
axes[1].set_ylabel("")
plt.show()

# %% [markdown]
# **Figure.** Zip plots of the four $m_1$ cells, with misses in black. The CC intervals lean to
# one side, the mark of bias. The BPS zip opens near the dashed line. <!-- alt: Two dense stacks of
# intervals. The left one drifts to the right and turns black about halfway up. The right one is
# symmetric and splits into two black arms at about 95 percent. -->

# %% [markdown]
# One small loss of coverage is built into any HPD interval made from draws. It is the shortest
# interval that holds 95% *of the draws*, so it exploits their chance clumps, and holds slightly
# less of the posterior itself. We can measure the loss on a normal posterior.

# %%
draws = np.sort(np.random.default_rng(3).normal(size=(1000, 2000)))
start = (draws[:, 1900:] - draws[:, :100]).argmin(axis=1)
ends = np.take_along_axis(draws, start[:, None] + [0, 1900], axis=1)
held = np.diff(stats.norm.cdf(ends)).mean()

# %% tags=["prose"]
Markdown(rf"""
With 2,000 draws the interval holds {held:.1%} of the posterior on average, and is
{1 - np.diff(ends).mean() / 3.92:.1%} too short. The BPS figures in this chapter include that
loss. More draws reduce it.
""")

# %% [markdown]
# ## The paper's table at full size
#
# The paper uses 2,000 samples a cell and two more methods. OPS and OBPS are versions of PS and
# BPS that also use the covariates of the nonrespondents to sharpen the estimate.
# [Chapter 6](06_optimal_estimation.ipynb) explains them, and for now they are just two more
# columns. The command `make reproduce` runs the whole study, and the book keeps every replicate.

# %%
path = Path("results") / "study_one_covariance_1.csv.gz"
full = sim.read_results(path)
measures, figures = sim.performance(full), sim.compare(full)

# %% tags=["prose"]
settings = sim.read_record(path)["settings"]
chains = full[full.method == "OBPS"]
mixed = (chains.r_hat < 1.01) & (chains.ess >= 400)
assert mixed.mean() >= 0.99 and full.unsolved_draws.sum() == 0
assert set(full.warnings) <= {"", "ExtremeWeightWarning"}
Markdown(rf"""
The file holds {settings["replicates"]:,} samples a cell, from seed {settings["seed"]}. Of its
{len(full):,} fits, {full.failed.sum():,} failed and {(full.warnings != "").sum():,} warned of
extreme weights. Every perturbed equation of BPS had a root. The Markov chains of OBPS
reached their targets ($\hat R < 1.01$, and at least 400 effective draws) in {mixed.sum():,} of
{len(mixed):,}.

Before the run we fixed what a successful reproduction would look like: coverage from 92.5% to
96.5%, and lengths within 5% of the paper's, allowing two Monte Carlo errors for each. The tables
give our figure, its Monte Carlo error, and the paper's figure in brackets. Bold marks a
disagreement.
""")


# %% tags=["hide-input"]
def beside(rows, ours, paper, scale=1):
    """Lay out one measure as a Markdown table, with a column for each method."""
    lines = ["| Cell | PS | BPS | OPS | OBPS |", "| --- " * 5 + "|"]
    for cell, group in rows.groupby(["response", "mean_function"]):
        entries = [" ".join(cell)]
        for row in group.itertuples():
            text = f"{scale * row.ours:{ours}} ± {scale * row.mcse:{ours}}"
            text += f" ({scale * row.published:{paper}})"
            entries.append(text if row.agrees else f"**{text}**")
        lines.append(f"| {' | '.join(entries)} |")
    return "\n".join(lines)


# %% tags=["prose"]
cover, lengths = figures.loc["coverage"], figures.loc["length"]
assert cover.agrees.all() and cover.ours.idxmin() == ("R4", "m2", "BPS")
assert cover.ours.min() < 0.925
Markdown(rf"""
### Coverage, in percent

{beside(cover, ".1f", ".0f", 100)}

All {len(cover)} agree. They run from {cover.ours.min():.1%} to {cover.ours.max():.1%} and
average {cover.ours.mean():.1%}, against {cover.published.mean():.1%} in the paper. The lowest, BPS
in R4 $m_2$, agrees only because Monte Carlo error is allowed for, and the paper has
{cover.published["R4", "m2", "BPS"]:.0%} there. We return to the $m_2$ cells at the end.

### Mean length

{beside(lengths, ".3f", ".2f")}

Here {lengths.agrees.sum()} of {len(lengths)} agree. Before turning to the others, we owe an
account of the covariance.
""")

# %% [markdown]
# ### Two readings of the covariance
#
# The paper prints the covariance matrix of $(x_1, x_2)$ as diagonal. Under $m_1$ the variance of
# $y$ depends strongly on that choice, so the lengths in Table 1 can tell us whether it is what was
# run. The book stores the study both ways, on the same random numbers.

# %%
printed = sim.read_results(Path("results") / "study_one_covariance_0.csv.gz")
readings = {
    "Covariance 0, as printed": sim.compare(printed),
    "Covariance 1": figures,
}
gaps = {
    name: 100 * (rows.ours / rows.published - 1).loc["length"].unstack("method")
    for name, rows in readings.items()
}

# %% tags=["hide-input"]
MARKERS = {"PS": "o", "BPS": "D", "OPS": "^", "OBPS": "v"}
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(6.4, 4.2))
for ax, (name, gap) in zip(axes, gaps.items(), strict=True):
    ax.axvspan(-5, 5, color="0.92")
    ax.axvline(0, color="0.3", lw=0.8)
    gap = gap.swaplevel().sort_index()
    labels = [" ".join(cell) for cell in gap.index]
    for method, marker in MARKERS.items():
        ax.plot(
            gap[method], labels, marker, ms=5, color=COLOURS[method], label=method
        )
    ax.set(title=name, xlabel="Our length against the paper's (%)")
axes[0].set(ylabel="Cell", ylim=(11.6, -0.6))
fig.legend(
    *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4
)
plt.show()

# %% [markdown]
# **Figure.** Our mean lengths relative to Table 1, in both readings. The grey band is 5% either
# way. <!-- alt: Two dot plots of twelve cells. With covariance 0 every m1 point lies left of the
# band. With covariance 1 they move inside it. The OBPS points for m2 lie outside in both. -->

# %% tags=["prose"]
zero, unit = (gap.xs("m1", level="mean_function").stack() for gap in gaps.values())
zero_cover = readings["Covariance 0, as printed"].loc["coverage"].ours
assert zero.max() < -5 and unit.abs().max() < 5
Markdown(rf"""
As printed, all sixteen $m_1$ lengths are too short, by {-zero.max():.1f}% to {-zero.min():.1f}%.
With a covariance of 1 they are within {unit.abs().max():.1f}%. We therefore take 1 as the main
reading, but it is our inference from the table and not the authors' word. The conclusions do not
hang on it: with covariance 0, coverage runs from {zero_cover.min():.1%} to {zero_cover.max():.1%}.
""")

# %% [markdown]
# ### The lengths that disagree

# %%
apart = figures.loc["length"].query("not agrees")
apart[["published", "ours", "mcse"]].round(3)

# %% tags=["prose"]
assert set(apart.index.get_level_values("mean_function")) == {"m2"}
assert set(apart.index.get_level_values("method")) == {"OBPS"}
assert (apart.ours < apart.published).all()
short = 1 - apart.ours / apart.published
their_cover = measures.coverage[apart.index]
our_length = measures.length.unstack("method")
ops_short = -gaps["Covariance 1"].OPS.xs("m2", level="mean_function")
Markdown(rf"""
All belong to OBPS under the quadratic $m_2$, and ours are the shorter, by
{short.min():.1%} to {short.max():.1%}. They are not too short to work, as they cover
{their_cover.min():.1%} to {their_cover.max():.1%} of the time. OPS leans the same way in these
cells, by {ops_short.min():.1f}% to {ops_short.max():.1f}%, close to the edge of the tolerance.

We tried two explanations. One is the sampler, since our default is not the paper's random walk.
The other is the error term: the paper writes $N(0, \sqrt{{|x_1| + 1}})$, and we read the second
argument as a variance where it might be a standard deviation. Each can be tried on the same
samples as the default, so that a small run measures the change precisely.
""")


# %%
def rivals(rng, response):
    data = sim.study_one(response, "m2", rng=rng)
    error = data.y - (0.5 * (data.x1 - 2) ** 2 + data.x2 - 2)
    noisier = data.assign(y=data.y + error * ((data.x1.abs() + 1) ** 0.25 - 1))
    ours, other = (bp.CrossSection(d, "y", "x1 + x2") for d in (data, noisier))
    fits = {"PS": bp.ps(ours), "OBPS": bp.obps(ours, rng=rng)}
    return fits | {
        "PS, error as sd": bp.ps(other),
        "OBPS, error as sd": bp.obps(other, rng=rng),
        "OBPS, random walk": bp.obps(ours, sampler="random-walk", rng=rng),
    }


tried = sim.run(rivals, 30, truth=8, cells={"response": ["R1", "R2"]}, rng=4)

# %% tags=["hide-input"]
tried["length"] = tried.upper - tried.lower
wide = tried.pivot(
    index=["response", "replicate"], columns="method", values="length"
)
effects = {}
for response in ["R1", "R2"]:
    for variant in ["OBPS, random walk", "OBPS, error as sd", "PS, error as sd"]:
        method = variant.split(",")[0]
        new, old = wide.loc[response, variant], wide.loc[response, method]
        ratio = new.mean() / old.mean()
        figure = figures.loc["length", response, "m2", method]
        effects[response, variant] = {
            "change (%)": 100 * (ratio - 1),
            "mcse": 100 * (new - ratio * old).sem() / old.mean(),
            "needed (%)": 100 * (figure.published / figure.ours - 1),
        }
effects = pd.DataFrame(effects).T
effects.round(1)

# %% tags=["prose"]
change, needed = effects["change (%)"].unstack(), effects["needed (%)"].unstack()
assert (change["OBPS, random walk"] < needed["OBPS, random walk"] - 3).all()
assert (change["OBPS, error as sd"] > 3).all()
assert (change["PS, error as sd"] > needed["PS, error as sd"]).all()
Markdown("""
The last column is the change in length that would bring us to the paper's figure. The random
walk does not supply it. A noisier error lengthens OBPS by roughly enough, but it also lengthens
PS, which already agreed. So neither explanation accounts for the whole table. A smaller effect,
that of where the variance of OPS is evaluated, is measured in the
[notes on the paper](paper_notes.ipynb). We report the gap as unexplained, and have tuned nothing
to close it.
""")

# %% [markdown]
# ## The paper's claims

# %% tags=["prose"]
overall = sim.performance(full, by=[]).coverage
bayes = our_length.BPS / our_length.PS - 1
optimal = our_length.OBPS / our_length.OPS - 1
gain = (1 - our_length.OPS / our_length.PS).unstack("mean_function")
bayesian = full[full.method.isin(["BPS", "OBPS"])]
probit = bayesian.response.isin(["R3", "R4"])
assert max(bayes.abs().max(), optimal.abs().max()) < 0.05
assert optimal.abs().idxmax() in [("R2", "m2"), ("R4", "m2")]
assert (gain.m2 > gain.m1).all() and (gain.m3 < gain.m1).all()
assert (gain.loc["R2"] > gain.loc["R1"]).all() and (
    gain.loc["R4"] > gain.loc["R3"]
).all()
assert (
    abs(bayesian.covered[probit].mean() - bayesian.covered[~probit].mean()) < 0.01
)
Markdown(rf"""
**All four methods cover about 95% of the time.** *Confirmed, a little on the low side.* Pooled
over the cells, PS covers {overall["PS"]:.1%}, BPS {overall["BPS"]:.1%}, OPS {overall["OPS"]:.1%}
and OBPS {overall["OBPS"]:.1%}, each with a Monte Carlo error of
{100 * sim.performance(full, by=[]).coverage_mcse.max():.2f} points or less. The shortfall is small,
but it is not chance.

**Each Bayesian interval is as long as its frequentist twin.** *Confirmed.* In no cell does BPS
differ from PS by more than {bayes.abs().max():.1%}, or OBPS from OPS by more than
{optimal.abs().max():.1%}. The widest gap is under $m_2$ at low response, as it is in the paper.

**The optimal methods gain most when the mean function is nonlinear and response is low.**
*Confirmed for $m_2$, and not for $m_3$.* Under $m_2$, OPS shortens the PS interval by
{gain.m2["R1"]:.0%} at high response (R1) and {gain.m2["R2"]:.0%} at low (R2). Under the linear
$m_1$ the gains are {gain.m1["R1"]:.0%} and {gain.m1["R2"]:.0%}. Under $m_3$ they are
{gain.m3["R1"]:.0%} and {gain.m3["R2"]:.0%}: that function is nonlinear in name only, since its
exponential term barely varies.

**BPS and OBPS are robust to a wrong response model.** *Confirmed for this mistake only.* They
cover {bayesian.covered[probit].mean():.1%} under probit response and
{bayesian.covered[~probit].mean():.1%} under logistic. But we saw that the two kinds of curve
nearly coincide. Exercise 5.3 tries a real mistake.
""")

# %% [markdown]
# ## Where it breaks
#
# On the whole, coverage is lowest under $m_2$, and a zip plot of those cells shows what goes wrong.

# %%
hard = full[full.mean_function == "m2"]
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, method in zip(axes, ["BPS", "OBPS"], strict=True):
    sim.zip_plot(hard, method, ax=ax).set(ylim=(80, 100), xlim=(-2.2, 2.2))
axes[1].set_ylabel("")
plt.show()

# %% [markdown]
# **Figure.** The top fifth of the zip plots for the four $m_2$ cells at full size. More intervals
# miss on the low side than on the high. <!-- alt: Two zip plots whose black tops begin a little
# below the 95 percent line. In each the left arm is denser than the right. -->

# %% tags=["prose"]
below = (hard.upper < 8).groupby(hard.method).mean()
above = (hard.lower > 8).groupby(hard.method).mean()
assert (below > above).all()
assert full.groupby("mean_function").covered.mean().idxmin() == "m2"
Markdown(rf"""
Each side should take 2.5% of the samples. BPS falls wholly below the truth in {below["BPS"]:.1%}
and wholly above it in {above["BPS"]:.1%}; for OBPS the shares are {below["OBPS"]:.1%} and
{above["OBPS"]:.1%}. Recall the U-shaped cloud. Much of the mean comes from a few units with
extreme $x_1$, and many of them do not respond. A sample that happens to lack them has too low an
estimate and, having seen nothing unusual, too small a standard error as well. BPS takes its
spread from the same $\hat\Sigma$ as PS, so being Bayesian does not protect it.
""")

# %% [markdown]
# This study is also a gentle one. It has a single sample size, normal covariates, moderate
# weights and a response model that is right or nearly so.
# [Chapter 16](16_when_to_trust.ipynb) takes those comforts away.
#
# ## Summary
#
# - Coverage is measured by counting over samples from a known population. The count has a Monte
#   Carlo error, and a failed fit is a miss.
# - Fix the pass mark before the run, and show with negative controls that the test can fail.
# - At $n = 500$, PS and BPS cover slightly under 95% of the time and have nearly the same length.
# - Table 1 reproduces if the covariance of the covariates is 1, apart from the lengths of OBPS
#   under $m_2$, where ours are shorter.
#
# ## Exercises

# %% [markdown]
# ### Exercise 5.1: How many samples?
#
# *Easy; derivation, code.* You want to report a coverage near 95% with a Monte Carlo error of a
# quarter of a percentage point. How many replicates do you need? With the paper's 2,000, how
# often would a method with exactly 95% coverage be printed as 0.94 or less?

# %% [markdown]
# #### Solution

# %% [markdown]
# Solving equation (5.1) gives $B = c(1 - c)/\operatorname{MCSE}^2$. A coverage is printed as 0.94
# or less when fewer than 1,890 of the 2,000 intervals cover.

# %%
print(f"replicates: {0.95 * 0.05 / 0.0025**2:,.0f}")
print(f"printed as 0.94 or less: {stats.binom.cdf(1889, 2000, 0.95):.0%}")

# %% [markdown]
# So one 0.94 in the table means nothing. Many of them, with hardly a 0.96, mean something.

# %% [markdown]
# ### Exercise 5.2: Predict the covariance's effect
#
# *Medium; derivation, code.* Under $m_1$, write $\operatorname{Var}(y)$ in terms of
# $c = \operatorname{Cov}(x_1, x_2)$. By what factor would an interval from a complete sample grow
# as $c$ goes from 0 to 1? Compare your answer with the stored OPS lengths.

# %% [markdown]
# #### Solution

# %% [markdown]
# $\operatorname{Var}(2x_1 + 3x_2) = 4 \cdot 4 + 9 \cdot 8 + 12c$, so
# $\operatorname{Var}(y) = 88 + 12c + E\sqrt{|x_1| + 1}$. Length is proportional to its root.

# %%
noise = stats.norm(2, 2).expect(lambda x1: np.sqrt(abs(x1) + 1))
predicted = np.sqrt((100 + noise) / (88 + noise))
found = measures.length / sim.performance(printed).length
assert abs(found["R1", "m1", "OPS"] - predicted) < 0.01
print(f"predicted {predicted:.3f}, stored {found['R1', 'm1', 'OPS']:.3f}")

# %% [markdown]
# They agree because $y$ is almost a linear function of covariates known for everyone, so OPS
# loses very little to nonresponse.

# %% [markdown]
# ### Exercise 5.3: A response model that is really wrong
#
# *Medium; code, interpretation.* In cell R1 $m_1$, leave $x_1$ out of the response model. Run 200
# replicates of PS and BPS. Does the coverage check notice? Would a larger sample help?

# %% [markdown]
# #### Solution


# %%
def without_x1(rng):
    sample = bp.CrossSection(sim.study_one("R1", "m1", rng=rng), "y", "x2")
    return {"PS": bp.ps(sample), "BPS": bp.bps(sample, draws=2000, rng=rng)}


wrong = sim.performance(sim.run(without_x1, 200, truth=8, rng=5))
assert (wrong.coverage < sim.coverage_band(200)[0]).all()
wrong[["coverage", "coverage_mcse", "bias", "sd"]].round(2)

# %% [markdown]
# Both fall far below the band. Given $x_2$ alone, response still depends on $y$, so the weights
# leave a bias larger than the standard deviation. More data would shrink the interval around the
# wrong value and make coverage worse.

# %% [markdown]
# ### Exercise 5.4: Compare two methods on the same samples
#
# *Hard; derivation, code, interpretation.* From the stored results, estimate how much more often
# BPS covers than OBPS, pooled over the cells. Find the Monte Carlo error of the difference, first
# as if the two coverages were independent and then properly.

# %% [markdown]
# #### Solution

# %% [markdown]
# Let $d_b$ be 1 if only BPS covers in sample $b$, $-1$ if only OBPS does, and 0 otherwise. The
# difference in coverage is the mean of the $d_b$, so its error is their standard deviation over
# $\sqrt B$.

# %%
keys = ["response", "mean_function", "replicate"]
hits = full.pivot(index=keys, columns="method", values="covered").astype(float)
d = hits.BPS - hits.OBPS
unpaired = np.hypot(hits.BPS.sem(), hits.OBPS.sem())
assert abs(d.mean()) < d.sem() < unpaired
print(f"{d.mean():.4f}; error {d.sem():.4f} paired, {unpaired:.4f} unpaired")

# %% [markdown]
# The difference is well within either error. The paired one is smaller,
# because a sample that misleads one method usually misleads the
# other, and those samples cancel. This is why a study gives every method the same samples.

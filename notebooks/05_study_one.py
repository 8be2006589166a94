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
# A statistician wants her survey office to start using BPS. Her manager has one question: "When it
# says 95%, is it right 95% of the time?" There is a theorem which says so, but it is about
# infinitely large samples, and the office's surveys have 500 people, of whom as few as 150 answer.
# She cannot check on a real survey either, because nobody knows its truth. So she invents a
# population, surveys it thousands of times, and counts.
#
# In this chapter you will run such a study, work out how far its figures can be trusted, and build
# a test of coverage that is able to fail. You will then set a full-size run beside Table 1 of
# [Sang and Kim](../book/bibliography.md#sangkim). It will not match, and we shall use the pattern
# of the differences to work out what the authors probably ran.
#
# > **Synthetic data.** Every sample in this chapter is simulated. The large runs are stored in the
# > folder `results/`, and do not change with the seed.

# %% tags=["set-up", "hide-input"]
# Set-up: if this notebook is opened alone, as on Colab, fetch what it needs.
import os
import runpy
import subprocess
import sys
import tempfile
from importlib.util import find_spec

in_browser = sys.platform == "emscripten"  # if so, simulations are smaller
needs = ["bpslib", "results"]
if not in_browser and not all(os.path.isdir(n) or find_spec(n) for n in needs):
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
from bpslib.plots import COLOURS

bp.plots.use_style()
seed = 2  # change it, and run the chapter again

# %% [markdown]
# ## Sixty surveys of one population
#
# `sim.study_one` draws a sample from the paper's population, in which the mean of $y$ is exactly
# 8. Besides what a survey would see, it shows the outcomes of the nonrespondents and each unit's
# true chance of responding. With `covariance=0` it follows the design as the paper prints it.

# %%
sim.study_one("R1", "m1", covariance=0, rng=seed).head().round(2)

# %% [markdown]
# The methods get `x1`, `x2` and `y` only. One *replicate* of the study draws a sample and
# analyses it in three ways: by complete cases (CC), by propensity score weighting (PS,
# [chapter 2](02_propensity_weighting.ipynb)) and by its Bayesian counterpart (BPS,
# [chapter 3](03_bayesian_propensity_score.ipynb)).


# %%
def analyse(rng, response, mean_function):
    data = sim.study_one(response, mean_function, covariance=0, rng=rng)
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
sixty = sim.run(analyse, 60, truth=8, cells=first_cell, rng=seed + 1)

# %% tags=["hide-input", "slide"]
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
# of the truth and many miss it. The BPS intervals straddle the truth and nearly all cover it. -->

# %% tags=["prose"]
caught = sixty.groupby("method").covered.sum()
least = 60 * sim.coverage_band(60)[0]
Markdown(rf"""
Complete cases catch the truth {caught["CC"]} times, and BPS {caught["BPS"]} times. The long-run
share of intervals that hold the truth is a method's *coverage*. Sixty samples are enough to show
that CC falls short. They are too few to show that BPS does not, since a method that covers 90% of
the time would typically score 54 and one that covers 95% would score 57. We need more samples, and
more than one population.
""")

# %% tags=["check"]
if seed == 2:
    assert caught["CC"] < least <= caught["BPS"], (
        "The text says that only CC fails."
    )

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
# are independent and normal, with means 2 and 8 and variances 4 and 8. The outcome is
# $y = m(x_1, x_2) + e$, where $e$ is normal with mean 0 and variance $\sqrt{|x_1| + 1}$, and
# $m$ is one of
#
# $$
# \begin{aligned}
# m_1 &= 2x_1 + 3x_2 - 20, \\
# m_2 &= 0.5(x_1 - 2)^2 + x_2 - 2, \\
# m_3 &= 0.1\exp(0.1x_1 - 0.2) + 3x_2 \\
# &\qquad - 16 - 0.1\exp(0.02).
# \end{aligned}
# $$
#
# Response depends on $x_1$ alone, through one of four curves. Two are logistic, and two are
# *probit* curves, made from the normal distribution function $\Phi$. Each pairing of a mean
# function with a curve is called a *cell*, so there are twelve.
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
    curve = sim.study_one(name, n=2000, rng=seed).sort_values("x1")
    shade = "0.1" if name in ("R1", "R3") else "0.55"
    left.plot(curve.x1, curve.probability, style, color=shade, label=name)
left.set(xlabel="$x_1$", ylabel="Chance of responding", ylim=(0, 1))
left.legend(ncols=2, loc="lower right", columnspacing=0.8)
one = sim.study_one("R1", "m2", covariance=0, rng=seed)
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
# **Estimand.** The quantity to be estimated is the mean $\theta = E(y)$, which is 8 in every cell.
#
# **Methods.** PS and BPS, both with a logistic response model in $x_1$ and $x_2$. That model is
# right under R1 and R2, and slightly wrong under R3 and R4. CC is our addition.
#
# **Performance measures.** Coverage, and the average length of the intervals. Length matters only
# among methods that cover, since anyone can shorten an interval that need not be right.

# %% [markdown] tags=["slide"]
# A simulation is itself a survey, of possible samples, so its figures have sampling error. Each
# of $B$ independent replicates covers or misses. An observed coverage $\hat c$ is therefore a
# proportion, and its **Monte Carlo standard error** is
#
# $$
# \operatorname{MCSE} = \sqrt{\hat c\,(1 - \hat c)/B}. \tag{5.1}
# $$

# %% [markdown]
# A replicate in which a method fails counts as a miss. If we dropped it, a method could raise
# its coverage by giving up on the hard samples.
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
B = 10 if in_browser else 300  # samples in each cell
low = stats.binom.ppf(1e-4, 12 * B, 0.94) / (12 * B)
high = stats.binom.isf(1e-4, 12 * B, 0.955) / (12 * B)
cell_band = sim.coverage_band(B, (0.93, 0.96))

# %% tags=["prose"]
Markdown(rf"""
With {B} samples a cell, each cell must land between {cell_band[0]:.3f} and {cell_band[1]:.3f}. That
catches only a gross fault. The {12 * B:,} samples of all the cells, *pooled* together, must land
between {low:.3f} and {high:.3f}, which is the sharper test. Now we run the study.
""")

# %% tags=["check"]
assert (low, high) == sim.coverage_band(12 * B, (0.94, 0.955)), (
    "The band made by hand should be the library's."
)

# %%
live = sim.run(analyse, B, truth=8, cells=sim.STUDY_ONE_CELLS, rng=seed)
weighted = live[live.method != "CC"]

# %% [markdown]
# The result has a row for each sample and method. Coverage and its error take two lines by hand,
# and `sim.performance` agrees; `by=[]` pools the cells.

# %%
hit = (live.lower <= 8) & (live.upper >= 8)
coverage = hit.groupby(live.method, sort=False).mean()
mcse = np.sqrt(coverage * (1 - coverage) / (12 * B))

# %% tags=["slide"]
pooled = sim.performance(live, by=[])
shown = ["failed", "warned", "coverage", "coverage_mcse", "length", "bias"]
pooled[shown].round(3) + 0  # adding 0 turns -0.0 into 0.0

# %% tags=["prose"]
Markdown(rf"""
PS covers {coverage["PS"]:.1%} of the time and BPS {coverage["BPS"]:.1%}, each give or take
{100 * mcse["BPS"]:.1f} points, while CC manages {coverage["CC"]:.1%}. The column `warned` counts
fits that issued a warning, and we keep those in the results.

Now for the test. `sim.check_coverage` raises an error if a method leaves its band, in any cell or
pooled. We catch the error and show its first lines.
""")


# %% tags=["check"]
assert np.allclose([pooled.coverage, pooled.coverage_mcse], [coverage, mcse]), (
    "The coverage and its error by hand should be the library's."
)


# %%
def verdict(results):
    try:
        sim.check_coverage(results)
    except AssertionError as error:
        return "\n".join(str(error).splitlines()[:2])
    return "Every coverage is inside its band."


# %%
print(verdict(weighted))

# %% tags=["check"]
if seed == 2:
    sim.check_coverage(weighted)

# %% tags=["hide-input", "slide"]
by_cell = sim.performance(live).coverage.unstack("method")
CELLS = [" ".join(cell) for cell in by_cell.index]
inside = by_cell.CC.between(*cell_band).unstack("mean_function")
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
# fails under $m_1$, where the outcome rises steeply with the covariate that drives response. Under
# $m_3$ the outcome hardly depends on that covariate, and CC does as well as the others.
# <!-- alt: Points for twelve cells. PS and BPS lie near 0.95 in a grey band. Complete cases lie
# far below it in the m1 cells and inside it in the others. -->

# %% tags=["check"]
if seed == 2:
    assert in_browser or (inside.m3.all() and not inside.m1.any()), (
        "The caption says that CC fails under m1 and not under m3."
    )

# %% [markdown]
# A test that has never failed proves little. So we hand it two *negative controls*, methods that
# we know to be wrong. One is CC. The other is subtler: the same PS and BPS intervals, shrunk by
# 15%, as a slip in a variance formula might leave them.

# %%
controls = {"CC": live[live.method == "CC"], "shrunk": sim.shrink(weighted, 0.85)}
for name, control in controls.items():
    print(f"{name}: {verdict(control)}")

# %% tags=["prose"]
rejected = [name for name in controls if "outside" in verdict(controls[name])]
shrunk = sim.performance(controls["shrunk"]).coverage
Markdown(rf"""
The test rejects {len(rejected)} of the 2 controls. The shrunk intervals still cover
{shrunk.mean():.0%} of the time, and they pass {shrunk.between(*cell_band).sum()} of the
{len(shrunk)} checks of a single cell. To expose a fault of that size, we need the pooled check and
a few thousand samples.
""")

# %% tags=["check"]
if seed == 2:
    assert in_browser or rejected == ["CC", "shrunk"], (
        "The check should reject both controls."
    )

# %% [markdown]
# ### Looking at the misses
#
# Coverage says how often a method misses. A *zip plot* says how. It stacks every interval, with
# those that hold the truth most comfortably at the bottom,
# and the worst misses at the top. For a sound method the zip
# opens at 95%, evenly on both sides.

# %% tags=["slide"]
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, method in zip(axes, ["CC", "BPS"], strict=True):
    sim.zip_plot(live[live.mean_function == "m1"], method, ax=ax)
axes[1].set_ylabel("")
plt.show()

# %% [markdown]
# **Figure.** Zip plots of the four $m_1$ cells, with misses in black. The CC intervals lean to
# one side, the mark of bias. The BPS zip opens near the dashed line. <!-- alt: Two dense stacks of
# intervals. The left one drifts to the right and turns black two thirds of the way up. The right
# one is symmetric and splits into two black arms at about 95 percent. -->

# %% [markdown]
# One small loss of coverage is built into BPS. Its HPD interval is the shortest that holds 95% *of
# the draws*, so it takes advantage of their chance clumps, and holds slightly less of the posterior
# itself. We can measure the loss on a standard normal posterior.


# %%
def shortest_interval(draws):
    draws, gap = np.sort(draws), round(0.95 * len(draws))
    start = np.argmin(draws[gap:] - draws[:-gap])
    return draws[start], draws[start + gap]


# %%
rng, ends = np.random.default_rng(seed + 2), {}
for count in [2000, 20_000]:
    ends[count] = [shortest_interval(rng.normal(size=count)) for _ in range(1000)]

# %% tags=["prose"]
held = {count: np.diff(stats.norm.cdf(ends[count])).mean() for count in ends}
shortfall = {count: 1 - np.diff(ends[count]).mean() / 3.92 for count in ends}
Markdown(rf"""
With 2,000 draws the interval holds {held[2000]:.1%} of the posterior on average, and is
{shortfall[2000]:.1%} too short. The BPS figures in this chapter include that loss. With 20,000
draws it is only {shortfall[20_000]:.1%} too short.
""")

# %% [markdown]
# ## The paper's table at full size
#
# The paper uses 2,000 samples a cell and two more methods. OPS and OBPS are versions of PS and BPS
# that also use the covariates of the nonrespondents to sharpen the estimate. Chapters
# [6](06_optimal_estimation.ipynb) and [7](07_optimal_posterior.ipynb) explain them, and for now
# they are just two more columns. The command `make reproduce` runs the whole study, and the book
# keeps every replicate.
#
# ### The design as printed
#
# `sim.compare` sets our figures beside those of Table 1. Here are the mean lengths in one cell.

# %%
folder = Path("results")
printed = sim.read_results(folder / "study_one_covariance_0.csv.gz")
lengths = sim.compare(printed).loc["length"]
lengths.loc["R1", "m1"][["published", "ours", "difference", "mcse"]].round(3)

# %% [markdown]
# Ours are shorter. Could that be chance? Our figure has a Monte Carlo error, and so does the
# paper's. Both rest on 2,000 samples, so we take the two errors to be of one size. The paper also
# rounds to two decimals, which adds an error spread evenly between $-0.005$ and $0.005$. These
# three errors are independent, so the standard error of a difference is
#
# $$
# \sqrt{2\,\operatorname{MCSE}^2 + 0.005^2/3}. \tag{5.2}
# $$
#
# If we had run exactly what the authors ran, about 19 differences in 20 would lie within two such
# errors of zero. The next function works out each difference and its error.


# %%
def differences(results, measure="length", average="mean"):
    table = sim.compare(results, length=average).loc[measure]
    table["error"] = np.sqrt(2 * table.mcse**2 + 0.005**2 / 3)
    table["percent"] = 100 * table.difference / table.published
    table["in_errors"] = table.difference / table.error
    return table


# %%
as_printed = differences(printed)

# %% tags=["hide-input"]
METHODS = ["PS", "BPS", "OPS", "OBPS"]


def pick(table, mean_function, methods=METHODS):
    """Select the rows of one mean function and some methods."""
    return table.query("mean_function == @mean_function and method in @methods")


def span(percents):
    """Put the smallest and the largest size into words."""
    return f"{percents.abs().min():.1f}% to {percents.abs().max():.1f}%"


def plot_differences(table, before=None):
    """Draw a panel for each method, with the previous step's points in grey."""
    _, axes = plt.subplots(1, 4, sharex=True, sharey=True, figsize=(6.4, 3.9))
    for ax, method in zip(axes, METHODS, strict=True):
        rows = table.xs(method, level="method").sort_index(level="mean_function")
        cells = [f"{m} {response}" for response, m in rows.index]
        bars = 200 * rows.error / rows.published
        ax.axvline(0, color="0.3", lw=0.8)
        ax.errorbar(
            rows.percent, cells, xerr=bars, fmt="o", ms=4, c=COLOURS[method]
        )
        if before is not None:
            earlier = before.percent.xs(method, level="method")[rows.index]
            ax.plot(earlier, cells, "o", ms=4, color="0.55", mfc="none", zorder=1)
        for boundary in (3.5, 7.5):
            ax.axhline(boundary, color="0.88", lw=0.8)
        ax.set(title=method, xlim=(-10, 11), xticks=[-5, 0, 5])
    axes[0].set(ylabel="Cell", ylim=(11.6, -0.6))
    axes[0].figure.supxlabel("Our length minus the paper's (% of the paper's)")
    plt.show()


# %% tags=["slide"]
plot_differences(as_printed)

# %% [markdown]
# **Figure.** The design as printed: our mean lengths against Table 1. Each bar reaches two standard
# errors either way, so a bar that misses the vertical line is hard to put down to chance.
# <!-- alt: Four dot plots of twelve cells, one for each method. All the m1 points lie far to the
# left of zero. The m2 points lie to the right for PS and BPS, and far to the left for OPS and OBPS.
# The m3 points lie a little to the left. -->

# %% tags=["prose"]
linear = pick(as_printed, "m1")
Markdown(rf"""
These are not the lengths of Table 1. All sixteen under $m_1$ are too short, by
{span(linear.percent)}, and even the closest is {-linear.in_errors.max():.0f} standard errors away.
Either our code is wrong or the text differs from what was run. Exercise 5.2 gets our figure by
pencil and paper, so we suspect the text. The pattern of the differences suggests three changes to
it, which we shall make one at a time. Each is our inference from the table, and not the authors'
word.
""")

# %% tags=["check"]
assert linear.in_errors.max() < -4, "The text says that every m1 length is short."

# %% [markdown]
# ### First inference: the covariates are correlated
#
# The four methods fall short together under $m_1$, which points to the population and not to any
# one method. Of the three mean functions, only $m_1$ rises steeply with both covariates, so that
# their covariance adds directly to the variance of $y$ (exercise 5.2). We try a covariance of 1, on
# the same random numbers.

# %% tags=["slide"]
correlated = sim.read_results(folder / "study_one_covariance_1.csv.gz")
with_covariance = differences(correlated)
plot_differences(with_covariance, before=as_printed)

# %% [markdown]
# **Figure.** Mean lengths with a covariance of 1. The grey rings show where the points were before.
# <!-- alt: The same four dot plots. The m1 points have moved most of the way to zero. For OPS and
# OBPS every point still lies to the left of zero, furthest under m2. -->

# %% tags=["prose"]
optimal = with_covariance.query("method in ['OPS', 'OBPS']")
within_five = (with_covariance.percent.abs() < 5).sum()
Markdown(rf"""
That repairs most of the gap under $m_1$, where no difference is now larger than
{pick(with_covariance, "m1").percent.abs().max():.1f}%. It is tempting to stop here and report that
{within_five} of the 48 lengths are within 5% of the paper's. But look at the two panels on the
right. All {len(optimal)} lengths of OPS and OBPS are too short, and those under $m_2$ are short by
{span(pick(optimal, "m2").percent)}. Chance would have scattered them on both sides of zero. A count
of cells inside a wide band would have hidden this.
""")

# %% tags=["check"]
assert optimal.percent.max() < 0, "The text says that all of these are short."

# %% [markdown]
# ### Second inference: the error is noisier
#
# The shortfall is largest under $m_2$. There the covariates move $y$ least, so the error $e$ counts
# for more than it does elsewhere. Let us look at it again. The paper writes
# $N(0, \sqrt{|x_1| + 1})$, and we took the second argument for a variance, as is usual in print.
# But R's `rnorm` and NumPy's `normal` both expect a standard deviation in that place.
# `sim.study_one(error="sd")` reads it that way.

# %%
path = folder / "study_one_covariance_1_error_sd.csv.gz"
full = sim.read_results(path)
with_noise = differences(full)
plot_differences(with_noise, before=with_covariance)

# %% [markdown]
# **Figure.** Mean lengths with a covariance of 1 and the noisier error. The grey rings are the
# previous step. <!-- alt: The same four dot plots. Most OPS and OBPS points now sit on zero. The m2
# points of PS and BPS have moved well to the right of zero, and so have two of OPS. -->

# %% tags=["prose"]
plain = pick(with_noise, "m2", ["PS", "BPS"])
mended = with_noise.query("method in ['OPS', 'OBPS'] and mean_function != 'm2'")
Markdown(rf"""
Under $m_1$ and $m_3$, OPS and OBPS now differ from the paper by
{mended.percent.abs().max():.1f}% at most, and their shortfall under $m_2$ has gone. But the repair
has a price. PS and BPS are now too *long* under $m_2$, by {span(plain.percent)}.
""")

# %% tags=["check"]
assert plain.in_errors.min() > 2, "The text says that all of these are too long."

# %% [markdown]
# ### Third inference: the table gives medians
#
# Why should PS overshoot in a cell where OPS is right? Let us look at the 2,000 lengths behind one
# of those averages.

# %%
cell = full.query("response == 'R3' and mean_function == 'm2'")
cell = cell.assign(length=cell.upper - cell.lower)

# %% tags=["hide-input", "slide"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(6.4, 3.2))
for ax, method in zip(axes, ["PS", "OPS"], strict=True):
    values = cell.length[cell.method == method]
    edges = np.linspace(0.6, 1.5, 46)
    ax.hist(values.clip(0.6, 1.5), edges, color=COLOURS[method], alpha=0.6)
    paper = with_noise.published["R3", "m2", method]
    ax.axvline(values.mean(), color="black", ls="--", lw=1, label="our mean")
    ax.axvline(values.median(), color="black", lw=1, label="our median")
    ax.plot(paper, 0, "k^", ms=9, clip_on=False, zorder=3, label="Table 1")
    ax.set(title=method, xlabel="Length of the interval")
axes[0].set_ylabel("Samples")
axes[1].legend()
plt.show()

# %% [markdown]
# **Figure.** The lengths of the intervals in cell R3 $m_2$. The last bar gathers all those beyond
# 1.5. <!-- alt: Two histograms. That of PS has a long right tail, and its mean lies well to the
# right of its median. That of OPS is narrow and nearly symmetric. In both, the paper's figure lies
# at the median. -->

# %% tags=["prose"]
skewed = cell.length[cell.method == "PS"]
Markdown(rf"""
The lengths of PS have a long tail, which reaches {skewed.max():.1f}. It pulls their mean up to
{skewed.mean():.3f}, while their median is {skewed.median():.3f} and the paper prints
{with_noise.published["R3", "m2", "PS"]:.2f}. The lengths of OPS have no such tail, so their mean
and median almost coincide. The paper calls its figure the "average length", but it behaves like a
median. We try that in every cell, with no new simulation.
""")

# %% tags=["slide"]
with_medians = differences(full, average="median")
plot_differences(with_medians, before=with_noise)

# %% [markdown]
# **Figure.** Median lengths with a covariance of 1 and the noisier error. The grey rings are the
# means of the same intervals. <!-- alt: The same four dot plots. Nearly all points are close to
# zero. Two OPS points under m2, for R2 and R4, remain clearly to the right, and most BPS points lie
# slightly to the left. -->

# %% [markdown]
# ### What is left
#
# The table below sums up the 48 differences at each step by their root mean square, which is their
# typical size. Measured in standard errors, it would be about 1 if only chance were at work. The
# last row tries the median without the noisier error.

# %% tags=["hide-input", "slide"]
steps = {
    "As printed": as_printed,
    "Covariance 1": with_covariance,
    "Covariance 1, error as sd": with_noise,
    "Covariance 1, error as sd, median": with_medians,
    "Covariance 1, median": differences(correlated, average="median"),
}
progress = pd.DataFrame(
    {
        "typical (%)": np.sqrt(np.mean(table.percent**2)),
        "largest (%)": table.percent.abs().max(),
        "typical (standard errors)": np.sqrt(np.mean(table.in_errors**2)),
    }
    for table in steps.values()
).set_axis(list(steps))
progress.round(1)

# %% tags=["prose"]
typical = progress["typical (standard errors)"]
worst = with_medians.loc[
    with_medians.in_errors.abs().nlargest(2).index
].sort_index()
by_method = with_medians.percent.unstack("method")
other_ops = by_method.OPS.drop([("R2", "m2"), ("R4", "m2")])
Markdown(rf"""
Each inference helps, and the median helps only once the error is noisier. With all three, the
typical difference has fallen from {progress.iloc[0, 0]:.1f}% to {progress.iloc[3, 0]:.1f}%. PS is
within {by_method.PS.abs().max():.1f}% of the paper in all twelve cells, and OPS is within
{other_ops.abs().max():.1f}% in ten. Still, the typical difference is {typical.iloc[3]:.1f} standard
errors, which is more than chance allows. Two things stand out.

- **OPS under $m_2$ at low response.** Our intervals are too long by {worst.percent.iloc[0]:.1f}% in
  R2 and {worst.percent.iloc[1]:.1f}% in R4, which is {worst.in_errors.iloc[0]:.0f} and
  {worst.in_errors.iloc[1]:.0f} standard errors. We do not know why. The paper does not give its
  formula for the variance of OPS, and the other usual choice makes the gap wider
  ([note 14](paper_notes.ipynb) on the paper).
- **The Bayesian intervals are slightly short.** BPS is below the paper in
  {(by_method.BPS < 0).sum()} cells of twelve and OBPS in {(by_method.OBPS < 0).sum()}, by at most
  {-by_method.BPS.min():.1f}% and {-by_method.OBPS.min():.1f}%. That is about the size of the
  {shortfall[2000]:.1%} which we saw an HPD interval lose when it is made from 2,000 draws. The
  paper does not say how it found its HPD intervals, so we cannot confirm that this is the cause.

Remember too that we chose the three changes by looking at the table that they now fit. Other
changes might fit it as well, and the median contradicts the plain meaning of the paper's caption.
Only the authors' code could settle the matter.
""")


# %% tags=["check"]
assert typical.iloc[:4].is_monotonic_decreasing, (
    "The text says that each step helps."
)
assert typical.iloc[4] > typical.iloc[1], (
    "The text says that the median alone hurts."
)
assert list(worst.index) == [("R2", "m2", "OPS"), ("R4", "m2", "OPS")], (
    "The text names the two lengths that are furthest from the paper's."
)


# %% tags=["hide-input"]
def beside(table, in_points=False):
    """Lay out the differences in Markdown, with a column for each method."""
    lines = ["| Cell | PS | BPS | OPS | OBPS |", "| --- " * 5 + "|"]
    for names, group in table.groupby(["response", "mean_function"]):
        entries = [" ".join(names)]
        for row in group.itertuples():
            scale = 100 if in_points else 100 / row.published
            paper = f"{row.published:.0%}" if in_points else f"{row.published:.2f}"
            text = f"{scale * row.difference:+z.1f} ± {scale * row.error:.1f}"
            text = f"{text} ({paper})".replace("-", "−")
            entries.append(f"**{text}**" if abs(row.in_errors) > 2 else text)
        lines.append(f"| {' | '.join(entries)} |")
    return "\n".join(lines)


# %% tags=["prose"]
settings = sim.read_record(path)["settings"]
chains = full[full.method == "OBPS"]
mixed = (chains.r_hat < 1.01) & (chains.ess >= 400)
cover = differences(full, "coverage")
printed_cover = differences(printed, "coverage")
Markdown(rf"""
### The differences, cell by cell

From here on we use the run with a covariance of 1 and the noisier error. It holds
{settings["replicates"]:,} samples a cell, from seed {settings["seed"]}. Of its {len(full):,} fits,
{full.failed.sum():,} failed and {(full.warnings != "").sum():,} warned of extreme weights. The
Markov chains of OBPS passed their checks of convergence in {mixed.sum():,} samples of
{len(mixed):,}.

Each entry below is our figure minus the paper's, then the standard error from equation (5.2), and
then the paper's figure in brackets. Bold marks a difference of more than two standard errors, which
chance alone would give about twice in a table.

**Median length: differences in percent of the paper's figure**

{beside(with_medians)}

**Mean length: differences in percent of the paper's figure**

{beside(with_noise)}

**Coverage: differences in percentage points**

{beside(cover, in_points=True)}

Our coverages run from {cover.ours.min():.1%} to {cover.ours.max():.1%}. They average
{cover.ours.mean():.1%}, against {cover.published.mean():.1%} in the paper, and the typical
difference is {np.sqrt(np.mean(cover.in_errors**2)):.1f} standard errors. Coverage says little
about which design was run: as printed, the typical difference is
{np.sqrt(np.mean(printed_cover.in_errors**2)):.1f} standard errors, and the average coverage is
{printed_cover.ours.mean():.1%}. So the paper's main claim does not hang on our three inferences.
""")

# %% tags=["check"]
assert set(full.warnings) <= {"", "ExtremeWeightWarning"}, (
    "Name the other warnings."
)

# %% [markdown]
# ## The paper's claims

# %% tags=["prose"]
overall = sim.performance(full, by=[])
our_length = sim.performance(full).length.unstack("method")
twins = our_length[["BPS", "OBPS"]] / our_length[["PS", "OPS"]].to_numpy() - 1
gain = (1 - our_length.OPS / our_length.PS).unstack("mean_function")
bayesian = full[full.method.isin(["BPS", "OBPS"])]
is_probit = bayesian.response.isin(["R3", "R4"])
probit, logistic = (
    bayesian.covered[rows].mean() for rows in (is_probit, ~is_probit)
)
behind = (0.95 - overall.coverage) / overall.coverage_mcse
exponential = stats.lognorm(0.2, scale=0.1)  # the law of 0.1 exp(0.1 x1 - 0.2)
Markdown(rf"""
**All four methods cover about 95% of the time.** *Confirmed, a little on the low side.* Pooled
over the cells, PS covers {overall.coverage["PS"]:.1%}, BPS {overall.coverage["BPS"]:.1%}, OPS
{overall.coverage["OPS"]:.1%} and OBPS {overall.coverage["OBPS"]:.1%}, each with a Monte Carlo error
of {100 * overall.coverage_mcse.max():.2f} points or less. All four are below 95%. The
smallest shortfall, that of {behind.idxmin()}, is {behind.min():.1f} times its error, and the
largest, that of {behind.idxmax()}, is {behind.max():.1f} times.

**Each Bayesian interval is as long as its frequentist twin.** *Confirmed.* In no cell does the mean
length of BPS differ from that of PS by more than {twins.BPS.abs().max():.1%}, or that of OBPS from
OPS by more than {twins.OBPS.abs().max():.1%}.

**The optimal methods gain most when the mean function is nonlinear and response is low.**
*Confirmed for $m_2$, and not for $m_3$.* Under $m_2$, OPS shortens the mean PS interval by
{gain.m2["R1"]:.0%} at high response (R1) and {gain.m2["R2"]:.0%} at low (R2). Under the linear
$m_1$ the gains are {gain.m1["R1"]:.0%} and {gain.m1["R2"]:.0%}. Under $m_3$ they are
{gain.m3["R1"]:.0%} and {gain.m3["R2"]:.0%}. That function is nonlinear in name only: its
exponential term has a standard deviation of {exponential.std():.2f}, and its linear term one of
{3 * np.sqrt(8):.1f}.

**BPS and OBPS are robust to a wrong response model.** *Confirmed for this mistake only.* They
cover {probit:.1%} under probit response and {logistic:.1%} under logistic. But we saw that the two
kinds of curve nearly coincide. Exercise 5.3 tries a real mistake.
""")

# %% tags=["check"]
assert behind.min() > 0, "The text says that all four methods fall short of 95%."
assert (gain.m2 > gain.m1).all() and (gain.m3 < gain.m1).all(), (
    "The text says that OPS gains most under m2 and least under m3."
)
assert abs(probit - logistic) < 0.01, "The text says that the link hardly matters."

# %% [markdown]
# ## Where it breaks
#
# On the whole, coverage is lowest under $m_2$, and a zip plot of those cells shows what goes wrong.

# %% tags=["hide-input"]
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

# %% [markdown]
# If all were well, each side would take 2.5% of the samples. Let us count.

# %%
misses = pd.DataFrame({"too low": hard.upper < 8, "too high": hard.lower > 8})
sides = 100 * misses.groupby(hard.method, sort=False).mean()
sides.round(1)

# %% tags=["prose"]
Markdown(rf"""
These are percentages of {len(hard) // 4:,} samples, each with a Monte Carlo error of about
{100 * np.sqrt(0.025 * 0.975 / (len(hard) // 4)):.1f} points. With this skewed outcome, all four
methods miss on the low side more often than on the high. The Bayesian methods do so just as the
frequentist ones do, so drawing from a posterior is no protection.
""")

# %% tags=["check"]
assert full.groupby("mean_function").covered.mean().idxmin() == "m2", (
    "The text says that coverage is lowest under m2."
)
assert (sides["too low"] > sides["too high"]).all(), (
    "The text says that most misses are low."
)

# %% [markdown]
# The statistician can tell her manager that the answer is "very nearly". But she should add that
# this study is a gentle one. It has a single sample size, normal covariates, moderate
# weights and a response model that is right or nearly so.
# [Chapter 20](20_when_to_trust.ipynb) takes those comforts away.
#
# ## Summary
#
# - Coverage is measured by counting over samples from a known population. The count has a Monte
#   Carlo error, and a failed fit is a miss.
# - Fix the pass mark before the run, and show with negative controls that the test can fail.
# - At $n = 500$, all four methods cover slightly under 95% of the time, and each Bayesian interval
#   has nearly the length of its frequentist twin.
# - To compare a simulation with a published one, look at each difference beside its standard
#   error. A count of cells inside a band can hide a pattern.
# - The design as printed does not give the lengths in Table 1. We come close with a covariance of
#   1, the error's scale read as a standard deviation, and median lengths. Two lengths of OPS
#   remain clearly too long.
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
# So a single 0.94 in the table could easily be chance. Many of them, with hardly a 0.96, suggest
# that the true coverage is a little under 95%.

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
stored = (with_covariance.ours / as_printed.ours)["R1", "m1", "OPS"]
print(f"predicted {predicted:.3f}, stored {stored:.3f}")

# %% tags=["prose"]
complete = 3.92 * np.sqrt((88 + noise) / 500)
Markdown(rf"""
The two agree. A calculation for a complete sample works here because OPS loses very little to
nonresponse in this cell. With $c = 0$ its mean length is {as_printed.ours["R1", "m1", "OPS"]:.2f},
and that of a complete sample would be {complete:.2f}.
""")

# %% tags=["check"]
assert abs(stored - predicted) < 0.01, "The text says that the two factors agree."

# %% [markdown]
# ### Exercise 5.3: A response model that is really wrong
#
# *Medium; code, interpretation.* In cell R1 $m_1$, leave $x_1$ out of the response model. Run PS
# and BPS on a few hundred samples. Does the coverage check notice? Would a larger sample help?

# %% [markdown]
# #### Solution


# %%
def without_x1(rng, n):
    data = sim.study_one("R1", "m1", covariance=0, n=n, rng=rng)
    sample = bp.CrossSection(data, outcome="y", response="x2")
    return {"PS": bp.ps(sample), "BPS": bp.bps(sample, draws=2000, rng=rng)}


# %%
repeats = 20 if in_browser else 200
sizes = {"n": [500, 2000]}
results = sim.run(without_x1, repeats, truth=8, cells=sizes, rng=seed + 3)
wrong = sim.performance(results)
wrong[["coverage", "coverage_mcse", "bias", "sd"]].round(2)

# %% tags=["prose"]
floor = sim.coverage_band(repeats)[0]
Markdown(rf"""
The band starts at {floor:.2f}, and at $n = 500$ BPS covers only {wrong.coverage[500, "BPS"]:.2f}.
Given $x_2$ alone, response still depends on $y$, so the weights leave a bias. Four times the data
halves the standard deviation and leaves the bias as it was. The interval closes in on the wrong
value, and coverage gets worse.
""")

# %% tags=["check"]
if seed == 2:
    assert in_browser or (wrong.coverage < floor).all(), (
        "The text says that the check notices."
    )
    assert (wrong.coverage[2000] < wrong.coverage[500]).all(), (
        "The text says that the larger sample covers less often."
    )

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
print(f"{d.mean():.4f}; error {d.sem():.4f} paired, {unpaired:.4f} unpaired")

# %% tags=["prose"]
shared = 1 - hits.OBPS[hits.BPS == 0].mean()
Markdown(rf"""
The difference is {abs(d.mean()) / d.sem():.1f} times its paired error and
{abs(d.mean()) / unpaired:.1f} times the unpaired one. The paired error is the smaller because a
sample that misleads one method usually misleads the other: OBPS misses in {shared:.0%} of the
samples in which BPS does, and those samples cancel. This is why a study gives every method the same
samples.
""")
# %% tags=["check"]
assert d.sem() < unpaired, "The text says that pairing reduces the error."


# %% [markdown]
# ## Quick questions

# %% [markdown]
# **Quick question.** A method covers in 93 of 100 simulated samples. What can you say about its
# true coverage?
#
# <details><summary>It is too low.</summary>
#
# **No.** The Monte Carlo error is about 2.5 points, so a method with exactly 95% coverage often
# scores 93.
#
# </details>
# <details><summary>It is close enough to 95%.</summary>
#
# **No.** A method with 90% coverage often scores 93 too. Failing to find a fault does not show that
# there is none.
#
# </details>
# <details><summary>It could well be 90% or 95%.</summary>
#
# **Yes.** To tell those apart reliably you need several hundred samples.
#
# </details>

# %% [markdown]
# **Quick question.** A method gives an error instead of an interval in 30 of 1,000 samples. How
# should you count those?
#
# <details><summary>As misses.</summary>
#
# **Yes.** Those samples gave no interval that held the truth. Report how many there were, too.
#
# </details>
# <details><summary>Leave them out.</summary>
#
# **No.** They are probably the hardest samples, so a method could look better by giving up more
# often.
#
# </details>
# <details><summary>Replace them with 30 new samples.</summary>
#
# **No.** That is the same as leaving them out, with a tidier total.
#
# </details>

# %% [markdown]
# **Quick question.** All 24 of your lengths are within 5% of a published table, and every one is
# shorter. Have you reproduced it?
#
# <details><summary>You have, since 5% is a small difference.</summary>
#
# **No.** Whether it is small depends on the Monte Carlo error, which here is mostly under 1%.
#
# </details>
# <details><summary>Something still differs between the two studies.</summary>
#
# **Yes.** Chance would put some of the differences on each side of zero.
#
# </details>
# <details><summary>The published table must be wrong.</summary>
#
# **No.** The pattern shows that the studies differ. It does not say whose code or description is at
# fault.
#
# </details>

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
# # When to trust an interval
#
# Your survey has 100 units, a third of them answered, and a few answers are very large. The
# software prints a 95% interval all the same. How often is such an interval right?
#
# The paper's studies have 500 units, moderate weights, and a response model that is right or nearly
# so. In this chapter we take those comforts away, one at a time. By the end you will be able to
# correct an interval for a small sample, to recognise the troubles that no correction mends, and to
# say which of them the data can reveal.
#
# > **Beyond the paper.** All of this chapter is our own.
#
# > **Synthetic data.** Every population here is invented, so that we know its true mean.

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
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy import stats

import bpslib as bp
from bpslib import plain
from bpslib import simulation as sim
from bpslib.plots import COLOURS
from bpslib.simulation.limits import scenarios

bp.plots.use_style()
seed = 1  # change it, and run the chapter again

# %% [markdown]
# ## The experiment
#
# How often does a 95% interval for a mean hold the truth, and how long is it? We ask that in eight
# scenarios. The first three come from [study one](05_study_one.ipynb).
#
# | Scenario | Population | What varies |
# | --- | --- | --- |
# | paper | Table 1's three cells where PS and OPS both cover 94% or less | Who responds |
# | easy | R1 and $m_1$: 70% respond, and $y$ is nearly normal | $n$, from 50 to 500 |
# | hard | R2 and $m_2$: 30% respond, and $y$ is skewed | $n$, from 50 to 5,000 |
# | heavy | Large outcomes are rarely seen | The strength of selection |
# | skewed | A lognormal outcome | Its spread |
# | rare | A category of about 20 units | Its response rate |
# | wrong | The response model lacks a term | $n$, and the model |
# | instrument | Response depends on $y$ | The instrument's strength |
#
# We also run a rival, the **bootstrap**. It draws a new sample from our own units, with
# replacement, and works out the PS mean again, response model and all. It does that 399 times, and
# keeps the central 95% of the answers. BPS and OBPS take 2,000 draws. "Full" is the ordinary
# interval that we would have if everyone had answered.
#
# These runs are too long to wait for, so their results are stored with the book. Changing the seed
# will change only the smaller experiments that we run as we go.

# %% tags=["hide-input"]
# python -m bpslib.simulation.limits --output notebooks/results/limits remakes these.
names = ["paper", "easy", "hard", "heavy", "skewed", "rare", "wrong", "instrument"]
files = {name: Path("results") / "limits" / f"{name}.csv.gz" for name in names}
runs = {name: sim.read_results(path) for name, path in files.items()}
cell_and_replicate = ["setting", "n", "response", "replicate"]
for run in runs.values():
    run["length"] = run.upper - run.lower
    samples = run.assign(costly=run.method == "BPS").groupby(cell_and_replicate)
    run["shared"] = samples.costly.transform("any")  # every method met this sample

# %% tags=["prose"]
minutes = sum(sim.read_record(path)["cpu_seconds"] for path in files.values()) / 60
Markdown(f"""
The folded cell reads them into `runs`, with a data frame for each scenario. There are
{sum(map(len, runs.values())):,} intervals, which took {minutes:.0f} minutes of one processor.

PS and OPS were run on 1,000 samples in most cells, so a coverage near 95% has a Monte Carlo error
of {100 * np.sqrt(0.95 * 0.05 / 1000):.1f} points. The three methods that take draws cost more.
Outside the scenarios *paper* and *hard* we ran them only on the first samples, typically 250, which
gives an error of {100 * np.sqrt(0.95 * 0.05 / 250):.1f}. So **we compare methods only on the
samples that they share.** A fit that fails counts as a miss. We report median lengths, since a few
intervals are enormous.
""")

# %% [markdown]
# ## Why the sandwich falls short
#
# Here is one small sample of the hard scenario.

# %%
n = 150
data = sim.study_one("R2", "m2", n=n, rng=seed)
sample = bp.CrossSection(data, outcome="y", response="x1 + x2")
usual = bp.ps(sample)
usual

# %% [markdown] tags=["slide"]
# The interval rests on $\hat\Sigma$, the mean of $u_i u_i'$, and in a small sample that has two
# faults. It is **too small**, because we work out $u_i$ at an estimate that unit $i$ has pulled
# towards itself. And it is **noisy**, because a few units with large weights and large outcomes
# supply most of it. The normal distribution allows for neither.

# %% [markdown]
# ### Leverage
#
# A unit's pull on the estimate is called its **leverage**. To remove that pull, we can leave the
# unit out. Let $A_i$ be the derivative of $u_i$, so that $A$ is the mean of the $A_i$. At
# $\hat\zeta$ the other units' contributions add up to $-u_i$, and their derivatives add up to $nA -
# A_i$. So one Newton step on their equations moves the estimate by
#
# $$
# \Delta_i = (nA - A_i)^{-1} u_i. \tag{20.1}
# $$
#
# The sum of $\Delta_i \Delta_i'$ is a variance, called the *one-step jackknife*. If you neglect
# $A_i$ it is just the sandwich, and in a linear regression it is the covariance known as HC3. BPS
# can use it too, by putting $nA\Delta_i$ in place of each $u_i$ in $\hat\Sigma$.
#
# Let us work it out. We need the contributions of [chapter 2](02_propensity_weighting.ipynb), and
# the derivative of each.

# %%
x = np.column_stack([np.ones(n), data.x1, data.x2])
units, estimate = plain.ps_equations(x, data.y.to_numpy())
u = units(estimate)
# slopes[i] is A_i, the matrix of derivatives of unit i's four contributions
slopes = plain.derivative(lambda zeta: units(zeta).ravel(), estimate).reshape(
    n, 4, 4
)

# %% [markdown]
# The last element of each $\Delta_i$ is the change in the mean. We find it without $A_i$ and with
# it.

# %%
total = slopes.sum(axis=0)  # n A
linear = np.linalg.solve(total, u.T)[-1]
one_step = np.linalg.solve(total - slopes, u[:, :, None])[:, -1, 0]

# %% [markdown]
# Which is nearer the mark? We can find out the slow way, by really dropping each unit and fitting
# again.


# %%
def without(i):
    return plain.ps(np.delete(x, i, axis=0), np.delete(data.y.to_numpy(), i))[0]


refitted = np.array([without(i) for i in range(n)]) - usual.estimate

# %% tags=["hide-input", "slide"]
fig, ax = plt.subplots()
ax.axline((0, 0), slope=1, color="black", linestyle="--", linewidth=1)
ax.plot(refitted, linear, "o", color=COLOURS["Full"], mfc="white", label="Sandwich")
ax.plot(refitted, one_step, "o", color=COLOURS["PS"], label="One-step jackknife")
ax.set(xlabel="Change in the mean when a unit is dropped (units of y)")
ax.set(ylabel="Predicted change (units of y)")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** The influence of each unit. The sandwich understates it, which shows in the few units
# that matter most. <!-- alt: Points along a diagonal line. At the ends,
# the sandwich's open circles fall short of the line and the jackknife's filled ones stay near it.
# -->

# %% [markdown]
# ### A t distribution
#
# Now for the noise. When a variance is estimated from few units, we use a $t$ distribution in place
# of the normal. How many degrees of freedom should it have? Satterthwaite's rule takes those of a
# chi-square that is just as noisy, $\nu = 2V^2 / \operatorname{Var}(V)$. For the target our
# variance is $V = \sum_i \Delta_i^2$, which is a sum of nearly independent terms, so
#
# $$
# \nu = \frac{2 V^2}{\sum_i (\Delta_i^2 - V/n)^2}. \tag{20.2}
# $$
#
# This is about $n$ if the influences are normal, and about 2 if one unit dominates.

# %%
se = np.sqrt(np.sum(one_step**2))
nu = 2 * se**4 / (n * np.var(one_step**2))
lower, upper = stats.t.interval(0.95, nu, usual.estimate, se)
print(f"{nu:.1f} degrees of freedom, interval {lower:.3f} to {upper:.3f}")

# %% [markdown]
# In `bpslib`, the argument `correction` applies either idea or both. PS then takes a $t$ quantile,
# and BPS multiplies each $\eta^*$ by a random $\sqrt{\nu / \chi^2_\nu}$.

# %% tags=["slide"]
mended = bp.ps(sample, correction="leverage+t")
mended

# %% tags=["check"]
assert np.isclose(usual.se, np.linalg.norm(linear)), (
    "Without A_i, equation (20.1) should give the sandwich. Is `x` the same model?"
)
assert np.allclose(mended.interval(), [lower, upper]), (
    "Our interval differs from the library's. Is the correction 'leverage+t'?"
)

# %% tags=["prose"]
growth = np.ptp(mended.interval()) / np.ptp(usual.interval()) - 1
Markdown(f"""
That is our interval. The estimate stays where it was, and the standard error rises from
{usual.se:.2f} to {se:.2f}. The {n} real refits give {np.linalg.norm(refitted):.2f}. With its
{nu:.0f} degrees of freedom, the interval grows by {growth:.0%} in all.
""")

# %% [markdown]
# The same argument works for `bp.ops` and `bp.obps`. There the step also leaves the unit out of the
# weight matrix, whose own noise the usual formula ignores. The library refuses a correction for a
# `Design`, whose units are not independent, and for a `Quantile`, which has no derivative.
#
# ## Does the correction help?
#
# Any longer interval covers more often, so we fixed a rule before the run. We say that a correction
# *helps* a method if both of these hold.
#
# 1. In the paper's cells, or in the easy and hard cells with $n \le 200$, the pooled coverage rises
#    by at least half a point and by three standard errors, and it ends nearer to 95%.
# 2. In the easy cell with $n = 500$, the median interval grows by less than 5%.
#
# We analyse each sample both with and without the correction. So the Monte Carlo error of a gain
# comes from the differences within pairs, and it is far smaller than the error of either coverage.


# %% tags=["hide-input"]
def paired(run, method, correction):
    """Coverage before and after, and the gain's standard error, in points."""
    before, after = (
        run[run.method == m] for m in (method, f"{method} {correction}")
    )
    gain = after.covered.to_numpy(float) - before.covered.to_numpy(float)
    return 100 * pd.Series(
        {
            "before": before.covered.mean(),
            "after": after.covered.mean(),
            "gain": gain.mean(),
            "mcse": stats.sem(gain),
            "longer": after.length.median() / before.length.median() - 1,
        }
    )


# %% tags=["hide-input"]
methods, corrections = ["PS", "BPS", "OPS", "OBPS"], ["leverage", "t", "leverage+t"]
groups = {
    "paper": runs["paper"],
    "small": pd.concat([runs["easy"], runs["hard"]]).query("n <= 200"),
    "kind": runs["easy"].query("n == 500"),
}
gains = {
    name: pd.DataFrame(
        {(m, c): paired(run, m, c) for m in methods for c in corrections}
    ).T
    for name, run in groups.items()
}
passes = {
    name: (g.gain >= np.maximum(0.5, 3 * g.mcse))
    & (abs(g.after - 95) < abs(g.before - 95))
    & (gains["kind"].longer < 5)
    for name, g in gains.items()
}
gains["paper"].round(1).assign(helps=passes["paper"])

# %% tags=["check"]
study = sim.read_results(Path("results") / "study_one_covariance_1.csv.gz")
same = study.query("mean_function == 'm2' and response != 'R2'")
larger = 100 * sim.performance(same, by=[])
g = gains["paper"].xs("leverage", level=1)
assert np.ptp(larger.coverage) < 1 and larger.coverage.max() < 94.5, (
    "The text says that all four methods fall short alike."
)
assert g.gain[["OPS", "OBPS"]].min() > g.gain[["PS", "BPS"]].max(), (
    "The text says that leverage does most for the optimal methods."
)

# %% tags=["prose"]
Markdown(f"""
These are the paper's cells. The table gives the coverage before and after each correction, in per
cent, and `longer` is the growth of the median interval. In this run the optimal methods start a
little lower than the other two, but a larger run does not bear that out. The stored results of
[study one](05_study_one.ipynb) have {same.method.eq("PS").sum():,} other samples from these three
cells. On those, PS covers {larger.coverage["PS"]:.1f}%, BPS {larger.coverage["BPS"]:.1f}%, OPS
{larger.coverage["OPS"]:.1f}% and OBPS {larger.coverage["OBPS"]:.1f}%, each with a Monte Carlo error
of {larger.coverage_mcse.max():.1f} points. So all four methods fall short, and by about the same
amount.

Where they differ is in what the correction does for them. Leverage adds {g.gain["PS"]:.1f} points
to the coverage of PS and {g.gain["OPS"]:.1f} to that of OPS, whose intervals become
{g.longer["OPS"]:.0f}% longer. The $t$ distribution alone does little at $n = 500$.

Now for the small samples. BPS and OBPS were run on fewer of the easy ones than PS and OPS were, so
read along the rows and not down the columns.
""")

# %%
gains["small"].round(1).assign(helps=passes["small"])

# %% tags=["check"]
helps, g = passes["paper"] | passes["small"], gains["small"]
assert helps.all(), "The text says that every correction passes the rule."
assert (g.gain.xs("leverage", level=1) > g.gain.xs("t", level=1)).all(), (
    "The text says that leverage always gains more than the t distribution."
)

# %% tags=["prose", "slide"]
both = g.xs("leverage+t", level=1)
Markdown(f"""
By our rule, **leverage helps all four methods**. The $t$ distribution helps too, but always gains
less. In small samples, the two together lift coverage from between {both.before.min():.0f}% and
{both.before.max():.0f}% to about {both.after.mean():.0f}%, a little past the mark. Where no
correction is needed, they add at most {gains["kind"].longer.max():.1f}% to the length.
""")

# %% [markdown]
# The default remains the paper's method. From here on, "corrected" means `correction="leverage+t"`.
#
# You need not take the stored results on trust. Let us repeat one cell now, on fresh samples: the
# hard scenario with 50 units.


# %%
def analyse(rng):
    small = bp.CrossSection(
        sim.study_one("R2", "m2", n=50, rng=rng), "y", "x1 + x2"
    )
    return {
        "PS": lambda: bp.ps(small),
        "PS leverage+t": lambda: bp.ps(small, correction="leverage+t"),
    }


# %%
count = 60 if in_browser else 400  # samples in each live experiment
live = sim.run(analyse, count, truth=8, rng=seed + 1).eval("length = upper - lower")
now = paired(live, "PS", "leverage+t")
stored = paired(runs["hard"].query("n == 50"), "PS", "leverage+t")
pd.DataFrame({"live": now, "stored": stored}).T.round(1)

# %% tags=["check"]
as_printed = seed == 1 and not in_browser
if as_printed:
    sim.check_coverage(live[live.method != "PS"])
    assert now.gain > 3 * now.mcse, (
        "The correction should clearly raise the coverage."
    )
    assert abs(now.gain - stored.gain) < 4 * np.hypot(now.mcse, stored.mcse), (
        "The live gain differs from the stored one. Have the stored results gone stale?"
    )

# %% tags=["prose"]
Markdown(f"""
The live gain, from {count} samples, is {now.gain:.1f} points, and the stored one is
{stored.gain:.1f}. Their difference has a Monte Carlo error of
{np.hypot(now.mcse, stored.mcse):.1f}.
""")

# %% [markdown]
# ## Sample size
#
# The figure follows the hard scenario from 50 units, of whom about 15 respond, up to 5,000.

# %% tags=["hide-input", "slide"]
fig, axes = plt.subplots(2, 2, figsize=(6.4, 5.4), sharex=True, sharey="row")
hard = runs["hard"][runs["hard"].shared].groupby(["method", "n"])
cover, length = 100 * hard.covered.mean(), hard.length.median()
for (top, bottom), end in zip(axes.T, ["", " leverage+t"], strict=True):
    for method in [*methods, "Bootstrap"]:
        name = method if method == "Bootstrap" else method + end
        top.plot(cover[name], "o-", color=COLOURS[method], label=method)
        bottom.plot(length[name] / length["Full"], "o-", color=COLOURS[method])
    top.axhline(95, color="black", linestyle="--", linewidth=1)
    top.set(title="Corrected" if end else "Uncorrected", xscale="log")
    bottom.set(xlabel="Units, n")
    bottom.set_xticks([50, 200, 1000, 5000], ["50", "200", "1,000", "5,000"])
axes[0, 0].set(ylabel="Coverage (%)")
axes[1, 0].set(ylabel="Length / length of Full")
axes[0, 1].legend(loc="lower right")
plt.show()

# %% [markdown]
# **Figure.** Coverage and length in the hard scenario. The bootstrap is the same on both sides.
# Each point has 1,000 samples, for a Monte Carlo error of about a point or less.
# <!-- alt: Uncorrected coverage starts between 83 and 93 per cent at 50 units and climbs towards
# 95. Corrected coverage is near 95 throughout, with much longer intervals at 50 units. The optimal
# methods are the shortest. -->

# %% tags=["check"]
easy = (
    100 * runs["easy"].query("n == 50 and shared").groupby("method").covered.mean()
)
assert easy["BPS leverage+t"] > 96, (
    "The text says that the correction can overshoot."
)
assert length["OPS", 5000] < length["PS", 5000], (
    "The text says that OPS is shorter."
)

# %% tags=["prose"]
Markdown(f"""
At $n = 50$, PS covers {cover["PS", 50]:.0f}% and OPS {cover["OPS", 50]:.0f}%. BPS does better, at
{cover["BPS", 50]:.0f}%, because its longer interval follows the curvature of the equations. The
bootstrap does better still, at {cover["Bootstrap", 50]:.0f}%. By $n = 500$ the differences in
coverage are small. What remains is that the optimal methods give shorter intervals, by
{1 - length["OPS", 5000] / length["PS", 5000]:.0%} at $n = 5000$.

The correction can also overshoot. In the easy scenario with 50 units, BPS covers
{easy["BPS"]:.0f}% without it and {easy["BPS leverage+t"]:.0f}% with it.
""")

# %% [markdown]
# ## Heavy weights
#
# Let $y = x + e$, with $x$ and $e$ standard normal, and let the probability of response be
# $\operatorname{expit}(0.5 - bx)$. The model that we fit is right, and $n = 500$. As $b$ grows, the
# units with the largest outcomes all but stop responding. Each entry below is a coverage, with the
# median length in brackets.


# %% tags=["hide-input"]
def report(run, letter, by="setting"):
    """Coverage in per cent (and median length), on the samples that all methods met."""
    cells = run[run.shared].groupby(["method", by], sort=False)
    text = cells.covered.mean().map("{:.0%}".format)
    text += cells.length.median().map(" ({:.2f})".format)
    table = text.unstack(sort=False).rename(columns=f"{letter} = {{}}".format)
    table = table.rename(
        index=lambda name: name.replace(" leverage+t", ", corrected")
    )
    order = ["Full", *methods, "Bootstrap", *(f"{m}, corrected" for m in methods)]
    return table.loc[order].rename_axis(index=None, columns=None)


report(runs["heavy"], "b")

# %% tags=["check"]
heavy = runs["heavy"].groupby(["method", "setting"])
c = heavy.covered.mean()
assert c["OPS leverage+t", 2.5] > 0.93 > 0.9 > c["PS leverage+t", 2.5], (
    "The text says that the correction rescues OPS here, and not PS."
)

# %% tags=["prose"]
size = heavy["diagnostics:effective_sample_size"].median()["PS"]
Markdown(f"""
At $b = 2.5$ every uncorrected method fails. So does the bootstrap, because it can resample only the
people whom it has seen. The effective sample size of the weights is still about {size[2.5]:.0f}
there, so you cannot rely on that number alone.

Over all 1,000 samples, the correction brings PS from {c["PS", 2.5]:.0%} to only
{c["PS leverage+t", 2.5]:.0%}, but it brings OPS from {c["OPS", 2.5]:.0%} to
{c["OPS leverage+t", 2.5]:.0%}. OPS can see from the nonrespondents' $x$ what the respondents lack.
Here $y$ is linear in $x$, which is the best case for it.
""")

# %% [markdown]
# It is tempting to tame large weights by making the response model coarser. Let us try that at
# $b = 1.5$, by putting three classes of equal size in place of $x$.


# %%
def coarsen(rng):
    made = scenarios.heavy(1.5, 500, rng)
    made["third"] = pd.qcut(made.x, 3, labels=False)
    return {
        "Right model": bp.ps(bp.CrossSection(made, "y", "x")),
        "Three classes": bp.ps(bp.CrossSection(made, "y", "C(third)")),
    }


# %%
shown = ["coverage", "coverage_mcse", "bias", "sd"]
coarse = sim.performance(sim.run(coarsen, count, truth=0, rng=seed + 3))
coarse[shown].round(2)

# %% tags=["check"]
fine, rough = coarse.loc["Right model"], coarse.loc["Three classes"]
if as_printed:
    assert rough.sd < fine.sd and rough.coverage < fine.coverage - 0.05, (
        "The text says that classes steady the estimate and lower the coverage."
    )

# %% tags=["prose"]
Markdown(f"""
The estimate is steadier, but it is now biased, because within each class the units with larger
outcomes still respond less often. Coverage goes from {fine.coverage:.0%} to {rough.coverage:.0%}.
Large weights are a sign that the survey missed some people, and making the weights smaller does not
bring those people back.
""")

# %% [markdown]
# ## Skewed outcomes
#
# Now the weights are mild, and $y$ is lognormal with mean 1. Its logarithm has standard deviation
# $\sigma$. At $\sigma = 1$ the mean is 1.6 times the median, and at $\sigma = 2$ over 7 times.

# %%
report(runs["skewed"], "sigma")

# %% [markdown]
# Even Full fails at $\sigma = 2$, so we cannot blame nonresponse. To see what is wrong, we plot
# each standard error against its estimate.

# %% tags=["hide-input", "slide"]
tail = runs["skewed"].query("setting == 2 and method == 'PS'")
fig, ax = plt.subplots()
for hit, mark, name in [(True, ".", "Covers"), (False, "x", "Misses")]:
    part = tail[tail.covered == hit]
    shade = COLOURS["PS"] if hit else "black"
    ax.loglog(part.estimate, part.se, mark, color=shade, ms=4, label=name)
ax.axvline(1, color="black", linestyle="--", linewidth=1)
ax.set(xlabel="PS estimate (true mean = 1)", ylabel="Standard error (same units)")
ax.set_xticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
ax.set_yticks([0.1, 0.3, 1, 3], ["0.1", "0.3", "1", "3"])
ax.minorticks_off()
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** A thousand samples with $\sigma = 2$. One that lacks the rare large values has both a
# low estimate and a small standard error. <!-- alt: Points rise from lower left to upper right.
# All the misses are at the lower left, below the true mean. -->

# %% tags=["check"]
missed = tail[~tail.covered]
assert (missed.upper < 1).all(), "The text says that every miss is too low."
assert (tail.warnings == "").all(), "The text says that none of these fits warned."

# %% tags=["prose"]
Markdown(f"""
All {len(missed)} misses fall below the truth, and none of these fits gave a warning. The intervals
that look most precise are the ones that are wrong! No formula can put back large values that were
never drawn.
""")

# %% [markdown]
# What we can do is ask a question that depends less on the tail. With $\sigma = 2$, the mean of
# $\log y$ is $-2$ and the median of $y$ is $e^{-2}$. We subtract those values, so that the truth
# is 0 for both, and try PS on each target.


# %%
def retarget(rng):
    made = scenarios.skewed(2, 500, rng)
    shifted, logs = (
        made.assign(y=made.y - np.exp(-2)),
        made.assign(y=np.log(made.y) + 2),
    )
    median = bp.CrossSection(shifted, "y", "x", estimand=bp.Quantile(0.5))
    mean = bp.CrossSection(logs, "y", "x")
    return {"Median": bp.ps(median), "Mean of logarithms": bp.ps(mean)}


# %%
calmer = sim.run(retarget, count, truth=0, rng=seed + 4)
sim.performance(calmer)[["coverage", "coverage_mcse"]].round(2)

# %% tags=["check"]
lowest, _ = sim.coverage_band(count)
if seed == 1:
    assert (calmer.groupby("method").covered.mean() >= lowest).all(), (
        "The text says that both of these targets are covered."
    )

# %% tags=["prose"]
Markdown(f"""
Both cover about as often as they should, where the interval for the mean covered
{tail.covered.mean():.0%}. They are different targets, though, and neither will do if you need a
mean or a total.
""")

# %% [markdown]
# ### A quantile in the tail
#
# The interval of PS for a quantile is symmetric, while that of BPS can follow the skew of the
# data. Does that make BPS the better choice? We take $\sigma = 1$ and 200 units, and estimate the
# median and the 95th percentile. Only about six respondents lie above the second.


# %%
def percentile(rng, p):
    made = scenarios.skewed(1, 200, rng)
    sample = bp.CrossSection(made, "y", "x", estimand=bp.Quantile(p))
    return {"PS": bp.ps(sample), "BPS": bp.bps(sample, 1000, rng=rng)}


# %%
truth = stats.lognorm(1, scale=np.exp(-1 / 2)).ppf
sizes = {0.5: 30, 0.95: 60} if in_browser else {0.5: 300, 0.95: 700}
quantiles = pd.concat(
    sim.run(percentile, size, truth=truth(p), cells=[{"p": p}], rng=seed + 5)
    for p, size in sizes.items()
)

# %%
sim.performance(quantiles)[["replicates", "coverage", "coverage_mcse"]].round(3)

# %% tags=["check"]
far = quantiles.query("p == 0.95").eval("length = upper - lower")
hits = far.pivot(index="replicate", columns="method", values="covered").astype(int)
lengths, gap = far.groupby("method").length.median(), hits.PS - hits.BPS
if as_printed:
    sim.check_coverage(quantiles.query("p == 0.5"))
    assert gap.mean() > 2 * gap.sem(), (
        "The text says that PS covers more often here."
    )

# %% tags=["prose"]
Markdown(f"""
For the median, both coverages are within Monte Carlo error of 95%. In the tail, BPS covers
{hits.BPS.mean():.1%} and PS {hits.PS.mean():.1%}, and the difference has a Monte Carlo error of
{100 * gap.sem():.1f} points. PS pays for that with intervals that are
{lengths["PS"] / lengths["BPS"] - 1:.0%} longer. So when few respondents lie beyond a quantile, PS
is the more cautious choice. When fewer than five do, the library warns you not to report either
interval.
""")

# %% [markdown]
# ## Rare categories
#
# Of 200 units, about 20 form a category with higher and more variable outcomes, which has its own
# term in the response model. It responds at a rate of 90%, leaving about two nonrespondents, or of
# 15%, leaving about three respondents.

# %%
report(runs["rare"], "rate")

# %% [markdown]
# The first case is the one where a perturbed equation often has no root, and
# [chapter 3](03_bayesian_propensity_score.ipynb) argued that drawing again does no harm. We sort
# the BPS fits by the share of their perturbations that were redrawn.

# %% tags=["hide-input"]
fits = runs["rare"].query("setting == 0.9 and method == 'BPS'")
share = fits.unsolved_draws / (fits.unsolved_draws + 2000)
labels = ["none", "up to 5%", "5 to 10%", "over 10%"]
fits = fits.assign(redrawn=pd.cut(share, [-1, 0, 0.05, 0.1, 1], labels=labels))
redraws = sim.performance(fits, "redrawn").droplevel("method").loc[labels]
redraws[["replicates", "coverage", "coverage_mcse"]].round(3)

# %% tags=["check"]
_ = sim.check_coverage(fits, "redrawn")

# %% tags=["prose"]
few = runs["rare"].query("setting == 0.15").groupby("method")
c, lost = few.covered.mean(), few.failed.mean()["PS"]
Markdown(f"""
Coverage holds however many were drawn again, so that argument stands.

The second case is the dangerous one. In {lost:.0%} of samples, nobody in the category responds. The
library refuses those, and we count them as misses. (Our bootstrap answers anyway, by ignoring the
category.) In the other samples, the category's variance has to be estimated from a handful of
people, and sometimes from just one. Among the fits that exist, PS covers
{c["PS"] / (1 - lost):.0%}, or {c["PS leverage+t"] / (1 - lost):.0%} when corrected. So **count the
respondents in each category**.
""")

# %% [markdown]
# The usual remedy is to merge such a category with another. With only two categories, that leaves
# the response model `1`. We try it twice: with the category's outcomes higher by 2, as above, and
# with that gap taken away.


# %%
def merge(rng, gap):
    made = scenarios.rare(0.15, 200, rng)
    member = made.group == "rare"
    made["y"] += (gap - 2) * (member - 0.1)  # the true mean stays at 0
    return {"Merged": bp.ps(bp.CrossSection(made, "y", "1"))}


# %%
merged = sim.run(merge, count, truth=0, cells={"gap": [0, 2]}, rng=seed + 6)
merged = sim.performance(merged).droplevel("method")
merged[shown].round(2)

# %% tags=["check"]
if as_printed:
    assert merged.coverage[2] < c["PS"] < lowest <= merged.coverage[0], (
        "The text says that merging helps only when the categories are alike."
    )

# %% tags=["prose"]
Markdown(f"""
When the two categories have the same mean, merging works, and PS covers {merged.coverage[0]:.0%}.
When they do not, it brings back the bias that the category's term was there to remove. PS then
covers {merged.coverage[2]:.0%}, which is worse than leaving the category alone. A handful of
respondents can hardly tell you which case you are in, so merge only categories that you have other
reasons to think alike.
""")

# %% [markdown]
# ## A wrong response model
#
# Suppose that units at both extremes of $x$ respond less often and have larger outcomes. The true
# log odds are $1 + x/2 - \min(x^2, 4)/2$, and we fit a straight line.

# %% tags=["hide-input", "slide"]
wrong = runs["wrong"].query("response == 'x'")
cover = 100 * wrong.groupby(["method", "n"]).covered.mean()
tests = runs["wrong"].query("method == 'OPS'")
rejects = tests["diagnostics:j_p_value"] < 0.05
rejects = 100 * rejects.groupby([tests.response, tests.n]).mean()
fig, ax = plt.subplots()
ax.plot(cover["PS"], "o-", color=COLOURS["PS"], label="PS covers")
ax.plot(
    cover["OPS leverage+t"],
    "s-",
    color=COLOURS["OPS"],
    label="Corrected OPS covers",
)
ax.plot(rejects["x"], "^:", color="black", label="The test rejects the model")
ax.set(xscale="log", xlabel="Units, n", ylabel="Samples (%)", ylim=(0, 105))
ax.set_xticks([200, 1000, 5000], ["200", "1,000", "5,000"])
ax.minorticks_off()
ax.legend(loc="lower left")
plt.show()

# %% [markdown]
# **Figure.** Under a wrong model, more data make the interval worse and the fault easier to detect.
# <!-- alt: Two coverage lines fall from about 90 per cent at 200 units to under 20 at 5,000. The
# rejection rate rises from about a third to 100 per cent. -->

# %% tags=["check"]
bias = wrong.query("method == 'PS'").groupby("n").estimate.mean()
right = runs["wrong"].query("response != 'x' and method == 'PS'")
sim.check_coverage(right)
assert np.ptp(bias) < 0.02, "The text says that the bias does not change with n."

# %% tags=["prose"]
Markdown(f"""
The bias stays near ${bias.mean():.2f}$ while the interval shrinks around it, so at $n = 5000$ PS
covers only {cover["PS", 5000]:.0f}%. BPS, OBPS and the bootstrap use the same model, and have the
same bias.

You have two defences. The first is the over-identification test of
[chapter 6](06_optimal_estimation.ipynb). At the 5% level, it rejects this model in
{rejects["x", 1000]:.1f}% of samples of 1,000. Once we add the missing term it rejects in
{rejects["x + square", 1000]:.1f}%, and PS covers {right.covered.mean():.0%}. But at $n = 200$ it
catches the fault in only {rejects["x", 200]:.0f}% of samples, so do not be reassured when a small
survey passes.

The second defence is the outcome model of [chapter 9](09_double_robustness.ipynb). Let us keep the
wrong response model at $n = 5000$, and add an outcome model, with a square in it and without.
""")


# %%
def robust(rng):
    sample = bp.CrossSection(scenarios.curved(0.5, 5000, rng), "y", "x")
    return {
        "Outcome model right": bp.ps(sample, outcome_model="x + I(x**2)"),
        "Both models wrong": bp.ps(sample, outcome_model="x"),
    }


# %% tags=["slide"]
rescued = sim.run(robust, count // 2, truth=0, rng=seed + 7)
sim.performance(rescued)[shown].round(2) + 0.0

# %% tags=["check"]
if seed == 1:
    sim.check_coverage(rescued[rescued.method == "Outcome model right"])
    assert rescued[rescued.method == "Both models wrong"].covered.mean() < 0.5, (
        "The text says that a second wrong model is no help."
    )

# %% [markdown]
# With a right outcome model the bias goes and the coverage comes back. A second wrong model does
# not rescue the interval.
#
# ## A weak instrument
#
# Finally, let response depend on $y$ itself, as in [chapter 10](10_nonignorable.ipynb), with log
# odds $0.8 - y/2$ and $n = 500$. The instrument is valid, and we lower its correlation with $y$
# from 0.7 to 0.05. The data show its strength through the $F$ statistic that KC and FI report.

# %% tags=["hide-input"]
weak = runs["instrument"].groupby(["method", "setting"])
strength = weak["diagnostics:instrument_f"].median()["KC"]
cover, length = 100 * weak.covered.mean(), weak.length.median()
fig, (left, side) = plt.subplots(1, 2, sharex=True)
for method in ["KC", "FI", "PS"]:
    left.semilogx(
        strength, cover[method], "o-", color=COLOURS[method], label=method
    )
    side.semilogx(
        strength, length[method], "o-", color=COLOURS[method], label=method
    )
left.axhline(95, color="black", linestyle="--", linewidth=1)
left.set(ylabel="Coverage (%)", ylim=(0, 100))
side.set(ylabel="Median length (sd of y)", ylim=0)
side.set_xticks([1, 10, 100], ["1", "10", "100"])
side.legend()
fig.supxlabel("Median F statistic of the instrument")
plt.show()

# %% [markdown]
# **Figure.** A weakening instrument, read from right to left, with 600 samples at each point. PS
# wrongly assumes that the data are missing at random. <!-- alt: KC and FI cover 95 per cent with a
# strong instrument and fall to about 60 and 75 with the weakest. KC's intervals grow fivefold and
# FI's double. PS is short and covers far less. -->

# %% tags=["check"]
failed, centre = weak.failed.mean()["KC"], weak.estimate.mean()
assert centre["PS", 0.3] < centre["FI", 0.3] < -0.03 < centre["KC", 0.3], (
    "The text says that FI drifts towards PS, and that KC does not."
)

# %% tags=["prose"]
middling = weak.get_group(("FI", 0.3))
silent = middling[middling.warnings == ""]
Markdown(f"""
When KC fails, you can see it. Its intervals become very long, and with the weakest instrument its
equations have no usable root in {failed[0.05]:.0%} of samples.

FI always gives an answer, but that answer drifts towards the one for missing at random. At
$F = {strength[0.3]:.0f}$, well above the 10 at which the library warns, its bias is already
${centre["FI", 0.3]:.2f}$ and it covers {cover["FI", 0.3]:.0f}%. These runs use the paper's 20
imputations, and exercise 20.3 shows that having so few is part of the cause. `bp.fi` checks for
that part, and warns in {1 - len(silent) / len(middling):.0%} of these samples. But even the
{len(silent)} with no warning cover only {silent.covered.mean():.0%}.
""")

# %% [markdown]
# BDA has a trouble of its own: with a weak instrument its posterior is too narrow.
# [Chapter 11](11_data_augmentation.ipynb) measures that, and offers a repair and a sensitivity
# analysis.
#
# ## The map
#
# One picture gathers the cells where the data are missing at random.

# %% tags=["hide-input", "slide"]
places = {
    "Easy, n = 50": ("easy", "n == 50"),
    "Easy, n = 200": ("easy", "n == 200"),
    "Hard, n = 50": ("hard", "n == 50"),
    "Hard, n = 100": ("hard", "n == 100"),
    "Hard, n = 500": ("hard", "n == 500"),
    "Paper's cells": ("paper", "n == 500"),
    "Heavy, b = 1.5": ("heavy", "setting == 1.5"),
    "Heavy, b = 2.5": ("heavy", "setting == 2.5"),
    r"Skewed, $\sigma$ = 1": ("skewed", "setting == 1"),
    r"Skewed, $\sigma$ = 2": ("skewed", "setting == 2"),
    "Few nonrespondents": ("rare", "setting == 0.9"),
    "Few respondents": ("rare", "setting == 0.15"),
    "Wrong, n = 1,000": ("wrong", "n == 1000 and response == 'x'"),
}
columns = [*methods, "Bootstrap", *(f"{method} leverage+t" for method in methods)]
chosen = [runs[name].query(f"shared and {rule}") for name, rule in places.values()]
grid = 100 * np.array(
    [run.groupby("method").covered.mean()[columns] for run in chosen]
)
fig, ax = plt.subplots(figsize=(6.4, 5.2))
ax.imshow(grid, cmap="Greys_r", vmin=65, vmax=95, aspect="auto")
for (row, column), value in np.ndenumerate(grid):
    ink = "white" if value < 78.5 else "black"
    ax.text(column, row, f"{value:.0f}", ha="center", va="center", color=ink)
ax.set_xticks(range(9), [*methods, "Boot", *methods])
ax.set_yticks(range(len(places)), places)
above = ax.secondary_xaxis("top")
above.set_xticks([1.5, 6.5], ["Uncorrected", "Corrected"])
above.tick_params(length=0)
ax.vlines([3.5, 4.5], -0.5, len(places) - 0.5, color="black", linewidth=1)
plt.show()

# %% [markdown]
# **Figure.** Coverage of 95% intervals, in per cent; darker is worse. Within a row all methods meet
# the same samples, from 150 to 3,000 of them, so read a difference of a point or two as noise.
# <!-- alt: A table of coverages shaded in grey. The corrected columns are nearly white for small
# samples and moderate weights. The rows for extreme skewness and a wrong model are dark all the way
# across. -->

# %% [markdown]
# The rows are of two kinds. In some, the information is in the sample and the usual formula wastes
# it. There the correction works. In the others the sample lacks something, such as the tail of the
# outcome or a kind of respondent, or else our model is wrong. No way of computing an interval makes
# up for that.
#
# Notice that uncorrected PS and BPS fail together under heavy weights and skewness. They share one
# $\hat\Sigma$, so when they agree with each other, that is no sign that either is right.
#
# Do not read more into the map than it holds. It concerns a mean, in a cross-section of independent
# units, with at most three response coefficients. The correction also runs on panels, regressions
# and your own equations, but we have not measured its coverage there. And our bootstrap is the
# simplest kind, so a more refined one might do better under skewness. If your survey is unlike
# these, imitate it and use `sim.run`.
#
# ## Summary
#
# - In a small sample $\hat\Sigma$ is too small and too noisy. `correction="leverage+t"` allows for
#   both, and leverage does most of the work.
# - In the smallest, hardest samples the bootstrap covers better than the uncorrected methods.
#   Elsewhere it fails where they do.
# - Very heavy weights, very long tails and categories with few respondents make intervals too
#   short, often with no warning. The correction mends that only in part.
# - Coarsening the response model, or merging categories that differ, trades noise for bias.
# - A wrong response model does more harm as $n$ grows. Test it, and add an outcome model.
#
# [Choosing a method](../book/choosing.md) turns these findings into advice.
#
# ## Exercises

# %% [markdown]
# ### Exercise 20.1: The plain mean
#
# *Easy; derivation.* With full response, $u_i = y_i - \theta$. Use equation (20.1) to find the
# corrected variance of $\bar y$, and compare it with the sandwich and with the usual $s^2 / n$.
# Show that equation (20.2) gives $\nu = 2n / (k - 1)$, where $k$ is the sample kurtosis.

# %% [markdown]
# #### Solution

# %% [markdown]
# Here $A_i = -1$, so $\Delta_i = -(y_i - \bar y) / (n - 1)$, which is exact. With
# $S = \sum_i (y_i - \bar y)^2$, the corrected variance is $S / (n - 1)^2$. The sandwich is
# $S / n^2$ and the unbiased $s^2 / n$ lies between them, so the correction errs on the safe side.
# The denominator of (20.2) is $\sum_i \Delta_i^4 - V^2 / n = (k - 1) V^2 / n$, which gives $\nu$.
# Normal data have $k = 3$ and so $\nu = n$. The library caps $\nu$ at $n - 1$.

# %%
y = data.y_full
fit = bp.ps(bp.CrossSection(data, "y_full", "1"), correction="leverage+t")
df = 2 * n / (stats.kurtosis(y, fisher=False) - 1)
print(f"formula {df:.1f}, library {fit.diagnostics['correction_df']:.1f}")

# %% tags=["check"]
assert np.isclose(fit.se**2, ((y - y.mean()) ** 2).sum() / (n - 1) ** 2), (
    "The corrected variance should be S / (n - 1)^2."
)
assert np.isclose(fit.diagnostics["correction_df"], min(df, n - 1)), (
    "The library's degrees of freedom should follow the formula."
)

# %% [markdown]
# ### Exercise 20.2: Is no warning good news?
#
# *Medium; code, interpretation.* In the heavy scenario with $b = 2.5$, compare the coverage of PS
# in the samples that gave a warning of extreme weights and in those that did not. Explain.

# %% [markdown]
# #### Solution

# %%
steep = runs["heavy"].query("setting == 2.5 and method == 'PS'")
steep = steep.assign(alarm=steep.warnings.str.contains("ExtremeWeight"))
split = sim.performance(steep, "alarm").droplevel("method")
split[["replicates", "coverage", "coverage_mcse", "bias", "se"]].round(2)

# %% tags=["check"]
assert split.coverage.loc[False] < split.coverage.loc[True] - 0.2, (
    "The text says that the quiet samples are far worse."
)

# %% tags=["prose"]
Markdown(f"""
The quiet samples are far worse: they cover {split.coverage.loc[False]:.0%}, against
{split.coverage.loc[True]:.0%}. A large weight means that someone unlikely to respond did so. When
no such person did, the weights look tame, the estimate is low and the interval is short. So look at
the fitted probabilities of the *nonrespondents* too, with `bp.plots.overlap`.
""")

# %% [markdown]
# ### Exercise 20.3: More imputations
#
# *Medium; code, interpretation.* `scenarios.instrumented(0.3, 500, rng)` draws a sample with a
# middling instrument and a true mean of 0. On 20 such samples, compare FI with 20 and 100
# imputations against FI with 400. Why is so small a run enough?

# %% [markdown]
# #### Solution


# %%
def impute(rng):
    made = bp.CrossSection(scenarios.instrumented(0.3, 500, rng), "y", "y")
    return {str(m): bp.fi(made, "x", m, rng=rng) for m in (20, 100, 400)}


# %%
imputed = sim.run(impute, 20, truth=0, rng=seed + 2)
estimates = imputed.pivot(index="replicate", columns="method", values="estimate")
gaps = estimates[["20", "100"]].sub(estimates["400"], axis=0).agg(["mean", "sem"])
gaps.round(3)

# %% tags=["check"]
if seed == 1:
    assert gaps["20"]["mean"] < -2 * gaps["20"]["sem"], (
        "Twenty should be clearly lower."
    )
    assert abs(gaps["100"]["mean"]) < abs(gaps["20"]["mean"]), (
        "A hundred should be closer."
    )

# %% tags=["prose"]
Markdown(f"""
With 20 imputations the estimate is lower by {-gaps["20"]["mean"]:.2f}, beside the bias of
{-centre["FI", 0.3]:.2f} that we found above. With the library's default of 100 the gap is
{abs(gaps["100"]["mean"]):.2f}. Reweighting a few imputed values cannot move their mean as far as
tilting the whole distribution would. That pulls a little towards missing at random, and a weak
instrument pulls back only feebly. Twenty samples suffice because the comparison is paired, so most
of the sampling error cancels.
""")

# %% [markdown]
# ### Exercise 20.4: Where HC3 comes from
#
# *Hard; derivation, code.* In a linear regression, $u_i = x_i e_i$ with $e_i = y_i - x_i' \beta$.
# Show that equation (20.1) gives $\Delta_i = -(X'X)^{-1} x_i e_i / (1 - h_i)$, where
# $h_i = x_i' (X'X)^{-1} x_i$. Check it with `bp.Regression`. What happens when a category has one
# member?

# %% [markdown]
# #### Solution

# %% [markdown]
# Now $A_i = -x_i x_i'$ and $nA = -X'X$. Multiplying out shows that
# $(X'X - x_i x_i')(X'X)^{-1} x_i = (1 - h_i) x_i$, so
# $(X'X - x_i x_i')^{-1} x_i = (X'X)^{-1} x_i / (1 - h_i)$, and the result follows. Each residual is
# simply divided by one minus its leverage.

# %%
hat = np.linalg.pinv(x)  # (X'X)^-1 X'
h, e = np.diag(x @ hat), y.to_numpy() - x @ hat @ y.to_numpy()
hc3 = np.linalg.norm(hat * e / (1 - h), axis=1)
line = bp.CrossSection(data, "y_full", "1", estimand=bp.Regression("x1 + x2"))
library = bp.ps(line, correction="leverage").se
pd.DataFrame({"library": library, "by hand": hc3}).round(4)

# %% tags=["check"]
assert np.allclose(library, hc3), "The leverage correction should be HC3."

# %% [markdown]
# The only member of a category has $e_i = 0$ and $h_i = 1$. The sandwich takes that zero at face
# value. The correction meets $0 / 0$, and the library says so.

# %%
lonely = data.assign(first=data.index == 0)
line = bp.CrossSection(lonely, "y_full", "1", estimand=bp.Regression("first"))
try:
    bp.ps(line, correction="leverage")
except bp.BpsError as error:
    print(textwrap.fill(str(error), 60))

# %% [markdown]
# ## Quick questions

# %% [markdown]
# **Quick question.** PS, BPS and the bootstrap give nearly the same interval for a very skewed
# outcome. Can you trust it?
#
# <details><summary>You can, since three methods agree.</summary>
#
# **No.** All three see the same sample, and all three miss the large values that it lacks.
#
# </details>
# <details><summary>You can, if the interval is short.</summary>
#
# **No.** Under skewness, the shortest intervals were the ones that missed.
#
# </details>
# <details><summary>Not on that evidence.</summary>
#
# **Yes.** They failed together in the simulation. Look at how much of the total a few values
# supply.
#
# </details>

# %% [markdown]
# **Quick question.** A few of your weights are very large. What does making the response model
# coarser do?
#
# <details><summary>It steadies the estimate, and can bias it.</summary>
#
# **Yes.** Within each class, the people who are hard to reach are still missing.
#
# </details>
# <details><summary>It steadies the estimate at no cost.</summary>
#
# **No.** In our run the coverage fell, although the estimates varied less.
#
# </details>
# <details><summary>It changes nothing but the standard error.</summary>
#
# **No.** Different weights give a different estimate.
#
# </details>

# %% [markdown]
# **Quick question.** Which of these faults does more harm to coverage as the sample grows?
#
# <details><summary>A standard error that ignores leverage.</summary>
#
# **No.** Each unit's pull fades as the sample grows.
#
# </details>
# <details><summary>A missing term in the response model.</summary>
#
# **Yes.** The bias stays, while the interval shrinks around it.
#
# </details>
# <details><summary>A normal quantile in place of a t quantile.</summary>
#
# **No.** The two come together as the degrees of freedom grow.
#
# </details>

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
# # When response depends on the outcome: the paper's second study
#
# The last two chapters offered three ways to estimate a mean when the chance of answering depends
# on the answer itself. Each claims to know something about outcomes that nobody saw, and that
# should make you suspicious. Do they remove the bias? What do they cost in precision? And can you
# believe their intervals when their models are a little wrong?
#
# [Sang and Kim](../book/bibliography.md#sangkim) answer with a second simulation. In this chapter
# you will predict its bias by hand, test the three methods yourself, and set a full-size
# reproduction beside the paper's Tables 2 and 3. You will also see which feature of the design
# makes the results so good, and what happens without it. The tools are those of [chapter
# 5](05_study_one.ipynb).
#
# > **Synthetic data.** Every sample in this chapter is simulated.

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
from scipy import special

import bpslib as bp
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS
seed = 1  # change it, and run the chapter again

# %% [markdown]
# ## The design of the study
#
# **Aims.** To learn whether Bayesian data augmentation is as accurate as its two frequentist
# rivals, and whether its intervals cover.
#
# **Data-generating mechanisms.** Each sample has $n = 500$ units. The covariate $x$ is normal
# with mean 0 and variance 0.5, and $y = m(x) + e$ with a standard normal error. The mean function
# is one of
#
# $$
# \begin{aligned}
# m_1 &= -1 + 2x, \\
# m_2 &= -1.25 + 2x + 0.5x^2, \\
# m_3 &= -1 + 8\sin x.
# \end{aligned}
# $$
#
# A unit responds with probability $\operatorname{expit}(0.8 - 0.2y)$ under R1, or
# $\Phi(0.5 - 0.1y)$ under R2. Either way about 70% respond, and large outcomes are the likeliest
# to be missing. That makes six cells. Response does not depend on $x$ once $y$ is given, so $x$
# is an *instrument*.
#
# **Estimand.** The mean $\theta = E(y)$, which is $-1$ in every cell.
#
# **Methods.** There are five.
#
# | Name | What it does | What it assumes |
# | --- | --- | --- |
# | Full | Averages all 500 outcomes | That we can see them, so it is only a benchmark |
# | CC | Averages the respondents' outcomes | Response unrelated to $y$ |
# | KC | Weights respondents to the sample's totals of 1 and $x$ | Response logistic in $y$ |
# | FI | Imputes 20 weighted values a unit | That, and respondents' $y$ normal and linear in $x$ |
# | BDA | Alternates imputing outcomes and drawing parameters | The same as FI |
#
# KC and FI come from [chapter 10](10_nonignorable.ipynb), and BDA from
# [chapter 11](11_data_augmentation.ipynb). The response model is slightly wrong under R2, and the
# outcome model is wrong under $m_2$ and $m_3$.
#
# **Performance measures.** Bias; coverage; and the *relative standard deviation*, which is the
# spread of a method's estimates divided by that of the full-sample mean. A value of 1.10 says that
# nonresponse has made the estimate 10% noisier.

# %% tags=["hide-input", "slide"]
fig, axes = plt.subplots(1, 2, sharex=True, figsize=(6.4, 3.2))
for ax, name in zip(axes, ["m1", "m3"], strict=True):
    data = sim.study_two("R1", name, rng=seed)
    seen, gone = data.dropna(), data[data.y.isna()]
    ax.scatter(seen.x, seen.y, s=6, color="0.2", label="respondents")
    ax.scatter(
        gone.x, gone.y_full, s=14, marker="x", lw=0.7, c="0.6", label="missing"
    )
    line = np.polynomial.Polynomial.fit(seen.x, seen.y, 1)
    ax.plot(*line.linspace(2), color=COLOURS["FI"], label="outcome model")
    ax.set(title=f"$m_{name[1]}$", xlabel="$x$", ylabel="$y$")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
plt.show()

# %% [markdown]
# **Figure.** Synthetic samples under R1, with the straight line that FI and BDA fit to the
# respondents. The line is wrong for $m_3$, yet $x$ predicts $y$ well in both. <!-- alt: Two
# scatter plots with fitted lines. The first is linear and the second S-shaped. Missing points are
# commoner at the upper right of each. -->

# %% [markdown]
# ## How large is the problem?
#
# Before you trust a simulation, check it against something that you can work out.

# %% [markdown] tags=["slide"]
# The respondents' mean settles at $E(\pi y)/E(\pi)$. So, as in chapter 1, its bias is
#
# $$
# \frac{\operatorname{Cov}(\pi, y)}{E(\pi)}. \tag{12.1}
# $$

# %% [markdown]
# We can find these expectations with no random numbers at all. Both $x$ and $e$ are normal, so we
# lay a grid over them, and give each point a share of the probability. *Gauss-Hermite quadrature*
# chooses the points and their shares so that the sums are very nearly exact.

# %%
nodes, shares = special.roots_hermitenorm(60)
x, e = np.meshgrid(np.sqrt(0.5) * nodes, nodes)
mass = np.outer(shares, shares) / shares.sum() ** 2  # adds up to 1

# %%
means = {"m1": -1 + 2 * x, "m2": -1.25 + 2 * x + x**2 / 2, "m3": -1 + 8 * np.sin(x)}
curves = {
    "R1": lambda y: special.expit(0.8 - 0.2 * y),
    "R2": lambda y: special.ndtr(0.5 - 0.1 * y),
}


# %%
def bias_of_respondents(y, curve):
    everyone = np.average(y, weights=mass)
    return np.average(y, weights=mass * curve(y)) - everyone


# %% tags=["slide"]
exact = pd.Series(
    {
        (r, m): bias_of_respondents(means[m] + e, curves[r])
        for r in curves
        for m in means
    }
)
paper_cc = sim.published(2).bias.xs("CC", level="method")
pd.DataFrame({"by hand": exact, "paper": paper_cc}).round(3)

# %% tags=["check"]
assert np.allclose(exact, paper_cc, atol=0.02), (
    "These should be the paper's biases. Did you change `means` or `curves`?"
)

# %% tags=["prose"]
Markdown(rf"""
The calculation matches the paper's complete-case biases to within
{(exact - paper_cc.to_numpy()).abs().max():.3f}. This also settles a doubt. The paper writes
$x \sim N(0, 0.5)$ without saying whether 0.5 is a variance, and exercise 12.1 shows that the
other reading misses badly. The bias is largest under $m_3$, where $y$ varies most and so response
does too.
""")

# %% [markdown]
# ## A live test of coverage
#
# For each sample, we put the outcome into the response formula, which tells `bpslib` that
# nonresponse is nonignorable. Then we hand the sample to each method. To keep the chapter quick,
# BDA takes 1,200 draws from short chains, where the paper runs one chain of 4,000 steps.


# %%
def analyse(rng, response, mean_function):
    data = sim.study_two(response, mean_function, rng=rng)
    sample = bp.CrossSection(data, outcome="y", response="y")
    return {
        "CC": lambda: bp.cc(sample, draws=1200, rng=rng),
        "KC": lambda: bp.kc(sample, instruments="x"),
        "FI": lambda: bp.fi(sample, outcome_model="x", imputations=20, rng=rng),
        "BDA": lambda: bp.bda(sample, "x", draws=1200, chains=12, thin=1, rng=rng),
    }


# %% [markdown]
# We judge coverage by the bands of chapter 5, which are widened to allow for the size of the run.
# `check_coverage` stops with an error if KC, FI or BDA falls outside them, in any cell or over all
# six together.

# %% tags=["slide"]
samples = 10 if in_browser else 100  # in each of the six cells
live = sim.run(analyse, samples, truth=-1, cells=sim.STUDY_TWO_CELLS, rng=seed)
adjusting = live[live.method != "CC"]
pooled = sim.check_coverage(adjusting).loc["pooled"]
pooled.round(3)

# %% tags=["prose"]
warned = live[live.method == "BDA"].warnings
Markdown(f"""
All three pass, on {pooled.replicates.iloc[0]:,} samples each. Chains this short can miss their
targets for convergence. About {(warned != "").mean():.0%} of the BDA fits gave a warning, and we
count them with the rest.

The band reaches down to {pooled.lowest.iloc[0]:.3f}. So a run of this size would catch a broken
method, but it could miss one that is only slightly optimistic. To make sure that the check can
fail, we give it two sets of intervals that we know to be wrong.
""")

# %%
controls = {
    "Complete cases": live[live.method == "CC"],
    "Intervals shrunk by 30%": sim.shrink(adjusting, 0.7),
}

# %%
rejected = []
for name, control in controls.items():
    try:
        sim.check_coverage(control)
    except AssertionError:
        rejected.append(name)
print("Rejected:", *rejected, sep="\n")

# %% tags=["check"]
if seed == 1 and not in_browser:
    assert rejected == list(controls), "The check should reject both controls."
    assert set(warned) <= {"", "ChainWarning"}, (
        "BDA should warn only of short chains."
    )

# %% [markdown]
# Those are our *negative controls*. For finer judgements we need the full-size study.
#
# ## The paper's tables at full size
#
# `make reproduce` runs the study with the paper's settings. There are 2,000 samples in each cell.
# FI takes 20 imputations, and BDA runs one chain that discards 2,000 steps and keeps the next
# 2,000. The results are stored with the book, so we can read them in.

# %%
path = Path("results") / "study_two.csv.gz"
full = sim.read_results(path)
measures = sim.performance(full, benchmark="Full")
figures = sim.compare(full)

# %% [markdown]
# The stored complete-case biases should match our quadrature, up to Monte Carlo error. They do, and
# that checks both the program that made the samples and the one that kept the score.

# %% tags=["check"]
cc = measures.xs("CC", level="method")
assert (abs(cc.bias - exact.to_numpy()) < 4 * cc.bias_mcse).all(), (
    "The stored biases differ from `exact`. Is this the book's results file?"
)

# %% tags=["hide-input", "slide"]
METHODS = ["Full", "CC", "KC", "FI", "BDA"]
fig, axes = plt.subplots(1, 2, figsize=(6.4, 3.2))
for ax, name in zip(axes, ["m1", "m3"], strict=True):
    cell = full[
        (full.response == "R1") & (full.mean_function == name) & ~full.failed
    ]
    estimates = [cell.estimate[cell.method == method] for method in METHODS]
    parts = ax.violinplot(estimates, showextrema=False, widths=0.8)
    for body, method in zip(parts["bodies"], METHODS, strict=True):
        body.set(facecolor=COLOURS[method], alpha=0.9)
    ax.axhline(-1, color=COLOURS["Truth"], lw=0.8, ls="--")
    ax.set_xticks(range(1, 6), METHODS)
    ax.set(
        title=f"R1, $m_{name[1]}$", xlabel="Method", ylabel="Estimate of the mean"
    )
plt.show()

# %% [markdown]
# **Figure.** The estimates from every stored sample of two cells, with the truth dashed. KC, FI
# and BDA are hard to tell from the mean of the full sample. <!-- alt: Two panels of five violins.
# Four are centred on the true value of minus one. The complete-case violin lies lower, slightly in
# the first panel and far lower in the second. -->


# %% tags=["hide-input"]
def beside(rows, digits):
    """Lay out one measure as a Markdown table, with a column for each method."""
    methods = list(rows.index.unique("method"))
    lines = [
        f"| Cell | {' | '.join(methods)} |",
        "| --- " * (len(methods) + 1) + "|",
    ]
    for cell, group in rows.groupby(["response", "mean_function"]):
        entries = [" ".join(cell)]
        for row in group.itertuples():
            text = f"{row.ours:z.{digits}f} ± {row.mcse:.{digits}f}"
            text = f"{text} ({row.published:z.2f})".replace("-", "−")
            entries.append(text if row.agrees else f"**{text}**")
        lines.append(f"| {' | '.join(entries)} |")
    return "\n".join(lines)


# %% tags=["prose"]
settings = sim.read_record(path)["settings"]
bias, spread = figures.loc["bias"], figures.loc["relative_sd"]
adjusted = measures.drop(["Full", "CC"], level="method")
chain = full[full.method == "BDA"]
Markdown(rf"""
The file holds {settings["replicates"]:,} samples a cell, from seed {settings["seed"]}. Of its
{len(full):,} fits, {full.failed.sum():,} failed and {(full.warnings != "").sum():,} warned. The
median BDA chain has {chain.ess.median():,.0f} effective draws, and the worst has
{chain.ess.min():,.0f}.

We expected biases within 0.02 of the paper's, relative standard deviations within 0.04, and
coverage from 0.925 to 0.965, allowing two Monte Carlo errors for each. The tables give our
figure, its Monte Carlo error, and the paper's figure in brackets. Bold would mark a disagreement.

### Bias (Table 2)

{beside(bias, 3)}

All {len(bias)} agree. No bias of KC, FI or BDA exceeds
{adjusted.bias.abs().max():.3f}, even where complete cases are out by {cc.bias.abs().max():.2f}.

### Relative standard deviation (Table 2)

{beside(spread, 3)}

Again all {len(spread)} agree. The price of nonresponse is
{adjusted.relative_sd.min() - 1:.0%} to {adjusted.relative_sd.max() - 1:.0%} more noise. Losing
30% of a sample at random would cost {0.7**-0.5 - 1:.0%}, so the three methods recover more than
just the bias. They can because every nonrespondent's $x$ is known, and $x$ says a good deal about
$y$.
""")

# %% [markdown]
# Where does the Monte Carlo error of a ratio come from? Its two standard deviations are computed
# from the same samples, so they rise and fall together, and the error is smaller than either would
# suggest. Here is one entry by hand.

# %%
cell = full[(full.response == "R1") & (full.mean_function == "m1")]
wide = cell.pivot(index="replicate", columns="method", values="estimate").dropna()
ratio = wide.BDA.std() / wide.Full.std()

# %%
# Each sample moves the log of the ratio by half the difference of these squares.
squares = (wide - wide.mean()) ** 2 / wide.var(ddof=0)
error = ratio * ((squares.BDA - squares.Full) / 2).sem()
print(f"{ratio:.3f} ± {error:.3f}")

# %% tags=["check"]
stored = measures.loc["R1", "m1", "BDA"]
assert np.allclose([ratio, error], [stored.relative_sd, stored.relative_sd_mcse]), (
    "Our ratio differs from that of sim.performance. Is the cell still R1 m1?"
)
assert figures.agrees.all(), (
    "A figure disagrees with the paper. Look for bold type."
)

# %% tags=["prose"]
cover = figures.loc["coverage"]
Markdown(rf"""
That is the first BDA entry of the table.

### Coverage of BDA (Table 3)

{beside(cover, 3)}

All six agree.

> **Beyond the paper.** The paper gives intervals for BDA alone. `bpslib` has sandwich standard
> errors for KC and FI too, so the figure below shows all three.
""")

# %% tags=["hide-input", "slide"]
fig, ax = plt.subplots(figsize=(6.4, 3.2))
ax.axhline(0.95, color="0.3", lw=0.8, ls="--")
for shift, method, marker in [(-0.2, "KC", "o"), (0, "FI", "s"), (0.2, "BDA", "D")]:
    rows = measures.xs(method, level="method")
    style = {"fmt": marker, "ms": 5, "color": COLOURS[method], "label": method}
    ax.errorbar(
        np.arange(6) + shift, rows.coverage, 2 * rows.coverage_mcse, **style
    )
theirs = sim.published(3).coverage
ax.plot(np.arange(6) + 0.33, theirs, "k<", ms=5, label="BDA in the paper")
ax.set_xticks(range(6), [" ".join(cell) for cell in rows.index])
ax.set(xlabel="Response mechanism and mean function", ylabel="Coverage")
fig.legend(loc="outside upper center", ncols=4)
plt.show()

# %% [markdown]
# **Figure.** Coverage at full size, with bars of two Monte Carlo errors. The paper's figures are
# rounded to two decimals. <!-- alt: Six groups of three points with error bars, all close to a
# dashed line at 0.95. -->

# %% tags=["hide-input", "slide"]
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, method in zip(axes, ["CC", "BDA"], strict=True):
    sim.zip_plot(cell, method, ax=ax)
axes[1].set_ylabel("")
plt.show()

# %% [markdown]
# **Figure.** Zip plots for cell R1 $m_1$, with misses in black. CC misses on the low side only.
# BDA misses about one time in twenty, on both sides. <!-- alt: The complete-case stack leans left
# and turns black about halfway up. The BDA stack is symmetric and turns black near 95 percent. -->

# %% [markdown]
# ## The paper's claims

# %% tags=["check"]
relative = adjusted.relative_sd.unstack("method")
apart = (relative.max(axis=1) - relative.min(axis=1)).max()
assert apart < 0.03 and adjusted.bias.abs().max() < 0.03, (
    "The text says that the three methods are alike, and nearly unbiased."
)

# %% tags=["prose"]
overall = sim.performance(full, by=[])
length = adjusted.length.unstack("method")
right = measures.coverage.xs("BDA", level="method")
Markdown(rf"""
**BDA performs like KC and FI.** *Confirmed.* All three are nearly unbiased, and in no cell do
their relative standard deviations differ by more than {apart:.3f}. In cell R1 $m_1$ the BDA and
FI estimates have a correlation of {wide.BDA.corr(wide.FI):.3f} across samples, as they should: the
two methods fit the same models.

**BDA's intervals cover about 95% of the time.** *Confirmed.* Pooled over the cells BDA covers
{overall.coverage["BDA"]:.1%}, KC {overall.coverage["KC"]:.1%} and FI {overall.coverage["FI"]:.1%},
each with a Monte Carlo error of {100 * overall.coverage_mcse["BDA"]:.1f} points. BDA's intervals
are on average {1 - (length.BDA / length.FI).mean():.1%} shorter than FI's. Some of that is the
usual loss of an HPD interval made from a finite number of draws, and some is the narrowing by
the P-step that [chapter 11](11_data_augmentation.ipynb) explains.

**BDA needs no Taylor linearisation.** *True by construction.* Its interval comes from the draws,
whereas KC and FI each need a variance formula of their own. BDA pays in computing time.

**The results survive the wrong models**, as the paper's design implies. *Confirmed for these
mistakes.* BDA covers
{right["R1", "m1"]:.1%} in the cell where its models are closest to right, and
no less than {right.drop(("R1", "m1")).min():.1%} in the other five. But
probit is very close to logit here, and a straight line captures most of each mean function.
""")

# %% [markdown]
# ## Where it breaks
#
# > **Beyond the paper.** The rest of this chapter changes the paper's design.

# %% [markdown] tags=["slide"]
# Every cell of the study shares two pieces of luck. The instrument is *strong*, since $x$ explains
# at least two thirds of the variance of $y$. And it is *valid*, since $x$ has no effect of its own
# on response. You can read strength from the data, but you cannot read validity.

# %% [markdown]
# [Chapter 20](20_when_to_trust.ipynb) shows what a weak instrument does. Here we make it invalid,
# by giving $x$ a direct effect $\kappa$ on response:
#
# $$
# \pi = \operatorname{expit}(0.8 - 0.2y + \kappa x). \tag{12.2}
# $$
#
# We analyse the data as before, with KC and FI. We leave out BDA, since it follows FI so closely
# and costs more.


# %%
def leaky_survey(rng, kappa, n=500):
    data = sim.study_two("R1", "m1", n=n, rng=rng)
    chance = special.expit(0.8 - 0.2 * data.y_full + kappa * data.x)
    return data.assign(y=data.y_full.where(rng.random(n) < chance))


# %%
def leaky(rng, kappa):
    sample = bp.CrossSection(leaky_survey(rng, kappa), outcome="y", response="y")
    return {
        "KC": lambda: bp.kc(sample, instruments="x"),
        "FI": lambda: bp.fi(sample, outcome_model="x", imputations=20, rng=rng),
    }


# %%
count = 25 if in_browser else 150
effects = {"kappa": [0, 0.5, 1, 1.5]}
broken = sim.performance(
    sim.run(leaky, count, truth=-1, cells=effects, rng=seed + 1)
)

# %% tags=["hide-input", "slide"]
fig, axes = plt.subplots(1, 2, figsize=(6.4, 3.0))
for ax, measure, aim in zip(axes, ["bias", "coverage"], [0, 0.95], strict=True):
    ax.axhline(aim, color="0.3", lw=0.8, ls="--")
    for shift, method, marker in [(-0.02, "KC", "o-"), (0.02, "FI", "s-")]:
        rows = broken.xs(method, level="method")
        bars = 2 * rows[f"{measure}_mcse"]
        style = {"fmt": marker, "ms": 4, "color": COLOURS[method], "label": method}
        ax.errorbar(rows.index + shift, rows[measure], bars, **style)
    ax.set(xlabel=r"Direct effect $\kappa$ (log odds)", ylabel=measure.capitalize())
axes[0].legend()
plt.show()

# %% [markdown]
# **Figure.** An invalid instrument, in synthetic samples at each value of $\kappa$. Bars are
# two Monte Carlo errors. <!-- alt: As the direct effect grows from 0 to 1.5, the bias of both
# methods falls steadily below zero and their coverage drops well below 0.95. -->

# %% tags=["check"]
worst = broken.loc[1.5]
if seed == 1 and not in_browser:
    assert (worst.coverage < sim.coverage_band(count)[0]).all(), (
        "Coverage should fail."
    )
    assert (worst.bias < 0).all(), "The text says that the estimates are too low."
    assert worst.warned["FI"] < count * (1 - worst.coverage["FI"]) / 2, (
        "The text says that most misses come with no warning."
    )

# %% tags=["prose"]
Markdown(rf"""
At $\kappa = 1.5$, FI has a bias of ${worst.bias["FI"]:.2f}$, and covers {worst.coverage["FI"]:.0%}
of the time. Only {worst.warned["FI"]:.0f} of its {count} fits warn, and none of the library's
checks looks for this fault.

What went wrong? The methods see that units with large $x$ respond more. Their model lets $x$ act
only through $y$, so they conclude that units with large outcomes respond more, and they correct in
the wrong direction. Whether an instrument is valid is a judgement about the survey. If you doubt
it, report a sensitivity analysis, as in [chapter 11](11_data_augmentation.ipynb).
""")

# %% [markdown]
# ## Summary
#
# - Tables 2 and 3 reproduce, with 0.5 read as the variance of $x$.
# - With a strong, valid instrument, KC, FI and BDA remove the bias of complete cases, are about
#   equally precise, and cover close to 95% of the time.
# - A closed-form result, such as the complete-case bias, is the cheapest check on a simulation.
# - The study says nothing about weak or invalid instruments. An invalid one biases the estimate
#   and need give no sign of it.
#
# ## Exercises

# %% [markdown]
# ### Exercise 12.1: Variance or standard deviation?
#
# *Easy; code, interpretation.* Suppose that 0.5 were the standard deviation of $x$. Recompute the
# complete-case bias for cell R1 $m_3$, and the mean of $y$ under $m_2$. Which reading did the
# paper use?

# %% [markdown]
# #### Solution

# %%
narrow = np.sqrt(0.5) * x  # standard deviation 0.5
other = bias_of_respondents(-1 + 8 * np.sin(narrow) + e, curves["R1"])
mean_m2 = np.average(-1.25 + 2 * narrow + narrow**2 / 2, weights=mass)
print(f"bias {other:.2f}, and in the paper {paper_cc['R1', 'm3']}")
print(f"mean under m2 {mean_m2:.3f}")

# %% tags=["check"]
assert abs(other - paper_cc["R1", "m3"]) > 0.3, "This reading should miss badly."

# %% [markdown]
# The bias is far from the published one. And the constant $-1.25$ in $m_2$ gives a mean of $-1$,
# like the other two functions, only when the variance is 0.5.

# %% [markdown]
# ### Exercise 12.2: A rule of thumb for the bias
#
# *Medium; derivation, code.* Let $\pi(y) = \operatorname{expit}(\phi_0 + \phi_2 y)$. Expand $\pi$
# about $\theta$ in equation (12.1) to show that the complete-case bias is about
# $\phi_2\{1 - \pi(\theta)\}\operatorname{Var}(y)$. How good is this in the three R1 cells?

# %% [markdown]
# #### Solution

# %% [markdown]
# The logistic curve has slope $\phi_2\pi(1 - \pi)$. To first order, then,
# $\operatorname{Cov}(\pi, y) = \phi_2\pi(\theta)\{1 - \pi(\theta)\}\operatorname{Var}(y)$ and
# $E(\pi) = \pi(\theta)$. Dividing gives the rule.

# %%
variance = pd.Series({k: np.sum(mass * (m + e + 1) ** 2) for k, m in means.items()})
rule = -0.2 * (1 - curves["R1"](-1)) * variance
pd.DataFrame({"variance": variance, "rule": rule, "exact": exact["R1"]}).round(3)

# %% tags=["check"]
assert np.allclose(rule, exact["R1"], rtol=0.1), (
    "The rule should be within a tenth."
)

# %% [markdown]
# It is within a tenth in each. The bias grows with the *variance* of $y$ and the standard error
# only with its root, which is why complete cases do so much worse under $m_3$.

# %% [markdown]
# ### Exercise 12.3: Predict the coverage of complete cases
#
# *Medium; derivation, code.* An estimate is normal with bias $b$ and standard deviation $s$, and
# its interval is $\pm 1.96s$. Derive its coverage, and compare with the stored CC results. What
# would it be in cell R1 $m_1$ with four times as many units?

# %% [markdown]
# #### Solution

# %% [markdown]
# The standardised error is $N(b/s, 1)$, and the interval covers when that lies within
# $\pm 1.96$. So the coverage is $\Phi(1.96 - b/s) - \Phi(-1.96 - b/s)$.

# %%
shift = pd.DataFrame(
    {"predicted": cc.bias / cc.sd, "n = 2,000": 2 * cc.bias / cc.sd}
)
predicted = special.ndtr(1.96 - shift) - special.ndtr(-1.96 - shift)
predicted.assign(stored=cc.coverage).round(2)

# %% tags=["check"]
assert np.allclose(predicted["predicted"], cc.coverage, atol=0.04), (
    "The formula should predict the stored coverages."
)

# %% [markdown]
# Four times the units halve $s$ and leave $b$ alone, so coverage collapses. A large survey needs
# a nonresponse adjustment more than a small one does.

# %% [markdown]
# ### Exercise 12.4: Could the data have told you?
#
# *Hard; derivation, interpretation, code.* Take $\kappa = 0.4$ in equation (12.2), with $m_1$.
# Show that the response rate hardly varies with $x$. What will FI conclude about $\phi_2$, the
# coefficient of $y$, and is its estimate of the mean right? Check on one sample of 20,000.

# %% [markdown]
# #### Solution

# %% [markdown]
# Substituting $y = -1 + 2x + e$ gives log odds of $1 + (\kappa - 0.4)x - 0.2e$. At $\kappa = 0.4$
# the covariate drops out, and response depends on the error alone. FI sees respondents and
# nonrespondents with the same $x$, and its model can explain that only by $\phi_2 = 0$.

# %%
rng = np.random.default_rng(seed + 2)
big = leaky_survey(rng, kappa=0.4, n=20_000)
fit = bp.fi(bp.CrossSection(big, "y", "y"), "x", imputations=20, rng=rng)
print(f"mean of all outcomes: {big.y_full.mean():.3f}")
fit.summary(nuisance=True).loc[["y", "response:y"]].round(3)

# %% [markdown]
# FI finds almost no dependence on the outcome, and its estimate stays too low. The observed data
# look just like a survey with nonresponse completely at random and a slightly lower mean, so no
# test could tell the two apart.

# %% [markdown]
# ## Quick questions

# %% [markdown]
# **Quick question.** KC, FI and BDA give nearly the same answer on your survey. Is your instrument
# valid?
#
# <details><summary>It is, since three methods agree.</summary>
#
# **No.** All three assume that it is, so an invalid one misleads them together.
#
# </details>
# <details><summary>Their agreement does not tell you.</summary>
#
# **Yes.** KC and FI went wrong side by side when the instrument affected response.
#
# </details>
# <details><summary>It is, provided that none of them warns.</summary>
#
# **No.** Hardly any of the biased fits in this chapter gave a warning.
#
# </details>

# %% [markdown]
# **Quick question.** You quadruple the size of a survey with nonignorable nonresponse. What happens
# to the coverage of the complete-case interval?
#
# <details><summary>It rises towards 95%.</summary>
#
# **No.** That happens only when the estimate is aimed at the truth.
#
# </details>
# <details><summary>It stays the same.</summary>
#
# **No.** The bias stays the same, but the interval around it halves.
#
# </details>
# <details><summary>It falls.</summary>
#
# **Yes.** A shorter interval around the same wrong value misses more often.
#
# </details>

# %% [markdown]
# **Quick question.** FI covered well here with a wrong outcome model. What may you conclude?
#
# <details><summary>That it survives mistakes as mild as these.</summary>
#
# **Yes.** A straight line captured most of each curve, and the instrument was strong and valid.
#
# </details>
# <details><summary>That its outcome model does not matter.</summary>
#
# **No.** A simulation speaks only for the cases that it tried.
#
# </details>
# <details><summary>That it is doubly robust.</summary>
#
# **No.** It needs its response model even when its outcome model is right.
#
# </details>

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
# # A KLIPS-style panel
#
# A labour ministry has followed five thousand households for eight years, and the minister wants
# one number: how much has income grown? Each year some households failed to answer, and the
# well-off were the quickest to go. Only half are left with a complete record. Can they still speak
# for everyone?
#
# A survey that returns to the same units is a *panel*. [Sang and Kim
# (2017)](../book/bibliography.md#sangkim) close their paper with one, the Korean Labor and Income
# Panel Study (KLIPS). After this chapter you will be able to build a weight that undoes several
# years of losses, and give a posterior for each year's mean and for the growth between them.
#
# > **Synthetic data.** KLIPS is open to registered users only, so every household here is made up,
# > with the features that the paper describes. This chapter illustrates the paper's analysis. It
# > does not replicate it, and it says nothing about Korea.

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
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy.special import expit

import bpslib as bp
from bpslib import plain
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS
seed = 1  # change it, and run the chapter again

# %% [markdown]
# ## Eight waves of a survey
#
# Each round of interviews is a *wave*. For household $i$ we know $x_i$, the age group and sex of
# its head. At wave $t$ we ask for $y_{it}$, its monthly income in millions of won. Everyone answers
# at the first wave. Because we made the data, we also know each wave's true mean.

# %%
data, true_means = bp.datasets.klips_like(rng=seed)
incomes = list(true_means.index)  # income1 to income8
data[["age_group", "sex", *incomes[:4]]].head(6).round(2)

# %% [markdown]
# `NaN` marks a wave that the household missed. Some households skip a year and then come back, and
# eight waves allow 128 different patterns of gaps. That is too many to model one by one, so the
# paper simplifies.

# %% [markdown] tags=["slide"]
# Count a household as lost from its first gap onwards. With $\delta_{it} = 1$ when it answers at
# wave $t$, define
#
# $$
# \delta^*_{it} = \delta_{i1}\,\delta_{i2} \cdots \delta_{it}. \tag{13.1}
# $$
#
# This is 1 until the first gap and 0 ever after, a pattern called *monotone*. We call a household
# with $\delta^*_{it} = 1$ a *stayer*. The steady loss of stayers is *attrition*.

# %% [markdown]
# The star is the paper's, and does not mark a random draw. A `Panel` applies the rule for you, and
# counts what it costs.

# %% tags=["slide"]
response = "age_group + sex"
panel = bp.Panel(data, incomes, response)
panel.attrition()

# %% tags=["prose"]
last = panel.attrition().iloc[-1]
Markdown(rf"""
Read the last row. Of {len(data):,} households, {last["observed"]:,} answer at the eighth wave, but
only {last["remaining"]:,} are stayers. The other {last["set_aside"]:,} answers follow a gap, and
are set aside.
""")

# %% [markdown]
# ## Those who stay are not typical
#
# The simplest analysis averages each wave's income over its stayers. That would be sound if leaving
# had nothing to do with income. In a panel we can look, because every household that leaves has
# told us what it earned the year before.

# %%
delta, y = plain.observed(data[incomes].to_numpy())
stayed = delta.cumprod(axis=1) == 1  # equation (13.1)
stayers_mean = y.mean(axis=0, where=stayed)

# %% tags=["hide-input", "slide"]
waves, asked = np.arange(1, 9), stayed[:, :-1]
ranks = pd.DataFrame(np.where(asked, y[:, :-1], np.nan)).rank(pct=True)
gone = pd.Series(100.0 * ~stayed[:, 1:][asked])
by_fifth = gone.groupby(np.ceil(5 * ranks.to_numpy()[asked]))

fig, (left, right) = plt.subplots(1, 2, figsize=(6.4, 3.2))
margin = 1.96 * by_fifth.sem()
left.errorbar(range(1, 6), by_fifth.mean(), margin, fmt="o", color="0.25")
left.set(xlabel="Last income (1 = poorest fifth)", ylabel="Lost at next wave (%)")
left.set(xticks=range(1, 6), ylim=(0, None))
right.plot(waves, true_means, "--", color=COLOURS["Truth"], label="Truth")
right.plot(waves, stayers_mean, "o-", color=COLOURS["CC"], label="Stayers")
right.set(xlabel="Wave", ylabel="Mean income (million won)", xticks=waves)
right.legend()
plt.show()

# %% [markdown]
# **Figure.** Left: richer synthetic households are more often lost at the next wave (bars are 95%
# intervals). Right: the stayers' mean falls further behind the truth as the losses add up.
# <!-- alt: Two panels. The loss rate rises from the poorest fifth to the richest. Beside it, two
# rising lines start together, and the stayers' line ends well below the true one. -->

# %% tags=["prose"]
rates = by_fifth.mean()
true_growth = true_means.iloc[-1] / true_means.iloc[0] - 1
Markdown(rf"""
At a typical wave the panel loses {rates.iloc[0]:.0f}% of its poorest fifth and
{rates.iloc[-1]:.0f}% of its richest. No single year looks alarming. But much the same households
are rich every year, so they run the higher risk seven times. True income grows by
{true_growth:.0%}, and the stayers would tell the minister
{stayers_mean[-1] / stayers_mean[0] - 1:.0%}.
""")

# %% [markdown]
# ## One response model for each wave
#
# Think of each later wave as a gate. Among the households that reach a gate, we see who passes, and
# we know what each earned last time. So we can fit an ordinary logistic regression there. Write
# $z_{it} = (1, x_i', y_{i,t-1})'$ for its terms.

# %% [markdown] tags=["slide"]
# A household that reaches gate $t$ passes it with probability
#
# $$
# \pi_{it} = \operatorname{expit}(z_{it}'\phi_t), \tag{13.2}
# $$
#
# whatever its other incomes, past or future. Its chance of passing every gate up to wave $T$ is the
# product $\pi_i = \pi_{i2} \cdots \pi_{iT}$. A stayer's weight is $1/\pi_i$.

# %% [markdown]
# The words "whatever its other incomes" are the assumption of missing at random, made afresh at
# each wave. Last year's income may affect whether a household answers. Once we know it, this year's
# may not.
#
# To estimate the mean at wave $T$, $\theta = E(y_T)$, we stack the equations as in [chapter
# 2](02_propensity_weighting.ipynb). Gate $t$ has a logistic score,
# $s_{it} = \delta^*_{i,t-1}(\delta_{it} - \pi_{it})\,z_{it}$, which is zero for a household that
# never reached it. The weighted mean goes underneath:
#
# $$
# \begin{gathered}
# U_n(\phi_2, \dots, \phi_T, \theta) = \\
# \frac{1}{n} \sum_{i=1}^n
# \begin{pmatrix}
# s_{i2} \cr \vdots \cr s_{iT} \cr
# \delta^*_{iT}(y_{iT} - \theta)/\pi_i
# \end{pmatrix}.
# \end{gathered} \tag{13.3}
# $$
#
# Each household adds one vector to the sum, and households are independent. So we can estimate the
# covariance of $U_n$ as before, and we never have to model how a household's income moves over
# time.
#
# > **Two corrections.** The paper's section 8 writes the last row as
# > $\delta^*_{iT}\,y_{iT}/\pi_i - \theta$ in its covariance, but solves the form above. The two
# > must match, as exercise 14.4 shows. Its response model also shows no intercept, and we include
# > one.
#
# ### By hand
#
# Take $T = 4$, which has three gates. We build each gate's terms, with a row of zeros for a
# household that is already lost. Python counts from 0, so the gates are columns 1, 2 and 3.

# %%
dummies = pd.get_dummies(data[["age_group", "sex"]], drop_first=True)
x = np.column_stack([np.ones(len(data)), dummies]).astype(float)
gates = [1, 2, 3]
z = {t: np.column_stack([x, y[:, t - 1]]) * stayed[:, [t - 1]] for t in gates}

# %% [markdown]
# Next comes equation (13.3), as a function that returns a row for each household. It uses the small
# functions of [the paper in one file](../book/plain.md). Three gates of six coefficients, and
# $\theta$, make 19 parameters.


# %% tags=["slide"]
def units(zeta):
    phis, theta = zeta[:-1].reshape(3, 6), zeta[-1]
    scores, pi = [], 1.0
    for t, phi in zip(gates, phis, strict=True):
        scores.append(plain.score(phi, z[t], stayed[:, t]))
        pi = pi * plain.probability(phi, z[t])
    weight = stayed[:, 3] / pi
    return np.column_stack([*scores, weight * (y[:, 3] - theta)])


# %% [markdown]
# The root of these equations is the propensity score (PS) estimate, and the sandwich gives its
# standard error.

# %%
estimate = plain.solve(units, np.zeros(19))
se = np.sqrt(plain.sandwich(units, estimate)[-1, -1])
print(f"stayers  {stayers_mean[3]:.3f}")
print(f"weighted {estimate[-1]:.3f}, se {se:.3f}")

# %% [markdown]
# Weighting raises the estimate, since the richer stayers now stand in for the rich who left. A
# posterior draw takes the two steps of [chapter 3](03_bayesian_propensity_score.ipynb), unchanged.
# Here are three draws.

# %%
rng = np.random.default_rng(seed + 1)
for _ in range(3):
    eta = plain.draw_eta(units(estimate), rng)  # step 1
    theta = plain.solve(units, estimate, eta)[-1]  # step 2
    print(f"{theta:.3f}")

# %% [markdown]
# ### With the library
#
# `bp.bps` makes thousands of such draws. Notice that `response` names only $x_i$: a `Panel` adds
# the previous outcome to each gate by itself.

# %%
four = bp.Panel(data, incomes[:4], response)
fit = bp.bps(four, draws=2000, rng=seed + 2)
fit

# %% tags=["check"]
ps = bp.ps(four)
np.testing.assert_allclose(
    [estimate[-1], se],
    [ps.estimate, ps.se],
    rtol=1e-5,
    err_msg="The hand-built estimate should equal bp.ps. Was units() changed?",
)
if seed == 1:
    assert stayers_mean[3] < ps.estimate, "The text says that weighting raises it."
    assert rates.iloc[0] < rates.iloc[-1], "The text says that the rich leave more."
    assert abs(fit.se / se - 1) < 4 / np.sqrt(2 * 2000), (
        "The posterior sd should match the sandwich, within Monte Carlo error."
    )

# %% [markdown]
# The posterior's centre and spread match our estimate and standard error.
#
# ## Every wave at once
#
# > **Beyond the paper.** The paper estimates one wave at a time, and its response models use no
# > changing covariate but the outcome. This section and the next go further.
#
# Growth compares two waves, so we need their means in the same posterior. That takes only more rows
# in the stack: one weighted mean for each wave, using the gates up to that wave. Ask for it with
# `every_wave=True`. For comparison we also fit the complete cases (CC), meaning the stayers with no
# weights.

# %% tags=["slide"]
every = bp.Panel(data, incomes, response, every_wave=True)
paths = {
    "CC": bp.cc(every, draws=2000, rng=seed + 3),
    "BPS": bp.bps(every, draws=2000, rng=seed + 3),
}

# %% tags=["hide-input", "slide"]
fig, ax = plt.subplots()
ax.axhline(0, color=COLOURS["Truth"], ls="--", lw=1, label="Truth")
for shift, marker, name in [(-0.1, "s", "CC"), (0.1, "o", "BPS")]:
    rows = paths[name].summary()
    bars = [rows.estimate - rows.lower, rows.upper - rows.estimate]
    style = {"fmt": marker, "color": COLOURS[name], "label": name}
    ax.errorbar(waves + shift, rows.estimate - true_means, bars, **style)
ax.set(xlabel="Wave", ylabel="Estimate minus truth (million won)", xticks=waves)
ax.legend(loc="lower left")
plt.show()

# %% [markdown]
# **Figure.** Each wave's error in the synthetic panel, with 95% intervals. The error of CC builds
# up, while BPS stays near the truth. The waves share their households, so their sampling errors
# tend to lean the same way.
# <!-- alt: Eight pairs of intervals around a line at zero. The CC intervals sink to nearly 0.2
# below zero by wave 8, while the BPS intervals stay close to it and lengthen a little. -->

# %% [markdown]
# Each row of `draws` now holds all eight means. To get a draw of the growth, we compute it within a
# row.

# %% tags=["slide"]
growth = {}
for name, path in paths.items():
    percent = 100 * (path.draws.income8 / path.draws.income1 - 1)
    growth[name] = percent.quantile([0.025, 0.5, 0.975])
pd.DataFrame(growth).T.round(1)

# %% tags=["prose"]
draws = paths["BPS"].draws
low, middle, high = growth["BPS"]
Markdown(rf"""
There is the minister's answer: income grew by {middle:.0f}%, with a 95% interval from {low:.0f}% to
{high:.0f}%. The truth is {true_growth:.0%}. Two separate fits would not have given this interval. A
sample that happens to be rich at wave 1 is still rich at wave 8, so the two means have a
correlation of {draws.income1.corr(draws.income8):.2f}, and part of their error cancels in the
ratio.
""")

# %% tags=["check"]
if seed == 1:
    assert growth["CC"].iloc[-1] < 100 * true_growth, "CC should miss the growth."
    assert low < 100 * true_growth < high, "BPS should cover the growth here."

# %% [markdown]
# ## When the reason for leaving changes
#
# Age group and sex stay put, but many reasons for leaving come and go. Suppose that each wave asks,
# "Do you plan to move this year?" One household in five says yes. Those households earn half a
# million won more at the next wave, and are harder to find. We add that story to a large synthetic
# panel, so that sampling error hardly matters.

# %%
size = 20_000 if in_browser else 100_000
large = bp.datasets.klips_like(rng=seed + 4, households=size, complete=True).data

# %%
rng, movers = np.random.default_rng(seed + 5), large.copy()
for t in [1, 2, 3]:
    plans = movers[f"plans{t}"] = rng.random(size) < 0.2
    found = rng.random(size) < expit(2.5 - 2 * plans)
    movers[f"income{t + 1}"] = (large[f"income{t + 1}"] + 0.5 * plans).where(found)

# %% [markdown]
# Each gate needs the answer given at the wave just before it. Such a covariate is called *lagged*,
# and `lagged=` takes its columns in order. We compare that with using only the first wave's answer.

# %%
lagged = {"plans": ["plans1", "plans2", "plans3"]}
models = {
    "first answer": bp.Panel(movers, incomes[:4], response + " + plans1"),
    "latest answer": bp.Panel(movers, incomes[:4], response, lagged=lagged),
}


# %% tags=["hide-input"]
def errors_of(panels, truth):
    fits = {name: bp.ps(each) for name, each in panels.items()}
    rows = {name: (fit.estimate - truth, fit.se) for name, fit in fits.items()}
    return pd.DataFrame(rows, index=["error", "se"]).T


moved = errors_of(models, true_means["income4"] + 0.2 * 0.5)
moved.round(3)

# %% tags=["check"]
if seed == 1 and not in_browser:
    first, latest = moved.error / moved.se
    assert first < -4 < latest < 4, "Only the lagged model should be unbiased."

# %% [markdown]
# The first answer says nothing about who is moving three years later, so that estimate is too low
# by several standard errors. With the latest answer, the error is no more than chance would give.
#
# ## The paper's comparison
#
# The paper compares CC, BPS and the optimal posterior, OBPS, at waves 2, 3 and 4. OBPS, from
# [chapter 7](07_optimal_posterior.ipynb), also asks the weighted stayers to match the first wave's
# mix of ages and sexes. It does that for one wave's stayers, so we make a panel that ends at each
# wave.

# %%
methods = {"CC": bp.cc, "BPS": bp.bps, "OBPS": bp.obps}
panels = {T: bp.Panel(data, incomes[:T], response) for T in [2, 3, 4]}
fits = {}
for T, each in panels.items():
    for name, method in methods.items():
        fits[T, name] = method(each, draws=2000, rng=seed + 6)

# %% tags=["hide-input", "slide"]
fig, ax = plt.subplots(figsize=(6.4, 3.9))
keys = {}
for (T, name), each in fits.items():
    keys[name] = ax.boxplot(
        each.draws[incomes[T - 1]],
        positions=[T + 0.26 * (list(methods).index(name) - 1)],
        widths=0.2,
        whis=(2.5, 97.5),
        showfliers=False,
        patch_artist=True,
        manage_ticks=False,
        boxprops={"facecolor": COLOURS[name], "edgecolor": COLOURS[name]},
        medianprops={"color": "white"},
    )["boxes"][0]
ends = np.array(list(panels))
keys["Truth"] = ax.hlines(
    true_means.iloc[1:4], ends - 0.44, ends + 0.44, COLOURS["Truth"], "--", lw=1.3
)
fig.legend(keys.values(), keys, loc="outside upper center", ncols=4)
ax.set(xlabel="Final wave, $T$", ylabel="Mean income (million won)", xticks=ends)
plt.show()

# %% [markdown]
# **Figure.** The paper's box plots, drawn for the synthetic panel, in the order CC, BPS, OBPS. Each
# box holds the middle half of the draws, and its whiskers the middle 95%.
# <!-- alt: Three groups of three box plots, rising with the wave. The CC box sinks further below
# the other two at each wave. The BPS and OBPS boxes are almost identical. -->

# %% tags=["prose"]
gap = {T: (fits[T, "BPS"].estimate - fits[T, "CC"].estimate) for T in panels}
gain = max(1 - bp.ops(each).se / bp.ps(each).se for each in panels.values())
full = bp.datasets.klips_like(rng=seed, complete=True).data
Markdown(rf"""
As in the paper, CC drifts below the others, by {gap[2]:.3f} million won at wave 2 and {gap[4]:.3f}
at wave 4. BPS and OBPS agree with each other. They need not sit on the dashed line, because
weighting cannot undo the luck of the sample. Had all these households answered, their wave-4 mean
would have been {full.income4.mean():.3f}, against a truth of {true_means["income4"]:.3f}.

The paper also finds OBPS narrower than BPS, and here we hardly do: the extra equations cut the
standard error by {gain:.1%} at best. Age and sex are already in every gate's model, which leaves
little imbalance to remove. Synthetic data cannot tell us how large the gain is in KLIPS itself.
""")

# %% tags=["check"]
if seed == 1:
    assert 0 < gap[2] < gap[3] < gap[4], "The text says that CC drifts down."
    assert 0 <= gain < 0.02, "The text says that OBPS gains almost nothing."

# %% [markdown]
# ## Do the intervals cover?
#
# One panel cannot tell us, so we repeat the whole survey, which the paper does not do. Each new
# synthetic panel has 2,000 households and three waves. We count how often each method's 95%
# interval holds the true mean of wave 3.


# %%
def analyse(rng):
    made = bp.datasets.klips_like(rng=rng, households=2000).data
    panel = bp.Panel(made, incomes[:3], response)
    return {name: method(panel, 800, rng=rng) for name, method in methods.items()}


# %%
samples = 15 if in_browser else 150
results = sim.run(analyse, samples, truth=true_means["income3"], rng=seed)
measures = sim.performance(results)
measures[["bias", "bias_mcse", "coverage", "coverage_mcse"]].round(3)

# %% tags=["prose"]
warned = results.query("method == 'BPS' and warnings != ''")
Markdown(rf"""
The columns that end in `mcse` are Monte Carlo standard errors. CC is biased after only two gates,
and covers {measures.coverage["CC"]:.0%} of the time. BPS covers {measures.coverage["BPS"]:.0%} and
OBPS {measures.coverage["OBPS"]:.0%}. With {samples} panels we would catch a broken method, but
could not tell 92% from 95%. All of them are counted, including the {len(warned)} that brought a
warning.
""")

# %% tags=["check"]
if seed == 1 and not in_browser:
    weighted = results.query("method != 'CC'")
    sim.check_coverage(weighted)
    # The same check must reject complete cases, and intervals of half the length.
    for control in (results.query("method == 'CC'"), sim.shrink(weighted, 0.5)):
        try:
            sim.check_coverage(control)
        except AssertionError:
            continue
        raise AssertionError("The coverage check passed intervals that are wrong.")

# %% [markdown]
# ## Where it breaks
#
# A household may leave because of something that has happened *since* its last interview, such as a
# new job. No earlier answer records that. Let us hide incomes in the large panel in two ways. With
# `lag=1` response depends on the previous income, as equation (13.2) assumes. With `lag=0` it
# depends on the current one.


# %%
def with_gaps(lag):
    rng, gapped = np.random.default_rng(seed + 7), large.copy()
    for t in gates:
        chance = expit(2.8 - 0.3 * large[incomes[t - lag]])
        gapped[incomes[t]] = large[incomes[t]].where(rng.random(size) < chance)
    return bp.Panel(gapped, incomes[:4], response)


# %% tags=["hide-input", "slide"]
stories = {"previous income": with_gaps(1), "current income": with_gaps(0)}
broken = errors_of(stories, true_means["income4"])
broken.rename_axis("response depends on").round(3)

# %% tags=["prose"]
bad, sample = broken.iloc[1], stories["current income"]
unweighted = large.income4[sample.responded].mean() - true_means["income4"]
imbalance = bp.balance(bp.ps(sample))["after"].abs().max()
Markdown(rf"""
When the current income drives response, weighting still removes {1 - bad.error / unweighted:.0%} of
the stayers' error, because last year's income is a fair guide to this year's. But what remains is
{-bad.error / bad.se:.0f} standard errors. The balance check raises no alarm: its worst difference
is {imbalance:.2f} standard deviations, and the usual limit is 0.1. This is the nonignorable
nonresponse of [chapter 10](10_nonignorable.ipynb). The [next chapter](14_real_panel.ipynb) finds
signs of it in a real panel.
""")

# %% tags=["check"]
if seed == 1 and not in_browser:
    right, wrong = broken.error / broken.se
    assert wrong < -4 < right < 4, "Only the second story should leave a bias."
    assert imbalance < 0.1, "The text says that the balance check passes."

# %% [markdown]
# ## Summary
#
# - Counting a unit as lost from its first gap makes the pattern monotone. Its chance of staying is
#   then a product, with a factor for each wave.
# - Each factor is an ordinary response model. It uses the previous outcome and, with `lagged=`,
#   other recent answers.
# - Stack the scores above the weighted mean, and BPS runs unchanged. With `every_wave=True`, growth
#   has a posterior too.
# - A small tilt in who leaves adds up over the waves.
# - The weights cannot correct for reasons that arose after a unit's last answer.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 13.1: Three households
#
# *Easy; interpretation.* In a four-wave panel, household A always answers, with fitted
# probabilities 0.9, 0.8 and 0.75 at waves 2, 3 and 4. Household B misses only wave 3, and household
# C only wave 4. Find each one's weight for $T = 4$. To which response models does each contribute?

# %% [markdown]
# #### Solution

# %%
print(f"A's weight: {1 / (0.9 * 0.8 * 0.75):.2f}")

# %% [markdown]
# B and C have weight 0, although B did report its fourth income. A passes all three gates. C passes
# two and fails the last. B passes the first, fails the second, and never reaches the third. A
# household with no weight still matters, because its failure raises the weights of stayers like it.

# %% [markdown]
# ### Exercise 13.2: Why the product works
#
# *Medium; derivation.* Show that under equation (13.2) the last row of equation (13.3) has mean
# zero at the true parameters. Which step fails if response at wave $t$ depends on $y_{it}$ as well?

# %% [markdown]
# #### Solution

# %% [markdown]
# Let $H_i$ be the household's covariates and all its incomes, seen or not. Given $H_i$, each
# $\pi_{it}$ is a fixed number. Since $\delta^*_{it} = \delta^*_{i,t-1}\delta_{it}$, equation (13.2)
# gives
#
# $$
# E(\delta^*_{it} \mid H_i) = \pi_{it}\, E(\delta^*_{i,t-1} \mid H_i).
# $$
#
# Start from $\delta^*_{i1} = 1$ and apply this at every gate, to get
# $E(\delta^*_{iT} \mid H_i) = \pi_i$. So, given $H_i$, the weight $\delta^*_{iT}/\pi_i$ has mean 1,
# provided that $\pi_i > 0$. The last row therefore has mean $E(y_{iT}) - \theta = 0$.
#
# If response depends on $y_{it}$, the first step fails. The true chance of passing is no longer the
# $\pi_{it}$ that we divide by, and their ratio varies with income.

# %% [markdown]
# ### Exercise 13.3: A better auxiliary variable
#
# *Medium; code, interpretation.* First-wave income is known for everyone, but it enters only the
# first gate's model. Have `bp.ops` balance it too, with `auxiliary=`. How far does the standard
# error fall below that of PS at $T = 2$, 5 and 8?

# %% [markdown]
# #### Solution

# %%
for T in [2, 5, 8]:
    each = bp.Panel(data, incomes[:T], response)
    richer = bp.ops(each, auxiliary=response + " + income1")
    print(f"T = {T}: {1 - richer.se / bp.ps(each).se:.1%}")

# %% [markdown]
# The saving is small, and grows with the length of the panel. At $T = 2$ the only gate has already
# used first-wave income. Later gates have not, so chance imbalance in it can build up. Removing
# that helps, because the first income predicts the last.

# %% [markdown]
# ### Exercise 13.4: One gate instead of seven
#
# *Hard; code, interpretation.* A colleague proposes a shortcut: treat wave 8 as a single survey
# whose respondents are the stayers, with one response model on age group, sex and first-wave
# income. Predict the direction of its bias. Then test your prediction on a very large synthetic
# panel.

# %% [markdown]
# #### Solution

# %% [markdown]
# Take two households with the same first income. The one that is really better off tends to earn
# more later, and so is likelier to leave. Given the first wave alone, response is still related to
# the last income, so the shortcut should be too low.

# %%
many = bp.datasets.klips_like(rng=seed + 8, households=2 * size).data
many["stayer"] = many.dropna().income8  # missing after any gap
shortcut = bp.CrossSection(many, "stayer", response + " + income1")
rivals = {"one gate": shortcut, "seven gates": bp.Panel(many, incomes, response)}
errors = errors_of(rivals, true_means["income8"])
errors.round(3)

# %% tags=["check"]
if seed == 1 and not in_browser:
    one, seven = errors.error / errors.se
    assert one < -4 < seven < 4, "Only the shortcut should be biased."

# %% [markdown]
# The shortcut is several standard errors too low. Seven gates do better because they use the
# incomes that leavers reported on their way out.

# %% [markdown]
# ## Quick questions

# %% [markdown]
# **Quick question.** A stayer's fitted probabilities at three gates are 0.8, 0.8 and 0.8. What is
# its weight at the last wave?
#
# <details><summary>1.25, from the last gate.</summary>
#
# **No.** That makes it stand only for the households that reached the last gate.
#
# </details>
# <details><summary>3.75, the sum over the gates.</summary>
#
# **No.** It had to pass all three, so the probabilities multiply.
#
# </details>
# <details><summary>About 1.95.</summary>
#
# **Yes.** Its chance of passing all three is $0.8^3 = 0.512$, and the weight is one over that.
#
# </details>

# %% [markdown]
# **Quick question.** Rich households are likelier to leave. Does that rule out missing at random?
#
# <details><summary>Yes, because leaving depends on income.</summary>
#
# **No.** It matters which income. The previous one was observed, and each gate's model uses it.
#
# </details>
# <details><summary>Not if the last reported income explains it.</summary>
#
# **Yes.** Missing at random lets leaving depend on anything that we have seen.
#
# </details>
# <details><summary>Not if the weights balance the first wave.</summary>
#
# **No.** The balance check passed even when the current income drove response.
#
# </details>

# %% [markdown]
# **Quick question.** Why not get an interval for growth from two separate fits, one for each wave?
#
# <details><summary>Their errors are correlated.</summary>
#
# **Yes.** The same households are in both waves. Joint draws keep that link, and separate draws
# lose it.
#
# </details>
# <details><summary>Their estimates would be biased.</summary>
#
# **No.** They are the same estimates. Only the uncertainty of their ratio would be wrong.
#
# </details>
# <details><summary>The first wave has no uncertainty.</summary>
#
# **No.** Everyone answered, but it is still a sample.
#
# </details>

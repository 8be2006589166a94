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
# A panel survey visits the same households every year, and every year some of them fail to answer.
# If the well-off are the quickest to leave, how fast is income really rising?
#
# [Sang and Kim (2017)](../book/bibliography.md#sangkim) close their paper with this question, asked
# of the Korean Labor and Income Panel Study (KLIPS). In this chapter you will build a weight that
# undoes several years of losses, carry its uncertainty through the two steps of
# [chapter 3](03_bayesian_propensity_score.ipynb), and draw the paper's comparison of complete
# cases (CC), BPS and OBPS with one thing added: the right answer.
#
# > **Synthetic data.** KLIPS is open to registered users only, so every household here is made up.
# > The generator was built to have the features that the paper describes, among them rising income
# > and more attrition at high incomes. This chapter therefore illustrates the paper's analysis. It
# > does not replicate it, and it says nothing about Korea.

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
from scipy.special import expit

import bpslib as bp
from bpslib import simulation as sim

bp.plots.use_style()
COLOURS = bp.plots.COLOURS

# %% [markdown]
# ## Eight waves of a survey
#
# Each round of interviews is a *wave*. For household $i$ we know $x_i$, the age group and sex of
# its head, and we ask at wave $t$ for $y_{it}$, its monthly income in millions of won. Everyone
# answers at the first wave. The target is the population's mean income at some later wave $T$,
# $\theta = E(y_T)$.

# %%
data, true_means = bp.datasets.klips_like(rng=1)
incomes = list(true_means.index)
data[["age_group", "sex", *incomes[:4]]].head(8).round(2)

# %% [markdown]
# `NaN` marks a wave that the household missed. The generator also returns the exact population
# mean for each wave, and [its documentation](../book/api.md) lists every constant that it assumes.
#
# Households do not simply leave. Some skip a year and come back, and eight waves allow 128
# different patterns of gaps, too many to model one by one. The paper cuts through this by counting
# a household as lost from its first gap onwards. With $\delta_{it} = 1$ when $y_{it}$ is observed,
# it works with
#
# $$
# \delta^*_{it} = \delta_{i1}\,\delta_{i2} \cdots \delta_{it}, \tag{13.1}
# $$
#
# which is 1 while the household has a perfect record and 0 ever after. (This star is the paper's,
# and does not mark a random draw.) Such a pattern is called *monotone*, and the steady loss of
# units is *attrition*. A `Panel` makes the reduction for you, and reports what it cost. At each
# wave, `observed` counts the answers, `remaining` the households with no gap so far, `lost` those
# whose first gap this is, and `set_aside` the answers that follow a gap.

# %%
panel = bp.Panel(data, outcomes=incomes, response="age_group + sex")
attrition = panel.attrition()
attrition

# %% tags=["prose"]
n = len(data)
last = attrition.iloc[-1]
Markdown(rf"""
Of the {n:,} households, {last["observed"]:,} answer at the eighth wave, but only
{last["remaining"]:,} have answered every time. The other {last["set_aside"]:,} answers are set
aside. The figure below shows the two counts drawing apart.
""")

# %% tags=["hide-input"]
waves = np.arange(1, 9)
layers = [
    ("No gap so far", attrition["remaining"], "0.25"),
    ("Back after a gap", attrition["set_aside"], "0.6"),
    ("No answer", len(data) - attrition["observed"], "0.9"),
]
fig, ax = plt.subplots(figsize=(6.4, 3.2))
bottom = np.zeros(8)
for label, count, shade in layers:
    ax.bar(waves, count, bottom=bottom, color=shade, label=label)
    bottom += count.to_numpy()
ax.set(xlabel="Wave", ylabel="Synthetic households")
fig.legend(loc="outside upper center", ncols=3)
plt.show()

# %% [markdown]
# **Figure.** The attrition pattern of the synthetic panel. The number who answer levels off, but
# the number with no gap, whom the analysis uses, keeps falling.
# <!-- alt: Stacked bars for eight waves. Households with no gap fall from about 5,000 to about
# half of that, while those back after a gap grow to more than a quarter. -->

# %% [markdown]
# ## Those who stay are not typical
#
# The simplest analysis averages income over the *stayers*, the households with no gap so far. It
# would be sound if leaving had nothing to do with income. A panel lets us look, because every
# household that leaves has told us what it earned the year before.

# %%
y = data[incomes].to_numpy()
stayed = np.cumprod(~np.isnan(y), axis=1).astype(bool)  # equation (13.1)
stayers_mean = y.mean(axis=0, where=stayed)

# %% tags=["hide-input"]
still_in = stayed[:, :-1]
ranks = (
    pd.DataFrame(np.where(still_in, y[:, :-1], np.nan)).rank(pct=True).to_numpy()
)
gone = pd.Series(100.0 * ~stayed[:, 1:][still_in])
by_fifth = gone.groupby(np.ceil(5 * ranks[still_in]))

fig, (left, right) = plt.subplots(1, 2, figsize=(6.4, 3.2))
left.errorbar(
    range(1, 6), by_fifth.mean(), 1.96 * by_fifth.sem(), fmt="o", color="0.25"
)
left.set(xlabel="Last income (1 = poorest fifth)", ylabel="Lost at next wave (%)")
left.set(xticks=range(1, 6), ylim=(0, None))
right.plot(waves, true_means, "--", color=COLOURS["Truth"], label="Truth")
right.plot(waves, stayers_mean, "o-", color=COLOURS["CC"], label="Stayers")
right.set(xlabel="Wave", ylabel="Mean income (million won)", xticks=waves)
right.legend()
plt.show()

# %% [markdown]
# **Figure.** Left: the share of synthetic households lost at each step, by their place in the
# previous wave's incomes, with 95% intervals. Right: the stayers' mean falls further behind the
# truth as the losses add up.
# <!-- alt: Two panels. The loss rate rises from the poorest fifth to the richest. Beside it, two
# rising lines start together, and the stayers' line ends well below the true one. -->

# %% tags=["prose"]
rates = by_fifth.mean()
assert rates.iloc[-1] > rates.iloc[0]
Markdown(rf"""
At a typical wave the panel loses {rates.iloc[0]:.0f}% of its poorest fifth and
{rates.iloc[-1]:.0f}% of its richest. No single year looks alarming, but much the same households
are rich every year, and they run that higher risk seven times. True mean income grows by
{true_means.iloc[-1] / true_means.iloc[0] - 1:.0%} from the first wave to the last. The stayers put
the growth at {stayers_mean[-1] / stayers_mean[0] - 1:.0%}.
""")

# %% [markdown]
# ## One response model for each wave
#
# To reach wave $T$, a household must pass $T - 1$ gates in a row. At each gate we can fit an
# ordinary response model, since among those who reach it we see both who passes and what they
# earned last time. Write $z_{it} = (1, x_i', y_{i,t-1})'$ and suppose that
#
# $$
# \pi_{it} = \Pr(\delta_{it} = 1 \mid \delta^*_{i,t-1} = 1,\ x_i,\ y_{i1}, \dots, y_{iT})
#          = \operatorname{expit}(z_{it}'\phi_t). \tag{13.2}
# $$
#
# The probability is conditional on every income, past and future, yet only last year's appears in
# the formula. That is the assumption of missing at random, made afresh at each wave: given what a
# household last told us, what it earns now or will earn later has no bearing on whether it
# answers. The formula also assumes that older incomes add nothing, and that the log odds are
# linear. The chance of passing every gate is the product $\pi_i = \pi_{i2} \cdots \pi_{iT}$, and a
# stayer's weight is $1/\pi_i$. In a `Panel`, `response` names only $x_i$: the library adds the
# previous outcome to each gate's model itself.
#
# The estimating equations are those of [chapter 2](02_propensity_weighting.ipynb) with a taller
# stack, one logistic score for each gate and then the weighted mean:
#
# $$
# U_n(\phi_2, \dots, \phi_T, \theta) = \frac{1}{n} \sum_{i=1}^n
# \begin{pmatrix}
# \delta^*_{i1}\,(\delta_{i2} - \pi_{i2})\,z_{i2} \cr
# \vdots \cr
# \delta^*_{i,T-1}\,(\delta_{iT} - \pi_{iT})\,z_{iT} \cr
# \delta^*_{iT}\,(y_{iT} - \theta)/\pi_i
# \end{pmatrix}. \tag{13.3}
# $$
#
# Each household adds one vector to this sum, and households are independent. However strongly a
# household's own incomes are related over time, $\hat\Sigma$, the mean outer product of those
# vectors, takes it into account. We never have to model how income moves.
#
# > **Two corrections.** The paper's section 8 prints the last row as
# > $\delta^*_{iT}\,y_{iT}/\pi_i - \theta$ in the stack and in $\hat\Sigma$, but solves the form
# > above when it draws $\theta$. The two must match, and [chapter 14](14_real_panel.ipynb) shows
# > what happens if they do not. Its response model also shows no intercept, and we include one.
#
# ### By hand
#
# Take $T = 4$. Each gate needs its matrix of $z_{it}$, which we set to zero for households already
# lost. That does the work of the factor $\delta^*_{i,t-1}$.

# %%
T, n = 4, len(data)
x = pd.get_dummies(data[["age_group", "sex"]], drop_first=True).to_numpy(float)
known = np.where(stayed, y, 0.0)
gates = [
    (np.c_[np.ones(n), x, known[:, t - 1]] * stayed[:, [t - 1]], stayed[:, t])
    for t in range(1, T)
]

# %% [markdown]
# As for one survey, the equations can be solved in turn. Each score involves its own $\phi_t$
# alone, so Newton's method can solve $U_n = \eta$ gate by gate. The last row is then linear in
# $\theta$.


# %%
def solve_gate(z, passed, eta):
    phi = np.zeros(z.shape[1])
    for _ in range(8):
        p = expit(z @ phi)
        phi += np.linalg.solve(
            z.T * (p * (1 - p)) @ z, z.T @ (passed - p) - n * eta
        )
    return expit(z @ phi)


# %%
def solve(eta):
    pieces = np.split(eta[:-1], len(gates))
    p = [
        solve_gate(*gate, piece) for gate, piece in zip(gates, pieces, strict=True)
    ]
    w = stayed[:, T - 1] / np.prod(p, axis=0)
    return (w @ known[:, T - 1] - n * eta[-1]) / w.sum(), w, p


# %% [markdown]
# With $\eta = 0$ this gives the propensity score (PS) estimate and its weights. Three gates of six
# coefficients, and $\theta$, make 19 equations.

# %%
theta_hat, w, p = solve(np.zeros(19))

four = bp.Panel(data, outcomes=incomes[:T], response="age_group + sex")
assert np.isclose(theta_hat, bp.ps(four).estimate)
assert np.allclose(w, bp.ps(four).weights)
print(f"stayers {stayers_mean[T - 1]:.3f}, weighted {theta_hat:.3f}")

# %% [markdown]
# Weighting raises the estimate, and `bpslib` agrees with our weights household by household. For
# the posterior we take the usual two steps: draw $\eta^* \sim N(0, \hat\Sigma/n)$, then solve
# $U_n = \eta^*$.

# %%
scores = [
    z * (passed - q)[:, None] for (z, passed), q in zip(gates, p, strict=True)
]
units = np.column_stack([*scores, w * (known[:, T - 1] - theta_hat)])
root = np.linalg.cholesky(units.T @ units / n**2)
etas = np.random.default_rng(1).standard_normal((300, 19)) @ root.T
by_hand = np.array([solve(eta)[0] for eta in etas])

# %%
fit = bp.bps(four, draws=2000, rng=1)
error = np.sqrt(1 / 300 + 1 / 2000)  # Monte Carlo error of a difference, in sds
assert abs(by_hand.mean() - fit.draws["income4"].mean()) < 4 * error * fit.se
assert abs(by_hand.std() / fit.se - 1) < 4 * error / np.sqrt(2)
fit

# %% tags=["prose"]
Markdown(rf"""
Our own {len(by_hand)} draws have mean {by_hand.mean():.3f} and standard deviation
{by_hand.std():.3f}, the same as the library's to within Monte Carlo error. Nothing in `bps` is
special to panels: it received a longer stack and did what it always does.
""")

# %% [markdown]
# ## The paper's comparison
#
# The paper compares three posteriors. CC takes the two steps on the stayers with no weights. BPS
# is what we have just built. OBPS, from [chapter 6](06_optimal_estimation.ipynb), adds equations
# which say that the weighted stayers should have the same mix of ages and sexes as the whole first
# wave. We fit all three for each final wave from 2 to 8.


# %%
def up_to(T, data=data):
    return bp.Panel(data, outcomes=incomes[:T], response="age_group + sex")


methods = {"CC": bp.cc, "BPS": bp.bps, "OBPS": bp.obps}
panels = {T: up_to(T) for T in range(2, 9)}
fits = {
    (T, name): method(panels[T], draws=2000, rng=T)
    for T in panels
    for name, method in methods.items()
}

# %% [markdown]
# Since the data are synthetic, we can also ask for the same households with nothing hidden. Their
# mean, labelled *Full*, is what a survey with no attrition would have found. It differs from the
# truth by sampling error alone, and no adjustment for nonresponse can be expected to remove that.

# %%
full = bp.datasets.klips_like(rng=1, complete=True).data[incomes]


# %% tags=["hide-input"]
def box_plots(last_waves, subtract_truth):
    fig, ax = plt.subplots(figsize=(6.4, 3.9))
    keys = {}
    for T in last_waves:
        column = incomes[T - 1]
        shift = true_means[column] if subtract_truth else 0
        for offset, name in zip((-0.26, 0, 0.26), methods, strict=True):
            drawn = ax.boxplot(
                fits[T, name].draws[column] - shift,
                positions=[T + offset],
                widths=0.2,
                whis=(2.5, 97.5),
                showfliers=False,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": COLOURS[name], "edgecolor": COLOURS[name]},
                medianprops={"color": "white"},
            )
            keys[name] = drawn["boxes"][0]
        for name, means, dashes in (
            ("Truth", true_means, "--"),
            ("Full", full.mean(), "-"),
        ):
            keys[name] = ax.hlines(
                means[column] - shift,
                T - 0.44,
                T + 0.44,
                COLOURS[name],
                dashes,
                lw=1.3,
            )
    fig.legend(keys.values(), keys, loc="outside upper center", ncols=5)
    ax.set(xlabel="Final wave, $T$", xticks=last_waves)
    return ax


box_plots([2, 3, 4], subtract_truth=False).set_ylabel("Mean income (million won)")
plt.show()

# %% [markdown]
# **Figure.** The paper's box plots, drawn for the synthetic panel. Each box holds the middle half
# of the posterior draws of $\theta$, and the whiskers reach the middle 95%. Within a wave the order
# is CC, BPS, OBPS.
# <!-- alt: Three groups of three box plots, rising with the wave. The CC box sinks further below
# the other two at each wave. The BPS and OBPS boxes are almost identical. -->

# %% tags=["prose"]
shortfall = true_means["income4"] - fits[4, "BPS"].estimate
sampling = true_means["income4"] - full["income4"].mean()
assert (
    sampling > 0 and 0 < shortfall < true_means["income4"] - fits[4, "CC"].estimate
)
Markdown(rf"""
CC slips away from the other two methods wave by wave. BPS is not on the dashed line either: at
$T = 4$ it is {shortfall:.3f} million won short, or {shortfall / fits[4, "BPS"].se:.1f} posterior
standard deviations. Of that, {sampling:.3f} is the bad luck of having drawn these households at
all, as the grey line shows. The paper stops at four waves. To go on to eight without the trend
swamping everything else, the next figure subtracts each wave's true mean.
""")

# %% tags=["hide-input"]
ax = box_plots(list(panels), subtract_truth=True)
ax.set_ylabel("Posterior minus truth (million won)")
plt.show()

# %% [markdown]
# **Figure.** All seven later waves of the synthetic panel, measured from the truth. The bias of CC
# builds up. BPS and OBPS stay near the full sample's mean, and pay for the losses in width.
# <!-- alt: Seven groups of box plots around a line at zero. The CC boxes sink to nearly 0.2 below
# zero by wave 8, while the BPS and OBPS boxes stay close to it and lengthen a little. -->

# %% [markdown]
# ## Which of the paper's findings hold here?
#
# We count six findings in the paper's account of its figure. Some turn on small differences in
# width, and a standard deviation worked out from 2,000 draws is itself uncertain by nearly 2%. So
# for widths we use the standard errors of PS and OPS, which BPS and OBPS approach in large samples
# and which have no Monte Carlo error.

# %%
table = pd.Series({key: fit.estimate for key, fit in fits.items()}).unstack()
table = table[list(methods)].rename_axis("T")
table.insert(0, "Truth", true_means.iloc[1:].to_numpy())
table["se, PS"] = [bp.ps(each).se for each in panels.values()]
table["se, OPS"] = [bp.ops(each).se for each in panels.values()]
table.round(dict.fromkeys(table, 3) | {"se, PS": 4, "se, OPS": 4})

# %% tags=["prose"]
gap = (table["BPS"] - table["CC"]) / table["se, PS"]
apart = ((table["BPS"] - table["OBPS"]).abs() / table["se, PS"]).max()
gain = 1 - table["se, OPS"] / table["se, PS"]
widening = table["se, PS"][8] / table["se, PS"][2] - 1
widening_full = full["income8"].sem() / full["income2"].sem() - 1
assert (
    table["BPS"].is_monotonic_increasing and table["se, PS"].is_monotonic_increasing
)
assert 0 < gap[2] < 1.5 < gap[3] < gap[4] < gap[8]
assert apart < 0.5 and 0 <= gain.min() <= gain.max() < 0.02
assert widening / 2 < widening_full < widening
Markdown(rf"""
The middle columns are posterior medians. Read against them, the findings fare as follows.

1. **Mean income rises from wave to wave.** It does, because we made it so.
2. **At $T = 2$ the three methods are alike.** Roughly. CC is already {gap[2]:.1f} standard errors
   below BPS, a gap easily overlooked in a box plot.
3. **CC falls below the others at $T = 3$, and further at $T = 4$.** Yes, by {gap[3]:.1f} and
   {gap[4]:.1f} standard errors, and by {gap[8]:.1f} at $T = 8$. The bias was built in. That
   weighting removes it is the method's doing.
4. **Intervals lengthen with $T$.** Yes, by {widening:.0%} from wave 2 to wave 8. The paper puts
   this down to attrition. Here that is the smaller cause: incomes spread out as they grow, and the
   full sample's interval would lengthen by {widening_full:.0%} with nobody lost.
5. **BPS and OBPS give similar estimates.** Yes. They are never more than {apart:.2f} standard
   errors apart.
6. **OBPS gives narrower intervals than BPS.** Hardly. The standard error falls by {gain.max():.1%}
   at best, less than the Monte Carlo error in the boxes.
""")

# %% [markdown]
# The last verdict has a simple cause. OBPS gains by removing chance imbalance in age and sex. But
# age and sex are in every gate's response model, and fitting those models has removed nearly all
# of that imbalance already. In chapter 6 the gain was large because the outcome was curved in a
# continuous covariate. Here the auxiliary variables are a few categories, so we are close to the
# saturated model of exercise 6.2, which leaves nothing to gain. We cannot tell from synthetic data
# how large the gain is in KLIPS itself. Exercise 13.3 looks for a better auxiliary variable.
#
# ## Do the intervals cover?
#
# One panel cannot show that an interval covers, and the seven intervals above are not seven trials,
# since they share their households. So we repeat the whole survey.
#
# > **Beyond the paper.** The paper has no simulation of a panel. Our aim is to check the 95%
# > intervals for $\theta = E(y_3)$. Each replicate is a new synthetic panel, cut to 2,000
# > households and three waves so that the study can run each time the book is built. We fit CC, BPS
# > and OBPS, and measure coverage, bias and length, with Monte Carlo standard errors (`mcse`).


# %%
def analyse(rng):
    panel = up_to(3, bp.datasets.klips_like(rng=rng, households=2000).data)
    return {
        "CC": lambda: bp.cc(panel, draws=800, rng=rng),
        "BPS": lambda: bp.bps(panel, draws=800, rng=rng),
        "OBPS": lambda: bp.obps(panel, draws=800, rng=rng),
    }


results = sim.run(analyse, 150, truth=true_means["income3"], rng=1)
measures = sim.performance(results)
shown = ["coverage", "bias", "length"]
measures[[name + end for name in shown for end in ("", "_mcse")]].round(4)

# %% [markdown]
# CC is biased, while the bias of BPS and OBPS is within Monte Carlo error of zero. The next cell
# turns the coverage column into a test, with the bands of [chapter 5](05_study_one.ipynb), which
# depend only on the number of replicates. If either method falls outside them, this book does not
# build.

# %%
weighted = results.query("method != 'CC'")
checked = sim.check_coverage(weighted)
checked[["replicates", "failed", "coverage", "lowest", "highest"]].round(3)

# %% [markdown]
# A test that cannot fail proves nothing. This one must reject complete cases, and also the good
# intervals once they are cut to half their length.

# %%
controls = {
    "Complete cases": results.query("method == 'CC'"),
    "Halved intervals": sim.shrink(weighted, 0.5),
}
for label, control in controls.items():
    try:
        sim.check_coverage(control)
    except AssertionError:
        print(f"{label}: rejected")
    else:
        raise AssertionError(f"{label} passed the check.")

# %% tags=["prose"]
bias_ratio = (measures["bias"] / measures["bias_mcse"]).abs()
assert bias_ratio["CC"] > 4 > bias_ratio[["BPS", "OBPS"]].max()
warned = results.query("warnings != ''")
kinds = (
    " or ".join(f"`{kind}`" for kind in sorted(set(warned["warnings"]))) or "none"
)
Markdown(rf"""
With so few replicates the band is wide, from {checked["lowest"].min():.0%} upwards. It would catch
a broken method, but could not tell 92% from 95%. Of the {len(results)} fits,
{int(results["failed"].sum())} failed and {len(warned)} gave a warning ({kinds}).
All of them count in the tables. The figure below shows where the misses fall.
""")

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, sharex=True, sharey=True)
for name, ax in (("CC", left), ("BPS", right)):
    sim.zip_plot(results, name, ax=ax).set_xlabel("")
right.set_ylabel("")
fig.supxlabel("Interval minus truth (million won)")
plt.show()

# %% [markdown]
# **Figure.** The intervals from every synthetic replicate, sorted so that the misses, in black,
# come at the top. They should fill only the 5% above the dashed line. After only two waves of
# attrition, CC leans to the low side and misses far more than one time in twenty.
# <!-- alt: Two zip plots. The CC intervals lean left, with a thick band of misses below the truth.
# The BPS intervals are centred on the truth, with a thin band of misses. -->

# %% [markdown]
# ## Where it breaks
#
# Equation (13.2) lets leaving depend on last year's income. But a household may well leave because
# of what has happened *since*: a new job, say, and a move to another city. We can try both stories
# on the same incomes, with 100,000 households so that sampling error hardly matters. `lag=1` ties
# response to the previous income and `lag=0` to the current one.

# %%
large = bp.datasets.klips_like(rng=2, households=100_000, complete=True).data


def with_gaps(lag):
    rng, gapped = np.random.default_rng(3), large.copy()
    for t in range(1, 4):
        answers = rng.random(len(large)) < expit(
            2.8 - 0.3 * large[incomes[t - lag]]
        )
        gapped[incomes[t]] = large[incomes[t]].where(answers)
    return up_to(4, gapped)


# %%
rows = {}
for story, lag in (("previous income", 1), ("current income", 0)):
    sample = with_gaps(lag)
    fit = bp.ps(sample)
    rows[story] = {
        "CC error": large["income4"][sample.responded].mean()
        - true_means["income4"],
        "PS error": fit.estimate - true_means["income4"],
        "PS se": fit.se,
        "worst imbalance": bp.balance(fit)["after"].abs().max(),
    }
stories = pd.DataFrame(rows).T.rename_axis("response depends on")
stories.round(3)

# %% tags=["prose"]
good, bad = stories.iloc[0], stories.iloc[1]
assert (
    abs(good["PS error"]) < 4 * good["PS se"] < -bad["PS error"] < -bad["CC error"]
)
assert bad["worst imbalance"] < 0.1
Markdown(rf"""
When the current income drives response, weighting removes
{1 - bad["PS error"] / bad["CC error"]:.0%} of the error, because last year's income is a fair guide
to this year's. What remains is {-bad["PS error"] / bad["PS se"]:.0f} standard errors, and no
interval allows for it. Nor does the balance check raise an alarm: its worst standardised
difference is {bad["worst imbalance"]:.3f}, where 0.1 is the usual threshold. This is nonignorable
nonresponse, the subject of [chapter 10](10_nonignorable.ipynb).
""")

# %% [markdown]
# Two other limits are worth keeping in mind. Weights multiply, so in a long panel a household that
# was unlikely to pass each gate can end up standing for a great many. And equation (13.1) throws
# away real answers. That costs only precision when the models are right, but when they are wrong
# those answers are the best evidence there is, as the [next chapter](14_real_panel.ipynb) shows.
#
# ## Summary
#
# - Counting a unit as lost from its first gap makes any pattern monotone. Its chance of staying is
#   then a product, with one factor for each wave.
# - Each factor is an ordinary response model that may use the previous outcome. Stacking their
#   scores above the weighted mean lets BPS and OBPS run unchanged.
# - A mild tilt in who leaves compounds. On this synthetic panel the complete cases understate
#   growth, and the weighted methods recover it.
# - OBPS adds little when its auxiliary variables are categories already in the response models.
# - Everything rests on leaving being unrelated to the outcomes not yet seen, given those that were.
#
# Registered users of KLIPS will find the way from its wave files to a `Panel` in
# [chapter 18](18_own_data.ipynb).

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
# B and C have $\delta^*_{i4} = 0$, so their weights are 0, although B did report its fourth income.
# A contributes a pass to all three models. C contributes passes at waves 2 and 3 and a failure at
# wave 4. B contributes a pass at wave 2 and a failure at wave 3, and nothing at wave 4, whose model
# would need the income that B withheld. A household with no weight still matters: its failure is
# what raises the weights of stayers like it.

# %% [markdown]
# ### Exercise 13.2: Why the product works
#
# *Medium; derivation.* Show that under equation (13.2) the last row of equation (13.3) has mean
# zero at the true parameters. Which step fails if response at wave $t$ depends on $y_{it}$ as well?

# %% [markdown]
# #### Solution

# %% [markdown]
# Let $H_i = (x_i, y_{i1}, \dots, y_{iT})$ be the household's whole history, seen or not. Given
# $H_i$, each $\pi_{it}$ is a fixed number. Since $\delta^*_{it} = \delta^*_{i,t-1}\delta_{it}$,
# equation (13.2) gives
#
# $$
# E(\delta^*_{it} \mid H_i) = \pi_{it}\, E(\delta^*_{i,t-1} \mid H_i).
# $$
#
# Starting from $\delta^*_{i1} = 1$ and applying this $T - 1$ times,
# $E(\delta^*_{iT} \mid H_i) = \pi_i$. Provided that $\pi_i > 0$,
#
# $$
# E\left\{\frac{\delta^*_{iT}}{\pi_i}(y_{iT} - \theta)\right\}
# = E\left\{\frac{E(\delta^*_{iT} \mid H_i)}{\pi_i}(y_{iT} - \theta)\right\}
# = E(y_{iT}) - \theta = 0.
# $$
#
# If response depends on $y_{it}$, the first step fails: the true chance of passing the gate is no
# longer the $\pi_{it}$ that we divide by. Their ratio then varies with income, and the weighted
# mean is tilted. The true probabilities would still work as weights, but a logistic regression
# cannot estimate them, because $y_{it}$ is missing for exactly those who fail.

# %% [markdown]
# ### Exercise 13.3: A better auxiliary variable
#
# *Medium; code, interpretation.* First-wave income is known for everyone, and it enters only the
# first gate's model. Add it to the auxiliary variables with `auxiliary=`. Using `bp.ops`, find how
# much the standard error falls below that of PS at $T = 2$, 5 and 8, and explain the pattern.

# %% [markdown]
# #### Solution

# %%
saving = {}
for T in (2, 5, 8):
    richer = bp.ops(panels[T], auxiliary="age_group + sex + income1")
    errors = pd.Series({"age, sex": table["se, OPS"][T], "with income1": richer.se})
    saving[T] = 100 * (1 - errors / table["se, PS"][T])
saving = pd.DataFrame(saving).T.rename_axis("T")
saving.round(1)

# %% tags=["prose"]
assert saving["with income1"].is_monotonic_increasing
Markdown(rf"""
The table gives the saving in per cent. It grows with the length of the panel, to
{saving["with income1"][8]:.1f}% at $T = 8$. At $T = 2$ the only gate has already used first-wave
income. Later gates use later incomes, so chance imbalance in the first one builds up unchecked, and
removing it helps because it predicts the last. The gain stays modest, since each gate's own income
term has done most of that job.
""")

# %% [markdown]
# ### Exercise 13.4: One gate instead of seven
#
# *Hard; code, interpretation.* A colleague proposes a shortcut: treat the eighth wave as a single
# survey in which the stayers are the respondents, with one response model on age group, sex and
# first-wave income. Predict whether it is biased, and in which direction. Then test your prediction
# on 200,000 synthetic households.

# %% [markdown]
# #### Solution

# %% [markdown]
# Each income is a noisy reading of how well off a household is. Of two households with the same
# first income, the one that is really better off tends to earn more later, and so is likelier to
# leave. Given the first wave alone, then, response is still related to the last income. The
# shortcut should remove much of the bias and remain too low.

# %%
many = bp.datasets.klips_like(rng=4, households=200_000).data
many["stayer"] = many.dropna()["income8"]
shortcut = bp.CrossSection(many, "stayer", response="age_group + sex + income1")
rivals = {"one gate": bp.ps(shortcut), "seven gates": bp.ps(up_to(8, many))}
errors = pd.DataFrame(
    [(fit.estimate - true_means["income8"], fit.se) for fit in rivals.values()],
    index=list(rivals),
    columns=["error", "se"],
)
errors.round(3)

# %% tags=["prose"]
z_scores = errors["error"] / errors["se"]
unweighted = many["stayer"].mean() - true_means["income8"]
assert z_scores["one gate"] < -4 < z_scores["seven gates"] < 4
Markdown(rf"""
The unweighted stayers are {-unweighted:.3f} million won too low. The shortcut cuts that to
{-errors["error"]["one gate"]:.3f}, which is still {-z_scores["one gate"]:.0f} standard errors. The
wave-by-wave weights are within sampling error of the truth, because they use the incomes that
leavers reported on their way out.
""")

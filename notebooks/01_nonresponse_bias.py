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
# # Why nonresponse biases an estimate
#
# A town council wants to know the mean income of its adults. It picks 500 of them at random from
# its register and asks. About 300 answer. Can it report their average?
#
# The answer depends less on how many stayed silent than on who they were. A real council could
# never check, so we shall build a town in which we know every income, survey it thousands of
# times, and count how often we are right. By the end you will be able to tell three kinds of
# nonresponse apart, work out the bias that each causes, remove the bias of one of them, and
# explain why the answers alone cannot show which kind you have.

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
from scipy.stats import norm

import bpslib as bp

bp.plots.use_style()
colour = bp.plots.COLOURS

# %% [markdown]
# ## A town whose truth we know
#
# > **Synthetic data.** The town is invented, and so is every number about it. This chapter is
# > background, which the paper by [Sang and Kim (2017)](../book/bibliography.md#sangkim) takes as
# > known.
#
# The town has 100,000 adults. Each has between 8 and 18 years of schooling, which the register
# records, and a yearly income in thousands of dollars, which it does not. A year of schooling adds
# 4 thousand to the average income, and individuals scatter around that average.

# %%
rng = np.random.default_rng(1)
size = 100_000
schooling = rng.integers(8, 19, size)
income = (4 * schooling - 10) * rng.gamma(16, 1 / 16, size)
truth = income.mean()

# %% tags=["prose"]
Markdown(rf"""
The mean income is {truth:.1f} thousand dollars. This is the **target**, written $\theta$
throughout the book. Income is the **outcome** $y$, which we learn only from those who answer.
Schooling is a **covariate** $x$, which we know for everyone.
""")

# %% tags=["hide-input"]
fig, ax = plt.subplots()
spread = np.linspace(-0.3, 0.3, 1500)
ax.plot(schooling[:1500] + spread, income[:1500], ".", color=colour["Full"], ms=2.5)
ax.axhline(truth, color=colour["Truth"], ls="--", label="Mean of the town")
ax.set(xlabel="Schooling (years)", ylabel="Income (thousand dollars)")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** Some of the synthetic town's adults, spread a little sideways so that they show.
# Schooling says a good deal about income, but not everything.
# <!-- alt: Scatter plot of income against years of schooling. Incomes rise and fan out with
# schooling. A dashed horizontal line marks the mean of the town. -->

# %% [markdown]
# ## When everyone answers
#
# Start with the survey that the council hoped for. It draws $n = 500$ people independently, all of
# them answer, and it reports their mean, give or take 1.96 standard errors.


# %%
def interval(answers):
    margin = 1.96 * answers.std(ddof=1) / np.sqrt(len(answers))
    return answers.mean() - margin, answers.mean() + margin


lower, upper = interval(rng.choice(income, 500))
print(f"{lower:.1f} to {upper:.1f}")

# %% [markdown]
# That is one survey's interval. Another 500 people would give another, so a single success or
# failure says little about the recipe. Since we own the town, we can run the survey 2,000 times
# and count the intervals that catch the truth.

# %%
lower, upper = np.transpose(
    [interval(rng.choice(income, 500)) for _ in range(2000)]
)
caught = (lower <= truth) & (truth <= upper)
print(f"{caught.sum():,} of {len(caught):,}")

# %% tags=["prose"]
assert abs(caught.mean() - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 2000)
Markdown(rf"""
The share caught, {caught.mean():.1%}, is called the **coverage**. A 95% interval is a promise that
the coverage is 95%, and this recipe keeps it. The count is itself a little random: its **Monte
Carlo standard error** is $\sqrt{{0.95 \times 0.05 / 2000}}$, about half a percentage point. Every
method in this book has to pass this same test.
""")

# %% [markdown]
# ## Three ways not to answer
#
# Now let people refuse. In this book **response** always means answering the survey. It never
# means the variable $y$, as it does in regression.
#
# Write $\delta_i = 1$ if person $i$ responds and $\delta_i = 0$ if not, and think of each person
# as tossing a coin of their own. Its chance of coming up "respond",
#
# $$
# \pi_i = \Pr(\delta_i = 1 \mid x_i, y_i), \tag{1.1}
# $$
#
# is the **response probability**, or **propensity score**. Following
# [Rubin (1976)](../book/bibliography.md#rubin1976inference), we classify nonresponse by what this
# probability depends on.
#
# | Name | $\pi_i$ depends on | In the town |
# | --- | --- | --- |
# | Missing completely at random (MCAR) | nothing | Letters go astray in the post. |
# | Missing at random (MAR) | $x_i$, and not on $y_i$ given $x_i$ | Graduates reply less often. |
# | Not missing at random (NMAR) | $y_i$, even given $x_i$ | High earners prefer not to say. |
#
# MCAR is a special case of MAR. Both are also called **ignorable**, and NMAR **nonignorable**.
# Ignorable does not mean harmless, only that the data in hand are enough to correct for it.
#
# We give the town one mechanism of each kind, all with a response rate near 60%. The function
# $\operatorname{expit}(t) = 1 / (1 + e^{-t})$ turns any number into a probability.

# %%
mechanisms = {
    "MCAR": np.full(size, 0.6),
    "MAR": expit(0.45 - 0.25 * (schooling - 13)),
    "NMAR": expit(0.45 - 0.04 * (income - 42)),
}

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True)
styles = {"MCAR": ":", "MAR": "-", "NMAR": "--"}
bands = pd.cut(income, np.arange(20, 71, 5), labels=np.arange(22.5, 70, 5))
groups = {"The whole town": schooling > 0, "15 years of schooling": schooling == 15}
for ax, (title, group) in zip(axes, groups.items(), strict=True):
    rates = (
        pd.DataFrame(mechanisms)[group].groupby(bands[group], observed=True).mean()
    )
    for name, style in styles.items():
        ax.plot(
            rates.index.astype(float), rates[name], style, color="0.2", label=name
        )
    ax.set(title=title, xlabel="Income (thousand dollars)", ylim=(0, 1))
axes[0].set_ylabel("Probability of response")
axes[0].legend(loc="lower left")
plt.show()

# %% [markdown]
# **Figure.** The average response probability at each income. Across the town, high earners answer
# less often under both MAR and NMAR. Among people with the same schooling, only NMAR still slopes.
# <!-- alt: Two panels of response probability against income. On the left the MCAR line is flat
# and the MAR and NMAR lines fall. On the right, for one level of schooling, the MCAR and MAR
# lines are flat and only the NMAR line falls. -->

# %% [markdown]
# The left panel shows why "missing at random" is a treacherous name. Under MAR the rich *are*
# missing more often, because they tend to have more schooling. Response is unrelated to income
# only within a group that shares the same covariates, as on the right. So MAR is a statement about
# the mechanism *and* about what we recorded: if schooling were not on the register, the same
# behaviour would be NMAR.
#
# ## The simple answer fails
#
# The obvious analysis throws away the blanks and treats the respondents as if they were the
# sample. It is called **complete-case** (CC) analysis, and it is what most software does unless
# told otherwise. Its estimate is
#
# $$
# \bar y_r = \frac{\sum_{i=1}^n \delta_i y_i}{\sum_{i=1}^n \delta_i}. \tag{1.2}
# $$
#
# We repeat the survey 2,000 times under each mechanism.


# %%
def survey(probability, n=500):
    asked = rng.integers(size, size=n)
    responded = rng.random(n) < probability[asked]
    return interval(income[asked[responded]])


cases = {"Everyone answers": np.ones(size), **mechanisms}
intervals = {
    name: np.array([survey(probability) for _ in range(2000)])
    for name, probability in cases.items()
}

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(6.4, 5))
for ax, (name, ends) in zip(axes.flat, intervals.items(), strict=True):
    low, high = ends[:40].T
    hit = (low <= truth) & (truth <= high)
    ax.hlines(range(1, 41), low, high, np.where(hit, "0.7", colour["CC"]), lw=1.6)
    ax.axvline(truth, color=colour["Truth"], ls="--", lw=1.2)
    ax.set_title(f"{name}: {hit.sum()} of 40")
fig.supxlabel("95% interval for the mean income (thousand dollars)")
fig.supylabel("Survey")
plt.show()

# %% [markdown]
# **Figure.** The complete-case intervals of the first 40 surveys. Grey ones catch the true mean
# (dashed) and orange ones miss it. Each title counts the catches.
# <!-- alt: Four panels of forty horizontal intervals. With full response and under MCAR nearly
# all cross the true mean. Under MAR and NMAR nearly all lie wholly to its left. -->

# %% [markdown]
# The table sums up all 2,000. The **bias** is the average estimate less the truth, and `length` is
# the average width of the interval. Both are in thousands of dollars.


# %%
def score(ends):
    hit = (ends[:, 0] <= truth) & (truth <= ends[:, 1])
    length = np.mean(ends[:, 1] - ends[:, 0])
    return {"bias": ends.mean() - truth, "length": length, "coverage": hit.mean()}


scores = pd.DataFrame({name: score(ends) for name, ends in intervals.items()}).T
scores.insert(0, "response rate", [p.mean() for p in cases.values()])
scores.round(2)

# %% tags=["prose"]
assert abs(scores.coverage["MCAR"] - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 2000)
assert (scores.coverage[["MAR", "NMAR"]] < 0.1).all()
assert (scores.length[["MAR", "NMAR"]] < scores.length["MCAR"]).all()
Markdown(f"""
MCAR costs only precision. The intervals are
{scores.length["MCAR"] / scores.length["Everyone answers"] - 1:.0%} longer, as they should be for a
smaller sample, and they still cover. With the same response rate, MAR and NMAR pull the estimate
down by {-scores.bias["MAR"]:.1f} and {-scores.bias["NMAR"]:.1f} thousand dollars, and the "95%"
intervals cover in {scores.coverage["MAR"]:.0%} and {scores.coverage["NMAR"]:.0%} of surveys.
Nothing in such an interval looks wrong. It is even a little shorter than the honest one under MCAR.
""")

# %% [markdown]
# ## The size of the bias
#
# Divide the top and bottom of equation (1.2) by $n$, and each becomes an average that settles down
# as the sample grows. A person's $\delta_i$ is $\pi_i$ on average, so the top tends to $E(\pi y)$
# and the bottom to $E(\pi)$, the response rate. Subtracting $\theta = E(y)$ leaves
#
# $$
# \bar y_r - \theta \;\longrightarrow\; \frac{E(\pi y) - E(\pi) E(y)}{E(\pi)}
# = \frac{\operatorname{Cov}(\pi, y)}{E(\pi)}. \tag{1.3}
# $$
#
# The bias is the covariance between the chance of answering and the answer, divided by the response
# rate. We can compute that for the town without running a single survey.


# %%
def bias(probability):
    return np.cov(probability, income, ddof=0)[0, 1] / probability.mean()


for name, probability in mechanisms.items():
    error = intervals[name].mean(axis=1).std() / np.sqrt(2000)
    assert abs(bias(probability) - scores.bias[name]) < 4 * error
    print(f"{name:5}{bias(probability):z6.2f}")

# %% [markdown]
# These match the simulated biases to within Monte Carlo error, and the formula teaches three
# things.
#
# **The response rate is not the bias.** If the covariance is zero, a survey that one person in ten
# answers is unbiased. A drive that raises the rate can make the bias worse, as exercise 1.3 shows.
#
# **Bias belongs to a question, not to a survey.** The same respondents may give a sound mean height
# and a poor mean income, since $\pi$ may be related to one and not to the other.
#
# **A larger sample does not help.** There is no $n$ in equation (1.3). The interval shrinks around
# the wrong value, so more data make the coverage *worse*. If the estimate is normal with bias $b$
# and standard error $\mathrm{se}$, the coverage is $\Phi(1.96 - b / \mathrm{se}) -
# \Phi(-1.96 - b / \mathrm{se})$, where $\Phi$ is the standard normal distribution function. The
# figure below compares this with simulated surveys of several sizes.

# %% tags=["hide-input"]
sizes, grid = [50, 100, 200, 500, 1000, 2000], np.geomspace(50, 2000)
fig, ax = plt.subplots()
for name, shade in {"MCAR": colour["Full"], "MAR": colour["CC"]}.items():
    p = mechanisms[name]
    se = np.sqrt(np.cov(income, aweights=p) / (grid * p.mean()))
    expected = norm.cdf(1.96 - bias(p) / se) - norm.cdf(-1.96 - bias(p) / se)
    runs = [np.array([survey(p, n) for _ in range(1000)]) for n in sizes]
    ax.plot(grid, 100 * expected, styles[name], color=shade, label=name)
    ax.plot(
        sizes, [100 * score(ends)["coverage"] for ends in runs], "o", color=shade
    )
ax.set(xscale="log", xlabel="People asked", ylabel="Coverage (%)", ylim=(-3, 100))
ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
ax.minorticks_off()
ax.legend(loc="center right")
plt.show()

# %% [markdown]
# **Figure.** Coverage of the complete-case interval as the survey grows. Lines are the normal
# approximation, and each dot counts 1,000 simulated surveys.
# <!-- alt: Coverage against sample size on a logarithmic axis. Under MCAR it stays near 95 per
# cent. Under MAR it falls steadily and is zero by a thousand people. -->

# %% tags=["prose"]
Markdown(rf"""
Suppose that the council wrote to all {size:,} adults, and about
{round(mechanisms["MAR"].sum(), -3):,.0f} answered under MAR. Its error would be
$b = {bias(mechanisms["MAR"]):.1f}$. A random sample of $n$ people who all answer has a mean squared
error of $\operatorname{{Var}}(y) / n$, which equals $b^2$ at
$n \approx {income.var() / bias(mechanisms["MAR"]) ** 2:.0f}$. So the council would have done as
well with that handful of people, had all of them answered.
""")

# %% [markdown]
# ## A first repair
#
# MAR carries its own remedy. Within a level of schooling, the respondents are a fair sample. The
# only fault is in the mix: too many respondents have little schooling. And the register tells us
# what the mix should be. Here is one survey under MAR, as the council would receive it, with a row
# for everyone who was asked.

# %%
asked = rng.integers(size, size=500)
responded = rng.random(500) < mechanisms["MAR"][asked]
data = pd.DataFrame({"schooling": schooling[asked], "income": income[asked]})
data["income"] = data.income.where(responded)
data.head(6).round(1)

# %% [markdown]
# A blank income (`NaN`) marks a nonrespondent. Those rows look useless, but they let us count how
# many people each respondent has to stand for.

# %%
classes = data.groupby("schooling").income.agg(
    asked="size", answered="count", income="mean"
)
classes["weight"] = classes.asked / classes.answered
classes.round(1)

# %% [markdown]
# Where one person in three answered, each respondent gets a weight of three: one for themselves,
# and two for the silent people like them. Groups used in this way are called **weighting classes**.
# The estimate is the weighted mean of the respondents, which is the same as averaging the class
# means in the proportions of the whole sample.

# %%
weighted = np.average(classes.income, weights=classes.asked)
print(f"complete cases {data.income.mean():.1f}")
print(f"weighted       {weighted:.1f}")
print(f"truth          {truth:.1f}")

# %% [markdown]
# The weights have moved the estimate up. In this survey they overshoot, but end nearer the truth.
# `bpslib` does the same in two lines, and adds an interval. A `CrossSection` describes a survey
# made at one time, with a row for each sampled person, or **unit**. Its `response` lists what the
# chance of answering depends on, and `C(schooling)` says to treat each level as a class. `bp.ps`
# does the weighting.

# %%
sample = bp.CrossSection(data, outcome="income", response="C(schooling)")
fit = bp.ps(sample)
assert np.isclose(fit.estimate, weighted)
fit

# %% [markdown]
# The estimate is the one that we made by hand. [Chapter 2](02_propensity_weighting.ipynb) explains
# the rest of this output. One survey could be luck, so we also work out what the repair gives in a
# very large sample, by applying it to the whole town under each mechanism.


# %%
def bias_after_weighting(probability):
    class_rate = pd.Series(probability).groupby(schooling).transform("mean")
    return np.average(income, weights=probability / class_rate) - truth


remaining = pd.DataFrame(
    {name: [bias(p), bias_after_weighting(p)] for name, p in mechanisms.items()},
    index=["complete cases", "weighting classes"],
).T
remaining.round(2) + 0.0  # adding zero turns -0.0 into 0.0

# %% tags=["prose"]
assert abs(remaining.loc["MAR", "weighting classes"]) < 1e-9
left = (
    remaining.loc["NMAR", "weighting classes"]
    / remaining.loc["NMAR", "complete cases"]
)
assert 0 < left < 1
assert abs(weighted - truth) < abs(data.income.mean() - truth)
Markdown(f"""
Under MAR the bias is gone. Under NMAR {left:.0%} of it remains: the weights restore the mix of
schooling, but within each class the respondents are still the poorer people. Here a covariate that
predicts the outcome removes part of the bias even when MAR is false. That is a reason to collect
good covariates, though it is not guaranteed in general.
""")

# %% [markdown]
# ## Where it breaks: the data cannot tell you
#
# It would be useful to test which mechanism is at work. MCAR can be tested: if response rates
# differ between classes by more than chance, as they do in the table above, MCAR is false.
#
# But no test can separate MAR from NMAR without further assumptions. To see why, take the NMAR town
# and let everyone toss their coin. Then build a twin town. Its respondents are exact copies. Each
# nonrespondent keeps their schooling, but takes the income of a random respondent with the same
# schooling.

# %%
answers = rng.random(size) < mechanisms["NMAR"]
twin = income.copy()
for years in range(8, 19):
    silent = ~answers & (schooling == years)
    twin[silent] = rng.choice(income[answers & (schooling == years)], silent.sum())

print(f"town {income.mean():.1f}, twin {twin.mean():.1f}")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True)
group, edges = schooling == 15, np.arange(15, 100, 4)
towns = {"The town: NMAR": income, "Its twin: MAR": twin}
for ax, (title, values) in zip(axes, towns.items(), strict=True):
    seen, _ = np.histogram(values[group & answers], edges, density=True)
    unseen, _ = np.histogram(values[group & ~answers], edges, density=True)
    ax.stairs(
        seen, edges, fill=True, color=colour["CC"], alpha=0.5, label="Respondents"
    )
    ax.stairs(
        unseen, edges, color="0.1", lw=1.5, label="Nonrespondents (never seen)"
    )
    ax.set(title=title, xlabel="Income (thousand dollars)")
axes[0].set_ylabel("Density")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
plt.show()

# %% [markdown]
# **Figure.** Incomes of people with 15 years of schooling in the two synthetic towns. All that a
# survey can see, the shaded part, is identical.
# <!-- alt: Two panels with the same shaded histogram of respondents. The outline for the
# nonrespondents is shifted to the right in the town, and matches the respondents in the twin. -->

# %% [markdown]
# The twin is MAR by construction, and its mean income is lower. Yet a census of either town returns
# the very same file, with the same people answering and the same answers. No calculation on that
# file can say which town it came from.
#
# So MAR is always an assumption, to be argued from what you know about why people do not answer.
# We make it until [chapter 10](10_nonignorable.ipynb), which shows what can replace it.
# [Chapter 11](11_data_augmentation.ipynb) measures how much a conclusion depends on it.
#
# ## The same pattern in a real study
#
# NHEFS, the follow-up to an American health survey, weighed a group of smokers in 1971 and tried
# to weigh them again in 1982. We use the extract prepared by
# [Hernán and Robins (2020)](../book/bibliography.md#hernan2020causal). The outcome is the weight
# gained, in kilograms. Equation (1.3) tells us what to look for: a covariate that is related both
# to response and to the outcome.

# %%
people = bp.datasets.nhefs()
labels = ["25-34", "35-44", "45-54", "55-64", "65-74"]
age = pd.cut(people.age, range(24, 75, 10), labels=labels)
by_age = people.groupby(age, observed=True).wt82_71.agg(["size", "count", "mean"])
by_age["lost"] = 1 - by_age["count"] / by_age["size"]

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(6.4, 2.8))
axes[0].barh(labels, 100 * by_age["lost"], color=colour["Full"])
axes[0].set(xlabel="Outcome missing (%)", ylabel="Age in 1971 (years)")
axes[1].barh(labels, by_age["mean"], color=colour["CC"])
axes[1].axvline(0, color="0.3", lw=0.8)
axes[1].set(xlabel="Respondents' mean gain (kg)")
plt.show()

# %% [markdown]
# **Figure.** In NHEFS the oldest people were the most often lost, and those of them who were
# weighed again had on average lost weight.
# <!-- alt: Two bar charts by age group. The share with no outcome is largest in the two oldest
# groups. The mean weight gain is largest in the young and negative in the oldest group. -->

# %% tags=["prose"]
adjusted = np.average(by_age["mean"], weights=by_age["size"])
assert adjusted < people.wt82_71.mean()
Markdown(f"""
The people who gain most are over-represented, so we expect the complete-case mean,
{people.wt82_71.mean():.2f} kg, to be too high. Weighting by these five classes lowers it to
{adjusted:.2f} kg. The change is small, because only {people.wt82_71.isna().sum()} of the
{len(people):,} outcomes are missing. To adjust for sex, weight and smoking as well, we would need
hundreds of classes, many of them empty. The next chapter replaces the classes with a model.
""")

# %% [markdown]
# ## Summary
#
# - The respondents' mean is biased by $\operatorname{Cov}(\pi, y) / E(\pi)$. Neither a respectable
#   response rate nor a large sample protects it, and a large sample makes its interval miss more
#   often.
# - Under MCAR, nonresponse costs only precision. Under MAR it causes a bias that the covariates
#   can remove. Under NMAR some bias generally remains after weighting.
# - Weighting lets each respondent stand for the nonrespondents like them. It needs covariates for
#   everyone who was asked, so keep the nonrespondents' rows.
# - The data can refute MCAR. They cannot confirm MAR.
#
# ## Exercises

# %% [markdown]
# ### Exercise 1.1: Name the mechanism
#
# *Easy; interpretation.* A clinic wants its patients' mean blood pressure, and knows every
# patient's age. Classify each case as MCAR, MAR or NMAR, and give the direction of the
# complete-case bias. Assume that blood pressure rises with age.
#
# 1. The machine is broken on a random tenth of days.
# 2. Nurses measure everyone over 60, and a random half of the others.
# 3. Patients who feel dizzy from high pressure are more likely to ask for a reading.
# 4. As in case 2, but age is deleted from the file before you receive it.

# %% [markdown]
# #### Solution

# %% [markdown]
# 1. MCAR, with no bias.
# 2. MAR given age. Response and blood pressure both rise with age, so the covariance in equation
#    (1.3) is positive and the mean is too high. Weights of 1 and 2 repair it.
# 3. NMAR, and too high. Among patients of one age, those measured have the higher pressure.
# 4. NMAR, with exactly the bias of case 2. The nurses behave as before, but no variable in the
#    file now explains the link between response and outcome.

# %% [markdown]
# ### Exercise 1.2: The bias as a gap
#
# *Medium; derivation, code.* Let $p = E(\pi)$ be the response rate, and let $\mu_1$ and $\mu_0$ be
# the mean outcomes of respondents and nonrespondents. Show that the complete-case bias is
# $(1 - p)(\mu_1 - \mu_0)$, and check that this agrees with equation (1.3) in the MAR town. In
# NHEFS, how different would the nonrespondents have to be to cause a bias of 0.5 kg?

# %% [markdown]
# #### Solution

# %% [markdown]
# Everyone is in one group or the other, so $\theta = p \mu_1 + (1 - p) \mu_0$. The complete-case
# mean tends to $\mu_1$, and $\mu_1 - \theta = (1 - p)(\mu_1 - \mu_0)$.

# %%
p = mechanisms["MAR"]
gap = np.average(income, weights=p) - np.average(income, weights=1 - p)
assert np.isclose((1 - p.mean()) * gap, bias(p))
needed = 0.5 / people.wt82_71.isna().mean()

# %% tags=["prose"]
Markdown(f"""
The two formulas agree. In NHEFS the nonrespondents' mean gain would have to be {needed:.0f} kg
below the respondents', which is {needed / people.wt82_71.std():.1f} standard deviations of the
outcome. A high response rate does not rule bias out, but it takes a large gap to produce much.
""")

# %% [markdown]
# ### Exercise 1.3: A better response rate, a worse estimate
#
# *Medium; code, interpretation.* The council of the MAR town can afford a reminder that wins over
# 60% of the nonrespondents who get it. It can send it either to those with at most 12 years of
# schooling, or to those with at least 16. Find the response rate and the complete-case bias under
# each plan. Which should it choose?

# %% [markdown]
# #### Solution

# %%
p = mechanisms["MAR"]
plans = {
    "no reminder": p,
    "12 years or fewer": p + 0.6 * (1 - p) * (schooling <= 12),
    "16 years or more": p + 0.6 * (1 - p) * (schooling >= 16),
}
outcomes = pd.DataFrame(
    {
        name: {"response rate": q.mean(), "bias": bias(q)}
        for name, q in plans.items()
    }
).T
assert outcomes.bias.iloc[1] < outcomes.bias.iloc[0] < outcomes.bias.iloc[2] < 0
outcomes.round(2)

# %% [markdown]
# Both plans raise the response rate. The first recruits more of the people who were already
# over-represented, so it makes the response probabilities more unequal and the bias larger. The
# second evens them out and removes most of the bias. Fieldwork should chase the groups that are
# missing, not the easiest extra answers.

# %% [markdown]
# ### Exercise 1.4: How bad can it be?
#
# *Hard; derivation, code.* Let $p$ be the response rate and $\sigma$ the standard deviation of the
# outcome. Show that, whatever the mechanism, the complete-case bias is at most
# $\sigma \sqrt{(1 - p) / p}$ in size. How close to the bound can the town come with $p = 0.6$?

# %% [markdown]
# #### Solution

# %% [markdown]
# A correlation is at most 1 in size, so $|\operatorname{Cov}(\pi, y)| \le \sigma
# \sqrt{\operatorname{Var}(\pi)}$. Since $0 \le \pi \le 1$, we have $\pi^2 \le \pi$, and so
# $\operatorname{Var}(\pi) = E(\pi^2) - p^2 \le p (1 - p)$. Put both into equation (1.3):
#
# $$
# |\text{bias}| \le \frac{\sigma \sqrt{p (1 - p)}}{p} = \sigma \sqrt{\frac{1 - p}{p}}.
# $$
#
# Equality needs every $\pi_i$ to be 0 or 1 and the outcome to be a linear function of it, which
# is to say an outcome with two values. For the town, the worst that can happen is that exactly the
# poorest 60% answer, or exactly the richest 60%.

# %%
bound = income.std() * np.sqrt(0.4 / 0.6)
poorest = bias(1.0 * (income <= np.quantile(income, 0.6)))
richest = bias(1.0 * (income > np.quantile(income, 0.4)))
assert -bound < poorest < 0 < richest < bound
print(f"bound {bound:.1f}, poorest {poorest:.1f}, richest {richest:.1f}")

# %% [markdown]
# Both come fairly close to the bound, and both dwarf the sampling error of a survey of 500. The
# response rate limits the bias, but at ordinary rates the limit is too wide to give any comfort.

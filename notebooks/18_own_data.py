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
# # Your own data
#
# A colleague sends you a survey file and asks for the mean household income, with an interval that
# allows for the households that did not answer. What stands between that file and a sentence you
# could put in a report?
#
# So far every data set has arrived as a clean data frame. This chapter starts a step earlier. Its
# middle section is a template: download the notebook, change one cell, and it analyses your file.
# You will learn to check who counts as a respondent, to do the same analysis from a terminal, and
# to turn the wave files of the Korean Labor and Income Panel Study (KLIPS) into a `Panel`.
#
# > **Beyond the paper.** [Sang and Kim (2017)](../book/bibliography.md#sangkim) take the response
# > indicators as given and the units as independent. Reading files and allowing for a survey's
# > design are this book's additions.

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
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy.special import expit

import bpslib as bp
from bpslib.cli import main

bp.plots.use_style()
scratch = tempfile.TemporaryDirectory()  # removed when the notebook closes
folder = Path(scratch.name)

# %% [markdown]
# ## A file as it arrives
#
# > **Synthetic data.** Every file in this chapter is made up by the notebook, so we know what it
# > should hold and what the true mean is.
#
# The folded cell samples districts within regions, and households within districts. Owners and
# older people earn more and answer less often. It then saves the table as a spreadsheet program set
# up for German would. Here is how the file begins.

# %% tags=["hide-input"]
rng = np.random.default_rng(15)
regions = pd.DataFrame(
    {
        "households": [90_000, 45_000, 30_000, 60_000],
        "level": [3600, 2700, 2400, 3000],
    },
    index=["Nord", "Süd", "Küste", "West"],
)
districts, size = 60, 25
n = districts * size
district = np.repeat(np.arange(districts), size)
home = regions.iloc[district % len(regions)]
age, owner = rng.integers(20, 81, n), rng.random(n) < 0.5

# Each factor after the region's level has mean 1, which gives the true mean.
factors = np.where(owner, 1.3, 0.7) * (0.5 + age / 100)
luck = rng.gamma(100, 1 / 100, districts)[district] * rng.gamma(9, 1 / 9, n)
income = (home["level"].to_numpy() * factors * luck).round(2)
truth = np.average(regions["level"], weights=regions["households"])

answered = rng.random(n) < expit(1.8 - 1.6 * owner - 0.025 * (age - 50))
refused = ~answered & (rng.random(n) < 0.6)  # the others were never reached
original = pd.DataFrame(
    {
        "id": [f"{number:04}" for number in range(1, n + 1)],
        "region": home.index,
        "district": district + 1,
        "w": home["households"].to_numpy() * len(regions) / n,
        "age": age,
        "tenure": np.where(owner, "owner", "tenant"),
        "income": np.where(answered, income, np.nan),
    }
)

german = str.maketrans(".,", ",.")
spelt = [f"{value:,.2f}".translate(german) for value in income]
saved = original.assign(income=np.select([answered, refused], [spelt, "-1"], ""))
table = saved.to_csv(sep=";", decimal=",", index=False, lineterminator="\n")
text = "Synthetic household survey: monthly income in euros\n\n" + table
(folder / "survey.csv").write_bytes(text.encode("cp1252"))
print("\n".join(text.splitlines()[:12]))

# %% [markdown]
# There is a title above the names, semicolons part the cells, and the comma is the decimal mark.
# The umlauts are in the Windows-1252 encoding. The codebook says that an income is blank if the
# household was never reached, and −1 if it refused.
#
# Most of these quirks make a general-purpose reader such as `pd.read_csv` fail or return text, so
# you notice them and add options until the result looks right. The `Design` below says how the
# sample was drawn: a household stands for `w` in the population, each region (a stratum) was
# sampled separately, and households come in districts (clusters).
# [Chapter 15](15_complex_surveys.ipynb) explains these, and the design's degrees of freedom
# (`df`).

# %%
quirks = {"sep": ";", "decimal": ",", "thousands": ".", "encoding": "cp1252"}
naive = pd.read_csv(folder / "survey.csv", skiprows=2, **quirks)
design = bp.Design(weights="w", strata="region", cluster="district")
misread = bp.ps(bp.CrossSection(naive, "income", "age + tenure", design=design))
misread

# %% tags=["prose"]
assert misread.interval()[1] < truth
Markdown(rf"""
Nothing complained, and the response rate of {misread.diagnostics["response_rate"]:.0%} is
believable. Yet the true mean is {truth:,.0f} euros, far above the interval. The
{refused.sum()} households that refused were counted as respondents who earn −1 euro.
""")

# %% tags=["hide-input"]
fig, ax = plt.subplots()
edges = np.arange(-250, naive["income"].max() + 250, 250)
ax.hist(income[answered], edges, color="0.65", label="Answers")
ax.hist(
    np.full(refused.sum(), -1), edges, color="#D55E00", label="Refusals, coded −1"
)
ax.set(xlabel="Monthly income as read (euros)", ylabel="Households")
ax.legend()
plt.show()

# %% [markdown]
# **Figure.** The synthetic incomes as a general-purpose reader returns them. The tallest bar holds
# no incomes at all.
# <!-- alt: A right-skewed grey histogram of incomes, with one much taller orange bar just below
# zero for the refusals. -->

# %% [markdown]
# ## Reading decides who responded
#
# Files seldom have a column for the response indicator $\delta_i$. It is inferred: $\delta_i = 1$
# if the outcome's cell holds a value. So the program that reads the file is the first step of the
# estimator, and it can go wrong in three ways.
#
# 1. **A code is taken for an answer.** A nonrespondent gets $\delta_i = 1$ and an absurd $y_i$.
# 2. **An answer is taken for a blank.** If every income of 1,000 or more fails to parse because of
#    its thousands mark, and is quietly set to missing, then response depends on the outcome. The
#    reader has created nonignorable nonresponse.
# 3. **A row is lost.** Nonrespondents have the emptiest rows, so they are the ones that get tidied
#    away. Without them the response rate is 100% and no weighting takes place.
#
# Each leaves a well-formed table, on which any method will run. `bp.read_table` is built round this
# danger. It works out the encoding, separator, decimal mark and header. It changes no code that you
# have not declared, and when the file could mean two things it tells you.

# %% tags=["warns"]
first_look = bp.read_table(folder / "survey.csv")

# %% [markdown]
# The quirks needed no options, and the warning points at the one thing that only the codebook can
# settle. The reader does not decide for you, because −1 could be a real value of a profit or of a
# change in weight. The reference page on [files](../book/files.md) lists the formats and options.
#
# ## The template
#
# To analyse your own survey, edit the next cell and run the seven steps under it. They need only
# the imports at the top. Your file must have **a row for every sampled unit**, nonrespondents
# included.

# %% tags=["settings"]
FILE = folder / "survey.csv"  # CSV, TSV, Excel, Stata, SPSS, SAS or Parquet
READING = {"missing": {"income": [-1]}}  # and any option that a message asks for
OUTCOME = "income"
UNIT = "euros a month"
RESPONSE = "age + tenure"  # write C(name) for categories that are coded as numbers
CHECK = "age + I(age**2) + tenure + region"  # terms whose balance you want to see
ESTIMAND = bp.Mean()  # or bp.Quantile(0.5), bp.Mean(by="region"), ...
DESIGN = bp.Design(weights="w", strata="region", cluster="district")  # or None
SEED = 1
OUTPUT = folder / "weights.csv"

# %% [markdown]
# ### Step 1: read the file

# %% tags=["template"]
data = bp.read_table(FILE, **READING)
data.iloc[:5, :7]

# %% [markdown]
# Hold these rows against the file itself. Identifiers should have kept their leading zeros, and a
# missing outcome should show as `NaN`.
#
# ### Step 2: count the units

# %% tags=["template"]
outcome = data[OUTCOME]
print(f"{len(data):,} units, of which {outcome.count():,} gave the outcome")
print(f"Its values run from {outcome.min():,.2f} to {outcome.max():,.2f}")

# %% [markdown]
# Compare both counts with the survey's fieldwork report, which does not depend on how the file was
# read. Too few units means that nonrespondents were removed before the file reached you. Too many
# respondents, or an extreme such as −9 or 99,999, means an undeclared code.
#
# ### Step 3: model response
#
# Choose terms that are known for every unit and that are related both to response and to the
# outcome. In a large sample, one that predicts only the outcome adds precision, while one related
# only to response adds variance and removes no bias (exercise 2.3). Settle the list before you
# look at the estimate.

# %% tags=["template"]
sample = bp.CrossSection(data, OUTCOME, RESPONSE, estimand=ESTIMAND, design=DESIGN)
fit = bp.bps(sample, rng=SEED)
fit.summary(nuisance=True).round(3)

# %% [markdown]
# The target comes first. The rows that begin `response:` are changes in the log odds of answering.
# A name such as `tenure[T.tenant]` compares that category with the one not listed, here owners.
# Check that their signs make sense to someone who knows how the fieldwork went. Read any warning,
# but do not change the model just to silence it. Merging categories that differ, or coarsening a
# term, can make the interval worse. [Chapter 20](20_when_to_trust.ipynb) shows this, and offers
# the option `correction=` for a small sample with no design.
#
# ### Step 4: check overlap and the weights

# %% tags=["template"]
bp.plots.overlap(fit)
plt.show()

# %% [markdown]
# **Figure.** Fitted probabilities of response. Wherever there are nonrespondents there should also
# be respondents to stand for them, and no probability should be near zero. A stretch with nobody
# in it, like that between the synthetic owners and tenants, does no harm.
# <!-- alt: Histograms of the fitted probability for respondents and nonrespondents. In the
# synthetic survey they cover the same range, with the nonrespondents more to the left. -->

# %% tags=["template"]
bp.plots.weights(fit)
plt.show()

# %% [markdown]
# **Figure.** The respondents' weights before and after adjustment, with ticks at the largest. Look
# for a few that lie far beyond the rest, and for an effective size far below the number of
# respondents.
# <!-- alt: A histogram of adjusted weights with a moderate right tail, over an outline of the
# sampling weights, which take four values in the synthetic survey. -->

# %% [markdown]
# ### Step 5: check balance

# %% tags=["template"]
bp.plots.balance(fit, terms=CHECK)
plt.show()

# %% [markdown]
# **Figure.** How far the respondents are from the whole sample. A filled point outside the shaded
# band suggests a term to add to the response model. Terms that the model leaves out are the harder
# test. Points inside the band do not prove the model right.
# <!-- alt: For each term, an open point before weighting and a filled one after. In the synthetic
# survey, tenure starts outside the band and every term ends inside it. -->

# %% [markdown]
# ### Step 6: compare methods

# %% tags=["template"]
fits = [bp.cc(sample, rng=SEED), bp.ps(sample), fit, bp.ops(sample)]
bp.plots.compare(fits)
plt.show()

# %% [markdown]
# **Figure.** The gap between complete cases (CC) and the rest is the size of the adjustment. PS and
# BPS should nearly agree. If they do not, the sample is too small for the model. If they do, they
# may still share a fault.
# <!-- alt: Four horizontal intervals. In the synthetic survey, those of PS, BPS and OPS nearly
# coincide, and that of complete cases lies well to their left. -->

# %% [markdown]
# ### Step 7: report
#
# A report needs the counts, the assumption, the model, the design and the unadjusted figure as well
# as the answer. This cell drafts a paragraph from the fit, so that no number is copied by hand.


# %% tags=["template", "hide-input"]
def figures(row: pd.Series) -> list[str]:
    """Round an estimate and its limits to the second digit of the standard error."""
    digits = 1 - int(np.floor(np.log10(row["se"]))) if row["se"] > 0 else 2
    values = row[["estimate", "lower", "upper"]].round(digits)
    return [f"{value:,.{max(digits, 0)}f}" for value in values]


found = fit.diagnostics
report = (
    f"Of {found['n']:,} sampled units, {found['respondents']:,} responded "
    f"({found['response_rate']:.0%}). We estimated the {sample.describe()} by the "
    "Bayesian propensity score method, with its default prior and a logistic response "
    f"model on `{RESPONSE}`. This assumes that the outcome is missing at random "
    "given those terms. "
)
if DESIGN is not None:
    report += (
        f"We allowed for the design ({found['design_df']} degrees of freedom). "
    )
for name, row in fit.summary().iterrows():
    estimate, lower, upper = figures(row)
    unadjusted = figures(fits[0].summary().loc[name])[0]
    report += (
        f"For `{name}` the posterior median is {estimate} {UNIT} "
        f"(95% {fit.interval_kind} interval {lower} to {upper}); "
        f"the respondents alone give {unadjusted}. "
    )
report += (
    f"The effective size of the weights is {found['effective_sample_size']:,.0f}."
)
Markdown(f"> **Draft.** {report}")

# %% [markdown]
# Keep the seed and `bp.__version__` with the report. Last, save the weights for colleagues. They
# are in the order of the file's rows, with 0 for nonrespondents.

# %% tags=["template"]
fit.weights.to_csv(OUTPUT, index_label="row")

# %% [markdown]
# Someone who treats these weights as fixed will get the PS estimate but not its standard error,
# which allows for the weights having been estimated.
#
# ## Did it work?
#
# The template ends there. What follows uses the synthetic survey, where we can make two checks that
# real data never allows. The first is that the reader gave back exactly the table that was saved.

# %%
pd.testing.assert_frame_equal(data, original, check_dtype=False)

# %% [markdown]
# The second is against the truth. On the way we redo the point estimate in numpy, starting from the
# table that never went through a file. With sampling weights $d_i$, the column `w`, it solves
#
# $$
# \sum_i d_i (\delta_i - \pi_i) x_i = 0, \qquad
# \sum_i d_i \frac{\delta_i}{\pi_i} (y_i - \theta) = 0. \tag{18.1}
# $$

# %%
x, w = np.column_stack([np.ones(n), age, owner]), original["w"].to_numpy()
phi = np.zeros(3)
for _ in range(10):  # Newton's method
    pi = expit(x @ phi)
    information = (x.T * w * pi * (1 - pi)) @ x
    phi += np.linalg.solve(information, x.T @ (w * (answered - pi)))
by_hand = np.average(income[answered], weights=(w / pi)[answered])
assert np.isclose(by_hand, bp.ps(sample).estimate)

# %% tags=["prose"]
low, high = fit.interval()
assert low < truth < high and fits[0].interval()[1] < truth
Markdown(rf"""
By hand and from the file, PS gives {by_hand:,.0f} euros. The BPS interval, {low:,.0f} to
{high:,.0f}, holds the true {truth:,.0f}, and the complete-case interval does not. That is one
sample; [chapter 15](15_complex_surveys.ipynb) measures coverage under such designs.
""")

# %% [markdown]
# ## From a terminal
#
# For a routine job you need no notebook. The command below does the template's reading and fitting.
# Typed on one line in a terminal, it prints what you see here, where we hand its words to the
# function behind it.

# %%
command = """
bpslib estimate survey.csv --outcome income --response "age + tenure"
    --missing=-1 --weights w --strata region --cluster district --seed 1
"""
with chdir(folder):
    assert main(shlex.split(command)[1:]) == 0

# %% [markdown]
# The seed is the template's, so the figures are those of step 3. Add `--json` to hand the result to
# another program, or `--save-weights weights.csv` to get the table back with its weights. A failure
# prints one message and ends with status 2, which a script can test.
#
# ## From KLIPS wave files to a panel
#
# The paper's application uses KLIPS, whose records are open to registered users only.
# [Chapter 13](13_klips_style_panel.ipynb) therefore analyses a synthetic stand-in. If you have the
# real files, this section is your way to the same analysis.
#
# > **Warning.** This code has not been run on the real KLIPS files. It is tested on small synthetic
# > Stata files whose names follow a public cleaning script for the survey. Check each name and code
# > against the codebook of your release.
#
# Each wave `NN` comes as a file of households and a file of persons.
#
# | File | Column | Meaning |
# | --- | --- | --- |
# | `klipsNNh.dta` | `hhidNN` | Household id |
# | | `hNN2102` | The household's earned income; −1 if missing |
# | `klipsNNp.dta` | `hhidNN` | The person's household |
# | | `pNN0101`, `pNN0107` | Sex and age; −1 if missing |
# | | `pNN0102` | Relation to the head of the household |
#
# The names change from wave to wave, a household that was not interviewed may have no row, and the
# covariates are in a different file from the outcome. We make four further assumptions: a
# household keeps its id, the head's relation is coded 10, men are coded 1 and women 2, and income
# is a year's, in units of 10,000 won. The folded cells write four waves in that layout, with
# refusals, absences and newly formed households.


# %% tags=["hide-input", "klips"]
def write_synthetic_klips(
    place: Path, households: pd.DataFrame, waves: int
) -> None:
    """Save a frame like that of `klips_like`, with ages, as KLIPS-style files."""
    ids = households["household"].to_numpy()
    for wave in range(1, waves + 1):
        yearly = (households[f"income{wave}"] * 1200).round().to_numpy()
        present = ~np.isnan(yearly) | (ids % 3 == 0)  # a third of the gaps are -1
        rows = np.column_stack([ids, np.nan_to_num(yearly, nan=-1)])[present]
        formed = [[ids.max() + k, 1500] for k in range(1, 10 * (wave - 1) + 1)]
        names = [f"hhid{wave:02}", f"h{wave:02}2102"]
        table = pd.DataFrame([*rows, *formed], columns=names)
        table.to_stata(place / f"klips{wave:02}h.dta", write_index=False)

    heads = pd.DataFrame({"hhid01": ids, "p010102": 10})
    heads["p010101"] = np.where(households["sex"] == "male", 1, 2)
    heads["p010107"] = households["age"].to_numpy()
    spouses = heads[::2].assign(p010102=20, p010101=3 - heads["p010101"])
    pd.concat([spouses, heads]).to_stata(
        place / "klips01p.dta",
        write_index=False,
        version=118,
        value_labels={"p010101": {1: "남자", 2: "여자"}},
    )


# %% tags=["hide-input"]
households, true_means = bp.datasets.klips_like(rng=15, households=2000)
typical = {"under 35": 29, "35 to 49": 42, "50 to 64": 57, "65 and over": 71}
households["age"] = households["age_group"].map(typical).astype(int)
households.loc[:5, "age"] = -1  # a few heads gave no age
write_synthetic_klips(folder, households, waves=4)
print(*sorted(path.name for path in folder.glob("klips*")))

# %% [markdown]
# Three short functions do the work. The first reads one wave's incomes, indexed by household, in
# the paper's unit of millions of won a month. Naming the columns spares us reading all the others.


# %% tags=["klips"]
def klips_income(place: Path, wave: int, months: int = 12) -> pd.Series:
    """Read a wave's incomes, each of which covers that many months."""
    key, earned = f"hhid{wave:02}", f"h{wave:02}2102"
    table = bp.read_table(
        place / f"klips{wave:02}h.dta",
        columns=[key, earned],
        missing={earned: [-1], key: []},
    )
    # A row with no id in this wave is not a household of this wave.
    incomes = table.dropna(subset=key).set_index(key)[earned]
    if not incomes.index.is_unique:
        raise ValueError(f"Some household has two rows in wave {wave}.")
    return incomes / 100 / months


# %% [markdown]
# The second takes the covariates from each household's head, as they were in the first wave. Later
# values would not do, because they are unknown for the households that left.


# %% tags=["klips"]
def klips_heads(place: Path, wave: int, head: int = 10) -> pd.DataFrame:
    """Read the sex and age group of each household's head."""
    key = f"hhid{wave:02}"
    sex, relation, age = (f"p{wave:02}{item}" for item in ("0101", "0102", "0107"))
    people = bp.read_table(
        place / f"klips{wave:02}p.dta",
        columns=[key, sex, relation, age],
        missing={sex: [-1], age: [-1], relation: [], key: []},
    )
    heads = people[people[relation] == head].set_index(key)
    if heads.empty or not heads.index.is_unique:
        raise ValueError(f"Code {head} of {relation} does not pick one head each.")
    bands = ["under 35", "35 to 49", "50 to 64", "65 and over"]
    groups = pd.cut(heads[age], [0, 34, 49, 64, np.inf], labels=bands)
    sexes = heads[sex].map({1: "male", 2: "female"})
    return pd.DataFrame({"sex": sexes, "age_group": groups})


# %% [markdown]
# The third joins them, and the kind of join matters. The first wave defines the sample, and later
# waves are joined *onto* it. A household with no later row then stays, as a nonrespondent, and a
# household formed later stays out. An inner join would discard those that left, which is the third
# misreading on our list.


# %% tags=["klips"]
def klips_households(place: Path, waves: list[int]) -> pd.DataFrame:
    """Return a row for each household of the first of these waves."""
    incomes = {f"income{wave}": klips_income(place, wave) for wave in waves}
    wide = klips_heads(place, waves[0]).reindex(incomes[f"income{waves[0]}"].index)
    return wide.assign(**incomes).rename_axis("household")


# %% [markdown]
# For the real files, replace `folder` with the folder that holds them. A `Panel` needs a complete
# first wave, so we count the households that lack one before leaving them out.

# %%
wide = klips_households(folder, waves=[1, 2, 3, 4])
complete = wide[["sex", "age_group", "income1"]].notna().all(axis=1)
print(f"{(~complete).sum()} of {len(wide):,} households lack a baseline value")

outcomes = ["income1", "income2", "income3", "income4"]
panel = bp.Panel(wide[complete], outcomes=outcomes, response="age_group + sex")
panel.attrition()

# %% [markdown]
# Report that count. Leaving out a handful is harmless, but many would be a nonresponse problem of
# its own, which the panel's weights do not mend. In the table, `remaining` counts the households
# with no gap so far, and `set_aside` the answers that came after a gap. As a check, the incomes
# that came through the files are those that went in, but for rounding to 10,000 won a year.

# %%
np.testing.assert_allclose(wide[outcomes], households[outcomes], atol=0.51 / 1200)

# %% [markdown]
# From here on it is the analysis of chapter 13. With real files there is no `truth` to mark.

# %%
panel_fits = [bp.cc(panel, rng=1), bp.bps(panel, draws=2000, rng=1), bp.ops(panel)]
ax = bp.plots.compare(panel_fits, truth=true_means["income4"])
ax.set_xlabel("Mean income in wave 4 (million won a month), with 95% interval")
plt.show()

# %% [markdown]
# **Figure.** From synthetic wave files to an estimate. Richer households leave more often, so
# weighting raises the complete-case mean.
# <!-- alt: Three horizontal intervals and a dashed line at the true mean. Those of BPS and OPS lie
# to the right of the complete-case interval. -->

# %% tags=["remove-cell"]
assert panel_fits[0].estimate < min(panel_fits[1].estimate, panel_fits[2].estimate)

# %% [markdown]
# With the real files, look at each wave's median income before you fit anything. A jump by a factor
# near 12 means that the question's reference period changed, and that wave needs its own `months`.
# Exercise 18.4 takes up another trap. The paper does not say which of the survey's columns it
# used, so do not expect to match its figure exactly.
#
# ## Where it breaks
#
# - **The nonrespondents are not in the file.** Many public files hold respondents only, with
#   weights that are already adjusted. To model who took part you would need the list from which
#   the sample was drawn. But you can still model nonresponse to one question among those who did.
# - **A code looks like a value.** If 0 means "did not say" in a column of hours, or 99 in a column
#   of ages is rare, no rule can tell. The warnings back up the codebook and do not replace it.
# - **A blank means "does not apply".** Someone with no job has no wage to report. Weighting for
#   them estimates the wage that they would earn, which may not be your question. Restrict the
#   sample to the units to whom the question applies, or fill in the zero.
# - **A covariate has gaps.** `bpslib` stops rather than drop those rows. Give the gaps a category
#   of their own, impute them, or leave the term out, and say which you did. None of these is a
#   full repair. If response depends on the value that is missing, the weights cannot see it, and
#   some bias remains.
# - **Response depends on the outcome itself.** Every check in the template can pass while this is
#   so. [Chapter 11](11_data_augmentation.ipynb) shows how to report a sensitivity analysis.
#
# ## Summary
#
# - Reading a file sets $\delta_i$. A code taken for an answer, an answer taken for a blank and a
#   lost row each bias the estimate and raise no error.
# - Declare missing codes from the codebook, and compare the counts of units and respondents with
#   the fieldwork report.
# - Check overlap, weights and balance. Report the counts, the model, the assumption and the
#   unadjusted figure along with the interval.
# - Build a panel by joining later waves onto the first, so that the units who left stay in it.
#
# ## Exercises

# %% [markdown]
# ### Exercise 18.1: The vanishing nonrespondents
#
# *Easy; code, interpretation.* Save the income column alone, with a blank line for each
# nonrespondent. Read it with `pd.read_csv` and with `bp.read_table`, and compare the response
# rates. Does the difference change the estimated mean?

# %% [markdown]
# #### Solution

# %%
cells = ["" if np.isnan(value) else f"{value:.2f}" for value in original["income"]]
lone = folder / "income.csv"
lone.write_text("\n".join(["income", *cells]) + "\n")
readings = {
    "pandas": pd.read_csv(lone),
    "bpslib": bp.read_table(lone, blank_rows="keep"),
}
for reader, frame in readings.items():
    rate, mean = frame["income"].notna().mean(), frame["income"].mean()
    print(f"{reader}: {len(frame):,} units, {rate:.0%} respond, mean {mean:,.0f}")

# %% [markdown]
# By default pandas skips blank lines, and so reports full response. The mean is the same, since
# with no covariate there is nothing to weight by. What is lost is the evidence that the mean may be
# biased. And if this column were later placed beside covariates from another file, the incomes
# would slide up against the wrong households. `bp.read_table` keeps blank lines in a one-column
# file anyway; the option only confirms that any at the very end are units too.

# %% [markdown]
# ### Exercise 18.2: What a code costs
#
# *Medium; derivation, code.* A share $q$ of the units that appear to have answered really hold the
# code $c$. The real answers have mean $m$ and variance $s^2$. Find the mean and variance of the
# column as read, and check them on `naive`. Why is −1 harder to notice than 999,999?

# %% [markdown]
# #### Solution

# %% [markdown]
# The column is a mixture of the answers and a point mass at $c$. Its mean is $m + q(c - m)$. Its
# variance is the mean of the two parts' variances plus the variance of their means:
#
# $$
# (1 - q) s^2 + q (1 - q) (c - m)^2.
# $$

# %%
as_read, real = naive["income"].dropna(), income[answered]
q, m, s2 = (as_read == -1).mean(), real.mean(), real.var()
assert np.isclose(as_read.mean(), m + q * (-1 - m))
assert np.isclose(as_read.var(ddof=0), (1 - q) * s2 + q * (1 - q) * (-1 - m) ** 2)
for code in (-1, 999_999):
    print(f"Code {code:,}: the mean is {m + q * (code - m):,.0f}, not {m:,.0f}")

# %% [markdown]
# The error $q(c - m)$ does not shrink as the sample grows. A huge code gives a ridiculous mean,
# which someone will query. A code near zero lowers the mean by a fraction of about $q$, to a figure
# that could well be true.

# %% [markdown]
# ### Exercise 18.3: A median by region
#
# *Medium; code, interpretation.* Estimate each region's median income under the survey's design.
# Give an interval for the gap between Nord and West. Could you have found it from the regions' own
# intervals?

# %% [markdown]
# #### Solution

# %%
medians = bp.Quantile(0.5, by="region")
regional = bp.CrossSection(data, OUTCOME, RESPONSE, estimand=medians, design=DESIGN)
by_region = bp.bps(regional, draws=2000, rng=SEED)
by_region.summary().round(-1)

# %%
draws = by_region.draws
gap = draws["income[region=Nord]"] - draws["income[region=West]"]
middle, low, high = gap.quantile([0.5, 0.025, 0.975]).round(-1)
print(f"Nord less West, in euros: {middle:,.0f} ({low:,.0f} to {high:,.0f})")

# %% [markdown]
# Each draw holds all four medians, so differences of draws are draws of the difference; this
# interval is their central 95%. The separate intervals are not enough. Their widths do not add, and
# they say nothing of the dependence that comes from sharing one response model. In the template,
# only `ESTIMAND` would change. From a terminal, add `--quantile 0.5 --by region`.

# %% [markdown]
# ### Exercise 18.4: Blank because there was nothing to report
#
# *Hard; derivation, code, interpretation.* Questionnaires often ask "Did you earn anything?" and
# skip the amount after a no. The file then has a blank for no earnings and −1 for a refusal, and
# `klips_income` would treat both as nonresponse. Suppose that a share $z$ of households earn
# nothing, whatever their covariates. What does weighting then estimate? Try it on the synthetic
# survey with $z = 0.2$, and mend the reading.

# %% [markdown]
# #### Solution

# %% [markdown]
# Every respondent that remains has $y > 0$, and the weights make them stand for the whole sample.
# So, as far as the response model can follow the lowered response rates, the estimate tends to
# $E(y \mid y > 0) = \theta / (1 - z)$, which is a quarter too high when $z = 0.2$. The two kinds
# of gap must be told apart before they both become `NaN`. Read the codes as they are, fill the
# blanks, and only then remove the code.

# %%
earns = np.random.default_rng(4).random(n) > 0.2
coded = np.where(answered, np.where(earns, income, np.nan), -1)
original.assign(income=coded).to_stata(folder / "skips.dta", write_index=False)

wrong = bp.read_table(folder / "skips.dta", missing={"income": [-1]})
right = bp.read_table(folder / "skips.dta", missing={"income": []})
right["income"] = right["income"].fillna(0).replace(-1, np.nan)

too_high, mended = (
    bp.ps(bp.CrossSection(frame, "income", RESPONSE, design=DESIGN))
    for frame in (wrong, right)
)
assert abs(too_high.estimate - truth) < 3 * too_high.se
assert abs(mended.estimate - 0.8 * truth) < 3 * mended.se

# %% tags=["prose"]
Markdown(rf"""
The true mean is now {0.8 * truth:,.0f} euros. Treating the blanks as nonresponse gives
{too_high.estimate:,.0f}, close to the earners' true mean of {truth:,.0f}. The mended reading gives
{mended.estimate:,.0f}, with a standard error of {mended.se:.0f}. In a panel, fill the blanks
within each wave's file, before the join, and only for households that were interviewed. After
the join a blank may also be a household that left.
""")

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
# # Bayesian propensity scores for survey nonresponse
#
# Some of the people in a survey never answer, and they are seldom like those who do. This book
# shows how to correct an estimate for them, and how to say honestly how uncertain the result is. It
# comes with `bpslib`, a small Python library that does the same for your own data.
#
# ## A result in ten lines
#
# An American health study, NHEFS, weighed a group of smokers in 1971 and again in 1982. How much
# weight did they gain on average, counting those whose second weight is missing? Below, `outcome`
# names the column with the gaps, and `response` lists the variables that may predict who answers.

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
import bpslib as bp

people = bp.datasets.nhefs()  # a blank outcome marks a nonrespondent
sample = bp.CrossSection(
    people,
    outcome="wt82_71",  # kilograms gained
    response="qsmk + sex + age + wt71",  # quit smoking, sex, age, first weight
)
fit = bp.bps(sample, rng=1)
fit

# %% tags=["prose"]
from IPython.display import Markdown

lower, upper = fit.interval()
lost = people.wt82_71.isna()
assert people.age[lost].mean() > people.age[~lost].mean()
assert people.age.corr(people.wt82_71) < 0 and fit.estimate < people.wt82_71.mean()
Markdown(f"""
They gained an estimated {fit.estimate:.2f} kg, with a 95% interval from {lower:.1f} to {upper:.1f}
kg. The {lost.sum()} missing people were on average
{people.age[lost].mean() - people.age[~lost].mean():.0f} years older than the rest, and older people
gained less, so the respondents' own mean of {people.wt82_71.mean():.2f} kg is a little higher. The
correction is small here because few are missing. In [chapter 1](01_nonresponse_bias.ipynb), where
four in ten are, an uncorrected interval can miss the truth almost every time.
""")

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

bp.plots.use_style()
_, ax = plt.subplots(figsize=(6.4, 3))
bp.plots.posterior(bp.cc(sample, rng=2), ax=ax)
bp.plots.posterior(fit, ax=ax)
ax.set_xlabel("Mean weight gain, 1971 to 1982 (kg)")
plt.show()

# %% [markdown]
# **Figure.** How plausible each value of the mean gain is: its posterior distribution. CC uses
# only the complete cases, the people weighed twice. BPS adds the Bayesian propensity score
# correction. The lines at the foot are the HPD intervals, the shortest that hold 95% of each
# distribution.
# <!-- alt: Two overlapping bell-shaped histograms between about 2 and 3.3 kilograms. The corrected
# one lies slightly to the left of the complete-case one. -->

# %% [markdown]
# ## The idea
#
# Estimate each person's probability of responding, the *propensity score*, from what is known about
# everyone. Let a respondent whose probability is one in three stand for three people. Write the
# whole analysis as one set of equations, which the estimate solves. Then disturb those equations by
# as much as chance would, and solve them again, a few thousand times.
#
# The solutions form a posterior distribution. It needs no model for the outcome and no variance
# formula, and in large samples its 95% intervals catch the truth 95% of the time. It does need a
# correct model of who responds. The result above assumes that, among people alike in quitting,
# sex, age and first weight, going missing has nothing to do with weight gain. The book shows what
# happens when such assumptions fail, too.
#
# ## What is in the book
#
# Each chapter is a notebook that you can run and change. The methods are built by hand in NumPy,
# checked against the library, and tried on simulated surveys whose truth is known. Exercises come
# with worked solutions.
#
# | To learn | Start at |
# | --- | --- |
# | Why nonresponse causes bias | [Chapter 1](01_nonresponse_bias.ipynb) |
# | Weighting, and its standard error | [Chapter 2](02_propensity_weighting.ipynb) |
# | The Bayesian method | [Chapter 3](03_bayesian_propensity_score.ipynb) |
# | Why it works, and whether it does | [Chapters 4](04_theory.ipynb) and [5](05_study_one.ipynb) |
# | How to use more information | [Chapter 6](06_optimal_estimation.ipynb) |
# | What to do if response depends on the answer | [Chapter 10](10_nonignorable.ipynb) |
# | Attrition in panels | [Chapter 13](13_klips_style_panel.ipynb) |
# | Sampling weights, strata and clusters | [Chapter 15](15_complex_surveys.ipynb) |
# | How to analyse your own file | [Chapter 18](18_own_data.ipynb) |
# | Which method to use | [Choosing a method](../book/choosing.md) |
#
# The [preface](../book/preface.md) lists the prerequisites and suggests reading paths. To get a
# feel for the problem first, try the [interactive figure](explore.ipynb).
#
# ## Install and run
#
# You need Python 3.11 or later. In a copy of the book's repository, this installs the library and
# its example data, which is enough to run the lines above:
#
# ```bash
# python -m pip install .
# ```
#
# For the whole book, each of these first sets up its own pinned environment:
#
# ```bash
# make lab    # open the chapters in JupyterLab
# make book   # run them all, and build this site in _build/html
# make test   # check the library and every chapter's outputs
# ```
#
# Without `make`, as on Windows, install the book's tools into a virtual or conda environment
# yourself:
#
# ```bash
# python -m pip install -c constraints.txt -e ".[book]"
# jupyter lab notebooks/index.ipynb
# ```
#
# ## Credit
#
# The method is the work of **Hejian Sang and Jae Kwang Kim**, in *An approximate Bayesian inference
# on propensity score estimation under unit nonresponse* ([Sang and Kim,
# 2017](../book/bibliography.md#sangkim)), which we call "the paper". If you use the method, please
# cite them.
#
# This book is independent of the paper's authors. They have not written, reviewed or endorsed it,
# and its mistakes are its own. We mark what goes beyond the paper, and [Notes on the
# paper](paper_notes.ipynb) lists where we depart from it and why.
#
# The NHEFS extract was prepared by [Hernán and Robins
# (2020)](../book/bibliography.md#hernan2020causal), and comes from Nick Huntington-Klein's
# `causaldata`. The book's code is under the MIT licence and its text under CC BY 4.0.

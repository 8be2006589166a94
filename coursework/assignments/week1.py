# %% [markdown]
# # Week 1: Who answers a travel survey?
#
# A city asks 4,000 workers how long they take to get to work. Those with long journeys have the
# least time for questionnaires. How wrong is the published average, and how much of the error
# can the city repair? Read chapter 1 first. You need only NumPy and pandas.

# %% tags=["id"]
STUDENT_ID = "example"

# %% tags=["setup"]
import numpy as np

import surveys

data = surveys.commuters(STUDENT_ID)
data.head()

# %% tags=["hidden"]
from marking import agree

own = surveys.commuters(STUDENT_ID)

# %% [markdown]
# The city sees `zone`, where each worker lives, and `answer`, the journey in minutes, which is
# missing for nonrespondents. Because the data are synthetic, you also see everyone's true `minutes`
# and `probability` of responding. Treat the 4,000 as the whole population, so that means and
# covariances have the divisor $n$.

# %%
data.groupby("zone").mean().round(2)

# %% [markdown]
# ## Question 1: The published figure (3 marks)
#
# Set `rate` to the response rate, between 0 and 1. Set `error` to the respondents' mean minus the
# true mean.

# %% tags=["answer"]
### BEGIN SOLUTION
rate = data["answer"].notna().mean()
error = data["answer"].mean() - data["minutes"].mean()
### END SOLUTION

# %% tags=["check"]
assert 0 < rate < 1, "Give the rate as a fraction."
assert error < 0, "Long journeys go missing, so which way must the error point?"

# %% tags=["hidden"]
answered = own.dropna()
agree("rate", rate, len(answered) / len(own))
agree("error", error, answered.minutes.mean() - own.minutes.mean())

# %% [markdown] tags=["advice"]
# Chapter 1, on the respondents' mean and why it fails.
#
# - `rate`: count the answers that are not missing, and divide by all 4,000 workers.
# - `error`: average `answer` over respondents only, without filling its gaps, and then subtract the
#   mean of `minutes`.

# %% [markdown]
# ## Question 2: Bias or bad luck? (4 marks)
#
# Another survey of the same workers would have other respondents. Write `cc_bias`, which returns
# the large-sample bias of the respondents' mean from the response probabilities and the outcomes.
# Set `bias` to its value for the city, and compare it with `error`.


# %% tags=["answer"]
def cc_bias(probability, y):
    """Return the bias, given two arrays or series of the same length."""
    ### BEGIN SOLUTION
    return np.cov(probability, y, ddof=0)[0, 1] / np.mean(probability)
    ### END SOLUTION


# %% tags=["answer"]
### BEGIN SOLUTION
bias = cc_bias(data["probability"], data["minutes"])
### END SOLUTION

# %% tags=["check"]
assert np.isclose(cc_bias(np.full(3, 0.4), np.array([1.0, 5, 9])), 0), (
    "Equal probabilities give no bias."
)
assert np.isclose(cc_bias(np.array([0.5, 0]), np.array([10.0, 30])), -10), (
    "Only the first of these two can respond. Check your divisors."
)
assert bias < 0, "bias should have the same sign as error."

# %% tags=["hidden"]
right = np.average(own.minutes, weights=own.probability) - own.minutes.mean()
agree("cc_bias", cc_bias(own.probability.to_numpy(), own.minutes.to_numpy()), right)
agree("bias", bias, right)

# %% [markdown] tags=["advice"]
# Chapter 1, on the size of the bias.
#
# - `cc_bias`: the covariance has the divisor n, and must be divided by the mean probability.
# - `bias`: pass the true `probability` and `minutes` of all the workers, in that order.

# %% [markdown]
# ## Question 3: A repair (4 marks)
#
# Use only what the city sees. Let each respondent stand for the nonrespondents of their own zone.
# Set `weights` to the 4,000 weights, with 0 for a nonrespondent, and `repaired` to the weighted
# mean of the answers.

# %% tags=["answer"]
### BEGIN SOLUTION
responded = data["answer"].notna()
weights = responded / responded.groupby(data["zone"]).transform("mean")
repaired = np.average(data["answer"].fillna(0), weights=weights)
### END SOLUTION

# %% tags=["check"]
assert np.shape(weights) == (4000,), "Give every worker a weight."
assert np.isclose(np.sum(weights), 4000), "The weights should add up to the city."
assert repaired > data["answer"].mean(), "The outer zone should now count for more."

# %% tags=["hidden"]
zones = own.groupby("zone").answer
each = own.zone.map(zones.size() / zones.count())
agree("weights", weights, each.where(own.answer.notna(), 0))
agree("repaired", repaired, zones.mean() @ zones.size() / len(own))

# %% [markdown] tags=["advice"]
# Chapter 1, on repairing the mean with weighting classes.
#
# - `weights`: a respondent's weight is one over the response rate of their zone. The city does not
#   know `probability`.
# - `repaired`: divide by the sum of the weights, and keep the missing answers out of the sum.

# %% [markdown]
# ## Question 4: What the repair leaves (5 marks)
#
# Derive the large-sample bias of `repaired` in terms of the bias of the respondents' mean within
# each zone. Set `remaining` to its value, using the true probabilities, and `removed` to the
# fraction of `bias` that the repair removes.

# %% tags=["answer"]
### BEGIN SOLUTION
# The estimate is the sum over zones of (share of workers) x (respondents' mean).
# The shares are known, so its bias is the same sum of the zones' biases.
remaining = sum(
    len(zone) / len(data) * cc_bias(zone["probability"], zone["minutes"])
    for _, zone in data.groupby("zone")
)
removed = 1 - remaining / bias
### END SOLUTION

# %% tags=["check"]
assert bias < remaining < 0, "The repair should help, but not cure."
assert 0 < removed < 1, "removed should be a fraction."

# %% tags=["hidden"]
w = own.probability / own.groupby("zone").probability.transform("mean")
after = np.average(own.minutes, weights=w) - own.minutes.mean()
before = np.average(own.minutes, weights=own.probability) - own.minutes.mean()
agree("remaining", remaining, after)
agree("removed", removed, 1 - after / before)

# %% [markdown] tags=["advice"]
# Chapter 1, on what weighting classes leave of the bias.
#
# - `remaining`: weight each zone's bias by its share of all workers, neither equally nor by its
#   share of respondents.
# - `removed`: this is one minus the fraction of the bias that remains.

# %% [markdown]
# ## Question 5: Assuming nothing (4 marks)
#
# The mayor wants the share of all workers whose journey is longer than 45 minutes. From `answer`
# alone, set `naive` to that share among respondents, and `bounds` to the pair (lowest, highest) of
# values that the share among all workers could possibly have.

# %% tags=["answer"]
### BEGIN SOLUTION
long, unknown = (data["answer"] > 45).sum(), data["answer"].isna().sum()
naive = long / (len(data) - unknown)
bounds = (long / len(data), (long + unknown) / len(data))
### END SOLUTION

# %% tags=["check"]
assert bounds[0] <= (data["minutes"] > 45).mean() <= bounds[1], (
    "Bounds that assume nothing must hold the truth."
)
assert bounds[0] <= naive <= bounds[1], "naive should lie within the bounds."

# %% tags=["hidden"]
agree("naive", naive, (own.answer.dropna() > 45).mean())
agree("bounds", bounds, [(own.answer.fillna(v) > 45).mean() for v in (0, 1000)])

# %% [markdown] tags=["advice"]
# Chapter 1, on what the data cannot tell you.
#
# - `naive`: `NaN > 45` is false, so a mean over all workers gives each nonrespondent a short
#   journey.
# - `bounds`: count every nonrespondent as short, then as long, and divide by all 4,000 both times.

# %% [markdown]
# ## Question 6: Advise the city (5 marks)
#
# In at most 150 words: are the answers MCAR, MAR given zone, or NMAR? Which of those could the city
# rule out from its own two columns? It can afford either a survey ten times as large or visits to a
# random 200 of the nonrespondents. Which should it choose? Quote your own numbers.

# %% [markdown] tags=["answer"]
# Give a mark for each point.
#
# 1. NMAR: `remaining` is not zero, so response depends on the journey within a zone.
# 2. The city can rule out MCAR, since response rates differ between zones.
# 3. It cannot tell MAR from NMAR, which takes the nonrespondents' journeys.
# 4. A larger survey has the same bias. `error` is already close to `bias`, so chance is the small
#    part, and a shorter interval would miss the truth more often.
# 5. The visits, provided that nearly all succeed: they estimate the nonrespondents' mean directly.

# %% [markdown]
# # Week 4: The harvest, the register and the forecast
#
# A ministry asks 600 farms for their `harvest`, in tonnes. Farms at a greater `distance` from its
# office, in kilometres, answer less often. It has two more sources: a register with every farm's
# `area`, in hectares, and a `forecast` of the mean harvest made from satellite pictures. What is
# each worth? Read chapters 6 to 8 first. The response model is logistic in `distance` throughout.

# %% tags=["id"]
STUDENT_ID = "example"

# %% tags=["setup"]
import numpy as np
from scipy import optimize, stats

import bpslib as bp

import surveys

data, forecast = surveys.farms(STUDENT_ID)
sample = bp.CrossSection(data, outcome="harvest", response="distance")
ps = bp.ps(sample)
ps

# %% tags=["hidden"]
from marking import agree, posterior

own, m = surveys.farms(STUDENT_ID)
model = bp.CrossSection(own, "harvest", "distance")
plain, best = bp.ps(model), bp.ops(model, auxiliary="distance + area")
tau = 0.02 * m
share = tau**2 / (tau**2 + best.se**2)
centre, sd = share * best.estimate + (1 - share) * m, best.se * np.sqrt(share)

# %% [markdown]
# ## Question 1: An error that you can see (5 marks)
#
# Set `gap` to the mean area under `ps.weights` minus the mean area of all 600 farms. Regress
# harvest on area among the respondents, with an intercept, by least squares with those weights. Use
# the slope to take out of `ps.estimate` the error that `gap` predicts, and call the result
# `adjusted`.

# %% tags=["answer"]
### BEGIN SOLUTION
gap = np.average(data["area"], weights=ps.weights) - data["area"].mean()
seen = data["harvest"].notna()
moments = np.cov(data.loc[seen, ["area", "harvest"]].T, aweights=ps.weights[seen])
adjusted = ps.estimate - moments[0, 1] / moments[0, 0] * gap
### END SOLUTION

# %% tags=["check"]
assert abs(gap) < 15, "The gap should be a few hectares."
assert (adjusted - ps.estimate) * gap < 0, (
    "If the weighted farms are too large, the estimate must come down."
)

# %% tags=["hidden"]
kept = own.assign(w=plain.weights).dropna()
line = np.polyfit(kept.area, kept.harvest, 1, w=np.sqrt(kept.w))
agree("gap", gap, kept.w @ kept.area / kept.w.sum() - own.area.mean(), within=1e-4)
agree("adjusted", adjusted, np.polyval(line, own.area.mean()))

# %% [markdown] tags=["advice"]
# Chapter 6, on an error that the register lets you see.
#
# - `gap`: subtract the mean area of all 600 farms, not that of the respondents.
# - `adjusted`: use the weights in the regression, and subtract the slope times `gap`. `np.polyfit`
#   wants the square roots of the weights.

# %% [markdown]
# ## Question 2: What the register is worth (4 marks)
#
# Set `ops` to the OPS fit that balances both distance and area, and compare it with `adjusted`. Set
# `extra` to the number of further farms that PS would need, at the same response rate, to be as
# precise. Do not round it.

# %% tags=["answer"]
### BEGIN SOLUTION
ops = bp.ops(sample, auxiliary="distance + area")
extra = len(data) * ((ps.se / ops.se) ** 2 - 1)
### END SOLUTION

# %% tags=["check"]
assert ops.method == "OPS", "ops should come from bp.ops."
assert ops.se < 0.95 * ps.se, "Is area among the auxiliary variables?"
assert extra > 0, "extra should be positive, since OPS is the more precise."

# %% tags=["hidden"]
agree("ops", [ops.estimate, ops.se], [best.estimate, best.se])
agree("extra", plain.se * np.sqrt(600 / (600 + extra)), best.se)

# %% [markdown] tags=["advice"]
# Chapter 6, on having more equations than unknowns.
#
# - `ops`: name both `distance` and `area` as auxiliary variables.
# - `extra`: the sample size needed grows with the ratio of variances, not of standard errors. Give
#   only the further farms.

# %% [markdown]
# ## Question 3: Adding the forecast (3 marks)
#
# Take as the prior a normal distribution centred on `forecast`, with a standard deviation of 2% of
# it. Treat the OPS estimate as normal with a known standard error. Find the posterior in closed
# form, and set `post_mean` and `post_sd`.

# %% tags=["answer"]
### BEGIN SOLUTION
prior_sd = 0.02 * forecast
precisions = np.array([ops.se, prior_sd]) ** -2
post_mean = np.average([ops.estimate, forecast], weights=precisions)
post_sd = precisions.sum() ** -0.5
### END SOLUTION

# %% tags=["check"]
assert min(forecast, ops.estimate) <= post_mean <= max(forecast, ops.estimate), (
    "post_mean should lie between its two sources."
)
assert 0 < post_sd < ops.se, "Two sources should be more precise than one."

# %% tags=["hidden"]
agree("post_mean and post_sd", [post_mean, post_sd], [centre, sd])

# %% [markdown] tags=["advice"]
# Chapter 8, on combining two normal curves.
#
# - `post_mean`: weight the two sources by their precisions, which are one over the variances. The
#   precisions add.

# %% [markdown]
# ## Question 4: The same by a Markov chain (3 marks)
#
# Set `fit` to the OBPS fit with that prior and the same auxiliary variables, with any seed. Look at
# its R-hat and effective sample size before you compare it with question 3.

# %% tags=["answer"]
### BEGIN SOLUTION
prior = {"harvest": stats.norm(forecast, prior_sd)}
fit = bp.obps(sample, prior=prior, auxiliary="distance + area", rng=1)
### END SOLUTION

# %% tags=["check"]
assert fit.method == "OBPS", "fit should come from bp.obps."
assert fit.se < ops.se, "Did the prior and the auxiliary variables both go in?"

# %% tags=["hidden"]
posterior("fit", fit, "OBPS", centre, sd)

# %% [markdown] tags=["advice"]
# Chapter 7, on the chain for OBPS, and chapter 8, on stating a prior.
#
# - `fit`: `stats.norm` takes a standard deviation, not a variance. Pass both the prior and the
#   auxiliary variables.

# %% [markdown]
# ## Question 5: If the satellite is wrong (5 marks)
#
# Suppose that the forecast is `error` tonnes above the true mean. Hold the prior and `ops.se`
# fixed, and let the OPS estimate vary normally about the truth from survey to survey. Derive
# the probability that the central 95% interval of question 3 covers the truth, and write it as
# `coverage`. Set `tolerable` to the positive error at which coverage falls to 80%.


# %% tags=["answer"]
def coverage(error):
    """Return the probability of covering, given the forecast's error in tonnes."""
    ### BEGIN SOLUTION
    w = (post_sd / ops.se) ** 2  # the survey's weight in the posterior mean
    miss = stats.norm((1 - w) * error, w * ops.se)  # posterior mean minus truth
    half = stats.norm.ppf(0.975) * post_sd
    return miss.cdf(half) - miss.cdf(-half)
    ### END SOLUTION


# %% tags=["answer"]
### BEGIN SOLUTION
tolerable = optimize.brentq(lambda error: coverage(error) - 0.8, 0, forecast)
### END SOLUTION

# %% tags=["check"]
assert coverage(0) > 0.951, "A prior centred on the truth should over-cover."
assert np.isclose(coverage(10), coverage(-10)), (
    "coverage should not depend on the error's sign."
)
assert tolerable > 0 and abs(coverage(tolerable) - 0.8) < 0.001, (
    "tolerable should be the positive error that gives 80%."
)

# %% tags=["hidden"]
for off in (0, tau, tolerable):
    ends = (np.array([-1.96, 1.96]) * sd - (1 - share) * off) / share
    right = np.ptp(stats.norm.cdf(ends / best.se))
    agree("coverage", coverage(off), right, within=1e-4)

# %% [markdown] tags=["advice"]
# Chapter 8, on what a wrong prior does to coverage.
#
# - `coverage`: the prior is the same in every survey, so the posterior mean varies by less than
#   `post_sd`. Only the survey's share of it varies.
# - `tolerable`: solve for the positive error at which `coverage` is 0.8.

# %% [markdown]
# ## Question 6: Advise the ministry (5 marks)
#
# In at most 150 words: area has no effect on response, so why does it help? Report OPS's
# over-identification test, and say what it can and cannot detect. Both the register and the
# forecast shorten the interval. Which gain is safer, and why? Quote your own numbers.

# %% [markdown] tags=["answer"]
# Give a mark for each point.
#
# 1. Area predicts the harvest, so the chance imbalance in area reveals much of PS's error. The gain
#    is in variance, not bias, and is worth `extra` farms.
# 2. The p-value in `ops.diagnostics`, read correctly. The model is right here, so about one student
#    in twenty will see a value below 0.05.
# 3. The test detects weights that fail to reproduce known means. It cannot detect response that
#    depends on the part of the harvest that area and distance do not predict.
# 4. The register is safer: it describes these very farms, and asks for no new assumption beyond the
#    response model.
# 5. The prior's gain depends on the forecast's error, which is compared with `tolerable`.

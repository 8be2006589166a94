# %% [markdown]
# # Week 2: Recovery after surgery
#
# A hospital writes to 1,500 patients to ask how many days they took to recover. Its records give
# everyone's `age` and `nights` in hospital, but `days` is missing for those who did not reply. You
# will estimate the mean recovery time, with a standard error, and then find out whether to believe
# it. Read chapter 2 first. Leave `bpslib` alone until question 5.

# %% tags=["id"]
STUDENT_ID = "example"

# %% tags=["setup"]
import numpy as np
from scipy.special import expit

import bpslib as bp

import surveys

data = surveys.patients(STUDENT_ID)
x = np.column_stack([np.ones(len(data)), data["age"], data["nights"]])
delta = data["days"].notna().to_numpy()
y = data["days"].fillna(0).to_numpy()  # the zeros must never get any weight
data.describe().round(1)

# %% tags=["hidden"]
from marking import agree

own = surveys.patients(STUDENT_ID)
ps = bp.ps(bp.CrossSection(own, "days", "age + nights"))
terms = ["response:Intercept", "response:age", "response:nights"]
root = ps.summary(nuisance=True).estimate[[*terms, "days"]].to_numpy()

# %% [markdown]
# ## Question 1: The response model (4 marks)
#
# Let $\pi_i = \operatorname{expit}(x_i'\phi)$, with $x_i$ a row of `x`. Solve the score equations
# by Newton's method, and set `phi` to the three coefficients.

# %% tags=["answer"]
### BEGIN SOLUTION
phi = np.zeros(3)
for _ in range(25):
    pi = expit(x @ phi)
    phi += np.linalg.solve(x.T * (pi * (1 - pi)) @ x, (delta - pi) @ x)
### END SOLUTION

# %% tags=["check"]
assert np.shape(phi) == (3,), "phi should hold three coefficients."
assert np.isclose(expit(x @ phi).mean(), delta.mean()), (
    "At the root, the fitted probabilities average to the response rate."
)

# %% tags=["hidden"]
agree("phi", phi, root[:3], within=1e-6)

# %% [markdown] tags=["advice"]
# Chapter 2, on estimating the response probabilities.
#
# - `phi`: Newton's method needs several steps, with the probabilities recomputed in each. Check
#   that the score is zero at the end.

# %% [markdown]
# ## Question 2: The estimate (3 marks)
#
# With $w_i = \delta_i / \pi_i$, set `theta` to the root of $\sum_i w_i (y_i - \theta) = 0$. Set
# `effective` to the effective sample size of the weights, $(\sum_i w_i)^2 / \sum_i w_i^2$.

# %% tags=["answer"]
### BEGIN SOLUTION
w = delta / expit(x @ phi)
theta = w @ y / w.sum()
effective = w.sum() ** 2 / (w @ w)
### END SOLUTION

# %% tags=["check"]
assert data["days"].min() < theta < data["days"].max(), (
    "theta should be a mean of days."
)
assert 0 < effective < delta.sum(), "Unequal weights cost some respondents' worth."

# %% tags=["hidden"]
agree("theta", theta, ps.estimate)
agree("effective", effective, ps.diagnostics["effective_sample_size"])

# %% [markdown] tags=["advice"]
# Chapter 2, on the estimate as the root of an equation.
#
# - `theta`: divide the weighted sum by the sum of the weights, not by the number of patients.
# - `effective`: nonrespondents have weight 0 in both sums.

# %% [markdown]
# ## Question 3: Stack the equations (4 marks)
#
# Write `contributions`, which returns each patient's contribution to the four equations at any
# $\zeta = (\phi, \theta)$: the three scores, then the equation of question 2. Set `sigma` to their
# mean outer product at your estimates.


# %% tags=["answer"]
def contributions(zeta):
    """Return an array of shape (1500, 4), given one of shape (4,)."""
    ### BEGIN SOLUTION
    pi = expit(x @ zeta[:3])
    return np.column_stack([(delta - pi)[:, None] * x, delta / pi * (y - zeta[3])])
    ### END SOLUTION


# %% tags=["answer"]
### BEGIN SOLUTION
u = contributions(np.append(phi, theta))
sigma = u.T @ u / len(u)
### END SOLUTION

# %% tags=["check"]
assert np.shape(contributions(np.zeros(4))) == (1500, 4), (
    "contributions needs a row for each patient."
)
assert np.allclose(
    contributions(np.append(phi, theta)).mean(axis=0), 0, atol=1e-3
), "Every column should average to zero at the estimates."
assert np.shape(sigma) == (4, 4), "sigma should be 4 by 4."

# %% tags=["hidden"]
p = ps.response_probability
scores = own.assign(one=1)[["one", "age", "nights"]].mul(
    own.days.notna() - p, axis=0
)
rows = scores.assign(last=((own.days - ps.estimate) / p).fillna(0)).to_numpy()
agree("contributions", contributions(root), rows, within=1e-6)
scale = np.outer(rows.std(axis=0), rows.std(axis=0))
agree("sigma", sigma / scale, np.corrcoef(rows.T), within=1e-3)

# %% [markdown] tags=["advice"]
# Chapter 2, on stacking the equations.
#
# - `contributions`: theta is subtracted before weighting, and the probabilities must come from
#   `zeta`, not from your fitted `phi`.
# - `sigma`: average the outer products over all 1,500 patients, and divide by n only once.

# %% [markdown]
# ## Question 4: Two standard errors (5 marks)
#
# Find $A = \partial U_n / \partial \zeta'$, on paper or numerically, and set `se` to the sandwich
# standard error of `theta`. Then pretend that the fitted probabilities were known in advance, so
# that only the last equation is left, and set `se_known` to the standard error that results.

# %% tags=["answer"]
### BEGIN SOLUTION
n, pi = len(y), expit(x @ phi)
A = np.zeros((4, 4))
A[:3, :3] = -x.T * (pi * (1 - pi)) @ x / n
A[3, :3] = -(w * (1 - pi) * (y - theta)) @ x / n
A[3, 3] = -w.mean()
bread = np.linalg.inv(A)
se = np.sqrt((bread @ sigma @ bread.T)[3, 3] / n)
se_known = np.sqrt(sigma[3, 3] / n) / w.mean()
### END SOLUTION

# %% tags=["check"]
assert 0.05 < se < 1, "Did you divide by n, and take a square root?"
assert 0.05 < se_known < 1, "se_known should be of the same order as se."

# %% tags=["hidden"]
known = np.linalg.norm(ps.weights * (own.days - ps.estimate).fillna(0))
# A may have -1 for minus the mean weight, and Sigma's block for the information.
# Those move an answer by up to about 1%, and the two answers are 10% or more apart.
agree("se", se, ps.se, within=0.025 * ps.se)
agree("se_known", se_known, known / ps.weights.sum(), within=0.025 * ps.se)
unweighted = [own.days.sem(), own.days.sem(ddof=0)]
assert not np.isclose(se, unweighted, rtol=1e-9, atol=0).any(), (
    "se is the standard error of the respondents' unweighted mean"
)

# %% [markdown] tags=["advice"]
# Chapter 2, on the sandwich variance and why estimating the probabilities helps.
#
# - `se`: the last row of A needs the slope of the weights in phi. Without it, or with A transposed,
#   you get `se_known`.
# - `se_known`: only the last diagonal element of `sigma` enters. Divide by n and take the square
#   root.

# %% [markdown]
# ## Question 5: Is the model good enough? (4 marks)
#
# Tabulate the response rate by decade of age, and see what the model has missed. Then use `bp.ps`
# to fit it again with the square of age added, and call the fit `better`. Set `shift` to the new
# estimate minus the old, in units of the old standard error.

# %% tags=["answer"]
### BEGIN SOLUTION
print(data["days"].notna().groupby(data["age"] // 10 * 10).mean().round(2))
better = bp.ps(bp.CrossSection(data, "days", "age + I(age**2) + nights"))
shift = (better.estimate - theta) / se
### END SOLUTION

# %% tags=["check"]
assert better.method == "PS", "better should come from bp.ps."
assert len(better.summary(nuisance=True)) == 5, (
    "Expect four coefficients and a mean."
)
assert np.isfinite(shift), "shift should be a number."

# %% tags=["hidden"]
right = bp.ps(
    bp.CrossSection(own.assign(sq=own.age**2), "days", "age + sq + nights")
)
agree("better", [better.estimate, better.se], [right.estimate, right.se])
moved = (right.estimate - ps.estimate) / ps.se
agree("shift", shift, moved, within=0.01 + 0.03 * abs(moved))  # as se may differ

# %% [markdown] tags=["advice"]
# Chapter 2, on where weighting breaks.
#
# - `better`: write `I(age**2)` in the formula, and keep both `age` and `nights`.
# - `shift`: take the new estimate minus the old, and divide by the old standard error.

# %% [markdown]
# ## Question 6: Advise the hospital (5 marks)
#
# In at most 150 words: why do `se` and `se_known` differ as they do? Which estimate would you
# report, and why did the first standard error give no warning? State what your answer still
# assumes. Quote your own numbers.

# %% [markdown] tags=["answer"]
# Give a mark for each point.
#
# 1. `se` is the smaller: fitted weights correct chance imbalance in age and nights, which predict
#    recovery, and known weights would not.
# 2. Report `better`, with an interval. Response is lowest among both the youngest and the oldest,
#    which a straight line in age cannot follow.
# 3. Recovery is curved in age too, which is why the omission moves the estimate.
# 4. A standard error measures variation about the estimator's own limit, and not its bias; `shift`
#    shows how the two compare here.
# 5. It still assumes MAR given age and nights. The data cannot show that slow recovery does not
#    itself put people off replying.

"""One survey, in which some units did not give the outcome."""

import numpy as np
import pandas as pd

from bpslib.errors import BpsError
from bpslib.inputs.columns import numbers
from bpslib.inputs.formulas import ModelMatrix, model_matrix, variables
from bpslib.samples.design import Design
from bpslib.samples.estimands import AnyEstimand
from bpslib.samples.nonignorable import SingleWave
from bpslib.samples.survey import Step


class CrossSection(SingleWave):
    """A sample in which a missing outcome marks nonresponse.

    Parameters
    ----------
    data : DataFrame
        A row for every sampled unit, nonrespondents included. It is never changed.
    outcome : str
        A numeric or boolean column.
    response : str
        The terms of the response model, such as ``"age + C(region)"``; an intercept is added.
        They must be known for every unit. Naming the outcome among them declares nonresponse
        nonignorable, which `kc`, `fi` and `bda` handle. If nobody is missing there is a warning,
        unless this is ``"1"``.
    link : {"logit", "probit", "cloglog"}
    estimand : Mean, Quantile, Regression or Estimand, optional
        The default is the mean of the outcome.
    design : Design, optional
        The default is independent units, as in the paper.

    Attributes
    ----------
    responded : (n,) bool array
    nonignorable : bool
        Whether the response model has the outcome in it.

    Examples
    --------
    >>> import bpslib as bp
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), outcome="wt82_71", response="age + sex")
    >>> sample.n, int(sample.responded.sum())
    (1629, 1566)
    """

    def __init__(
        self,
        data: pd.DataFrame,
        outcome: str,
        response: str,
        link: str = "logit",
        *,
        estimand: AnyEstimand | None = None,
        design: Design | None = None,
    ) -> None:
        super().__init__(data, response, link, estimand, design)
        self.outcome = outcome
        y = numbers(self.data, outcome, "outcome", self.sampling.inside)
        self._observe(y, ~np.isnan(y))
        self.nonignorable = outcome in variables(response, self.data, "response model")
        if self.nonignorable:
            self._known = self._without_outcome()
        else:
            self._known = model_matrix(response, self.data, "response model", self.sampling.inside)
        if self._known.names:
            self._known.basis("response model", self.sampling.weights)
        self._corrects = self.nonignorable or bool(self._known.variables)
        step = Step(self._known, np.ones(self.n, dtype=bool), self.responded, "response")
        self._steps = [] if self.responded[self.sampling.inside].all() else [step]

    def _without_outcome(self) -> ModelMatrix:
        """Return the terms that stay the same when the outcome is shuffled and filled in."""
        seen, inside = np.sort(self.y[self.complete]), self.sampling.inside
        matrices = []
        for values in (seen, seen[::-1]):
            filled = self.data.copy(deep=False)
            filled[self.outcome] = values[(np.cumsum(inside) - 1) % len(seen)]
            matrices.append(model_matrix(self.response, filled, "response model", inside))
        first, second = matrices
        other = dict(zip(second.names, second.values.T, strict=True))
        same = [j for j, x in enumerate(first.values.T) if (x == other.get(first.names[j])).all()]
        known = {name: values for name, values in first.variables.items() if name != self.outcome}
        names = tuple(first.names[j] for j in same)
        return ModelMatrix(first.values[:, same], names, known, first.factors)

    def _require_ignorable(self, method: str) -> None:
        if self.nonignorable:
            raise BpsError(
                f"bp.{method} assumes that the outcome is missing at random, but the response "
                f"model has the outcome {self.outcome!r} in it. Use bp.kc, bp.fi, bp.bda or "
                "bp.sensitivity, or take it out of the formula."
            )

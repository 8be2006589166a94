"""What a cross-section and a panel have in common: units in a data frame, some of them lost."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from bpslib.equations.balanced import Balanced
from bpslib.equations.response import ResponseModel
from bpslib.equations.stack import Stack
from bpslib.equations.systems import Identified, Moments
from bpslib.errors import BpsError, counted
from bpslib.inputs.columns import snapshot
from bpslib.inputs.formulas import ModelMatrix, model_matrix
from bpslib.inputs.sampling import Sampling
from bpslib.numerics.linear import Array
from bpslib.numerics.links import get_link
from bpslib.samples.contract import Sample
from bpslib.samples.design import Design
from bpslib.samples.estimands import AnyEstimand, Mean, Observed


class Survey(Sample):
    """The base of `CrossSection` and `Panel`. Models are fitted when a method first asks."""

    outcome: str
    #: The response model's terms that are known for every unit.
    _known: ModelMatrix

    def __init__(
        self,
        data: pd.DataFrame,
        response: str,
        link: str,
        estimand: AnyEstimand | None,
        design: Design | None,
    ) -> None:
        if not isinstance(estimand, AnyEstimand | None):
            raise BpsError(
                "estimand must be bp.Mean(), bp.Quantile(p), bp.Regression(formula) or "
                f"bp.Estimand(function, start), not {estimand!r}."
            )
        if not isinstance(design, Design | None):
            raise BpsError(f"design must be a bp.Design, not a {type(design).__name__}.")
        self.data, self.response, self.link = snapshot(data), response, get_link(link)
        self.estimand, self.design = estimand or Mean(), design
        self.sampling = Sampling(self.data, design)
        self.n = len(self.data)

    def _observe(self, y: Array, responded: Array) -> None:
        """Record the target outcome and who gave it, and bind the estimand to them."""
        sampled = self.sampling.weights > 0
        self.y, self.responded, self.complete = y, responded, responded & sampled
        if (count := int(self.complete.sum())) < 2:
            raise BpsError(
                f"The outcome {self.outcome!r} has {'1 respondent' if count else 'no respondents'} "
                f"among {counted(int(sampled.sum()), 'unit')}, and an interval needs at least 2. "
                "A missing value marks nonresponse: check the column and how it was read."
            )
        observed = Observed(self.data, str(self.outcome), y, self.complete, sampled, self.sampling)
        self.target = self.estimand._bind(observed)

    @property
    def layout(self) -> Sampling:
        """Another name for ``sampling``."""
        return self.sampling

    @property
    def design_weights(self) -> Array:
        """The sampling weights (n,); all 1 without a design."""
        return self.sampling.given.copy()

    def covariates(self) -> pd.DataFrame:
        """Return the response model's terms that are known for everyone, less the intercept."""
        terms = pd.DataFrame(
            self._known.values, self.data.index, list(self._known.names), copy=True
        )
        return terms.drop(columns="Intercept", errors="ignore")

    @abstractmethod
    def _response_models(self) -> list[ResponseModel]:
        """Fit a model for each step at which units were lost."""

    def _require_ignorable(self, method: str) -> None:
        """Raise if response depends on what is missing."""

    @cached_property
    def _stack(self) -> Stack:
        return Stack(self._response_models(), self.target, self.complete, self.sampling)

    @cached_property
    def _balanced(self) -> Balanced:
        return Balanced(self._stack, self._known)

    def identified(self, method: str) -> Identified:
        self._require_ignorable(method)
        return self._stack

    def complete_cases(self) -> Identified:
        return Stack([], self.target, self.complete, self.sampling)

    def moments(self, method: str, auxiliary: str | None) -> Moments:
        self._require_ignorable(method)
        if auxiliary is None:
            return self._balanced
        return Balanced(self._stack, model_matrix(auxiliary, self.data, "auxiliary formula"))

    def describe(self) -> str:
        return self.estimand._describe(str(self.outcome))

    def assumptions(self, modelled: bool) -> list[str]:
        response = self._describe_response() if modelled else "Respondents only"
        design = {} if self.design is None else vars(self.design)
        roles = [role for role in ("weights", "strata", "cluster") if design.get(role) is not None]
        return [response, *(f"{role} {design[role]}" for role in roles)]

    def _describe_response(self) -> str:
        return f"{self.link.name.capitalize()} response on {self.response}"

    def adjusted_weights(self, probability: Array) -> Array:
        """Return the sampling weights over ``probability`` (n,), and 0 for nonrespondents."""
        weights = np.zeros(self.n)
        weights[self.complete] = self.sampling.given[self.complete] / probability[self.complete]
        return weights

    def counts(self, probability: Array | None) -> dict[str, float]:
        n, respondents = int(np.count_nonzero(self.sampling.weights)), int(self.complete.sum())
        counts = {"n": n, "respondents": respondents, "response_rate": respondents / n}
        if probability is not None:
            weights = self.adjusted_weights(probability)
            counts["effective_sample_size"] = float(1 / ((weights / weights.sum()) ** 2).sum())
        if self.design is not None:
            counts["design_df"] = int(self.sampling.df)
        return counts

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.describe()}; {int(np.sum(self.responded)):,} of "
            f"{self.n:,} units responded; {self.link.name} response on {self.response}>"
        )

"""What a cross-section and a panel have in common: units in a data frame, some of them lost."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bpslib.equations.balanced import Balanced
from bpslib.equations.response import ResponseModel
from bpslib.equations.stack import Stack
from bpslib.equations.systems import Identified, Moments
from bpslib.errors import BpsError, DataWarning, SeparationError, counted, listed, warn
from bpslib.inputs import cautions
from bpslib.inputs.columns import snapshot
from bpslib.inputs.formulas import ModelMatrix, model_matrix
from bpslib.inputs.sampling import Sampling
from bpslib.numerics.linear import Array, orthonormalise
from bpslib.numerics.links import get_link
from bpslib.samples.contract import Sample
from bpslib.samples.design import Design
from bpslib.samples.estimands import AnyEstimand, Mean, Observed


class Step(NamedTuple):
    """An occasion on which units were lost: its model's terms, who was asked, and who stayed."""

    matrix: ModelMatrix
    at_risk: Array
    stayed: Array
    label: str


class Survey(Sample):
    """The base of `CrossSection` and `Panel`. Models are fitted when a method first asks."""

    outcome: str
    #: The response model's terms that are known for every unit.
    _known: ModelMatrix
    _steps: list[Step]
    #: Whether the response model has any term but the intercept.
    _corrects = True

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
        sampled = self.sampling.inside
        self.y, self.responded, self.complete = y, responded, responded & sampled
        if (count := int(self.complete.sum())) < 2:
            raise BpsError(
                f"The outcome {self.outcome!r} has {'1 respondent' if count else 'no respondents'} "
                f"among {counted(int(sampled.sum()), 'unit')}, and an interval needs at least 2. "
                "A missing value marks nonresponse: check the column and how it was read."
            )
        observed = Observed(self.data, str(self.outcome), y, self.complete, self.sampling)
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
        """Return the response model's terms that are known for everyone, without the intercept.

        They are missing for a unit whose weight is 0.
        """
        values = np.where(self.sampling.inside[:, None], self._known.values, np.nan)
        terms = pd.DataFrame(values, self.data.index, list(self._known.names))
        return terms.drop(columns="Intercept", errors="ignore")

    def _represented(self, formula: str, role: str) -> ModelMatrix:
        """Evaluate a further formula, for all of whose terms the respondents have to stand."""
        inside, seen = self.sampling.inside, self.complete
        matrix = model_matrix(formula, self.data, role, inside)
        terms = np.column_stack([np.ones(self.n), matrix.values])
        kept = orthonormalise(terms[seen])[0]
        needed = kept if len(kept) == terms.shape[1] else orthonormalise(terms)[0]
        if lost := sorted(set(needed) - set(kept)):
            empty = [
                f"where {name!r} is {listed(levels)}"
                for name, values in matrix.groupings().items()
                if len(levels := np.delete(values.categories, values.codes[seen]))
            ] or [f"in the cell set apart by {listed(matrix.names[j - 1] for j in lost)}"]
            raise SeparationError(
                f"In the {role}, nobody responded {' or '.join(empty)}, so no respondent can stand "
                "for those units. Merge categories, or drop the term."
            )
        new = {k: x for k, x in matrix.quantities().items() if k not in self._known.variables}
        for message in cautions.unrepresented(cautions.out_of_range(new, inside, seen)):
            warn(message, DataWarning)
        return matrix

    def _response_models(self) -> list[ResponseModel]:
        """Fit a model for each step at which units were lost."""
        return [
            ResponseModel(matrix, at_risk, stayed, self.sampling.weights, self.link, label)
            for matrix, at_risk, stayed, label in self._steps
        ]

    @cached_property
    def _cautions(self) -> list[str]:
        """What every method that corrects for nonresponse should warn of."""
        inside, ends = self.sampling.inside, []
        if self._corrects and not self._steps:
            return cautions.nobody_missing(self.outcome, self.responded, inside)
        for matrix, at_risk, stayed, label in self._steps:
            where = "" if label == "response" else f" in the {label} model"
            ends += cautions.out_of_range(matrix.quantities(), at_risk & inside, stayed, where)
        return cautions.unrepresented(ends)

    def _require_ignorable(self, method: str) -> None:
        """Raise if response depends on what is missing."""

    @cached_property
    def _stack(self) -> Stack:
        models = self._response_models()
        return Stack(models, self.target, self.complete, self.sampling, cautions=self._cautions)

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
        stack, matrix = self._stack, self._represented(auxiliary, "auxiliary formula")
        if matrix.variables and not (self._steps or self._corrects):
            (message,) = cautions.nobody_missing(self.outcome, self.responded, self.sampling.inside)
            warn(message, DataWarning)
        return Balanced(stack, matrix)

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
        n, respondents = int(self.sampling.inside.sum()), int(self.complete.sum())
        counts = {"n": n, "respondents": respondents, "response_rate": respondents / n}
        if probability is not None:
            weights = self.adjusted_weights(probability)
            counts["effective_sample_size"] = float(1 / ((weights / weights.sum()) ** 2).sum())
        if self.design is not None:
            counts["design_df"] = int(self.sampling.df)
        return counts

    def __repr__(self) -> str:
        counts = self.counts(None)
        return (
            f"<{type(self).__name__}: {self.describe()}; {counts['respondents']:,} of "
            f"{counts['n']:,} units responded; {self.link.name} response on {self.response}>"
        )

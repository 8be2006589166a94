"""What a cross-section and a panel have in common: units in a data frame, some of them lost."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bpslib.equations.balanced import Balanced
from bpslib.equations.raking import Raking
from bpslib.equations.refitting import replicate_weights
from bpslib.equations.response import ResponseModel
from bpslib.equations.stack import Stack
from bpslib.equations.systems import Identified, Moments
from bpslib.equations.targets import Target
from bpslib.errors import BpsError, DataWarning, SeparationError, counted, listed, warn
from bpslib.inputs import cautions
from bpslib.inputs.columns import snapshot
from bpslib.inputs.formulas import ModelMatrix, model_matrix
from bpslib.inputs.gaps import flag
from bpslib.inputs.sampling import Sampling
from bpslib.numerics.linear import Array, orthonormalise
from bpslib.numerics.links import get_link
from bpslib.samples.contract import Sample
from bpslib.samples.design import Design
from bpslib.samples.estimands import AnyEstimand, Observed


class Step(NamedTuple):
    """An occasion on which units were lost: its model's terms, who was asked, and who stayed."""

    matrix: ModelMatrix
    at_risk: Array
    stayed: Array
    label: str


class Survey(Sample):
    """The base of `CrossSection` and `Panel`. Models are fitted when a method first asks."""

    outcome: str
    target: Target
    #: The response model's terms that are known for every unit.
    _known: ModelMatrix
    _steps: list[Step]
    #: Whether the response model has any term but the intercept.
    _corrects = True
    _raking: Raking | None = None

    def __init__(
        self,
        data: pd.DataFrame,
        response: str,
        link: str,
        design: Design | None,
        subset: Hashable | pd.Series | None = None,
    ) -> None:
        if not isinstance(design, Design | None):
            raise BpsError(f"design must be a bp.Design, not a {type(design).__name__}.")
        self.data, self.response, self.link = snapshot(data), response, get_link(link)
        self.n, self.design = len(self.data), design
        self._eligible = np.ones(self.n, dtype=bool)
        if subset is not None:
            self._eligible = flag(self.data, subset, "subset", self._eligible)
        self.sampling = Sampling(self.data, design, self._eligible)
        #: The sum of the sampling weights, if there are any.
        self._scale = self.sampling.given.sum() if design and design._weighted else None

    def _observe(self, responded: Array) -> None:
        """Record who responded."""
        sampled = self.sampling.inside
        self.responded, self.complete = responded, responded & sampled
        if self.sampling.replicates is not None:
            self.sampling.replicates.require_unadjusted(responded)
        self._require_answers(self.outcome, self.complete)

    def _require_answers(self, outcome: Hashable, gave: Array) -> None:
        if (count := int(gave.sum())) < 2:
            raise BpsError(
                f"The outcome {outcome!r} has {'1 respondent' if count else 'no respondents'} "
                f"among {counted(int(self.sampling.inside.sum()), 'unit')}, and an interval needs "
                "at least 2. A missing value marks nonresponse: check the column and how it was "
                "read."
            )

    def _bind(self, estimand: AnyEstimand, outcome: Hashable, gave: Array) -> Target:
        """Return an estimand's equations, for the respondents who ``gave`` the outcome."""
        self._require_answers(outcome, gave)
        return estimand._bind(Observed(self.data, outcome, gave, self.sampling, self._scale))

    def terms(self, formula: str, role: str = "formula") -> ModelMatrix:
        """Evaluate a formula whose variables are known for every unit in the analysis."""
        return model_matrix(formula, self.data, role, self.sampling.inside)

    @property
    def layout(self) -> Sampling:
        """Another name for ``sampling``."""
        return self.sampling

    def targets(self) -> list[tuple[Target, Array]]:
        """Return all that is estimated, each part with its respondents (n,)."""
        return [(self.target, self.complete)]

    @property
    def design_weights(self) -> Array:
        """The sampling weights (n,); 1 without a design, and 0 outside a subset."""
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
        matrix = self.terms(formula, role)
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
            return self._nobody_missing()
        for matrix, at_risk, stayed, label in self._steps:
            where = "" if label == "response" else f" in the {label} model"
            ends += cautions.out_of_range(matrix.quantities(), at_risk & inside, stayed, where)
        return cautions.unrepresented(ends)

    def _nobody_missing(self) -> list[str]:
        responded = self.responded | ~self._eligible
        return cautions.nobody_missing(self.outcome, responded, self.sampling.inside)

    def _require_ignorable(self, method: str) -> None:
        """Raise if response depends on what is missing."""

    @cached_property
    def _stack(self) -> Stack:
        return self._stacked(self._response_models(), self._cautions)

    def _stacked(self, models: list[ResponseModel], warnings: Sequence[str] = ()) -> Stack:
        parts = models, self.target, self.complete, self.sampling
        return Stack(*parts, raking=self._raking, cautions=warnings)

    @cached_property
    def _balanced(self) -> Balanced:
        return Balanced(self._stack, self._known)

    def identified(self, method: str) -> Identified:
        self._require_ignorable(method)
        return self._stack

    def complete_cases(self) -> Identified:
        # The weights' scale, and a census's variance, depend on the overall response rate.
        needs_rate = self._raking or self.target.whole.any() or getattr(self.design, "fpc", None)
        return self._uniform() if needs_rate else self._stacked([])

    def _uniform(self) -> Stack:
        """Return the equations under which everyone has the same chance of response."""
        if not self._steps:
            return self._stacked([])
        everyone, weights = np.ones(self.n, dtype=bool), self.sampling.weights
        parts = self.terms("1"), everyone, self.responded, weights, self.link, "response"
        return self._stacked([ResponseModel(*parts)])

    def moments(self, method: str, auxiliary: str | None) -> Moments:
        self._require_ignorable(method)
        if self._raking:
            raise BpsError(
                f"bp.{method} makes the weighted respondents match the sample, and a Population "
                f"makes them match other totals. Use bp.{method[1:]}, which takes a Population."
            )
        if auxiliary is None:
            return self._balanced
        stack, matrix = self._stack, self._represented(auxiliary, "auxiliary formula")
        if matrix.variables and not (self._steps or self._corrects):
            (message,) = self._nobody_missing()
            warn(message, DataWarning)
        return Balanced(stack, matrix)

    def assumptions(self, modelled: bool) -> list[str]:
        response = self._describe_response() if modelled else "Respondents only"
        return [response, *(self.design._describe() if self.design else ())]

    def _describe_response(self) -> str:
        return f"{self.link.name.capitalize()} response on {self.response}"

    def adjusted_weights(self, probability: Array) -> Array:
        """Return the sampling weights over ``probability`` (n,), calibrated to any known totals."""
        weights, rows = np.zeros(self.n), np.flatnonzero(self.complete)
        weights[rows] = self.sampling.given[rows] / probability[rows]
        if self._raking:
            weights /= self.sampling.given.sum()
            weights[rows] *= self._raking.multipliers(weights[rows])
            weights *= self._raking.scale
        return weights

    def replicated(
        self, modelled: bool, most: int, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, pd.Series]:
        """Return replicates of `adjusted_weights`, with the response model or a constant one."""
        rows, scale = replicate_weights(self._stack if modelled else self._uniform(), most, rng)
        weights = np.zeros((self.n, len(rows)))
        rows *= self._raking.scale if self._raking else self.sampling.given.sum()
        weights[self.complete] = rows.T
        names = [f"replicate_{r + 1}" for r in range(len(rows))]
        table = pd.DataFrame(weights, self.data.index.copy(), names)
        return table, pd.Series(scale, names, name="scale")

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

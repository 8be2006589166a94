"""How a cross-section checks and builds the doubly robust equations."""

from collections.abc import Hashable

import numpy as np

from bpslib.equations.doubly_robust import DoublyRobust
from bpslib.equations.prediction import OutcomeRegression, Prediction
from bpslib.equations.raking import Raking
from bpslib.equations.systems import Identified
from bpslib.errors import BpsError, ConvergenceError, counted, listed
from bpslib.inputs.columns import numbers, refuse_missing
from bpslib.inputs.formulas import ModelMatrix, variables
from bpslib.inputs.groups import columns_of, divide
from bpslib.numerics.linear import Array
from bpslib.samples.estimands import AnyEstimand, Mean, Ratio, Shares, Total
from bpslib.samples.population import Population
from bpslib.samples.survey import Survey

_ROLE = "outcome model"
_INSTEAD = {
    Shares: "Make each answer a 0/1 outcome, or leave outcome_model out.",
    Ratio: "Estimate the two totals and divide their draws, or leave outcome_model out.",
}


class Predicted(Survey):
    """A survey with one response model, whose outcomes may be given a model too."""

    estimands: dict[str, AnyEstimand]
    gaps: dict[str, int]
    population: Population | None

    def doubly_robust(self, method: str, formula: str) -> Identified:
        self._require_ignorable(method)
        estimands = {name: self._predictable(name) for name in self.estimands}
        if own := [name for name in variables(formula, self.data, _ROLE) if name in estimands]:
            raise BpsError(
                f"The outcome model {formula!r} has the outcome {own[0]!r} in it. Give only the "
                "right-hand side, with covariates that are known for every unit."
            )
        matrix = self._represented(formula, _ROLE)
        predictions = [self._prediction(*pair, matrix) for pair in estimands.items()]
        system = DoublyRobust(self._stack, predictions, self._whole_sample_raking())
        for name, value in zip(system.targets, system.estimate[system.q :], strict=True):
            if name in self.target.shares and not -1e-9 < value < 1 + 1e-9:
                raise BpsError(
                    f"The doubly robust estimate of the proportion {name!r} is {value:.3g}, "
                    "outside 0 to 1, as can happen with very few cases or with extreme weights. "
                    "Merge groups, or leave outcome_model out."
                )
        return system

    def _predictable(self, outcome: str) -> Mean | Total:
        """Return an outcome's estimand, if predictions for the whole sample can serve it."""
        estimand = self.estimands[outcome]
        if not isinstance(estimand, Mean | Total):
            raise BpsError(
                "outcome_model is for means, proportions and totals, not the "
                f"{estimand._describe(str(outcome))}. "
                + _INSTEAD.get(
                    type(estimand), "Leave it out, or write the equations in bp.Equations."
                )
            )
        if self.gaps[outcome]:
            raise BpsError(
                f"outcome_model needs every respondent's {outcome!r}, but "
                f"{counted(self.gaps[outcome], 'respondent')} skipped it, and no weight stands "
                "for them. Count them as nonrespondents, or leave outcome_model out."
            )
        for name in columns_of(estimand.by):
            self._require_for_all(name, "group")
        return estimand

    def _require_for_all(self, name: Hashable, role: str) -> None:
        remedy = (
            "With outcome_model, nonrespondents need one too, since their predictions count. Use "
            f"a {role} that is known for everyone, or leave outcome_model out."
        )
        refuse_missing(self.data[name].isna()[self.sampling.inside], name, role, remedy)

    def _prediction(self, outcome: str, estimand: Mean | Total, matrix: ModelMatrix) -> Prediction:
        inside, seen = self.sampling.inside, self.complete
        basis = matrix.basis(_ROLE, self.sampling.weights * seen)
        if seen.sum() == len(basis):
            raise BpsError(
                f"The outcome model has {counted(len(basis), 'term')} and as many respondents, so "
                "it fits exactly and shows nothing of its own error. Use fewer terms."
            )
        x, y = matrix.values @ basis, numbers(self.data, outcome, "outcome", seen)[seen]
        prefix = "outcome" if len(self.estimands) == 1 else f"outcome:{outcome}"
        names, w = tuple(f"{prefix}:{term}" for term in matrix.names), self.sampling.weights[seen]
        try:
            regression = OutcomeRegression(names, basis, x[seen], y, w / self.n)
        except ConvergenceError:
            raise ConvergenceError(
                f"The logistic outcome model of {outcome!r} has no finite estimate: "
                f"{_unanimous(matrix, seen, y)} (separation). Merge categories, use fewer terms, "
                "or leave outcome_model out."
            ) from None
        groups = divide(self.data, estimand.by, inside, self.sampling, str(outcome))
        total = isinstance(estimand, Total)
        members = groups.spread(np.full((inside.sum(), 1), self._scale if total else 1.0))
        return Prediction(regression, x[inside], seen[inside], members, total)

    def _whole_sample_raking(self) -> Raking | None:
        if self.population is None or self._raking is None:
            return None
        for name in self.population.totals:
            self._require_for_all(name, "margin")
        inside = self.sampling.inside
        return self.population._bind(self.data, inside, inside, self._raking.scale)


def _unanimous(matrix: ModelMatrix, seen: Array, y: Array) -> str:
    """Say where a 0/1 outcome ``y`` (m,) can be predicted without error."""
    if not np.ptp(y):
        return "every respondent gave the same answer"
    for name, values in matrix.groupings().items():
        codes = values.codes[seen]
        if alike := [values.categories[c] for c in np.unique(codes) if not np.ptp(y[codes == c])]:
            return f"every respondent gave the same answer where {name!r} is {listed(alike)}"
    return "its terms predict some respondents' answers perfectly"

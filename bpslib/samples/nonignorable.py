"""How a cross-section checks and builds the equations for nonignorable nonresponse."""

import copy
from abc import abstractmethod

import numpy as np

from bpslib.equations.fixed_coefficient import FixedCoefficient
from bpslib.equations.kott_chang import KottChang
from bpslib.equations.respondents import Respondents
from bpslib.equations.selection import FAMILIES, Selection
from bpslib.equations.stack import warn_of_response
from bpslib.errors import BpsError, listed, suggest, warn
from bpslib.inputs.formulas import ModelMatrix, model_matrix, variables
from bpslib.numerics.linear import Array, orthonormalise
from bpslib.samples.contract import Sample
from bpslib.samples.estimands import AnyEstimand, Mean
from bpslib.samples.survey import Survey

#: The F statistic below which instruments are called weak.
WEAK = 10


class SingleWave(Survey):
    """A survey with one response model, which may have the outcome in it."""

    nonignorable: bool
    estimand: AnyEstimand
    y: Array

    @abstractmethod
    def _require_one_item(self, what: str) -> None:
        """Raise unless there is one outcome, and nothing that these equations cannot take."""

    def kott_chang(self, instruments: str | None) -> KottChang | Sample:
        self._require_nonignorable("kc")
        if instruments is None:
            raise BpsError(
                f"bp.kc needs instruments: a variable that predicts {self.outcome!r} but is not in "
                "the response model, as in instruments='x2'. Without one, use bp.sensitivity."
            )
        matrix = self._predictors(instruments, "instruments formula")
        if not self._steps:
            return self._as_ignorable()
        own = self._outcome_terms()
        system = KottChang(self._respondents(), own, matrix)
        system.strength = self._strength(matrix, "instruments formula")
        return system

    def selection(self, method: str, formula: str, family: str | None) -> Selection | Sample:
        self._require_nonignorable(method)
        if self.link.name != "logit":
            raise BpsError(
                f"bp.{method} needs link='logit', not {self.link.name!r}: only then is the "
                "nonrespondents' distribution an exponential tilt of the respondents'. Use the "
                "logit link, or bp.kc or bp.sensitivity, which take any link."
            )
        if self.design is not None:
            raise BpsError(
                f"bp.{method} treats the units as independent and unweighted, so it cannot use a "
                "Design. Use bp.kc or bp.sensitivity, which can."
            )
        if not self.sampling.inside.all():
            raise BpsError(f"bp.{method} takes no subset. Keep only those rows, or use bp.kc.")
        if not isinstance(self.estimand, Mean) or self.estimand.by is not None:
            raise BpsError(
                f"bp.{method} estimates the overall mean or proportion only, not the "
                f"{self.describe()}. Use bp.kc or bp.sensitivity, which take any estimand."
            )
        if family is not None and family not in tuple(FAMILIES):
            raise BpsError(f"family={family!r} is not known. {suggest(family, FAMILIES)}")
        matrix = self._predictors(formula, "outcome model")
        _require_intercept(matrix, formula, method)
        if not self._steps:
            return self._as_ignorable()
        term = self._plain_outcome_term(method)
        system = Selection(self._respondents(), term, matrix, family)
        system.strength = self._strength(matrix, "outcome model")
        return system

    def fixed_coefficient(self) -> tuple[FixedCoefficient | Sample, float]:
        self._require_one_item("bp.sensitivity")
        _require_intercept(self._known, self.response, "sensitivity")
        if self.nonignorable:
            self._plain_outcome_term("sensitivity")
        y, d = self.y[self.complete], self.sampling.weights[self.complete]
        sd = float(np.sqrt(np.cov(y, aweights=d, ddof=0))) if np.ptp(y) else 0.0
        if not self._steps:
            return self._as_ignorable(), sd
        return FixedCoefficient(self._respondents()), sd

    def _require_nonignorable(self, method: str) -> None:
        self._require_one_item(f"bp.{method}")
        if not self.nonignorable:
            raise BpsError(
                f"bp.{method} is for nonignorable nonresponse, but the response model "
                f"{self.response!r} does not have the outcome {self.outcome!r} in it. Add it to "
                "the formula, or use bp.ps or bp.bps."
            )
        _require_intercept(self._known, self.response, method)

    def _as_ignorable(self) -> Sample:
        twin = copy.copy(self)
        twin.nonignorable = False
        return twin

    def _respondents(self) -> Respondents:
        if self.sampling.fraction is not None:
            raise BpsError(
                "bp.kc and bp.sensitivity cannot use fpc. Leave it out, which errs towards a "
                "longer interval, or use bp.ps or bp.bps with an ignorable response model."
            )
        (ignorable,) = self._response_models()
        warn_of_response([ignorable], self._cautions)
        y = self.y[self.complete]
        return Respondents(self.complete, y, self.outcome, self.target, self.sampling, ignorable)

    def _predictors(self, text: str, role: str) -> ModelMatrix:
        """Evaluate a formula whose variables must be known for everyone."""
        if self.outcome in variables(text, self.data, role):
            raise BpsError(
                f"The {role} {text!r} has the outcome {self.outcome!r} in it. Give only covariates "
                "that are known for every unit."
            )
        return self._represented(text, role)

    def _outcome_terms(self) -> ModelMatrix:
        """Return the respondents' values of the response model's terms that involve the outcome."""
        seen = self.y[self.complete]
        if np.ptp(seen) == 0:
            raise BpsError(
                f"The outcome {self.outcome!r} is {seen[0]:g} for all {len(seen):,} respondents, "
                "so its effect on response cannot be estimated. Take it out of the response model."
            )
        filled = self.data.copy(deep=False)
        filled[self.outcome] = np.where(self.responded, self.y, np.sort(seen)[len(seen) // 2])
        matrix = model_matrix(self.response, filled, "response model", self.sampling.inside)
        own = {name: j for j, name in enumerate(matrix.names) if name not in self._known.names}
        return ModelMatrix(matrix.values[self.complete][:, list(own.values())], tuple(own), {})

    def _plain_outcome_term(self, method: str) -> str:
        """Return the name of the outcome's one term; raise if it is transformed or interacts."""
        own = self._outcome_terms()
        if not np.array_equal(own.values, self.y[self.complete, None]):
            raise BpsError(
                f"bp.{method} needs the outcome to enter the response model once, as it is, but "
                f"found {listed(own.names)}. Write {self.outcome!r} as a plain term, or use bp.kc, "
                "which allows transformations and interactions."
            )
        return own.names[0]

    def _strength(self, matrix: ModelMatrix, role: str) -> float:
        """Return the F statistic of what ``matrix`` adds to the covariates; warn if it is small.

        It comes from an ordinary linear regression of the respondents' outcomes.
        """
        known, seen = self._known, self.complete
        both = np.hstack([known.values[seen], matrix.values[seen]])
        kept, basis = orthonormalise(both)
        y = self.y[seen] - self.y[seen].mean()
        squares = (y @ both[:, kept] @ basis) ** 2 / len(y)
        added = kept >= len(known.names)
        residual = max(y @ y - squares.sum(), 1e-12 * (y @ y)) / max(len(y) - len(kept), 1)
        strength = float(squares[added].mean() / residual) if added.any() else 0.0

        instruments = [name for name in matrix.variables if name not in known.variables]
        if not instruments or not added.any():
            warn(
                f"There is no instrument: the {role} has no covariate that the response model "
                f"{self.response!r} lacks. The effect of {self.outcome!r} on response is then "
                "identified by distributional assumptions alone, which the data cannot check. Add "
                "a variable that predicts the outcome but not response, or use bp.sensitivity."
            )
        elif strength < WEAK:
            warn(
                f"The instrument is weak: {listed(instruments)} barely predicts {self.outcome!r} "
                f"(F = {strength:.1f}; want {WEAK} or more). The estimate may be unstable and its "
                "interval misleading. Find a stronger instrument, or use bp.sensitivity."
            )
        return strength


def _require_intercept(matrix: ModelMatrix, text: str, method: str) -> None:
    if matrix.names[:1] != ("Intercept",):
        raise BpsError(f"bp.{method} needs an intercept in {text!r}. Remove the '0 +' or '- 1'.")

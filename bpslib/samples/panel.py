"""A panel that loses units from wave to wave (section 8 of the paper)."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
import pandas as pd

from bpslib.equations.response import ResponseModel
from bpslib.errors import BpsError, counted, listed
from bpslib.inputs.columns import numbers, refuse_missing
from bpslib.inputs.formulas import ModelMatrix, model_matrix, variables
from bpslib.inputs.reshape import widen
from bpslib.samples.design import Design
from bpslib.samples.estimands import AnyEstimand
from bpslib.samples.survey import Survey


class Panel(Survey):
    """A panel with a complete first wave. The target is the outcome in the last wave.

    A unit counts as lost from its first gap on, even if it comes back, which makes any pattern
    monotone; `attrition` shows how many later answers that sets aside. Each wave has its own
    response model, fitted to the units still in the panel, on the ``response`` terms and the
    previous wave's outcome. A wave that loses nobody needs none.

    Parameters
    ----------
    data : DataFrame
        A row for each unit.
    outcomes : sequence of str
        The outcome's columns, first wave first. A missing value marks nonresponse.
    response : str
        Baseline terms, known for every unit, such as ``"age + sex"``.
    link, estimand, design
        As for `CrossSection`.

    Attributes
    ----------
    responded : (n,) bool array
        The units that answered in every wave.

    Examples
    --------
    >>> import bpslib as bp
    >>> frame = pd.DataFrame({"y1": [1, 2, 3, 4], "y2": [2, None, 3, 5], "y3": [2, 3, None, 6]})
    >>> panel = bp.Panel(frame, outcomes=["y1", "y2", "y3"], response="1")
    >>> panel.attrition()  # doctest: +NORMALIZE_WHITESPACE
          observed  remaining  lost  set_aside
    wave
    y1           4          4     0          0
    y2           3          3     1          0
    y3           3          2     1          1
    """

    def __init__(
        self,
        data: pd.DataFrame,
        outcomes: Sequence[str],
        response: str,
        link: str = "logit",
        *,
        estimand: AnyEstimand | None = None,
        design: Design | None = None,
    ) -> None:
        super().__init__(data, response, link, estimand, design)
        self.outcomes = (outcomes,) if isinstance(outcomes, str) else tuple(outcomes)
        if len(self.outcomes) < 2 or len(set(self.outcomes)) < len(self.outcomes):
            raise BpsError(
                f"outcomes must list at least two different columns, first wave first, not "
                f"{outcomes!r}. For one wave, use bp.CrossSection."
            )
        self.outcome = self.outcomes[-1]
        self._waves = np.column_stack([numbers(self.data, y, "outcome") for y in self.outcomes])
        refuse_missing(
            np.isnan(self._waves[:, 0]),
            self.outcomes[0],
            "baseline outcome",
            "A panel starts from a complete first wave: keep only the units seen in it.",
        )
        if later := set(variables(response, self.data, "response model")) & set(self.outcomes[1:]):
            raise BpsError(
                f"The response model has a later wave's outcome in it ({listed(sorted(later))}). "
                "Give baseline terms only; each wave's model gets the previous outcome anyway."
            )
        self._remaining = np.logical_and.accumulate(~np.isnan(self._waves), axis=1)
        if (empty := ~self._remaining.any(axis=0)).any():
            raise BpsError(
                f"The wave {self.outcomes[empty.argmax()]!r} has no respondents among the "
                f"{counted(self._remaining[:, empty.argmax() - 1].sum(), 'unit')} still in the "
                "panel. Leave that wave out."
            )
        self._observe(self._waves[:, -1], self._remaining[:, -1])
        self._known = model_matrix(response, self.data, "response model")
        self._known.basis("response model", self.sampling.weights)

    @classmethod
    def from_long(
        cls,
        data: pd.DataFrame,
        id: str,
        wave: str,
        outcome: str,
        response: str,
        link: str = "logit",
        *,
        waves: Sequence[Hashable] | None = None,
        estimand: AnyEstimand | None = None,
        design: Design | None = None,
    ) -> Self:
        """Make a panel from a row for each unit and wave.

        An absent row and a missing outcome both mark nonresponse. Covariates, groups and the
        design are read from each unit's row in the first wave. The last wave's outcome keeps its
        name, earlier ones are named like ``income[2001]``, and results are indexed by ``id``.

        Parameters
        ----------
        id, wave, outcome : str
            Columns of ``data``.
        waves : sequence, optional
            The waves to use, in order. The default is all of them, sorted.
        """
        wide, outcomes = widen(data, id, wave, outcome, waves)
        if outcome in variables(response, wide, "response model"):
            raise BpsError(
                f"The response model has the outcome {outcome!r} in it. Leave it out: each wave's "
                "model gets the previous outcome anyway."
            )
        return cls(wide, outcomes, response, link, estimand=estimand, design=design)

    def attrition(self) -> pd.DataFrame:
        """Count, for each wave, the answers, the units with no gap so far, the units lost in that
        wave, and the answers that are set aside because they follow a gap."""
        observed, remaining = (~np.isnan(self._waves)).sum(axis=0), self._remaining.sum(axis=0)
        counts = {
            "observed": observed,
            "remaining": remaining,
            "lost": -np.diff(remaining, prepend=self.n),
            "set_aside": observed - remaining,
        }
        return pd.DataFrame(counts, index=pd.Index(self.outcomes, name="wave"))

    def _describe_response(self) -> str:
        return f"{super()._describe_response()} and the previous outcome"

    def _response_models(self) -> list[ResponseModel]:
        models, known, weights = [], self._known, self.sampling.weights
        for t in range(1, len(self.outcomes)):
            at_risk, stayed = self._remaining[:, t - 1], self._remaining[:, t]
            if stayed[at_risk & (weights > 0)].all():
                continue
            name = str(self.outcomes[t - 1])
            previous = np.where(at_risk, self._waves[:, t - 1], self._waves[at_risk, t - 1].min())
            matrix = ModelMatrix(
                np.column_stack([known.values, previous]),
                (*known.names, name),
                {**known.variables, name: previous},
                known.factors,
            )
            label = f"response({self.outcomes[t]})"
            models.append(ResponseModel(matrix, at_risk, stayed, weights, self.link, label))
        return models

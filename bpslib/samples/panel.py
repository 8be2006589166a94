"""A panel that loses units from wave to wave (section 8 of the paper)."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
import pandas as pd

from bpslib.errors import BpsError, DataWarning, counted, keeps_warnings, listed, warn
from bpslib.inputs.columns import column, numbers, refuse_missing
from bpslib.inputs.formulas import ModelMatrix, model_matrix, variables
from bpslib.inputs.groups import columns_of
from bpslib.inputs.reshape import changes, widen
from bpslib.numerics.linear import Array
from bpslib.samples.design import Design
from bpslib.samples.estimands import AnyEstimand, Regression, chosen
from bpslib.samples.survey import Step, Survey


class Panel(Survey):
    """A panel with a complete first wave. The target is the outcome in the last wave.

    A unit counts as lost from its first gap on, even if it comes back, which makes any pattern
    monotone; `attrition` and each fit say how many later answers that sets aside. Each wave has
    its own response model, fitted to the units still in the panel, on the ``response`` terms and
    the previous wave's outcome. A wave that loses nobody needs none.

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

    @keeps_warnings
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
        super().__init__(data, response, link, design)
        self.estimand = chosen(estimand)
        self.outcomes = (outcomes,) if isinstance(outcomes, str) else tuple(outcomes)
        if len(self.outcomes) < 2 or len(set(self.outcomes)) < len(self.outcomes):
            raise BpsError(
                f"outcomes must list at least two different columns, first wave first, not "
                f"{outcomes!r}. For one wave, use bp.CrossSection."
            )
        self.outcome = self.outcomes[-1]
        inside = self.sampling.inside
        waves = [numbers(self.data, y, "outcome", inside) for y in self.outcomes]
        self._waves = np.column_stack(waves)
        refuse_missing(
            np.isnan(waves[0][inside]),
            self.outcomes[0],
            "baseline outcome",
            "A panel starts from a complete first wave: keep only the units seen in it. If this is "
            "not the first wave, the order is wrong; Panel.from_long takes it as waves=[...].",
        )
        if later := set(variables(response, self.data, "response model")) & set(self.outcomes[1:]):
            raise BpsError(
                f"The response model has a later wave's outcome in it ({listed(sorted(later))}). "
                "Give baseline terms only; each wave's model gets the previous outcome anyway."
            )
        self._remaining = np.logical_and.accumulate(~np.isnan(self._waves), axis=1)
        if (empty := ~self._remaining[inside].any(axis=0)).any():
            raise BpsError(
                f"The wave {self.outcomes[empty.argmax()]!r} has no respondents among the "
                f"{counted(self._remaining[inside, empty.argmax() - 1].sum(), 'unit')} still in "
                "the panel. Leave that wave out."
            )
        self.y = self._waves[:, -1]
        self._observe(self._remaining[:, -1])
        self.target = self._bind(self.estimand, self.outcome, self.complete)
        self._known = model_matrix(response, self.data, "response model", inside)
        self._known.basis("response model", self.sampling.weights)
        self._steps = self._losses()

    @classmethod
    @keeps_warnings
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
        There is a warning if a covariate or group changes after the first wave, unless it changes
        alike for everyone, as age does.

        Parameters
        ----------
        id, wave, outcome : str
            Columns of ``data``.
        waves : sequence, optional
            The waves to use, in order. The default is all of them, sorted.
        """
        wide, outcomes, positions = widen(data, id, wave, outcome, waves)
        if outcome in variables(response, wide, "response model"):
            raise BpsError(
                f"The response model has the outcome {outcome!r} in it. Leave it out: each wave's "
                "model gets the previous outcome anyway."
            )
        grouping = _columns_of(estimand, data, outcome)
        for name in grouping:
            values = column(data, name, "group")
            if wide[name].nunique() == 1 < values.iloc[positions[positions >= 0]].nunique():
                raise BpsError(
                    f"A panel estimates its last wave, and cannot compare values of {name!r}. "
                    "For an earlier wave, end waves=[...] at that wave. The first is complete, so "
                    "analyse its rows with bp.CrossSection and response='1'."
                )
        panel = cls(wide, outcomes, response, link, estimand=estimand, design=design)

        # Response cannot be modelled on the last wave's covariates, so a change there is no loss.
        positions = positions[panel.sampling.inside]
        spans = dict.fromkeys(panel._known.variables, -1) | dict.fromkeys(grouping)
        if moving := [k for k in spans if k in data and changes(data[k], positions[:, : spans[k]])]:
            warn(
                f"Only the first wave's value of {listed(moving)} is used, but it changes later. "
                "If dropout follows those values, that bias remains: write each wave's response "
                "model in bp.Equations. If the first value is meant, make the later ones missing.",
                DataWarning,
            )
        return panel

    def attrition(self) -> pd.DataFrame:
        """Count, for each wave, the answers, the units with no gap so far, the units lost in that
        wave, and the answers that are set aside because they follow a gap. Units whose weight is 0
        are not counted."""
        inside = self.sampling.inside
        observed = (~np.isnan(self._waves[inside])).sum(axis=0)
        remaining = self._remaining[inside].sum(axis=0)
        counts = {
            "observed": observed,
            "remaining": remaining,
            "lost": -np.diff(remaining, prepend=inside.sum()),
            "set_aside": observed - remaining,
        }
        return pd.DataFrame(counts, index=pd.Index(self.outcomes, name="wave"))

    def counts(self, probability: Array | None) -> dict[str, float]:
        after_gap = ~np.isnan(self._waves) & ~self._remaining & self.sampling.inside[:, None]
        return {**super().counts(probability), "set_aside": int(np.count_nonzero(after_gap))}

    def describe(self) -> str:
        return self.estimand._describe(str(self.outcome))

    def _describe_response(self) -> str:
        return f"{super()._describe_response()} and the previous outcome"

    def _losses(self) -> list[Step]:
        steps, known, inside = [], self._known, self.sampling.inside
        for t in range(1, len(self.outcomes)):
            at_risk, stayed = self._remaining[:, t - 1], self._remaining[:, t]
            if stayed[at_risk & inside].all():
                continue
            name = str(self.outcomes[t - 1])
            previous, read = self._waves[:, t - 1], at_risk & inside
            previous = np.where(read, previous, previous[read].min())
            matrix = ModelMatrix(
                np.column_stack([known.values, previous]),
                (*known.names, name),
                {**known.variables, name: previous},
                known.factors,
            )
            steps.append(Step(matrix, at_risk, stayed, f"response({self.outcomes[t]})"))
        return steps


def _columns_of(estimand: AnyEstimand | None, data: pd.DataFrame, outcome: str) -> list[str]:
    """Return the columns of ``data`` whose values an estimand compares."""
    names = columns_of(getattr(estimand, "by", None))
    if isinstance(estimand, Regression):
        names = [*variables(estimand.formula, data, "regression")]
    return [name for name in names if isinstance(name, str) and name in data and name != outcome]

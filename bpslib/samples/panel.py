"""A panel that loses units from wave to wave (section 8 of the paper)."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bpslib.equations.response import ResponseModel
from bpslib.equations.stack import Stack
from bpslib.equations.systems import Identified, Moments
from bpslib.equations.targets import Target
from bpslib.equations.waves import Waves
from bpslib.errors import BpsError, DataWarning, counted, keeps_warnings, listed, warn
from bpslib.inputs.columns import column, numbers, refuse_missing
from bpslib.inputs.formulas import ModelMatrix, model_matrix, variables
from bpslib.inputs.groups import columns_of
from bpslib.inputs.reshape import changes, widen
from bpslib.numerics.linear import Array
from bpslib.samples.design import Design
from bpslib.samples.estimands import AnyEstimand, Estimand, Ratio, Regression, chosen
from bpslib.samples.survey import Step, Survey


class Panel(Survey):
    """A panel with a complete first wave. By default the target is the last wave's outcome.

    A unit counts as lost from its first gap on, even if it comes back, which makes any pattern
    monotone; `attrition` and each fit say how many later answers that sets aside. Each wave has
    its own response model, fitted to the units still in the panel, on the ``response`` terms and
    the previous wave's outcome. A wave that loses nobody needs none. `Fit.wave_weights` gives each
    wave's weights. ``lagged`` and ``every_wave`` go beyond the paper.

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
    lagged : mapping, optional
        Covariates that change, each with its columns, first wave first, as in
        ``{"ill": ["ill1", "ill2"]}``. Each wave's response model gets the previous wave's value,
        which every unit then in the panel must have. A column for the last wave is not needed,
        and is not used. Text and pandas categoricals are categories.
    every_wave : bool
        Estimate the target in each wave, from the units with no gap up to it. The estimates are
        those of panels that end there, and their draws are joint, so a change between waves has a
        posterior. This is for `cc`, `ps` and `bps`, without ``fpc`` or your own `Estimand`.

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
        lagged: Mapping[str, Sequence[str]] | None = None,
        every_wave: bool = False,
    ) -> None:
        super().__init__(data, response, link, design)
        self.estimand = chosen(estimand)
        self.outcomes = (outcomes,) if isinstance(outcomes, str) else tuple(outcomes)
        if len(self.outcomes) < 2 or len(set(self.outcomes)) < len(self.outcomes):
            raise BpsError(
                f"outcomes must list at least two different columns, first wave first, not "
                f"{outcomes!r}. For one wave, use bp.CrossSection."
            )
        self.outcome, self.every_wave = self.outcomes[-1], every_wave
        self.lagged = _lagged(lagged, self.data, len(self.outcomes))
        _check_every_wave(every_wave, self.estimand, design)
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
        self._remaining = np.logical_and.accumulate(~np.isnan(self._waves), axis=1)
        if (empty := ~self._remaining[inside].any(axis=0)).any():
            raise BpsError(
                f"The wave {self.outcomes[empty.argmax()]!r} has no respondents among the "
                f"{counted(self._remaining[inside, empty.argmax() - 1].sum(), 'unit')} still in "
                "the panel. Leave that wave out."
            )
        self.y = self._waves[:, -1]
        self._observe(self._remaining[:, -1])
        self._require_baseline_terms()
        self._targets = {
            t: self._bind(self.estimand, self.outcomes[t], self._present(t))
            for t in range(len(self.outcomes))[0 if every_wave else -1 :]
        }
        self.target = self._targets[len(self.outcomes) - 1]
        if every_wave and isinstance(self.estimand, Regression):
            for t, target in self._targets.items():
                target.names = tuple(f"{self.outcomes[t]}:{term}" for term in target.names)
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
        lagged: Sequence[str] | None = None,
        every_wave: bool = False,
    ) -> Self:
        """Make a panel from a row for each unit and wave.

        An absent row and a missing outcome both mark nonresponse. Covariates, groups and the
        design are read from each unit's row in the first wave. Results are indexed by ``id``.
        Outcomes are named like ``income[2001]``, but without ``every_wave`` the last keeps its
        own name. There is a warning if a covariate or group changes after the first wave, unless
        it changes alike for everyone, as age does.

        Parameters
        ----------
        id, wave, outcome : str
            Columns of ``data``.
        waves : sequence, optional
            The waves to use, in order. The default is all of them, sorted.
        lagged : list of str, optional
            Columns that change. Each wave's response model gets their values in the previous wave.
        """
        if not isinstance(lagged, str | list | tuple | None):
            raise BpsError(f"For long data, lagged is a list of columns, not {lagged!r}.")
        lagged = [lagged] if isinstance(lagged, str) else lagged or []
        wide, names, positions = widen(data, id, wave, outcome, waves, lagged)
        if outcome in [*variables(response, data, "response model"), *lagged]:
            raise BpsError(
                f"The response model has the outcome {outcome!r} in it. Leave it out: each wave's "
                "model gets the previous outcome anyway."
            )
        outcomes = names.pop(outcome)
        if not every_wave:
            wide, outcomes[-1] = wide.rename(columns={outcomes[-1]: outcome}), outcome
        grouping = _columns_of(estimand, data, outcome)
        for name in grouping:
            values = column(data, name, "group")
            if wide[name].nunique() == 1 < values.iloc[positions[positions >= 0]].nunique():
                raise BpsError(
                    f"A panel reads {name!r} from the first wave, where it has one value, so it "
                    "cannot compare its values. For each wave's estimate, use every_wave=True."
                )
        panel = cls(
            wide,
            outcomes,
            response,
            link,
            estimand=estimand,
            design=design,
            lagged=names,
            every_wave=every_wave,
        )

        # Response cannot be modelled on the last wave's covariates, so a change there is no loss.
        positions = positions[panel.sampling.inside]
        spans = dict.fromkeys(panel._known.variables, -1) | dict.fromkeys(grouping)
        if isinstance(estimand, Ratio):
            spans[estimand.denominator] = None
        if moving := [k for k in spans if k in data and changes(data[k], positions[:, : spans[k]])]:
            warn(
                f"Only the first wave's value of {listed(moving)} is used, but it changes later. "
                "If dropout follows those values, that bias remains: name them in lagged=[...], "
                "not in response. If the first value is meant, make the later ones missing.",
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
        ends = f"{self.outcomes[0]} to {self.outcome}"
        return self.estimand._describe(ends if self.every_wave else str(self.outcome))

    def targets(self) -> list[tuple[Target, Array]]:
        return [(target, self._present(t)) for t, target in self._targets.items()]

    def identified(self, method: str) -> Identified:
        return self._all_waves if self.every_wave else super().identified(method)

    def complete_cases(self) -> Identified:
        if not self.every_wave:
            return super().complete_cases()
        # Only a total depends on the scale of the weights, and so on each wave's response rate.
        steps, one = self._steps if self.target.whole.any() else [], self.terms("1")
        weights = self.sampling.weights
        rates = [
            ResponseModel(one, s.at_risk, s.stayed, weights, self.link, s.label) for s in steps
        ]
        return Waves([self._ending(t, rates) for t in self._targets])

    def moments(self, method: str, auxiliary: str | None) -> Moments:
        if self.every_wave:
            raise BpsError(
                f"bp.{method} tunes the response models to balance one wave's respondents, so it "
                f"takes one wave at a time. Use bp.{method[1:]} with every_wave=True, or "
                f"bp.{method} on a panel that ends at the wave you want."
            )
        return super().moments(method, auxiliary)

    @cached_property
    def _all_waves(self) -> Waves:
        earlier = [self._ending(t, self._stack.models) for t in range(len(self.outcomes) - 1)]
        return Waves([*earlier, self._stack])

    def _ending(self, t: int, models: Sequence[ResponseModel]) -> Stack:
        """Return the equations of the panel as if it had ended at wave ``t``."""
        return Stack(self._up_to(t, models), self._targets[t], self._present(t), self.sampling)

    def _present(self, t: int) -> Array:
        """Return the units in the analysis that have no gap up to wave ``t``."""
        return self._remaining[:, t] & self.sampling.inside

    def _up_to(self, t: int, models: Sequence[ResponseModel]) -> list[ResponseModel]:
        """Return the models of the losses up to wave ``t``."""
        return list(models[: int(np.count_nonzero(self.attrition().lost.iloc[: t + 1]))])

    def wave_weights(self, modelled: bool) -> pd.DataFrame:
        """Return each wave's weights, from the response models or else from the response rate."""
        weights = self.sampling.given[:, None] * self._remaining
        if modelled:
            for t, present in enumerate((weights > 0).T):
                for model in self._up_to(t, self._stack.models):
                    weights[present, t] /= model.probability(model.phi)[present]
        else:
            weights *= self.sampling.given.sum() / weights.sum(axis=0)
        return pd.DataFrame(weights, self.data.index.copy(), pd.Index(self.outcomes, name="wave"))

    def _describe_response(self) -> str:
        previous = ", ".join(["outcome", *map(str, self.lagged)])
        return f"{super()._describe_response()} and the previous {previous}"

    def _require_baseline_terms(self) -> None:
        names, inside = variables(self.response, self.data, "response model"), self.sampling.inside
        if later := set(names) & set(self.outcomes[1:]):
            raise BpsError(
                f"The response model has a later wave's outcome in it ({listed(sorted(later))}). "
                "Give baseline terms only; each wave's model gets the previous outcome anyway."
            )
        if twice := [name for name in names if name in self.lagged]:
            raise BpsError(
                f"Both response and lagged name {listed(twice)}. Take it out of response: lagged "
                "puts the previous wave's value in each wave's model."
            )
        for name in names:
            missing = column(self.data, name, "covariate").isna().to_numpy()
            if not missing[self.complete].any():
                remedy = (
                    "All those units left the panel. If it was measured in a later wave, give it "
                    "in lagged=, not in response. If not, impute it or leave it out."
                )
                refuse_missing(missing[inside], name, "covariate", remedy)

    def _losses(self) -> list[Step]:
        steps, known, inside = [], self._known, self.sampling.inside
        for t in range(1, len(self.outcomes)):
            at_risk, stayed = self._remaining[:, t - 1], self._remaining[:, t]
            if stayed[at_risk & inside].all():
                continue
            name = str(self.outcomes[t - 1])
            previous, read = self._waves[:, t - 1], at_risk & inside
            previous = np.where(read, previous, previous[read].min())
            matrix = _beside(known, ModelMatrix(previous[:, None], (name,), {name: previous}))
            for columns in self.lagged.values():
                values = self.data[columns[t - 1]]
                remedy = "Each unit still in the panel needs one: impute it, or leave it out."
                refuse_missing(values.isna()[read], values.name, "lagged covariate", remedy)
                if values[read].nunique() > 1:
                    frame, term = values.to_frame(str(values.name)), f"`{values.name}`"
                    matrix = _beside(matrix, model_matrix(term, frame, "lagged covariate", read))
            steps.append(Step(matrix, at_risk, stayed, f"response({self.outcomes[t]})"))
        return steps


def _beside(first: ModelMatrix, more: ModelMatrix) -> ModelMatrix:
    """Join two sets of terms, without the second's intercept."""
    kept = [j for j, name in enumerate(more.names) if name != "Intercept"]
    return ModelMatrix(
        np.column_stack([first.values, more.values[:, kept]]),
        (*first.names, *(more.names[j] for j in kept)),
        first.variables | more.variables,
        first.factors | more.factors,
    )


def _lagged(lagged: object, data: pd.DataFrame, waves: int) -> dict[str, tuple[Hashable, ...]]:
    """Check the columns of each covariate that changes."""
    if not isinstance(lagged, Mapping | None):
        raise BpsError(
            "lagged must give each covariate its columns, as in {'ill': ['ill1', 'ill2']}, not "
            f"{lagged!r}. For a row for each unit and wave, use Panel.from_long."
        )
    found = {name: tuple(columns_of(columns)) for name, columns in (lagged or {}).items()}
    for name, columns in found.items():
        if len(columns) not in (waves - 1, waves):
            raise BpsError(
                f"lagged gives {name!r} {counted(len(columns), 'column')}, and {waves} waves need "
                f"{waves - 1}: one for each wave but the last, first wave first."
            )
        for each in columns:
            column(data, each, "lagged covariate")
    return found


def _check_every_wave(every_wave: object, estimand: AnyEstimand, design: Design | None) -> None:
    if not isinstance(every_wave, bool | np.bool_):
        raise BpsError(f"every_wave must be True or False, not {every_wave!r}.")
    if every_wave and (isinstance(estimand, Estimand) or (design and design.fpc)):
        what = "your own Estimand" if isinstance(estimand, Estimand) else "a Design with fpc"
        raise BpsError(
            f"every_wave=True does not take {what}. Use bp.ps or bp.bps on a panel that ends at "
            "the wave you want."
        )


def _columns_of(estimand: AnyEstimand | None, data: pd.DataFrame, outcome: str) -> list[str]:
    """Return the columns of ``data`` whose values an estimand compares."""
    names = columns_of(getattr(estimand, "by", None))
    if isinstance(estimand, Regression):
        names = [*variables(estimand.formula, data, "regression")]
    return [name for name in names if isinstance(name, str) and name in data and name != outcome]

"""A fitted response model, including the limit in which some units are sure to respond."""

from functools import cached_property

import numpy as np
import pandas as pd

from bpslib.errors import ConvergenceError, SeparationError, counted, listed
from bpslib.inputs.formulas import ModelMatrix
from bpslib.numerics.binary import BinaryRegression
from bpslib.numerics.linear import Array, orthonormalise
from bpslib.numerics.links import Link
from bpslib.numerics.score_inverse import ScoreInverse
from bpslib.numerics.separation import separated
from bpslib.numerics.weighting import CERTAIN, Factor


class ResponseModel:
    """The maximum likelihood fit of who responds among the units at risk.

    Parameters
    ----------
    matrix : ModelMatrix
        The terms, for all n units.
    at_risk, responded : (n,) bool arrays
    weights : (n,) array
        Design weights with a mean of 1.
    label : str
        The prefix of the coefficients' names.

    Attributes
    ----------
    rows : (n,) bool array
        The units that are at risk and not sure to respond. Only they have a score.
    phi : (p,) array
        The estimate, in coordinates that do not depend on the covariates' units.
        ``basis @ phi`` are the coefficients of the user's terms.
    note : str or None
        Where the units are that are sure to respond, as a sentence.
    """

    def __init__(
        self,
        matrix: ModelMatrix,
        at_risk: Array,
        responded: Array,
        weights: Array,
        link: Link,
        label: str,
    ) -> None:
        self.matrix, self.link, self.label = matrix, link, label
        self.at_risk, self.rows = at_risk, at_risk & (weights > 0)
        self.note: str | None = None
        self._certain = np.zeros(len(weights), dtype=bool)
        while not self._fit(responded, weights):
            self._set_aside(responded)

    def _fit(self, responded: Array, weights: Array) -> bool:
        x = self.matrix.values if self.rows.all() else self.matrix.values[self.rows]
        responded, share = responded[self.rows], weights[self.rows] / len(weights)
        self._kept, self.basis = orthonormalise(x, share)
        self.names = tuple(f"{self.label}:{self.matrix.names[j]}" for j in self._kept)
        signed = (self._in_all_terms(self.basis).T @ x.T).T
        signed *= np.where(responded, 1.0, -1.0)[:, None]
        self.regression = BinaryRegression(signed, responded, share, self.link)
        self.phi, finite = self.regression.maximise()
        return finite

    def _in_all_terms(self, coefficients: Array) -> Array:
        """Pad with zeros for the terms that were left out."""
        padded = np.zeros((len(self.matrix.names), *coefficients.shape[1:]))
        padded[self._kept] = coefficients
        return padded

    def _set_aside(self, responded: Array) -> None:
        """Give separated respondents a probability of 1; separated nonrespondents are an error."""
        found, direction = separated(self.regression, self.phi)
        if not found.any():
            raise ConvergenceError(
                f"The {self.label} model did not converge: its terms almost separate respondents "
                "from nonrespondents. Use fewer terms, merge categories or transform outliers."
            )
        units = np.zeros_like(self.rows)
        units[self.rows] = found
        coefficients = self._in_all_terms(self.basis @ direction)
        if (lost := units & ~responded).any():
            raise SeparationError(
                f"The {self.label} model leaves {counted(lost.sum(), 'unit')} with no chance of "
                f"response (separation): nobody responded {self._where(lost, coefficients)}. No "
                "weight can stand for them. Merge categories, drop the term, or leave those units "
                "out of the population described."
            )
        self.note = (
            f"In the {self.label} model, everyone responded {self._where(units, coefficients)}."
        )
        self._certain |= self.matrix.values @ coefficients > 0.5
        self.rows = self.rows & ~units

    def _where(self, units: Array, coefficients: Array) -> str:
        """Describe some separated units by whole categories if possible, or else by the terms."""
        levels, described = [], np.zeros_like(units)
        for name, values in self._groupings.items():
            for code in np.setdiff1d(values.codes[units], values.codes[self.rows & ~units]):
                members = units & (values.codes == code)
                level = values.categories[code]
                levels.append(f"{name!r} is {level!r} ({counted(members.sum(), 'unit')})")
                described |= members
        if described.sum() == units.sum():
            more = f" or in {len(levels) - 5} more categories" if len(levels) > 5 else ""
            return "where " + " or ".join(levels[:5]) + more
        size = np.abs(coefficients) * self.matrix.values.std(axis=0)
        terms = [self.matrix.names[j] for j in np.argsort(-size) if size[j] > 1e-6 * size.max()]
        return f"among the {counted(units.sum(), 'unit')} marked out by {listed(terms)}"

    @cached_property
    def thin_categories(self) -> list[str]:
        """Describe the categories whose one or two respondents each stand for five or more."""
        found = []
        for name, values in self._groupings.items():
            codes = values.codes[self.rows]
            units, respondents = np.bincount(codes), np.bincount(codes, self.regression.responded)
            for code in np.flatnonzero((respondents <= 2) & (units >= 5 * respondents.clip(1))):
                level = values.categories[code]
                found.append(
                    f"{respondents[code]:.0f} of {units[code]:,} where {name!r} is {level!r}"
                )
        return found

    @cached_property
    def _groupings(self) -> dict[str, pd.Categorical]:
        return self.matrix.groupings()

    def scores(self, phi: Array, out: Array) -> None:
        """Write each unit's weighted score into ``out`` (n, p), which starts at zero."""
        slopes = self.regression.slopes(phi)
        slopes *= self.regression.weights
        slopes *= len(self.rows)
        if self.rows.all():
            np.multiply(self.regression.signed, slopes[:, None], out=out)
        else:
            out[self.rows] = self.regression.signed * slopes[:, None]

    def probability(self, phi: Array) -> Array:
        """Return the probability of response (n,); it is meaningful for the units at risk."""
        t = self.matrix.values @ self._in_all_terms(self.basis @ phi)
        return self.link.probability(np.where(self._certain, CERTAIN, t))

    def factor(self, complete: Array, place: slice) -> Factor:
        """Return what gives the probabilities of the ``complete`` units for any coefficients."""
        rows = np.flatnonzero(complete)  # positions are several times quicker than a mask
        certain = self._certain[rows]
        columns = (self._in_all_terms(self.basis).T @ self.matrix.values.T).take(rows, axis=1)
        return Factor(columns, certain if certain.any() else None, place, self.link)

    def out_of_range(self, eta: Array) -> Array:
        """For each eta (B, p), name a category whose score cannot reach it, or give ''.

        This finds most perturbations that have no root without a pass over the data.
        """
        blame = np.full(len(eta), "", dtype=object)
        directions, reach, labels = self._limits
        if len(labels):
            excess = eta @ directions.T >= reach
            beyond = excess.any(axis=1)
            blame[beyond] = labels[excess[beyond].argmax(axis=1)]
        return blame

    @cached_property
    def _limits(self) -> tuple[Array, Array, Array]:
        regression, directions, labels = self.regression, [], []
        signs = np.where(regression.responded, 1.0, -1.0) * regression.weights
        for name, values in self._groupings.items():
            codes = values.codes[self.rows]
            totals = np.column_stack([np.bincount(codes, signs * x) for x in regression.signed.T])
            for code in np.unique(codes):
                direction = totals[code]
                directions += [direction, -direction]
                labels += 2 * [f"{self.label}:{name}[{values.categories[code]}]"]
        reach = [regression.merged.reach(direction) for direction in directions]
        return np.array(directions), np.array(reach), np.array(labels, dtype=object)

    def invert(self, eta: Array) -> tuple[Array, Array]:
        """Solve score = eta (B, p). Returns phi, and for each row '' or the term that diverged."""
        phis, solved = self._inverse(eta)
        blame = np.full(len(eta), "", dtype=object)
        if not solved.all():
            sd = np.linalg.norm(self.basis @ self._inverse.scale.T, axis=1)
            drift = np.abs((phis[~solved] - self.phi) @ self.basis.T) / sd
            drift[:, np.char.endswith(self.names, ":Intercept")] = -1
            blame[~solved] = np.array(self.names, dtype=object)[drift.argmax(axis=1)]
        return phis, blame

    @cached_property
    def _inverse(self) -> ScoreInverse:
        return ScoreInverse(self.regression, self.phi, len(self.rows))

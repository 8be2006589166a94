"""The result of every method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bpslib.errors import BpsError, listed, suggest
from bpslib.inputs.arguments import Seed, generator, whole
from bpslib.numerics.binomial import RARE, exact_binomial
from bpslib.numerics.hpd import hpd
from bpslib.numerics.linear import Array
from bpslib.results import printing
from bpslib.results.region import Region, highest_density
from bpslib.samples.contract import Sample
from bpslib.samples.panel import Panel
from bpslib.samples.survey import Survey


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """An estimate with its uncertainty. It cannot be changed; what it hands out are copies.

    A Bayesian fit reports the posterior median, standard deviation and highest posterior density
    (HPD) interval, which for a `Quantile` is equal-tailed instead. A frequentist one reports the
    estimate, its standard error and the Wald interval, with a t quantile under a `Design` or a
    ``correction`` that asks for one.

    The interval of a proportion stays within 0 and 1. Where its rarer answer is worth fewer than 15
    independent respondents, no symmetric curve will do, and every method without a prior reports
    the exact binomial interval at that effective size. `rare` names those targets.

    Attributes
    ----------
    method : str
        Such as ``"BPS"``.
    sample : CrossSection, Panel or Equations
    targets : tuple of str
        The parameters of interest.
    parameters : tuple of str
        The targets, then the response coefficients (``response:age``) and any others.
    chains : int
        The number of Markov chains that `draws` holds one after another; 1 for independent draws.

    Examples
    --------
    >>> import bpslib as bp
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "qsmk + sex + age + wt71")
    >>> bp.ps(sample).summary().round(2)
             estimate   se  lower  upper
    wt82_71      2.59  0.2   2.19   2.98
    """

    method: str
    sample: Sample
    targets: tuple[str, ...]
    parameters: tuple[str, ...]
    _centre: Array
    _covariance: Array
    _diagnostics: dict[str, Any]
    _probability: Array | None = None
    _df: float = np.inf
    _draws: Array | None = None
    chains: int = 1
    _density: Callable[[Array], Array] | None = None
    _options: Mapping[str, object] = field(default_factory=dict)
    _warnings: tuple[str, ...] = ()

    @property
    def model(self) -> str:
        """What was assumed, in words: the response model, the design and any other formula."""
        parts = self.sample.assumptions(modelled=self.method != "CC")
        parts += [f"{name} {value}" for name, value in self._options.items() if value]
        return "; ".join(parts)

    @property
    def doubly_robust(self) -> bool:
        """Whether this is `ps` or `bps` with an ``outcome_model``."""
        return self.method in ("PS", "BPS") and bool(self._options.get("outcome model"))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each warning that the sample and the method gave, shown or not."""
        return tuple(dict.fromkeys(self.sample._warnings + self._warnings))

    def summary(self, level: float = 0.95, *, nuisance: bool = False) -> pd.DataFrame:
        """Return ``estimate``, ``se``, ``lower`` and ``upper``, with a row for each target.

        With ``nuisance=True`` the other parameters follow.
        """
        names = self.parameters if nuisance else self.targets
        count = len(names)
        columns = [self._centre[:count], self._se[:count], *self._limits(level, count)]
        return pd.DataFrame(
            np.column_stack(columns), list(names), ["estimate", "se", "lower", "upper"]
        )

    @property
    def _se(self) -> Array:
        return np.sqrt(np.diag(self._covariance).clip(0))

    @property
    def interval_kind(self) -> str:
        """``"confidence"``, ``"HPD"`` or, for the posterior of a `Quantile`, ``"equal-tailed"``.

        A quantile's draws fall in the chance clumps of the data. The shortest interval would seek
        those out, and cover too rarely.
        """
        if self._draws is None:
            return "confidence"
        lumpy = isinstance(self.sample, Survey) and not self.sample.target.smooth
        return "equal-tailed" if lumpy else "HPD"

    def _limits(self, level: float, count: int) -> tuple[Array, Array]:
        _check_level(level)
        lower, upper = self._usual_limits(level, count)
        for j, name in enumerate(self.targets[:count]):
            if name in self.rare:
                size = self._binomial_sizes[name]
                lower[j], upper[j] = exact_binomial(self._centre[j], size, level, self._any_df)
            elif name in self._binomial_sizes:
                lower[j], upper[j] = np.clip([lower[j], upper[j]], 0, 1)
        return lower, upper

    @property
    def _any_df(self) -> float:
        found = self._diagnostics
        return float(found.get("design_df", found.get("correction_df", np.inf)))

    @cached_property
    def _binomial_sizes(self) -> dict[str, float]:
        """For each proportion, the number of independent respondents that would be as precise."""
        parts = self.sample.targets() if isinstance(self.sample, Survey) else []
        shares = {name: size for part, _ in parts for name, size in part.shares.items()}
        sizes = {}
        for name, p, se in zip(self.targets, self._centre, self._se, strict=False):
            if name in shares:
                varies = 1e-9 < p < 1 - 1e-9
                sizes[name] = p * (1 - p) / max(se**2, 1e-300) if varies else shares[name]
        return sizes

    @cached_property
    def rare(self) -> tuple[str, ...]:
        """The proportions whose interval is the exact binomial one."""
        if self._options.get("prior"):
            return ()
        p, sizes = dict(zip(self.targets, self._centre, strict=False)), self._binomial_sizes
        return tuple(name for name in sizes if sizes[name] * min(p[name], 1 - p[name]) < RARE)

    def _usual_limits(self, level: float, count: int) -> tuple[Array, Array]:
        if self._draws is not None and self.interval_kind == "HPD":
            return hpd(self._draws[:, :count], level)
        if self._draws is not None:
            tails = [(1 - level) / 2, (1 + level) / 2]
            lower, upper = np.quantile(self._draws[:, :count], tails, axis=0, method="inverted_cdf")
            return lower, upper
        margin = special.stdtrit(self._df, (1 + level) / 2) * self._se[:count]
        return self._centre[:count] - margin, self._centre[:count] + margin

    @property
    def estimate(self) -> Any:
        """The estimate: a float for one target, a series for several."""
        return float(self._centre[0]) if len(self.targets) == 1 else self.summary()["estimate"]

    @property
    def se(self) -> Any:
        """The standard error or posterior standard deviation, shaped like `estimate`."""
        return float(self._se[0]) if len(self.targets) == 1 else self.summary()["se"]

    def interval(self, level: float = 0.95) -> Any:
        """Return ``(lower, upper)`` for one target, or a data frame of them for several."""
        if len(self.targets) > 1:
            return self.summary(level)[["lower", "upper"]]
        lower, upper = self._limits(level, 1)
        return float(lower[0]), float(upper[0])

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of all parameters: the sandwich, or that of the draws."""
        names = list(self.parameters)
        return pd.DataFrame(self._covariance, names, names, copy=True)

    @property
    def draws(self) -> pd.DataFrame | None:
        """Posterior draws of all parameters, on the scale of your columns; None if frequentist."""
        if self._draws is None:
            return None
        return pd.DataFrame(self._draws, columns=list(self.parameters), copy=True)

    @property
    def weights(self) -> pd.Series | None:
        """The sampling weight over the fitted response probability, and 0 for nonrespondents.

        With a `Population` they are calibrated too. None for a method that does not weight. The
        mean under these weights is the estimate of `ps` and `kc`. It is not that of `ops`, of
        `obps` or of a `doubly_robust` fit, which also adjust for what imbalance the weights leave.
        """
        if self._probability is None or not isinstance(self.sample, Survey):
            return None
        weights = self.sample.adjusted_weights(self._probability)
        return pd.Series(weights, self.sample.data.index.copy(), name="weight")

    def replicate_weights(
        self, *, most: int = 256, rng: Seed = None
    ) -> tuple[pd.DataFrame, pd.Series]:
        """Return replicates of `weights`, a column each, and their ``scale``.

        This goes beyond the paper. The response model and any calibration are fitted again in
        every replicate, so other software can allow for them. With theta_r an estimate under
        replicate r, the variance is the sum of ``scale * (theta_r - theta) ** 2``. In R that is
        ``svrepdesign(type="other", scale=1, rscales=scale, mse=TRUE)``. Pass on
        ``diagnostics["design_df"]`` too, which cannot be read from the replicates.

        A `Design` with replicates keeps its own. Otherwise their number is the first power of 2
        above that of the clusters (or units), and they give the standard error of `ps` to first
        order. If that is over ``most``, or there is nonresponse under ``fpc``, they give it with a
        random error of about 1 / sqrt(2 most), or 4% by default. Either kind is drawn in until no
        sampling weight falls by more than half, and ``scale`` makes up for that.

        Examples
        --------
        >>> import bpslib as bp
        >>> people = bp.datasets.nhanes2()
        >>> design = bp.Design("finalwgt", "stratid", "psuid")
        >>> fit = bp.ps(bp.CrossSection(people, "zinc", "C(region)", design=design))
        >>> weights, scale = fit.replicate_weights(rng=1)
        >>> means = people["zinc"].fillna(0) @ weights / weights.sum()
        >>> len(scale), f"{(scale @ (means - fit.estimate) ** 2) ** 0.5 / fit.se:.2f}"
        (64, '1.00')
        """
        if not isinstance(self.sample, Survey):
            raise BpsError("Equations have no weights. Use bp.ps with a CrossSection or a Panel.")
        extras = [name for name, value in self._options.items() if value]
        extras += ["correction"] if "correction" in self._diagnostics else []
        if self.method not in ("CC", "PS", "BPS") or extras or self._probability is None:
            used = f" with {listed(extras)}" if extras else ""
            raise BpsError(
                f"Replicate weights cannot reproduce {self.method}{used}. Take them from "
                "bp.ps(sample), with no other argument and an ignorable response model."
            )
        return self.sample.replicated(self.method != "CC", whole(most, "most", 4), generator(rng))

    def wave_weights(self) -> pd.DataFrame:
        """Return a panel's weights, with a column for each wave. The last is `weights`.

        Each is the sampling weight over the fitted probability of having no gap up to that wave,
        and 0 from a unit's first gap on.
        """
        if not isinstance(self.sample, Panel):
            raise BpsError("Only a Panel has waves. For this sample, use fit.weights.")
        if self.method in ("OPS", "OBPS"):
            raise BpsError(
                f"{self.method} tunes the weights of the last wave alone, which are fit.weights. "
                "For each wave's weights, use bp.ps or bp.bps."
            )
        return self.sample.wave_weights(modelled=self.method != "CC")

    @property
    def response_probability(self) -> pd.Series | None:
        """The fitted probability of response, for the units where it is known.

        That is everyone with a positive weight, unless it depends on an outcome that they did not
        give.
        """
        if self._probability is None or not isinstance(self.sample, Survey):
            return None
        known = ~np.isnan(self._probability) & self.sample.sampling.inside
        index = self.sample.data.index[known]
        return pd.Series(self._probability[known], index, name="response_probability")

    @property
    def diagnostics(self) -> Mapping[str, Any]:
        """Those of these that apply, as a read-only mapping.

        ``n``, ``respondents``, ``response_rate``
            Unweighted counts of the units whose sampling weight is not 0, and their ratio.
        ``set_aside``
            A panel's answers, over all waves, that are not used because they follow a gap.
        ``ineligible``, ``nonrespondents``, ``item_gaps``
            With ``responded`` or ``subset``: the units outside the subset, those inside it who did
            not respond, and the items that respondents skipped.
        ``effective_sample_size``
            Kish's (sum w)^2 / sum w^2 of `weights`.
        ``design_df``
            Clusters minus strata, or the rank of the replicate weights minus 1.
        ``unsolved_draws``
            Perturbations that had no root and were drawn again.
        ``r_hat``, ``ess``, ``nuisance_r_hat``, ``acceptance_rate``
            The worst R-hat and bulk effective sample size among the targets, the worst R-hat
            among the response coefficients, and the share of proposals accepted.
        ``j_statistic``, ``j_df``, ``j_p_value``, ``redundant_equations``
            The over-identification test, and the equations left out as redundant.
        ``correction``, ``correction_df``
            The small-sample correction that was asked for, and its degrees of freedom.

        `kc`, `fi` and `bda` add others, which they describe.
        """
        return MappingProxyType(self._diagnostics)

    def region(self, level: float = 0.95, parameters: Sequence[str] | None = None) -> Region:
        """Return the joint highest-density region of all parameters, or of those named.

        For all parameters of `bps` without a prior the density is known exactly, unless the
        target is a quantile or the equations' covariance is singular. Otherwise it is a kernel
        estimate from the draws, which is good for two or three parameters.
        """
        _check_level(level)
        draws = self._require_draws("a highest-density region")
        names = [parameters] if isinstance(parameters, str) else list(parameters or self.parameters)
        for name in names:
            if name not in self.parameters:
                raise BpsError(f"{name!r} is not a parameter. {suggest(name, self.parameters)}")
        if set(names) == set(self.parameters):
            return highest_density(draws, level, self._density)
        return highest_density(draws[list(dict.fromkeys(names))], level, None)

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ's data, with chain and draw dimensions. Needs ``arviz``."""
        draws = self._require_draws("ArviZ")
        try:
            import arviz
        except ImportError:
            raise BpsError("to_arviz needs ArviZ. Install it with: pip install arviz") from None
        length = len(draws) // self.chains
        posterior = {
            name.replace("/", "∕"): values.to_numpy()[: length * self.chains].reshape(-1, length)
            for name, values in draws.items()
        }
        if int(arviz.__version__.split(".")[0]) < 1:
            return arviz.from_dict(posterior=posterior)
        return arviz.from_dict({"posterior": posterior})

    def _require_draws(self, purpose: str) -> pd.DataFrame:
        if (draws := self.draws) is None:
            raise BpsError(
                f"{self.method} has no posterior draws for {purpose}. Use bp.bps or bp.obps."
            )
        return draws

    def _display(self) -> printing.Display:
        draws = None if self._draws is None else len(self._draws)
        notes = [self.model, *printing.notes(self._diagnostics, self.interval_kind, draws)]
        if self.rare:
            notes.append(f"Exact binomial interval for {listed(self.rare, most=3)}")
        method = f"Doubly robust {self.method}" if self.doubly_robust else self.method
        return printing.Display(f"{method}: {self.sample.describe()}", self.summary(), notes)

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()


def _check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise BpsError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")

"""What a method may ask of a sample. This is the whole contract between the two."""

from abc import ABC, abstractmethod

from bpslib.equations.fixed_coefficient import FixedCoefficient
from bpslib.equations.kott_chang import KottChang
from bpslib.equations.selection import Selection
from bpslib.equations.systems import Identified, Moments
from bpslib.errors import BpsError
from bpslib.numerics.linear import Array


class Sample(ABC):
    """Anything that a method takes: a `CrossSection`, a `Panel` or `Equations`."""

    #: The number of units.
    n: int
    #: What was warned of when the sample was made.
    _warnings: tuple[str, ...] = ()

    @abstractmethod
    def identified(self, method: str) -> Identified:
        """Return the equations for `ps` or `bps`, or say which method applies instead."""

    def doubly_robust(self, method: str, formula: str) -> Identified:
        """Return those equations with a model ``formula`` for the outcome added."""
        raise BpsError(
            f"outcome_model needs a CrossSection, not this {type(self).__name__}. Leave it out of "
            f"bp.{method}, or analyse one outcome with bp.CrossSection."
        )

    @abstractmethod
    def complete_cases(self) -> Identified:
        """Return the equations of the respondents alone."""

    @abstractmethod
    def moments(self, method: str, auxiliary: str | None) -> Moments:
        """Return the equations for `ops` or `obps`, or say which method applies instead."""

    # When everyone responded these three have no response model to fit. In place of equations
    # they then return the sample as `ps` and `bps` can take it.

    def kott_chang(self, instruments: str | None) -> "KottChang | Sample":
        """Return the equations for `kc`."""
        raise _wrong_kind(self, "kc", "a CrossSection")

    def selection(self, method: str, formula: str, family: str | None) -> "Selection | Sample":
        """Return the response model and the outcome model ``formula``, for `fi` or `bda`."""
        raise _wrong_kind(self, method, "a CrossSection")

    def fixed_coefficient(self) -> "tuple[FixedCoefficient | Sample, float]":
        """Return the equations for `sensitivity`, and the sd of the respondents' outcomes."""
        raise _wrong_kind(self, "sensitivity", "a CrossSection")

    @abstractmethod
    def describe(self) -> str:
        """Say in a few words what is estimated."""

    def assumptions(self, modelled: bool) -> list[str]:
        """Describe the design and, if a method ``modelled`` it, the response."""
        return []

    def counts(self, probability: Array | None) -> dict[str, float]:
        """Return the counts that every fit reports, given its response probabilities (n,)."""
        return {"n": self.n}


def equations_of(sample: Sample, method: str, outcome_model: str | None) -> Identified:
    """Return the equations for `ps` or `bps`: doubly robust if there is an ``outcome_model``."""
    check_sample(sample, method)
    if outcome_model is None:
        return sample.identified(method)
    return sample.doubly_robust(method, outcome_model)


def check_sample(
    sample: object, method: str, kinds: str = "a CrossSection, a Panel or Equations"
) -> None:
    """Raise unless ``sample`` is one, naming the ``kinds`` that the method takes."""
    if not isinstance(sample, Sample):
        raise _wrong_kind(sample, method, kinds)


def _wrong_kind(sample: object, method: str, kinds: str) -> BpsError:
    other = " For this sample, use bp.ps or bp.bps." if isinstance(sample, Sample) else ""
    return BpsError(
        f"bp.{method} takes {kinds}, not a {type(sample).__name__}. Start with "
        f"bp.CrossSection(data, outcome=..., response=...).{other}"
    )

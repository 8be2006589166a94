"""What a method may ask of a sample. This is the whole contract between the two."""

from abc import ABC, abstractmethod

from bpslib.equations.systems import Identified, Moments
from bpslib.errors import BpsError
from bpslib.numerics.linear import Array


class Sample(ABC):
    """Anything that a method takes: a `CrossSection`, a `Panel` or `Equations`."""

    #: The number of units.
    n: int

    @abstractmethod
    def identified(self, method: str) -> Identified:
        """Return the equations for `ps` or `bps`, or say which method applies instead."""

    @abstractmethod
    def complete_cases(self) -> Identified:
        """Return the equations of the respondents alone."""

    @abstractmethod
    def moments(self, method: str, auxiliary: str | None) -> Moments:
        """Return the equations for `ops` or `obps`, or say which method applies instead."""

    @abstractmethod
    def describe(self) -> str:
        """Say in a few words what is estimated."""

    def assumptions(self, modelled: bool) -> list[str]:
        """Describe the design and, if a method ``modelled`` it, the response."""
        return []

    def counts(self, probability: Array | None) -> dict[str, float]:
        """Return the counts that every fit reports, given its response probabilities (n,)."""
        return {"n": self.n}


def check_sample(sample: object, method: str) -> None:
    """Raise unless ``sample`` is one."""
    if not isinstance(sample, Sample):
        raise BpsError(
            f"bp.{method} takes a CrossSection, a Panel or Equations, not a "
            f"{type(sample).__name__}. Start with bp.CrossSection(data, outcome=..., response=...)."
        )

"""What the options ask to estimate for each outcome."""

import argparse
from typing import NamedTuple

import bpslib as bp
from bpslib.errors import BpsError, suggest
from bpslib.reading.grid import tidy_name
from bpslib.samples.estimands import AnyEstimand

#: Each kind of target, with an example of what follows its colon. All but the mean have a flag.
KINDS = {
    "mean": "",
    "total": "",
    "shares": "",
    "ratio": "income",
    "quantile": "0.5",
    "proportion": "yes",
    "linear": "age",
    "logistic": "age",
}
REGRESSIONS = ("linear", "logistic")


class Target(NamedTuple):
    """An outcome's kind of target, the text that the kind needs, and the columns of groups."""

    kind: str
    detail: str
    by: list[str]

    def estimand(self) -> AnyEstimand:
        """Return the library's estimand. A proportion is the mean of an indicator."""
        by = one_or_list(self.by)
        if self.kind in REGRESSIONS:
            return bp.Regression(self.detail, family=self.kind)
        if self.kind == "quantile":
            try:
                p = float(self.detail)
            except ValueError:
                raise BpsError(
                    f"A quantile is a number such as 0.5, not {self.detail!r}."
                ) from None
            return bp.Quantile(p, by=by)
        if self.kind == "ratio":
            return bp.Ratio(self.detail, by=by)
        if self.kind == "total":
            return bp.Total(by=by)
        return bp.Shares(by=by) if self.kind == "shares" else bp.Mean(by=by)


def targets(arguments: argparse.Namespace) -> dict[str, Target]:
    """Return each outcome's target: its own ``--estimand``, or else the one for all."""
    outcomes, default = arguments.outcome, ("mean", "")
    if len(set(outcomes)) < len(outcomes):
        raise BpsError("--outcome names a column twice. Give each once.")
    for kind in KINDS:
        if (detail := getattr(arguments, kind, None)) is not None:
            default = kind, str(detail)
    own = dict(_own(text, outcomes) for text in arguments.estimand)
    if len(own) < len(arguments.estimand):
        raise BpsError("--estimand is repeated for one outcome. Give each outcome one.")
    groups = [_of_outcome(text, outcomes) for text in arguments.by]
    found = {}
    for name in outcomes:
        by = [column for owner, column in groups if owner in (None, name)]
        found[name] = Target(*own.get(name, default), by)
        if by and found[name].kind in REGRESSIONS:
            raise BpsError("--by does not go with a regression. Put the group in its formula.")
    return found


def _of_outcome(text: str, outcomes: list[str]) -> tuple[str | None, str]:
    """Split OUTCOME=REST. Text that does not start with an outcome is all REST."""
    for name in outcomes:
        if text.startswith(f"{name}="):
            return name, text.removeprefix(f"{name}=")
    return None, text


def _own(text: str, outcomes: list[str]) -> tuple[str, tuple[str, str]]:
    name, rest = _of_outcome(text, outcomes)
    kind, _, detail = rest.partition(":")
    if name is None:
        raise BpsError(
            f"--estimand {text!r} must start with an outcome, as in {outcomes[0]}=total."
        )
    if kind not in KINDS:
        raise BpsError(f"--estimand {text!r} has the unknown kind {kind!r}. {suggest(kind, KINDS)}")
    if bool(detail) != bool(KINDS[kind]):
        example = f"{name}={kind}:{KINDS[kind]}".rstrip(":")
        raise BpsError(f"--estimand {text!r} must be written like {example}.")
    return name, (kind, tidy_name(detail))


def one_or_list(names: list[str]) -> str | list[str] | None:
    """Return None for no names, and a lone name by itself."""
    return names[0] if len(names) == 1 else names or None

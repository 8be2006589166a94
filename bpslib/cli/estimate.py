"""``bpslib estimate``: read a file, call one method and report."""

import argparse
import re
import secrets
import sys
import warnings
from functools import partial
from typing import Any

import pandas as pd

import bpslib as bp
from bpslib.cli import export, output
from bpslib.cli.arguments import METHODS, RANDOM, add_arguments, check, reading_options
from bpslib.errors import BpsError, listed, printable, suggest, warn
from bpslib.inputs.formulas import variables
from bpslib.reading.codes import Labels
from bpslib.reading.table import read
from bpslib.results.fit import Fit
from bpslib.samples.estimands import AnyEstimand

__all__ = ["add_arguments", "run"]

_COLUMNS = ("outcome", "by", "weights", "strata", "cluster")
_DESIGN = ("weights", "strata", "cluster", "single_cluster")
_FORMULAS = ("response", "auxiliary", "instruments", "outcome_model", "linear", "logistic")


def run(arguments: argparse.Namespace) -> int:
    """Carry out the analysis that the options describe, and return an exit status."""
    check(arguments)
    if (target := arguments.save_weights) is not None:
        export.check_target(target, arguments.file)
    seed = None
    if arguments.method in RANDOM:
        seed = secrets.randbelow(10**6) if arguments.seed is None else arguments.seed
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bp.BpsWarning)
        try:
            options, used = reading_options(arguments), partial(_used, arguments)
            data, labels, written = read(arguments.file, options, used, target is not None)
            _warn_of_categories(data, labels, arguments)
            fit = _fit(data, arguments, seed)
        except BpsError as error:
            # An earlier warning often holds the cause, and an error is to be one message.
            earlier = [f" Earlier warning: {note}" for note in output.messages(caught)]
            raise BpsError(output.with_flags(str(error)) + "".join(earlier)) from error
    notes = output.messages(caught)
    saved = None if written is None else export.save_weights(written, fit, target)
    for note in notes:
        print(f"bpslib: warning: {printable(note)}", file=sys.stderr)
    result = output.Result(fit, _model(arguments), arguments.level, seed, notes, saved)
    print(result.as_json() if arguments.json else result.as_text())
    return 0


def _used(arguments: argparse.Namespace, names: list[str]) -> list[str]:
    """Name the columns that the analysis reads."""
    used, empty = list(_given(arguments, _COLUMNS).values()), pd.DataFrame(columns=names)
    for option, formula in _given(arguments, _FORMULAS).items():
        used += variables(formula, empty, f"--{option.replace('_', '-')} formula")
    return used


def _model(arguments: argparse.Namespace) -> dict[str, Any]:
    """Say what was fitted, with None for each part that the method does not have."""
    parts = ("outcome", "proportion", "response", "link", "auxiliary", "instruments")
    model = {part: getattr(arguments, part) for part in (*parts, "outcome_model", "correction")}
    if arguments.method == "cc":
        model |= {"response": None, "link": None}
    if "auxiliary" in METHODS[arguments.method]:
        model["auxiliary"] = arguments.auxiliary or arguments.response
    return model | {"design": _given(arguments, _DESIGN) or None}


def _warn_of_categories(data: pd.DataFrame, labels: Labels, arguments: argparse.Namespace) -> None:
    """Warn if codes that all have labels, such as those of regions, enter as a quantity."""
    formulas = "+".join(_given(arguments, _FORMULAS).values())
    terms = {term.strip(" `") for term in re.split(r"[+*:]", formulas)}
    for name in sorted(terms & set(labels) - {arguments.outcome}):
        codes = data[name].dropna().drop_duplicates()
        if codes.dtype.kind in "iuf" and len(codes) > 2 and codes.isin(list(labels[name])).all():
            warn(
                f"{name!r} has a label for each code, but enters the model as a quantity. Write "
                f"C({name}) for categories, or I({name}) to confirm the quantity."
            )


def _fit(data: pd.DataFrame, arguments: argparse.Namespace, seed: int | None) -> Fit:
    if arguments.proportion is not None:
        data = _with_indicator(data, arguments.outcome, arguments.proportion)
    estimand: AnyEstimand = bp.Mean(by=arguments.by)
    if arguments.quantile is not None:
        estimand = bp.Quantile(arguments.quantile, by=arguments.by)
    for family in ("linear", "logistic"):
        if (formula := getattr(arguments, family)) is not None:
            estimand = bp.Regression(formula, family=family)
    design = _given(arguments, _DESIGN)
    sample = bp.CrossSection(
        data,
        outcome=arguments.outcome,
        response="1" if arguments.response is None else arguments.response,
        link=arguments.link,
        estimand=estimand,
        design=bp.Design(**design) if design else None,
    )
    options = _given(arguments, METHODS[arguments.method])
    if seed is not None:
        options["rng"] = seed
    fit: Fit = getattr(bp, arguments.method)(sample, **options)
    return fit


def _given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _with_indicator(data: pd.DataFrame, outcome: str, value: str) -> pd.DataFrame:
    """Replace the outcome by whether it has a value, leaving nonrespondents missing."""
    answers = data[outcome].dropna().astype(str)
    if data[outcome].dtype.kind == "f":
        answers = answers.str.removesuffix(".0")
    chosen = answers == value
    if not chosen.any():
        raise BpsError(f"Nobody has {value!r} for {outcome!r}. {suggest(value, answers.unique())}")
    if len(others := answers[~chosen].unique()) > 1:
        warn(
            f"In {outcome!r}, {listed(others)} all count as answers other than {value!r}. "
            "If one of them is nonresponse, declare it with --missing."
        )
    data = data.copy(deep=False)
    data[outcome] = chosen.astype(float)
    return data

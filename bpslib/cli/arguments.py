"""The options of ``bpslib estimate``."""

import argparse
from pathlib import Path
from typing import Any

from bpslib.equations.correction import CORRECTIONS
from bpslib.errors import BpsError
from bpslib.reading.grid import tidy_name
from bpslib.reading.options import EVERY_COLUMN, Code, Options

#: The options that each method takes, named as its function's arguments are.
METHODS = {
    "cc": ("draws",),
    "ps": ("correction",),
    "bps": ("draws", "correction"),
    "ops": ("auxiliary", "correction"),
    "obps": ("draws", "auxiliary", "correction"),
    "kc": ("instruments",),
    "fi": ("outcome_model",),
    "bda": ("outcome_model", "draws"),
}
RANDOM = ("cc", "bps", "obps", "fi", "bda")
_UNWEIGHTED = ("cc", "fi", "bda")
_REQUIRED = ("instruments", "outcome_model")

_COLUMN: dict[str, Any] = {"type": tidy_name, "metavar": "COLUMN"}
_COLUMNS: dict[str, Any] = {**_COLUMN, "action": "append", "default": []}
_FORMULA: dict[str, Any] = {"type": tidy_name, "metavar": "FORMULA"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options to a parser."""
    parser.usage = "%(prog)s FILE --outcome COLUMN --response FORMULA [options]"
    parser.epilog = 'Example: bpslib estimate survey.dta --outcome income --response "age + sex"'
    formats = "CSV, TSV, Excel, Stata, SPSS, SAS or Parquet, with a row for every sampled unit"
    parser.add_argument("file", type=Path, metavar="FILE", help=formats)

    add = parser.add_argument_group("model").add_argument
    add("--outcome", **_COLUMN, required=True, help="missing for the nonrespondents")
    add("--response", **_FORMULA, help='terms of the response model, such as "age + C(region)"')
    add("--method", type=str.lower, choices=METHODS, default="bps", help="default: bps")
    add("--link", choices=["logit", "probit", "cloglog"], default="logit", help="default: logit")
    add("--auxiliary", **_FORMULA, help="ops, obps: terms to balance (default: the response's)")
    add("--instruments", **_FORMULA, help="kc: terms that predict the outcome but not response")
    add("--outcome-model", **_FORMULA, help="fi, bda: terms that predict the outcome")
    add("--correction", choices=CORRECTIONS, help="ps, bps, ops, obps: for small samples")
    add("--draws", type=int, metavar="N", help="cc, bps, obps, bda: number of posterior draws")
    add("--seed", type=int, metavar="N", help="default: a new one, which is printed")

    target = parser.add_argument_group("target (default: the mean)")
    target.add_argument("--by", **_COLUMN, help="estimate within each group")
    add = target.add_mutually_exclusive_group().add_argument
    add("--quantile", type=float, metavar="P", help="a quantile; 0.5 is the median")
    add("--proportion", metavar="VALUE", help="the share of units with this value of the outcome")
    add("--linear", **_FORMULA, help="coefficients of a linear regression on these terms")
    add("--logistic", **_FORMULA, help="the same for a logistic regression")

    add = parser.add_argument_group("survey design").add_argument
    add("--weights", **_COLUMN, help="sampling weights, before adjustment for nonresponse")
    add("--strata", **_COLUMN)
    add("--cluster", **_COLUMN, help="primary sampling units")
    add("--single-cluster", choices=["centre", "certainty"], help="for strata with one cluster")

    add = parser.add_argument_group("reading (an error says when one is needed)").add_argument
    add(
        "--missing",
        action="append",
        default=[],
        metavar="CODES",
        help="as in --missing=-1,-9 for every column, or --missing income=9999; may be repeated",
    )
    add("--text", **_COLUMNS, help="keep this column as written; may be repeated")
    add("--numeric", **_COLUMNS, help="this column must be numbers; may be repeated")
    add("--labels", **_COLUMNS, help="take its value labels as categories; may be repeated")
    add("--encoding", metavar="NAME", help="such as cp949")
    add("--separator", metavar="CHARACTER", help="between cells; 'tab' for a tab")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--sheet", metavar="NAME", help="a sheet's name, or its position from 1")
    add("--header", type=int, metavar="LINE", help="the line of the names, from 1; 0 for none")
    add("--skip", type=lines, action="extend", metavar="LINES", help="to leave out, as in 2,3")
    add("--footer", type=int, metavar="N", help="rows of totals and notes at the end")
    add("--blank-rows", choices=["keep", "drop", "trim"], help="whether empty rows are units")
    add("--short-rows", choices=["pad"], help="fill out rows that have too few cells")

    add = parser.add_argument_group("output").add_argument
    add("--level", type=float, default=0.95, help="of the interval (default: 0.95)")
    add("--json", action="store_true", help="print one JSON object")
    add("--save-weights", type=Path, metavar="OUT.csv", help="save the table with its weights")


def lines(text: str) -> tuple[int, ...]:
    """Parse line numbers. argparse names this function in its message for a bad one."""
    return tuple(int(number) for number in text.split(","))


def check(arguments: argparse.Namespace) -> None:
    """Refuse options that do not go together, before any work is done."""
    method = arguments.method
    if arguments.response is None and method != "cc":
        raise BpsError('--response is required: name what predicts response, as in "age + sex".')
    for option in dict.fromkeys(option for options in METHODS.values() for option in options):
        flag, given = f"--{option.replace('_', '-')}", getattr(arguments, option) is not None
        if given and option not in METHODS[method]:
            takers = " or ".join(name for name, options in METHODS.items() if option in options)
            raise BpsError(f"{flag} is for --method {takers}, not {method}.")
        if not given and option in _REQUIRED and option in METHODS[method]:
            raise BpsError(f'--method {method} needs {flag}, as in {flag} "age + sex".')
    if arguments.by is not None and (arguments.linear, arguments.logistic) != (None, None):
        raise BpsError("--by does not go with a regression. Put the group in its formula.")
    if arguments.save_weights is not None and method in _UNWEIGHTED:
        raise BpsError(f"--method {method} makes no weights to save. Use ps, bps or kc.")
    if not 0 < arguments.level < 1:
        raise BpsError(f"--level must be between 0 and 1, such as 0.95, not {arguments.level:g}.")
    if arguments.seed is not None and arguments.seed < 0:
        raise BpsError(f"--seed must be 0 or more, not {arguments.seed}.")


def reading_options(arguments: argparse.Namespace) -> Options:
    """Return the options for the file. The outcome and the weights must be numbers."""
    missing: dict[str, tuple[Code, ...]] = {}
    for item in arguments.missing:
        name, _, codes = item.rpartition("=")
        name = tidy_name(name) or EVERY_COLUMN
        missing[name] = (*missing.get(name, ()), *filter(None, map(str.strip, codes.split(","))))
    numbers = [arguments.weights, arguments.outcome if arguments.proportion is None else None]
    plain = ("encoding", "decimal", "sheet", "header", "footer", "blank_rows", "short_rows")
    return Options(
        missing=missing,
        text=tuple(arguments.text),
        numeric=(*arguments.numeric, *filter(None, numbers)),
        labels=tuple(arguments.labels),
        separator="\t" if arguments.separator in ("tab", r"\t") else arguments.separator,
        skip=tuple(arguments.skip or ()),
        command_line=True,
        **{name: getattr(arguments, name) for name in plain},
    )

"""The paper's Tables 1 to 3, and a comparison of a reproduction with them."""

from importlib.resources import files

import pandas as pd

from bpslib.errors import BpsError
from bpslib.simulation.checks import check_choice
from bpslib.simulation.measures import performance
from bpslib.simulation.rows import cell_labels, check_results
from bpslib.simulation.scenarios import STUDY_ONE_TRUTH, STUDY_TWO_TRUTH

_KEYS = ["response", "mean_function", "method"]

# Ranges wide enough that only a gross fault falls outside, from the published figure.
_EXPECTED = {
    "coverage": lambda paper: (0.925, 0.965),
    "length": lambda paper: (0.95 * paper, 1.05 * paper),
    "bias": lambda paper: (paper - 0.02, paper + 0.02),
    "relative_sd": lambda paper: (paper - 0.04, paper + 0.04),
}
_STANDARD_ERRORS_ALLOWED = 2


def published(table: int) -> pd.DataFrame:
    """Return a table of Sang and Kim's paper, as printed.

    Parameters
    ----------
    table : {1, 2, 3}
        Table 1 has the ``coverage`` and mean ``length`` of study one's intervals. Table 2 has
        the ``bias`` and ``relative_sd`` of study two's estimates, the second relative to the
        mean of the full sample. Table 3 has the ``coverage`` of BDA in study two.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``response``, ``mean_function`` and ``method``, as `performance` is for the
        same studies. ``attrs["source"]`` cites the table.

    Examples
    --------
    >>> published(1).loc["R2", "m2", "OBPS"].to_dict()
    {'coverage': 0.95, 'length': 0.97}
    """
    check_choice("table", table, (1, 2, 3))
    source = files("bpslib.simulation") / "data" / f"table-{int(table)}.csv"
    with source.open(encoding="utf-8") as text:
        citation = text.readline().removeprefix("# Source:").strip()
        figures = pd.read_csv(text, index_col=_KEYS)
    figures.attrs["source"] = citation
    return figures


def compare(results: pd.DataFrame, *, length: str = "mean") -> pd.DataFrame:
    """Set a reproduction of either study beside the paper's figures, one by one.

    Judge each ``difference`` by its Monte Carlo error. The paper's figure has an error of about
    the same size, and is rounded to two decimals.

    Parameters
    ----------
    results : pandas.DataFrame
        Rows of study one (in one reading) or study two, from `read_results` or from `run`.
        Methods have the paper's names; relative spreads need the method ``"Full"`` too.
    length : {"mean", "median"}
        Which average of our intervals' lengths to set beside those of Table 1.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``measure``, ``response``, ``mean_function`` and ``method``. The columns are
        ``published``, ``ours``, its Monte Carlo error ``mcse``, ``lowest``, ``highest``,
        ``agrees`` and ``difference`` (ours minus published).

        ``agrees`` screens for gross faults, and is no proof of agreement. It says whether ours is
        within two errors of the range from ``lowest`` to ``highest``: coverage from 0.925 to
        0.965, lengths within 5%, biases within 0.02 and relative spreads within 0.04.

    Examples
    --------
    >>> from bpslib.simulation import STUDY_ONE_CELLS, run
    >>> def analyse(rng, **cell):
    ...     return {"PS": (8, 0.46, 7.1, 8.9)}
    >>> figures = compare(run(analyse, 2, truth=8, cells=STUDY_ONE_CELLS))
    >>> figures.loc["length"].difference.head(3).round(2).tolist()
    [-0.03, 0.92, 0.24]
    """
    check_results(results)
    check_choice("length", length, ("mean", "median"))
    labels = cell_labels(results)
    tables = {(STUDY_ONE_TRUTH,): [1], (STUDY_TWO_TRUTH,): [2, 3]}.get(
        tuple(results["truth"].unique())
    )
    if tables is None or not set(_KEYS[:2]) <= set(labels):
        raise BpsError(
            "results is not from one of the paper's studies. It needs the columns 'response' "
            "and 'mean_function', and a truth of 8 (study one) or -1 (study two)."
        )
    for name in labels:
        if name not in _KEYS and results[name].nunique() > 1:
            raise BpsError(f"results mixes several values of {name!r}. Compare one at a time.")
    benchmark = "Full" if (results["method"] == "Full").any() else None
    measures = performance(results, _KEYS[:2], benchmark=benchmark)
    if length == "median":
        measures[["length", "length_mcse"]] = measures[["median_length", "median_length_mcse"]]
    ours = measures.to_dict("index")
    rows = [
        (measure, *key, paper, row[measure], row[f"{measure}_mcse"], *_EXPECTED[measure](paper))
        for number in tables
        for measure, column in published(number).items()
        for key, paper in column.items()
        if measure in (row := ours.get(key, {}))
    ]
    if not rows:
        raise BpsError("results has no method of the paper's tables. Name them as it does: 'BPS'.")
    columns = ["measure", *_KEYS, "published", "ours", "mcse", "lowest", "highest"]
    frame = pd.DataFrame(rows, columns=columns).set_index(["measure", *_KEYS])
    slack = _STANDARD_ERRORS_ALLOWED * frame["mcse"]
    agrees = frame["ours"].between(frame["lowest"] - slack, frame["highest"] + slack)
    return frame.assign(agrees=agrees, difference=frame["ours"] - frame["published"])

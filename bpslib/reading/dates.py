"""Dates and times, which Stata, SPSS and SAS store as numbers with a display format.

pyreadstat's own conversion drops the days of a duration, and refuses a file for one wild date.
"""

import re
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

_DATE = r"[AEJS]?DATE|WEEKDATE|(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?|(IS|E|B)8601DA"
_MOMENT = r"DATETIME|YMDHMS|DATEAMPM|MDYAMPM|(IS|E|B)8601D[TN]"
_TIME = r"D?TIME|HHMM|TOD|TIMEAMPM|(IS|E|B)8601TM"
_FORMATS = {
    "date": rf"({_DATE})[\d.]*|%t?d|%tdD_m_Y|%tdCCYY-NN-DD",
    "moment": rf"({_MOMENT})[\d.]*|%t[cC]",
    "time": rf"({_TIME})[\d.]*|%tcHH:MM(:SS)?",
}


def as_formatted(column: "pd.Series[Any]", program: str, display: str | None) -> "pd.Series[Any]":
    """Return dates, moments, times of day or durations, if the display format is for those."""
    kind = next((kind for kind, form in _FORMATS.items() if re.fullmatch(form, display or "")), "")
    if not kind or column.dtype.kind not in "iuf":
        return column
    origin = datetime(1582, 10, 14) if program == "SPSS" else datetime(1960, 1, 1)
    unit = timedelta(milliseconds=1) if program == "Stata" else timedelta(seconds=1)
    if kind == "date" and program != "SPSS":
        unit = timedelta(days=1)
    of_day = column.dropna().between(0, timedelta(days=1) / unit, inclusive="left").all()

    def convert(number: float) -> Any:
        try:
            moment = origin + number * unit
        except OverflowError:
            return number  # no calendar holds it
        time = moment.time() if of_day else moment - origin
        return {"date": moment.date(), "moment": moment, "time": time}[kind]

    return column.map(convert, na_action="ignore")

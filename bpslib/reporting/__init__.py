"""The nonresponse report: its numbers, its figures, its words, and the page that holds them."""

from bpslib.reporting.result import Report, report

__all__ = ["Report", "report"]

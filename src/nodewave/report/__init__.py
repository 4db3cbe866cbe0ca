"""One offline HTML page that answers the five questions for a data set."""

from nodewave.report.page import write_report

__all__ = ["write_report"]

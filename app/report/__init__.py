"""A fit for people to read: the verdict, the report and the LaTeX table."""

from nsigma.report.page import FILES, verdict, write_report
from nsigma.report.tables import latex_table

__all__ = ["FILES", "latex_table", "verdict", "write_report"]

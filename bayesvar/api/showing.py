"""The report's tables and sentences, which the commands print too."""

from bayesvar.report import book_tables, findings, model_tables
from bayesvar.report.findings import Findings
from bayesvar.report.tables import Table

__all__ = ["Findings", "Table", "book_tables", "findings", "model_tables"]

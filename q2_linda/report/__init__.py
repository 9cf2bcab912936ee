"""A result in, a folder of HTML and figures out. Imports no QIIME 2."""

from q2_linda.report.page import write_report

__all__ = ["write_report"]

"""The self-contained HTML report."""

from hydrogeo.report.page import Report

__all__ = ["Report"]

"""Plots and HTML reports."""

from jaxalt.report import plot as plot  # for `ja.plot`

"""Plots and HTML reports."""

from jaxalt.report import plot as plot

import lazy_loader

# For `ja.plot`.
__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["plot"])

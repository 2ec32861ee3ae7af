"""Plots and HTML reports."""

import lazy_loader

from jaxalt.report import plot as plot

# For `ja.plot`.
__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["plot"])

"""Fits, limits, comparisons and residuals."""

"""Quadrature, solvers, implicit derivatives and batching. Knows nothing of life tests."""

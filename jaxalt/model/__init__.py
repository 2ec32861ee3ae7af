"""Laws, formulas, stresses, exposure, observations and the log-likelihood."""

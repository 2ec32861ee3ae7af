"""Plans, information, criteria, optimisation, sweeps, sensitivity and simulation."""

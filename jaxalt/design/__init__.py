"""Plans, information, criteria, optimisation, sweeps, sensitivity and simulation."""

import lazy_loader

# For `ja.patterns`.
__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["patterns"])

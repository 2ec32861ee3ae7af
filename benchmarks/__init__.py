"""Speed against peers, scale, and the coverage of limits. Run `python -m benchmarks --help`."""

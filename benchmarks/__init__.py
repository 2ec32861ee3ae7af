"""Speed, scale, accuracy and the coverage of limits. Run `python -m benchmarks --help`."""

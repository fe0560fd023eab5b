"""Speed against peers, and long simulations of accuracy. Run `python -m benchmarks`."""

"""Solvers side by side, for the `compare` command and scripts/benchmark.py."""

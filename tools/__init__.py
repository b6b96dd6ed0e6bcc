"""Benchmarks, experiments and soak tests. Not part of the package."""

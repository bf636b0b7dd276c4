"""Scores the change detectors: `python -m tools.bench_changes`."""

"""Scores and times the power model: `python -m tools.bench_power`."""

"""Benchmarks and test rigs. Run each as `python -m tools.NAME`."""

"""Benchmarks of the limiter and the thermal model."""

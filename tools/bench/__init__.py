"""Every benchmark, on one runner."""

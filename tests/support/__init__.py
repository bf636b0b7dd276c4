"""Real processes for tests: the daemon on a fake tree, and a Prometheus server."""

"""Tells what the daemon does: status, metrics and the log."""

"""Fits a simulated board to a recording, and runs the recorded demand on it."""

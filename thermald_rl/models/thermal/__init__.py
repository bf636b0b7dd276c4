"""Thermal models: ARX from a whole recording, and its form for the live loop."""

"""Identifies the thermal model from one recording, and scores it on another."""

"""Offline work: replay, simulation, fitting, training and reports."""

"""Workload change detection."""

from thermald_rl.control.changes.detector import METHODS, ChangeDetector

__all__ = ["METHODS", "ChangeDetector"]

"""Governors side by side, over boards, workloads and seeds."""

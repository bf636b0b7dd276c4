"""Change-point detection of Das et al.: distances between two overlapping windows."""

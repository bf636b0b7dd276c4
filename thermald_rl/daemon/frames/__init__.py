"""Takes in the frames that applications report."""

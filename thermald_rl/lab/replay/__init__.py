"""A dry run of the controller against a recording."""

"""The trace format, and one importer for each foreign format."""

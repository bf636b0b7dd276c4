"""Kernel interfaces, one a file, all under an injected root."""

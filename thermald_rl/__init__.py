"""Keeps Linux boards under a temperature limit without wasting their speed.

The public Python interface is `thermald_rl.client` alone. Every other module is internal.
"""

__version__ = "0.2.0"

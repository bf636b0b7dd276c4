"""The limiter: the caps that give the most work under the temperature limit."""

from thermald_rl.control.limiter.limiter import PredictiveLimiter

__all__ = ["PredictiveLimiter"]

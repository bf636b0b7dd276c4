"""The power model: what the board draws, will draw, and would draw under another cap."""

from thermald_rl.control.power.forecasting import Forecaster
from thermald_rl.control.power.model import Power

__all__ = ["Forecaster", "Power"]

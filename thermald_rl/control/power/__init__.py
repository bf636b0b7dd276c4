"""The power model: what the board draws, will draw, and would draw in other states."""

from thermald_rl.control.power.forecast import PowerForecast
from thermald_rl.control.power.forecasting import Forecaster
from thermald_rl.control.power.model import Power

__all__ = ["Forecaster", "Power", "PowerForecast"]

"""The voltage assumed for a clock whose table is unknown: sysfs shows none."""

# The device trees of the Exynos 5422, RK3399, RK3588 and S922X stay near 0.7 of the top voltage up
# to about a third of the top frequency, then rise faster than in proportion.
FLOOR = 0.7
KNEE = 0.35
CURVATURE = 1.5


def assumed_volts(khz: float, top_khz: float) -> float:
    """The voltage at `khz`, as a share of the voltage at `top_khz`."""
    rise = max(0.0, (khz / top_khz - KNEE) / (1 - KNEE))
    return float(FLOOR + (1 - FLOOR) * rise**CURVATURE)

"""Coffin-Manson stress and the lifetimes of Das et al., Table I, relative to a reference life.

The paper gives no constants. These are assumed, typical values: compare runs with them, and
predict no failure date. Voltage and current density are held at the reference.
"""

import math
from collections.abc import Callable, Iterable

from thermald_rl.models.rainflow import Cycle, Rainflow

BOLTZMANN_EV_PER_K = 8.617333e-5
ZERO_C_IN_K = 273.15

ELASTIC_SWING_C = 2.0  # T_th: smaller cycles do no damage
COFFIN_MANSON_EXPONENT = 2.35
CYCLING_EV = 0.5
DEPOSITION_K = 500.0

# The reference life: 60 °C, or for cycling one swing of 10 °C up to 60 °C each minute.
REFERENCE_C = 60.0
REFERENCE_CYCLE = Cycle(10.0, REFERENCE_C, 1.0)
REFERENCE_CYCLE_S = 60.0

BINS_PER_C = 10  # time is kept by temperature, so that an update needs no exponential


def _arrhenius(energy_ev: float, kelvin: float) -> float:
    return math.exp(energy_ev / (BOLTZMANN_EV_PER_K * kelvin))


# Mean time to failure at a steady temperature, up to a factor.
MTTF: dict[str, Callable[[float], float]] = {
    "electromigration": lambda kelvin: _arrhenius(0.9, kelvin),
    "nbti": lambda kelvin: _arrhenius(0.49, kelvin),
    "tddb": lambda kelvin: _arrhenius(0.759 - 66.8 / kelvin, kelvin),
    "stress_migration": lambda kelvin: abs(DEPOSITION_K - kelvin) ** -2.5 * _arrhenius(0.9, kelvin),
}


def _damage(cycle: Cycle) -> float:
    """One term of equation 24."""
    plastic_c = max(cycle.swing - ELASTIC_SWING_C, 0.0)
    swing_term = math.pow(plastic_c, COFFIN_MANSON_EXPONENT)
    return cycle.weight * swing_term / _arrhenius(CYCLING_EV, cycle.peak + ZERO_C_IN_K)


def _stress(cycles: Iterable[Cycle]) -> float:
    return sum(map(_damage, cycles)) / _damage(REFERENCE_CYCLE)


def cycling_stress(temps_c: Iterable[float]) -> float:
    """Equation 24 over a series, in reference cycles."""
    wear = Wear()
    for temp_c in temps_c:
        wear.update(temp_c, 0.0)
    return wear.cycling_stress()


class Wear:
    def __init__(self) -> None:
        self._rainflow = Rainflow(ELASTIC_SWING_C)
        self._seconds_at: dict[int, float] = {}
        self._closed_stress = 0.0
        self.cycles = 0.0  # closed so far

    def update(self, temp_c: float, dt_s: float) -> None:
        """Add a reading that stood for `dt_s`."""
        level = round(temp_c * BINS_PER_C)
        self._seconds_at[level] = self._seconds_at.get(level, 0.0) + dt_s
        if closed := self._rainflow.update(temp_c):
            self._closed_stress += _stress(closed)
            self.cycles += sum(cycle.weight for cycle in closed)

    def cycling_stress(self) -> float:
        """In reference cycles, with open half cycles included. It never falls."""
        return self._closed_stress + _stress(self._rainflow.residue())

    def relative_lifetimes(self) -> dict[str, float]:
        """By mechanism, from Miner's rule; 2 is twice the reference life.

        "thermal_cycling" is absent until there has been a cycle.
        """
        total_s = sum(self._seconds_at.values())
        if total_s <= 0:
            return {}
        lifetimes = {}
        for mechanism, mttf in MTTF.items():
            used = sum(
                seconds / mttf(level / BINS_PER_C + ZERO_C_IN_K)
                for level, seconds in self._seconds_at.items()
            )
            lifetimes[mechanism] = total_s / used / mttf(REFERENCE_C + ZERO_C_IN_K)
        if (stress := self.cycling_stress()) > 0:
            lifetimes["thermal_cycling"] = total_s / REFERENCE_CYCLE_S / stress
        return lifetimes

"""The thermal model's evidence as learned state."""

from collections.abc import Sequence

import numpy as np

from thermald_rl.control.limiter.learning import Evidence
from thermald_rl.control.parts import State
from thermald_rl.models.thermal.bank import WIDTH

VERSION = 1  # of the layout, which includes the filters' time constants
MOST_SENSORS = 32  # the others are learned anew
LARGEST = 1e30
ROUNDING = 1e-9
_UPPER = np.triu_indices(WIDTH)


def dump(evidence: Evidence, sensors: Sequence[str], rails: Sequence[str]) -> State:
    """The rails are kept since they decide the unit of heat."""
    kept = zip(sensors[:MOST_SENSORS], *evidence, strict=False)
    sums = {name: {"rows": float(rows), "gram": gram[_UPPER].tolist()} for name, gram, rows in kept}
    return {"version": VERSION, "rails": list(rails), "sensors": sums}


def load(state: State, sensors: Sequence[str], rails: Sequence[str]) -> Evidence:
    """Raises ValueError for a state that is damaged, or of another version or unit."""
    evidence = Evidence.empty(len(sensors))
    try:
        if state["version"] != VERSION or state["rails"] != list(rails):
            raise ValueError("the thermal model is of another version, or of other rails")
        for index, name in enumerate(sensors):
            if (saved := state["sensors"].get(name)) is not None:
                upper = np.array(saved["gram"], float).reshape(len(_UPPER[0]))
                evidence.gram[index][_UPPER] = evidence.gram[index].T[_UPPER] = upper
                evidence.rows[index] = float(saved["rows"])
    except (LookupError, TypeError, AttributeError, OverflowError) as error:
        raise ValueError("the thermal model is damaged") from error
    if not all((np.abs(sums) < LARGEST).all() for sums in evidence) or (evidence.rows < 0).any():
        raise ValueError("the thermal model's sums are out of range")
    sizes = np.linalg.eigvalsh(evidence.gram)
    if (sizes[:, 0] < -ROUNDING * sizes[:, -1]).any():
        raise ValueError("the thermal model's sums are not sums of squares")
    return evidence

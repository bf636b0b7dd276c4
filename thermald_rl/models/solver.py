"""What the ARMA models ask of the algorithm that updates their coefficients."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


class Solver(Protocol):
    def predict(self, x: Vector) -> float: ...

    def update(self, x: Vector, y: float) -> None: ...

    def forget(self, keep: float) -> None:
        """Keep only this share of what was learned, and return to the prior for the rest."""


# From the coefficients' prior means, and their prior variances in units of the noise's.
SolverFactory = Callable[[Vector, Vector], Solver]

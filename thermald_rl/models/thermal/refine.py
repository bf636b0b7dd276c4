"""Refits an ARX model to its error many steps ahead.

Sensor noise in the regressors biases least squares towards models that settle too fast. The
error of a simulation has no such bias.
"""

import numpy as np
from scipy.optimize import minimize

from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.arx import Arx, regressors, triangle

ITERATIONS = 30
LARGEST_ERROR = 1e6  # of a trial step whose simulation blows up


def refine(model: Arx, outputs: Vector, inputs: Vector, swing: Vector) -> Arx:
    """Windows hold `model.order` known rows, then the rows to predict. A sound model stays so."""
    rows = regressors(outputs, inputs, model.order, model.order)
    # Lags of one signal are nearly alike. In these coordinates they are not, so few steps do.
    basis = np.linalg.inv(triangle(rows, rows[:, :0])) * len(rows) ** 0.5 / outputs.shape[1]

    def moved(change: Vector) -> Arx:
        return model._replace(weights=model.weights + basis @ change.reshape(-1, model.sensors))

    def cost(change: Vector) -> tuple[float, Vector]:
        with np.errstate(all="ignore"):
            error, gradient = simulation_error(moved(change), outputs, inputs)
        if not error < LARGEST_ERROR:
            return LARGEST_ERROR, np.zeros_like(change)
        return error, (basis.T @ gradient).ravel()

    start, options = np.zeros(model.weights.size), {"maxiter": ITERATIONS}
    path: list[Vector] = []
    minimize(cost, start, jac=True, method="L-BFGS-B", options=options, callback=path.append)
    was_sound = model.sound(swing)
    models = map(moved, reversed(path))
    return next((found for found in models if not was_sound or found.sound(swing)), model)


def simulation_error(model: Arx, outputs: Vector, inputs: Vector) -> tuple[float, Vector]:
    """The mean square error over the windows, and its gradient by the weights."""
    order = model.order
    simulated = model.simulate(outputs[:, :order], inputs)
    errors = simulated - outputs
    count = errors[:, order:].size
    back = model.split()[0][::-1].reshape(-1, model.sensors).T
    blame, gradient = errors * (2 / count), np.zeros_like(model.weights)
    for now in reversed(range(order, outputs.shape[1])):
        gradient += regressors(simulated, inputs, now, order).T @ blame[:, now]
        blame[:, now - order : now] += (blame[:, now] @ back).reshape(len(blame), order, -1)
    return float((errors**2).sum() / count), gradient

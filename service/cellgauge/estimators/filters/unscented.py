"""The scaled unscented Kalman filter, for one measurement and additive noise."""

from collections.abc import Callable

import numpy as np

from cellgauge.estimators.filters import kalman
from cellgauge.sample import Floats, Mask

_SMALLEST_EIGENVALUE = 1e-14


def _cholesky(covariance: Floats) -> Floats:
    """(states, states, cells). A cell's P that is no longer positive definite is repaired."""
    by_cell = covariance.transpose(2, 0, 1)
    try:
        return np.linalg.cholesky(by_cell).transpose(1, 2, 0).astype(float, order="C")
    except np.linalg.LinAlgError:
        finite = np.isfinite(by_cell).all(axis=(1, 2), keepdims=True)
        usable = np.where(finite, by_cell, np.eye(len(covariance)))
        values, vectors = np.linalg.eigh(usable)
        floor = _SMALLEST_EIGENVALUE * np.maximum(values[:, -1:], 1.0)
        repaired = vectors * np.maximum(values, 100 * floor)[:, None] @ vectors.transpose(0, 2, 1)
        usable = np.where((values < floor).any(axis=1)[:, None, None], repaired, usable)
        np.copyto(by_cell, usable, where=finite)
        root: Floats = np.where(finite, np.linalg.cholesky(usable), np.nan).transpose(1, 2, 0)
        return root


class Unscented:
    """Functions of the state take and give the 2n + 1 sigma points as (states, points, cells)."""

    def __init__(self, states: int, alpha: float, beta: float = 2.0, kappa: float = 0.0) -> None:
        spread = alpha**2 * (states + kappa)
        self._mean_weights = np.full(2 * states + 1, 1 / (2 * spread))
        self._mean_weights[0] = 1 - states / spread
        self._weights = self._mean_weights.copy()
        self._weights[0] += 1 - alpha**2 + beta
        steps = np.sqrt(spread) * np.eye(states)
        self._steps = np.vstack([np.zeros(states), steps, -steps])

    def _offsets(self, covariance: Floats) -> Floats:
        offsets: Floats = self._steps @ _cholesky(covariance)
        return offsets

    def predict(
        self,
        x: Floats,
        covariance: Floats,
        transition: Callable[[Floats], Floats],
        noise_variance: Floats,
    ) -> None:
        points = transition(x[:, None] + self._offsets(covariance))
        x[:] = self._mean_weights @ points
        points -= x[:, None]
        np.einsum("ipc,jpc->ijc", points * self._weights[:, None], points, out=covariance)
        kalman.diagonal(covariance)[:] += noise_variance

    def correct(
        self,
        x: Floats,
        covariance: Floats,
        measure: Callable[[Floats], Floats],
        measured: Floats,
        noise_variance: Floats | float,
        fresh: Mask,
    ) -> tuple[Floats, Floats]:
        """Updates the fresh cells in place. Returns the residual and its expected variance."""
        offsets = self._offsets(covariance)
        predicted = measure(x[:, None] + offsets)
        mean = self._mean_weights @ predicted
        deviation = predicted - mean
        weighted = deviation * self._weights[:, None]
        variance = np.einsum("pc,pc->c", weighted, deviation) + noise_variance
        cross, residual = np.einsum("ipc,pc->ic", offsets, weighted), measured - mean
        kalman.apply_gain(x, covariance, cross, variance, residual, fresh)
        return residual, variance

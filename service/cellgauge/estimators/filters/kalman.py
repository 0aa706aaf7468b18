"""Kalman filter steps for one measurement. x is (states, cells), P (states, states, cells)."""

import numpy as np

from cellgauge.sample import Floats, Mask


def diagonal(covariance: Floats) -> Floats:
    """A view that can be written to."""
    states, _, cells = covariance.shape
    return covariance.reshape(states * states, cells)[:: states + 1]


def independent(sigma: Floats) -> Floats:
    """The covariance of uncorrelated states, from (states, cells) of σ."""
    covariance = np.zeros((len(sigma), *sigma.shape))
    diagonal(covariance)[:] = sigma**2
    return covariance


def predict(covariance: Floats, decay: Floats, noise_variance: Floats) -> None:
    """P = F P Fᵀ + Q in place, for a diagonal F and Q."""
    covariance *= decay[:, None] * decay
    diagonal(covariance)[:] += noise_variance


def couple(covariance: Floats, state: int, source: int, gain: Floats) -> None:
    """P = F P Fᵀ in place, for the F that adds `gain` × `source` to `state`."""
    covariance[state] += gain * covariance[source]
    covariance[:, state] += gain * covariance[:, source]


def project(covariance: Floats, sensitivity: Floats) -> tuple[Floats, Floats]:
    """P Hᵀ and H P Hᵀ."""
    cross = np.einsum("ijc,jc->ic", covariance, sensitivity)
    return cross, np.einsum("ic,ic->c", cross, sensitivity)


def apply_gain(
    x: Floats, covariance: Floats, cross: Floats, variance: Floats, residual: Floats, fresh: Mask
) -> None:
    """The update in place, from the covariance of state and measurement, and the latter's own."""
    weight = fresh / variance
    x += cross * (weight * residual)
    root = cross * np.sqrt(weight)  # so that P stays exactly symmetric
    covariance -= root[:, None] * root


def correct(
    x: Floats,
    covariance: Floats,
    sensitivity: Floats,
    residual: Floats,
    noise_variance: Floats | float,
    fresh: Mask,
) -> Floats:
    """Updates the fresh cells in place, and returns the residual's expected variance."""
    cross, variance = project(covariance, sensitivity)
    variance += noise_variance
    apply_gain(x, covariance, cross, variance, residual, fresh)
    return variance


def rescale(covariance: Floats, growth: Floats | float, ceiling: Floats) -> None:
    """Multiplies P by `growth`, but no variance past `ceiling`: what no data excites must not
    wind up. Scaling rows and columns alike keeps P positive definite."""
    scale = np.sqrt(np.minimum(growth, ceiling / diagonal(covariance)))
    covariance *= scale[:, None] * scale


def constrain(
    x: Floats, covariance: Floats, state: int, low: Floats | float, high: Floats | float
) -> None:
    """Bounds a state through the covariance, so that what led it out is corrected too. A state
    that is merely clipped keeps dragging the others along."""
    beyond = x[state] - np.minimum(np.maximum(x[state], low), high)
    if beyond.any():
        x -= covariance[state] * (beyond / covariance[state, state])

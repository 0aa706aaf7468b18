"""Recursive least squares with forgetting, safe from wind-up."""

import numpy as np

from cellgauge.estimators.filters import kalman
from cellgauge.sample import Floats, Mask


def predict(theta: Floats, regressors: Floats) -> Floats:
    predicted: Floats = np.einsum("ic,ic->c", theta, regressors)
    return predicted


def update(
    theta: Floats,
    covariance: Floats,
    regressors: Floats,
    error: Floats,
    forgetting: Floats | float,
    ceiling: Floats,
    fresh: Mask,
) -> None:
    """One step in place. Forgetting stops where a variance has reached its `ceiling`."""
    kalman.correct(theta, covariance, regressors, error, forgetting, fresh)
    kalman.rescale(covariance, np.where(fresh, 1 / forgetting, 1.0), ceiling)

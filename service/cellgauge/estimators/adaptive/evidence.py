# cython: language_level=3
"""How much a miss counts against the guess that made it."""

import math

_DEGREES = 8.0


def log_likelihood(miss2: float) -> float:
    """Of a miss of so many σ, squared. It is Student's t, for the model is only a model."""
    return -0.5 * (_DEGREES + 1) * math.log1p(miss2 / _DEGREES)

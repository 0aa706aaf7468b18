# cython: language_level=3
"""Recovery after a fault or a silence: what to go back to, and when to give up the SOC."""

import math

from cellgauge.estimators.adaptive.prediction import Prediction
from cellgauge.estimators.adaptive.states import FIRST_LEARNED, LEARNED, SOC
from cellgauge.estimators.filters.belief import Belief
from cellgauge.observing import Reading
from cellgauge.scalar import CoreObject
from cellgauge.vectors import Vector, zeros

_CHECKPOINT_S = 600.0  # several times what a fault takes to be found
# A BMS that wakes may first repeat what it read before it slept.
_PROBATION_S, _PROBATION_READINGS = 45.0, 3
_FIRST_SIGMAS, _LATER_SIGMAS = 3.0, 5.0  # of a residual that contradicts the SOC
_LOST_SIGMA, _LOST_V = 0.1, 0.03


class Checkpoints(CoreObject):
    """The learned states and their variances at two times. The older is from before any fault
    that has not been found yet."""

    KEPT = ("older", "newer", "age_s")

    def __init__(self) -> None:
        self.older = zeros(2 * LEARNED)
        self.newer = zeros(2 * LEARNED)
        self.age_s = 0.0

    def begin(self, belief: Belief) -> None:
        _note(belief, self.older)
        _note(belief, self.newer)
        self.age_s = 0.0

    def keep_up(self, belief: Belief, dt_s: float) -> None:
        self.age_s += dt_s
        if self.age_s >= _CHECKPOINT_S:
            self.older, self.newer = self.newer, self.older
            _note(belief, self.newer)
            self.age_s = 0.0

    def go_back(self, belief: Belief) -> None:
        for index in range(LEARNED):
            if not (math.isfinite(self.older[index]) and 0 < self.older[LEARNED + index] < 1e6):
                return
        for index in range(LEARNED):
            belief.reset(FIRST_LEARNED + index, self.older[index], self.older[LEARNED + index])
        _note(belief, self.newer)


def _note(belief: Belief, checkpoint: Vector) -> None:
    for index in range(LEARNED):
        checkpoint[index] = belief.x[FIRST_LEARNED + index]
        checkpoint[LEARNED + index] = belief.variance(FIRST_LEARNED + index)


class Probation(CoreObject):
    """An SOC that was told, or kept through a silence, stands only if the voltage allows it."""

    KEPT = ("on",)

    def __init__(self) -> None:
        self.on = False
        self._readings = 0
        self._passed_s = 0.0

    def begin(self) -> None:
        self.on, self._readings, self._passed_s = True, 0, 0.0

    def fails(self, belief: Belief, expected: Prediction, reading: Reading) -> bool:
        first, residual_v = self._readings == 0, reading.voltage_v - expected.voltage_v
        self._readings += 1
        if not first:
            self._passed_s += reading.gap_s
        self.on = self._passed_s < _PROBATION_S or self._readings < _PROBATION_READINGS
        # So wide a σ spans much of the curve, and one linear step would land anywhere.
        if first and belief.variance(SOC) > _LOST_SIGMA**2 and abs(residual_v) > _LOST_V:
            return True
        variance = belief.project(expected.sensitivity, expected.cross) + expected.noise_v2
        return residual_v**2 > (_FIRST_SIGMAS if first else _LATER_SIGMAS) ** 2 * variance

# cython: language_level=3
"""The filter's third step: how much a reading counts, and the bounds that the states keep to."""

from cellgauge import scalar
from cellgauge.estimators.adaptive.prediction import Prediction
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import (
    COLD,
    FADE,
    GAP,
    HYSTERESIS,
    INVERSE_SOH,
    LATE,
    SCALE,
    SLOW_SCALE,
    SOC,
    WEAR,
)
from cellgauge.estimators.filters.belief import Belief
from cellgauge.scalar import CoreObject

# What a cell can be: of 25 to 167 % of its rating, and so on.
_LEAST_INVERSE_SOH, _MOST_INVERSE_SOH = 0.6, 4.0
_LEAST_SCALE, _MOST_SCALE = 0.03, 30.0
_LEAST_LATE, _MOST_LATE, _MOST_COLD = -0.2, 2.0, 0.8
_LEAST_GAP_V, _MOST_GAP_V = -0.02, 0.2
_LEAST_WEAR, _MOST_WEAR, _MOST_FADE = -0.4, 3.0, 0.01
_LEAST_SLOW_SCALE, _MOST_SLOW_SCALE = -0.9, 5.0


class Correction(CoreObject):
    KEPT = ("mean_residual_v", "mean_square_v2", "farthest")

    def __init__(self, setting: Setting) -> None:
        self.mean_residual_v = 0.0
        self.mean_square_v2 = 0.0
        self.farthest = 0.0  # that the inverse SOH has been from 1, or its prior's reach
        self._setting = setting

    def calm(self) -> None:
        self.mean_residual_v = self.mean_square_v2 = 0.0

    def start(self) -> None:
        tuning, generic = self._setting.tuning, self._setting.generic
        self.farthest = tuning.generic_capacity_reach if generic else tuning.capacity_reach

    def become(self, other: "Correction") -> None:
        self.mean_residual_v, self.mean_square_v2 = other.mean_residual_v, other.mean_square_v2
        self.farthest = other.farthest

    def apply(self, belief: Belief, expected: Prediction, residual_v: float, dt_s: float) -> float:
        """Returns the variance that the model claims for the residual."""
        tuning = self._setting.tuning
        weight = min(dt_s / tuning.misfit_s, 1.0)
        self.mean_residual_v += weight * (residual_v - self.mean_residual_v)
        self.mean_square_v2 += weight * (residual_v**2 - self.mean_square_v2)
        if abs(self.mean_residual_v) - abs(expected.polarisation_v) > tuning.reach_v:
            self._reach_past_plateau(expected)

        claimed = belief.project(expected.sensitivity, expected.cross) + expected.noise_v2
        # Where the model has lately been wrong, and for an outlier, the voltage counts less.
        variance = claimed + tuning.misfit_share**2 * self.mean_square_v2
        variance *= max(1.0, abs(residual_v) / (tuning.outlier_sigmas * scalar.root(variance)))
        belief.correct(expected.cross, variance, residual_v)
        return claimed

    def _reach_past_plateau(self, expected: Prediction) -> None:
        """A lasting residual on a flat stretch points to a steep one: use the slope toward it."""
        curve, reach = self._setting.curve, self._setting.tuning.reach_soc
        from_soc = expected.surface
        from_v = curve.voltage_v(from_soc)
        toward = scalar.clamp(curve.soc_at(from_v + self.mean_residual_v) - from_soc, -reach, reach)
        if toward != 0:
            slope_v = (curve.voltage_v(from_soc + toward) - from_v) / toward
            expected.sensitivity[SOC] = max(expected.sensitivity[SOC], slope_v)

    def bound(self, belief: Belief) -> None:
        belief.constrain(SOC, self._setting.lowest_soc, self._setting.highest_soc)
        belief.constrain(SCALE, _LEAST_SCALE, _MOST_SCALE)
        belief.constrain(SLOW_SCALE, _LEAST_SLOW_SCALE, _MOST_SLOW_SCALE)
        belief.constrain(INVERSE_SOH, _LEAST_INVERSE_SOH, _MOST_INVERSE_SOH)
        belief.constrain(WEAR, _LEAST_WEAR, _MOST_WEAR)
        belief.constrain(FADE, 0.0, _MOST_FADE)
        belief.constrain(LATE, _LEAST_LATE, _MOST_LATE)
        belief.constrain(COLD, -_MOST_COLD, _MOST_COLD)
        belief.constrain(GAP, _LEAST_GAP_V, _MOST_GAP_V)
        # Each of those may have pushed an earlier one out again.
        x = belief.x
        x[SOC] = scalar.clamp(x[SOC], self._setting.lowest_soc, self._setting.highest_soc)
        x[SCALE] = scalar.clamp(x[SCALE], _LEAST_SCALE, _MOST_SCALE)
        x[SLOW_SCALE] = scalar.clamp(x[SLOW_SCALE], _LEAST_SLOW_SCALE, _MOST_SLOW_SCALE)
        x[HYSTERESIS] = scalar.clamp(x[HYSTERESIS], -1.0, 1.0)
        # A capacity far from the rated one discredits the rating, so its prior gets heavy tails.
        away = abs(x[INVERSE_SOH] - 1)
        if away > self.farthest and belief.variance(INVERSE_SOH) > 0:
            belief.widen(INVERSE_SOH, away**2 - self.farthest**2)
            self.farthest = away

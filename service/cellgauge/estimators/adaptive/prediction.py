# cython: language_level=3
"""The filter's second step: the voltage that it expects, and how each state would change that.

The polarisation has its own scale, so a capacity is never inferred from a resistance.
"""

from cellgauge.cell.terms import FIRST_LAG
from cellgauge.estimators.adaptive import model_error, sensor_errors
from cellgauge.estimators.adaptive.motion import Motion
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import (
    HYSTERESIS,
    OFFSET,
    SCALE,
    SKEW,
    SLOW_SCALE,
    SOC,
    STATES,
    UNSEEN_LOAD,
)
from cellgauge.estimators.filters.belief import Belief
from cellgauge.observing import Reading
from cellgauge.scalar import CoreObject
from cellgauge.vectors import zeros

_LOCAL_SPAN, _LEAST_SPAN = 0.02, 0.004  # of SOC, either way, for a slope of the curve


class Prediction(CoreObject):
    """It holds nothing from one row to the next, so one serves all cells."""

    def __init__(self, setting: Setting) -> None:
        self.voltage_v = 0.0
        self.noise_v2 = 0.0
        self.surface_soc = 0.0
        self.polarisation_v = 0.0
        self.sensitivity = zeros(STATES)
        self.cross = zeros(STATES)  # for `Belief.project`
        self._lagged_c = zeros(len(setting.tau_s))
        self._setting = setting

    def make(self, belief: Belief, motion: Motion, reading: Reading, instant: bool) -> None:
        """`instant` marks a reading with no time before it."""
        setting, circuit, sensitivity = self._setting, self._setting.circuit, self.sensitivity
        scale, slow = belief.x[SCALE], 1 + belief.x[SLOW_SCALE]
        for lag in range(circuit.lags):
            self._lagged_c[lag] = motion.lagged_c[lag] + belief.x[UNSEEN_LOAD] * motion.unseen[lag]
        circuit.place(belief.x[SOC], reading.model_c)
        circuit.load(reading.current_c - belief.x[OFFSET], self._lagged_c)
        self.surface_soc = belief.x[SOC] + slow * circuit.shift
        slope_v = setting.curve.slope_v(self.surface_soc, _LOCAL_SPAN)

        sensitivity[HYSTERESIS] = circuit.hysteresis_v
        sensitivity[SCALE] = circuit.fast_v + slow * circuit.slow_v
        sensitivity[SLOW_SCALE] = scale * circuit.slow_v + slope_v * circuit.shift
        sensitivity[UNSEEN_LOAD] = 0.0
        for lag in range(circuit.lags):
            per_c = scale * circuit.ohm_ah[FIRST_LAG + lag] + slope_v * circuit.soc_per_c[lag]
            sensitivity[UNSEEN_LOAD] += slow * per_c * motion.unseen[lag]
        slow_part_v = slow * sensitivity[SLOW_SCALE]
        self.polarisation_v = scale * circuit.fast_v + slow_part_v

        self.voltage_v = circuit.voltage_v(belief.x[HYSTERESIS], scale, slow)
        self.voltage_v += sensor_errors.voltage_v(
            belief, reading, self._lagged_c[0], scale * circuit.instant_ohm_ah(), sensitivity
        )
        self.voltage_v += model_error.voltage_v(
            belief, setting, slope_v, self.polarisation_v, slow_part_v, sensitivity
        )

        tuning, bend_v = setting.tuning, self._take_secant(belief.sigma(SOC))
        self.noise_v2 = tuning.voltage_sigma_v**2 + (tuning.bend_share * bend_v) ** 2
        self.noise_v2 += (tuning.step_share * sensitivity[SKEW]) ** 2
        if instant:  # it may be from either side of a step of any size
            self.noise_v2 += (2 * circuit.fast_v) ** 2

    def _take_secant(self, soc_sigma: float) -> float:
        """As the slope in SOC. Returns how far the curve bends away from it."""
        curve, soc = self._setting.curve, self.surface_soc
        span = _LEAST_SPAN + self._setting.tuning.secant_sigmas * soc_sigma
        low, high = min(soc, 1.0) - span, min(soc + span, max(soc, 1.0))
        low_v = curve.voltage_v(low)
        self.sensitivity[SOC] = (curve.voltage_v(high) - low_v) / (high - low)
        return low_v + self.sensitivity[SOC] * (soc - low) - curve.voltage_v(soc)

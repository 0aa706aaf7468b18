# cython: language_level=3
"""The filter's first step: where a cell starts, and how it moves from one row to the next."""

import math

from cellgauge import scalar
from cellgauge.cell.terms import HYSTERESIS_PER_SOC
from cellgauge.estimators.adaptive import model_error, sensor_errors
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import (
    HYSTERESIS,
    INVERSE_SOH,
    KNOWS_NOTHING,
    OFFSET,
    SCALE,
    SLOW_SCALE,
    SOC,
    UNSEEN_LOAD,
)
from cellgauge.estimators.filters.belief import Belief
from cellgauge.observing import Reading
from cellgauge.scalar import CoreObject
from cellgauge.vectors import zeros

_UNDER_LOAD_C, _CHARGING_C = 0.04, 0.25
_FULL_SOC = 0.97
_FAST_LOAD_S = 12.0  # how long a load that is met at the start has surely flowed
_FIRST_SOC_STEPS = 200
_FIRST_ERROR_V, _FIRST_DROP_SHARE = 0.003, 0.3


def first_soc(setting: Setting, reading: Reading) -> float:
    """The mean of every SOC that could give this voltage: on a plateau, its middle."""
    curve, circuit = setting.curve, setting.circuit
    circuit.place(0.5, reading.model_c)
    drop_v = reading.typical_ohm * reading.current_a
    ocv_v = reading.voltage_v - drop_v - circuit.hysteresis_v * _likely_hysteresis(setting, reading)
    within_v = scalar.clamp(ocv_v, curve.voltage_v(0.0), curve.voltage_v(1.0))
    variance = (setting.tuning.hysteresis_sigma * circuit.hysteresis_v) ** 2
    variance += (_FIRST_DROP_SHARE * drop_v) ** 2 + _FIRST_ERROR_V**2 + setting.ocv_sigma_v**2
    total = weighted = 0.0
    for step in range(_FIRST_SOC_STEPS + 1):
        soc = step / _FIRST_SOC_STEPS
        weight = math.exp(-0.5 * (curve.voltage_v(soc) - within_v) ** 2 / variance)
        total += weight
        weighted += weight * soc
    return weighted / total if total > 0 else scalar.clamp(curve.soc_at(ocv_v), 0.0, 1.0)


def _likely_hysteresis(setting: Setting, reading: Reading) -> float:
    return 0.0 if reading.current_c > _CHARGING_C else -setting.tuning.last_discharged


class Motion(CoreObject):
    """Holds the current's lags, which follow from the current alone and so are no states."""

    KEPT = ("lagged_c", "unseen")

    def __init__(self, setting: Setting) -> None:
        self.lagged_c = zeros(len(setting.tau_s))
        self.unseen = zeros(len(setting.tau_s))  # the share of each that the unseen load makes
        self._setting = setting

    def start(self, belief: Belief, reading: Reading, soc: float, soc_sigma: float) -> None:
        setting, tuning = self._setting, self._setting.tuning
        belief.reset(SOC, soc, soc_sigma**2)
        belief.reset(INVERSE_SOH, 1.0, tuning.capacity_sigma**2)
        belief.reset(SCALE, 1.0, setting.scale_sigma**2)
        belief.reset(SLOW_SCALE, 0.0, setting.slow_scale_sigma**2)
        full = soc > _FULL_SOC
        hysteresis = tuning.last_discharged if full else _likely_hysteresis(setting, reading)
        belief.reset(HYSTERESIS, hysteresis, tuning.hysteresis_sigma**2)
        sensor_errors.start(belief, setting)
        model_error.start(belief)

        load_c, load_sigma_c = 0.0, tuning.rest_load_sigma_c
        if abs(reading.current_c) > _UNDER_LOAD_C:
            load_c, load_sigma_c = reading.current_c, tuning.load_sigma_c
        lasting_c = tuning.load_persists * scalar.clamp(load_c, -1.0, 1.0)
        belief.reset(UNSEEN_LOAD, lasting_c, load_sigma_c**2)
        for lag in range(len(self.lagged_c)):
            filled = min(1.0, _FAST_LOAD_S / setting.tau_s[lag])
            self.lagged_c[lag], self.unseen[lag] = tuning.fast_load_persists * load_c * filled, 1.0
        self.unseen[len(self.unseen) - 1] = 0.5  # few loads last long enough to fill the slowest

    def advance(self, belief: Belief, reading: Reading) -> None:
        tuning, dt_s = self._setting.tuning, reading.dt_s
        if reading.silent:
            self._pass_silence(belief, dt_s)
            return
        hours, inverse_soh = dt_s / 3600, belief.x[INVERSE_SOH]
        current_c = reading.mean_current_c - belief.x[OFFSET]
        moved = current_c * hours * inverse_soh
        belief.x[SOC] += moved
        belief.couple(SOC, OFFSET, -hours * inverse_soh)
        belief.couple(SOC, INVERSE_SOH, current_c * hours)
        self._follow(current_c, dt_s)
        self._push_hysteresis(belief, moved)
        model_error.fade(belief, self._setting, abs(moved), dt_s)

        loaded_s = dt_s * min(abs(current_c), 1.0)
        belief.add_variance(SOC, tuning.soc_noise * dt_s)
        belief.add_variance(OFFSET, tuning.offset_noise * hours)
        belief.add_variance(INVERSE_SOH, tuning.capacity_noise * abs(moved))
        belief.add_variance(SCALE, tuning.resistance_noise * loaded_s * belief.x[SCALE] ** 2)
        belief.add_variance(SLOW_SCALE, tuning.slow_resistance_noise * loaded_s)

    def _follow(self, current_c: float, dt_s: float) -> None:
        for lag in range(len(self.lagged_c)):
            kept = math.exp(-dt_s / self._setting.tau_s[lag])
            self.lagged_c[lag] = current_c + kept * (self.lagged_c[lag] - current_c)
            self.unseen[lag] *= kept

    def _push_hysteresis(self, belief: Belief, moved: float) -> None:
        pushed = belief.x[HYSTERESIS] + HYSTERESIS_PER_SOC * moved
        belief.x[HYSTERESIS] = scalar.clamp(pushed, -1.0, 1.0)
        if abs(pushed) > 1:  # against its stop, where it came from no longer matters
            belief.shrink(HYSTERESIS, math.exp(-HYSTERESIS_PER_SOC * abs(moved)))
        if belief.variance(HYSTERESIS) < 1:
            belief.add_variance(HYSTERESIS, self._setting.tuning.hysteresis_noise * abs(moved))

    def _pass_silence(self, belief: Belief, dt_s: float) -> None:
        """Any current may have flowed, so σ grows in step with the time, not with its root."""
        tuning = self._setting.tuning
        self._follow(0.0, dt_s)
        model_error.fade(belief, self._setting, 0.0, dt_s)
        belief.add_variance(SOC, tuning.soc_noise * dt_s)
        hidden = tuning.silence_sigma_c * dt_s / 3600
        widened = min(belief.sigma(SOC) + hidden, KNOWS_NOTHING)
        belief.add_variance(SOC, max(widened**2 - belief.variance(SOC), 0.0))
        room = 1 - belief.variance(HYSTERESIS)
        belief.add_variance(HYSTERESIS, scalar.clamp(room, 0.0, HYSTERESIS_PER_SOC * hidden))
        for lag in range(len(self.lagged_c)):
            self.lagged_c[lag] += belief.x[UNSEEN_LOAD] * self.unseen[lag]
            self.unseen[lag] += scalar.risen(dt_s, self._setting.tau_s[lag])
        belief.reset(UNSEEN_LOAD, 0.0, tuning.silence_sigma_c**2)

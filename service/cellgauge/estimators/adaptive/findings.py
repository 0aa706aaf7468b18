# cython: language_level=3
"""From the filter's states to what is published."""

from cellgauge import scalar
from cellgauge.estimators.adaptive.prediction import Prediction
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import (
    CURVE_ERROR,
    HYSTERESIS,
    INVERSE_SOH,
    KNOWS_NOTHING,
    LEAD,
    OFFSET,
    SCALE,
    SLOW_SCALE,
    SOC,
)
from cellgauge.estimators.cell_estimate import CellEstimate
from cellgauge.estimators.filters.belief import Belief
from cellgauge.vectors import NAN

_RESISTANCE_KNOWN = 0.3  # relative σ below which the resistance is published


def report(belief: Belief, setting: Setting, expected: Prediction, estimate: CellEstimate) -> None:
    estimate.soc = scalar.clamp(belief.x[SOC], 0.0, 1.0)
    estimate.soc_sigma = scalar.clamp(belief.sigma(SOC), 0.0, KNOWS_NOTHING)
    estimate.ocv_v = setting.curve.voltage_v(belief.x[SOC])
    estimate.ocv_v += expected.sensitivity[HYSTERESIS] * belief.x[HYSTERESIS]
    estimate.ocv_v += expected.sensitivity[CURVE_ERROR] * belief.x[CURVE_ERROR]
    estimate.soh = 1 / belief.x[INVERSE_SOH]
    estimate.soh_sigma = belief.sigma(INVERSE_SOH) * estimate.soh**2
    estimate.capacity_ah = estimate.soh * setting.capacity_ah
    estimate.capacity_sigma_ah = estimate.soh_sigma * setting.capacity_ah
    estimate.current_offset_a = belief.x[OFFSET] * setting.capacity_ah
    _report_circuit(belief, setting, estimate)


def _report_circuit(belief: Belief, setting: Setting, estimate: CellEstimate) -> None:
    table = setting.circuit.step_ohm_ah(setting.risen_in_1s)
    ohm_ah = belief.x[SCALE] * table + belief.x[LEAD]
    variance = table * (table * belief.variance(SCALE) + 2 * belief.between(SCALE, LEAD))
    known = scalar.root(variance + belief.variance(LEAD)) < _RESISTANCE_KNOWN * ohm_ah
    ohm = ohm_ah / setting.capacity_ah if known else NAN
    fast_ohm = setting.pair_share[0] * ohm
    slow_ohm = setting.pair_share[1] * ohm * (1 + belief.x[SLOW_SCALE])
    estimate.resistance_ohm = ohm
    estimate.r0_ohm = ohm - fast_ohm * setting.pair_risen[0] - slow_ohm * setting.pair_risen[1]
    estimate.r1_ohm, estimate.c1_f = fast_ohm, setting.pair_tau_s[0] / fast_ohm
    estimate.r2_ohm, estimate.c2_f = slow_ohm, setting.pair_tau_s[1] / slow_ohm

# cython: language_level=3
"""The model's voltage error as states.

That error is not white: it keeps its sign for as long as the load or the SOC stays alike. So it is
three states of unit variance: one that changes only as the SOC does, a slow one and a fast one. A
long rest then counts as one look at the OCV curve, not as thousands, which keeps σ honest.
"""

import math

from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import CURVE_ERROR, FAST_ERROR, SLOW_ERROR
from cellgauge.estimators.filters.belief import Belief
from cellgauge.vectors import Vector

_STEEPEST_TOP_V = 3.0  # per unit of SOC: full is where charging ends, however steep the curve


def start(belief: Belief) -> None:
    for state in range(CURVE_ERROR, FAST_ERROR + 1):
        belief.reset(state, 0.0, 1.0)


def fade(belief: Belief, setting: Setting, travel: float, dt_s: float) -> None:
    tuning = setting.tuning
    belief.fade(CURVE_ERROR, math.exp(-travel / setting.detail_span))
    belief.fade(SLOW_ERROR, math.exp(-dt_s / tuning.slow_error_s))
    belief.fade(FAST_ERROR, math.exp(-dt_s / tuning.fast_error_s))


def voltage_v(
    belief: Belief,
    setting: Setting,
    slope_v: float,
    polarisation_v: float,
    slow_part_v: float,
    sensitivity: Vector,
) -> float:
    """What they add to the reading, with `setting.circuit` placed and loaded."""
    tuning, soc, fitted_v = setting.tuning, setting.circuit.soc, setting.circuit.error_v
    # Cells differ most near empty.
    depth2 = min(1 - soc, 1.0) ** 2
    knee_soc = (
        (tuning.knee_soc + tuning.generic_knee * setting.detail_soc) * depth2 * depth2 * depth2
    )
    curve_v2 = (tuning.curve_errors * fitted_v) ** 2 + tuning.curve_v**2 + setting.detail_v**2
    steepness_v = min(slope_v, _STEEPEST_TOP_V) if soc > 0.5 else slope_v
    curve_v2 += (tuning.curve_soc**2 + setting.detail_soc**2 + knee_soc**2) * steepness_v**2
    slow_v2 = (tuning.slow_errors * fitted_v) ** 2
    slow_v2 += (
        (tuning.slow_share + tuning.slow_shape_share * setting.slow_shape) * slow_part_v
    ) ** 2
    fast_v2 = (tuning.fast_errors * fitted_v) ** 2 + (tuning.fast_share * polarisation_v) ** 2
    fast_v2 += (tuning.shift_share * slope_v * setting.circuit.shift) ** 2
    sensitivity[CURVE_ERROR] = math.sqrt(curve_v2)
    sensitivity[SLOW_ERROR] = math.sqrt(slow_v2)
    sensitivity[FAST_ERROR] = math.sqrt(fast_v2)
    added_v = 0.0
    for state in range(CURVE_ERROR, FAST_ERROR + 1):
        added_v += sensitivity[state] * belief.x[state]
    return added_v

# cython: language_level=3
"""The cell's own curve and lasting resistance, as states that it adds to the model's.

They stay from cycle to cycle. So a miss that comes back at the same place is no new evidence,
and bends neither the capacity nor the offset.
"""

from cellgauge import scalar
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import FIRST_CURVE, FIRST_DROP, STATES
from cellgauge.estimators.filters.belief import Belief
from cellgauge.vectors import Vector

_KIN_DOUBT = 0.5  # of the family's


def voltage_v(belief: Belief, setting: Setting, at: float) -> float:
    """The OCV at this place on the curve."""
    return setting.curve.voltage_v(at) + above_v(belief, setting, at)


def above_v(belief: Belief, setting: Setting, at: float) -> float:
    return _between(belief, FIRST_CURVE, setting.curve_soc, at)


def drop_ohm_ah(belief: Belief, setting: Setting, at: float) -> float:
    return _between(belief, FIRST_DROP, setting.drop_soc, at)


def add_sensitivity(setting: Setting, at: float, lasting_c: float, sensitivity: Vector) -> None:
    for state in range(FIRST_CURVE, STATES):
        sensitivity[state] = 0.0
    _share_out(FIRST_CURVE, setting.curve_soc, at, 1.0, sensitivity)
    _share_out(FIRST_DROP, setting.drop_soc, at, lasting_c, sensitivity)


def _between(belief: Belief, first: int, knots: Vector, at: float) -> float:
    below = scalar.knot_below(knots, at)
    low, high = belief.x[first + below], belief.x[first + below + 1]
    return low + scalar.share_above(knots, below, at) * (high - low)


def _share_out(first: int, knots: Vector, at: float, amount: float, sensitivity: Vector) -> None:
    below = scalar.knot_below(knots, at)
    sensitivity[first + below + 1] = amount * scalar.share_above(knots, below, at)
    sensitivity[first + below] = amount - sensitivity[first + below + 1]


def begin_from(belief: Belief, kin_v: Vector) -> None:
    """From what another cell of the make has learned."""
    for knot in range(len(kin_v)):
        belief.x[FIRST_CURVE + knot] = kin_v[knot]
        belief.shrink(FIRST_CURVE + knot, _KIN_DOUBT)

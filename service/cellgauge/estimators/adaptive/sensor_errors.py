# cython: language_level=3
"""The sensors' errors as states: the current's offset, the leads, and a voltage that lags."""

from cellgauge.estimators.adaptive.states import LATE, LEAD, OFFSET, SKEW
from cellgauge.estimators.filters.belief import Belief
from cellgauge.observing import Reading
from cellgauge.vectors import Vector


def voltage_v(
    belief: Belief, reading: Reading, recent_c: float, ohm_ah: float, sensitivity: Vector
) -> float:
    """What they add to the reading. `recent_c` is the current of the last seconds, and `ohm_ah`
    the resistance that answers at once."""
    current_c = reading.current_c - belief.x[OFFSET]
    step_c = 0.0 if reading.silent else reading.current_c - reading.mean_current_c
    sensitivity[OFFSET] = -ohm_ah
    sensitivity[LEAD] = current_c
    sensitivity[SKEW] = -ohm_ah * step_c
    sensitivity[LATE] = ohm_ah * (recent_c - current_c)
    added_v = 0.0
    for state in range(LEAD, LATE + 1):
        added_v += sensitivity[state] * belief.x[state]
    return added_v

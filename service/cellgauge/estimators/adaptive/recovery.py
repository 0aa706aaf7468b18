# cython: language_level=3
"""Recovery after a fault or a silence: what to go back to, and when to give up the SOC."""

import math

from cellgauge.estimators.adaptive.prediction import Prediction
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import HYSTERESIS
from cellgauge.estimators.adaptive.track import Track
from cellgauge.estimators.filters.belief import Belief
from cellgauge.observing import Reading
from cellgauge.scalar import CoreObject
from cellgauge.vectors import INF

_FIRST_MINUTE_S, _MET_WITHIN_S, _CHANGE_C = 120.0, 45.0, 0.2
_CHECKPOINT_S = 600.0  # several times what a fault takes to be found
# A BMS that wakes may first repeat what it read before it slept.
_PROBATION_S, _PROBATION_READINGS = 45.0, 3
_CONTRADICTING_SIGMAS = 3.0


class Checkpoints(CoreObject):
    """A track as it was at two times. The older is from before any fault that is not yet found."""

    def __init__(self, setting: Setting) -> None:
        self._older = Track(setting)
        self._newer = Track(setting)
        self._age_s = 0.0

    def begin(self, track: Track) -> None:
        self._older.become(track)
        self._newer.become(track)
        self._age_s = 0.0

    def exist(self) -> bool:
        return self._older.belief.is_sound()

    def keep_up(self, track: Track, dt_s: float) -> None:
        self._age_s += dt_s
        if self._age_s >= _CHECKPOINT_S:
            self._older, self._newer = self._newer, self._older
            self._newer.become(track)
            self._age_s = 0.0

    def go_back(self, track: Track) -> bool:
        """For what the track has learned. Returns False if there is nothing sound to go back to."""
        if not self.exist():
            return False
        hysteresis = track.belief.x[HYSTERESIS]
        track.belief.become(self._older.belief)
        if math.isfinite(hysteresis):
            track.belief.x[HYSTERESIS] = hysteresis
        track.correction.become(self._older.correction)
        track.lose_count()
        self._newer.become(self._older)
        return True


class Probation(CoreObject):
    """An SOC that was told, or kept through a silence, stands only if the voltage allows it."""

    def __init__(self) -> None:
        self.on = False
        self.suspect = False  # the last reading contradicted it, but may have been a stray one
        self._weighed = False  # a search has weighed the first reading
        self._readings = 0
        self._passed_s = 0.0

    def begin(self, weighed: bool = False) -> None:
        self.on, self._readings, self._passed_s = True, 0, 0.0
        self.suspect, self._weighed = False, weighed

    def fails(self, belief: Belief, expected: Prediction, reading: Reading) -> bool:
        first, residual_v = self._readings == 0, reading.voltage_v - expected.voltage_v
        self._readings += 1
        if not first:
            self._passed_s += reading.gap_s
        variance = belief.project(expected.sensitivity, expected.cross) + expected.noise_v2
        contradicts = residual_v**2 > _CONTRADICTING_SIGMAS**2 * variance
        failed = contradicts and (not self._weighed if first else self.suspect)
        self.suspect = contradicts and not (first or failed)
        young = self._passed_s < _PROBATION_S or self._readings < _PROBATION_READINGS
        self.on = young or self.suspect
        return failed


class FirstMinute(CoreObject):
    """Tells a drive cycle, which was met at some moment of it, from a rest or a steady load."""

    def __init__(self) -> None:
        self.mean_c = 0.0
        self._first_c = 0.0
        self._passed_s = INF
        self._changing = False

    def begin(self, reading: Reading) -> None:
        self._first_c = self.mean_c = reading.current_c
        self._passed_s, self._changing = 0.0, False

    def is_over(self, reading: Reading) -> bool:
        """True once, and only if the load has been a changing one."""
        if self._passed_s >= _FIRST_MINUTE_S or reading.dt_s == 0:
            return False
        self._passed_s += reading.gap_s
        self.mean_c += (reading.mean_current_c - self.mean_c) * reading.gap_s / self._passed_s
        if self._passed_s < _MET_WITHIN_S and abs(reading.current_c - self._first_c) > _CHANGE_C:
            self._changing = True
        return self._changing and self._passed_s >= _FIRST_MINUTE_S

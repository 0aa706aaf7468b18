# cython: language_level=3
"""Full and empty as measurements. Each is taken once, as the cell rests there or leaves."""

import math

from cellgauge import scalar
from cellgauge.estimators.adaptive.approach import Approach
from cellgauge.estimators.adaptive.prediction import Prediction
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import AT_LIMIT_V, EMPTY, FULL
from cellgauge.observing import Reading
from cellgauge.scalar import CoreObject
from cellgauge.vectors import INF, NAN

_HERE, _LEFT, _GONE = 0.001, 0.01, 0.1  # of the capacity away from the end
_RESTED_S = 120.0
_COMPARED_S = 5.0
_BETTER = 0.004  # than an end that was taken, to be taken again
_RESTING_C = 0.03
_RECENT_S, _LASTING_S = 60.0, 400.0
_MOST_SIGMA, _MOST_REMAINING, _MOST_BORROWED = 0.05, 0.1, 0.35
_TAPERED_C = 0.1  # a charger that ends here has filled the cell
_HELD_V = 0.03  # below the charger's voltage
_LIGHT_C = 0.15
_LASTING_TIMES, _LEAST_LASTING_OHM_AH = 2.5, 0.15  # a charge's resistance, from the 1 s one
_COLD_C = 12.0  # below it a cut-off comes early
_STEADY, _STEADY_S = 0.2, 200.0  # of the current, and for how long: else it is a pulse
_LEVEL = 0.03
_MOST_HELD_BACK = 0.08  # of the capacity, by the load at a cut-off


class End(CoreObject):
    """The nearest that the cell has come to one end on this visit."""

    def __init__(self, way: int, fixed: bool) -> None:
        self.way = way
        self.remaining = INF  # to the end, then
        self.sigma = 0.0
        self.back = 0.0  # how far it has moved away since; below 0 if that is past a fixed end
        self.held_back = 0.0  # what a slower approach would have added
        self.borrowed = False
        self.again = False  # it was taken before, on this visit
        self._taken = INF  # its `remaining` and `sigma` then, less what it has gone further
        self._fixed = fixed  # else the end is wherever the cell turns

    def follow(self, moved: float) -> None:
        self.back -= self.way * moved
        if self.back < 0:
            nearer = min(-self.back, max(self.remaining, 0.0))
            self.remaining -= nearer
            self.back += nearer
        if self.back < 0 and not self._fixed:
            self._taken -= self.back
            self.back = 0.0
        if abs(self.back) > _GONE:
            self.drop()

    def offer(self, remaining: float, sigma: float, held_back: float) -> None:
        if not self._fixed:
            remaining = max(remaining, 0.0)
        telling = abs(remaining) < _MOST_REMAINING and sigma < _MOST_SIGMA and not self.borrowed
        if telling and abs(remaining) + sigma < self._doubt() + abs(self.back):
            self.remaining, self.sigma, self.back = remaining, sigma, 0.0
            self.held_back = held_back

    def borrow(self, remaining: float, sigma: float, held_back: float) -> None:
        """As the cell of the string that is nearest to this end puts it."""
        if abs(remaining) < _MOST_BORROWED and sigma < _MOST_SIGMA:
            self.remaining, self.sigma, self.back = remaining, sigma, 0.0
            self.held_back, self.borrowed = held_back, True

    def is_here(self) -> bool:
        """Whether the cell has found this end itself, and has not begun to leave."""
        return self.remaining < INF and abs(self.back) < _HERE and not self.borrowed

    def take(self, settled: bool) -> bool:
        """Whether it is to be measured now."""
        if not (self._doubt() < self._taken - _BETTER and (settled or abs(self.back) > _LEFT)):
            return False
        self.again, self._taken = self._taken < INF, self._doubt()
        return True

    def soc(self) -> float:
        return 1 - self.remaining if self.way == FULL else self.remaining

    def drop(self) -> None:
        self.remaining, self.back, self._taken, self.borrowed = INF, 0.0, INF, False

    def _doubt(self) -> float:
        return abs(self.remaining) + self.sigma


class Ends(CoreObject):
    def __init__(self, setting: Setting) -> None:
        self.full = End(FULL, setting.full_is_set)
        self.empty = End(EMPTY, setting.empty_is_set or not setting.empty_is_cut_off)
        self._setting = setting
        self._recent_c = self._lasting_c = NAN
        self._steady_s = self._rested_s = 0.0
        self.approach = Approach()
        self.voltage_v = NAN  # as last read
        self.drop_v = 0.0  # across the 1 s resistance then
        # How far behind the first of its string it was, when a steady current last showed that.
        self.behind = self.behind_sigma = self.behind_way = 0.0
        self.drop_sigma_v = self._ohm_sigma = 0.0
        self._ohm_ah = NAN  # from above the knee, where cells can be compared
        self._unread_s = INF
        self._drift_c = 0.0

    def rested(self) -> bool:
        return self._rested_s >= _RESTED_S

    def is_near_one(self) -> bool:
        return min(self.full.remaining, self.empty.remaining) < INF

    def is_steady(self) -> bool:
        """Not while a charge tapers, or just after a step."""
        return self._steady_s >= _STEADY_S and self._drift_c < _LEVEL * abs(self._recent_c)

    def is_current(self) -> bool:
        """Whether its voltage can be compared with another cell's."""
        return self._unread_s <= _COMPARED_S

    def lose_count(self) -> None:
        self.full.drop()
        self.empty.drop()
        self.approach.follow(0.0, False)
        self._recent_c = self._lasting_c = self.voltage_v = NAN
        self._steady_s = self._rested_s = self.behind_way = 0.0

    def follow(self, current_c: float, dt_s: float) -> None:
        moved = current_c * dt_s / 3600
        self.full.follow(moved)
        self.empty.follow(moved)
        self._unread_s += dt_s
        self._drift_c = abs(current_c - self._recent_c)
        steady = self._drift_c < _STEADY * abs(self._recent_c) + 0.01
        self._steady_s = self._steady_s + dt_s if steady else 0.0
        self.approach.follow(moved, steady)
        if current_c * self.behind_way < -_RESTING_C:
            self.behind_way = 0.0
        self._rested_s = self._rested_s + dt_s if abs(current_c) < _RESTING_C else 0.0
        self._recent_c += (current_c - self._recent_c) * scalar.risen(dt_s, _RECENT_S)
        self._lasting_c += (current_c - self._lasting_c) * scalar.risen(dt_s, _LASTING_S)

    def watch(self, reading: Reading, current_c: float, expected: Prediction) -> None:
        voltage_v, ohm_ah, drop_v = reading.voltage_v, expected.ohm_ah, expected.polarisation_v
        if math.isnan(self._recent_c):
            self._recent_c = self._lasting_c = current_c
        self.approach.note(voltage_v)
        if self._setting.near_empty_v < voltage_v or math.isnan(self._ohm_ah):
            self._ohm_ah, self._ohm_sigma = ohm_ah, expected.ohm_sigma
        self.drop_sigma_v = self._ohm_sigma * abs(current_c)
        if voltage_v > self._setting.near_full_v:
            self._watch_full(voltage_v, current_c, ohm_ah)
        elif voltage_v < self._setting.near_empty_v and reading.model_c > _COLD_C:
            self._watch_empty(voltage_v, current_c, ohm_ah, drop_v)
        self.voltage_v, self.drop_v, self._unread_s = voltage_v, self._ohm_ah * current_c, 0.0

    def _watch_full(self, voltage_v: float, current_c: float, ohm_ah: float) -> None:
        setting, load_c = self._setting, max(current_c, self._recent_c, 0.0)
        if current_c < -_RESTING_C or self._recent_c < 0.5 * current_c - _RESTING_C:
            return  # a discharge, or a pulse
        held = voltage_v > setting.charger_v - _HELD_V
        if setting.full_is_set and voltage_v > setting.charger_v + _HELD_V:
            return
        if load_c > _LIGHT_C and not held:
            return
        tapering_c = max(load_c - _TAPERED_C, 0.0) if held else load_c
        drop_v = tapering_c * max(_LASTING_TIMES * ohm_ah, _LEAST_LASTING_OHM_AH)
        doubt_v = 0.5 * drop_v + (0.0 if held else setting.full_sigma_v)
        soc = setting.curve.soc_at(voltage_v - drop_v)
        least = setting.curve.soc_at(voltage_v - drop_v - doubt_v)
        if not setting.full_is_set:
            soc, least = min(soc, 1.0), min(least, 1.0)
        sigma = setting.tuning.end_sigma + soc - least + 0.3 * abs(1 - soc) + 0.01 * tapering_c
        self.full.offer(1 - soc, sigma, 0.0)

    def _watch_set_empty(self, voltage_v: float, steady: bool) -> None:
        """It is where the bench's own load reaches that voltage, even if the cell goes on."""
        cut_off_v = self._setting.cut_off_v
        was_past = self.voltage_v < cut_off_v - 2 * AT_LIMIT_V
        if steady and voltage_v < cut_off_v and not was_past:
            self.empty.offer(0.0, self._setting.tuning.end_sigma, 0.0)

    def _watch_empty(
        self, voltage_v: float, current_c: float, ohm_ah: float, drop_v: float
    ) -> None:
        setting, least_sigma = self._setting, self._setting.tuning.end_sigma
        steady = current_c < 0 and self._steady_s >= _STEADY_S
        if not steady and min(current_c, self._lasting_c) < -_RESTING_C:
            return  # a pulse, or its wake
        if setting.empty_is_set:
            self._watch_set_empty(voltage_v, steady)
            return
        if steady and voltage_v < setting.cut_off_v:
            held_back = -_LASTING_TIMES * ohm_ah * current_c / max(self.approach.slope_v(), 1e-3)
            if held_back < _MOST_HELD_BACK:
                self.empty.offer(0.0, least_sigma, held_back)
        if setting.empty_is_cut_off:
            drop_v = ohm_ah * current_c * (_LASTING_TIMES if current_c > 0 else 1.0)
        soc = setting.curve.soc_at(voltage_v - drop_v)
        most = setting.curve.soc_at(voltage_v - drop_v + setting.empty_sigma_v + 0.5 * abs(drop_v))
        if setting.empty_is_cut_off:
            soc, most = max(soc - setting.empty_soc, 0.0), max(most - setting.empty_soc, 0.0)
        self.empty.offer(
            soc, least_sigma + setting.empty_sigma_soc + most - soc, setting.tuning.soft_end_sigma
        )

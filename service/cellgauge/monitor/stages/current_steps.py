# cython: language_level=3
"""Finds faulty sensors from how voltage and current move together, with no estimator's help.

The last few seconds' change of voltage should be the change of current times a resistance. Each
reading that shows otherwise is a vote for a fault, and each that agrees is a vote against.
"""

import math

from cellgauge import scalar
from cellgauge.cell.model import CellModel
from cellgauge.monitor.causes import COMPARED_WITHIN_S
from cellgauge.monitor.cell import Cell
from cellgauge.monitor.stage import Part
from cellgauge.scalar import CoreObject
from cellgauge.vectors import NAN

_RECENT_S, _LATE_S = 8.0, 3.0
_MOVING_C, _STILL_C = 0.04, 0.015  # a change of current that shows, and one that is noise
_SMALLEST_SWING_V = 0.005
# The lower quartile of the voltage's steps at a still current: a first guess, and its range.
_QUIET_V, _LEAST_QUIET_V, _MOST_QUIET_V = 0.0015, 0.0001, 0.006
_FIRST_QUIET_RATE, _LAST_QUIET_RATE = 0.08, 0.002
_COARSEST_STEP_V = 0.02  # until the readings show their resolution
_SUSPECT, _RAISED, _MOST = 1.5, 3.5, 15.0  # votes, for a rise and for a fall alike
_RESISTANCE_READINGS, _PRIOR_V = 60, 0.0005
_FORGET_S = 200.0  # scattered votes must not add up over weeks


class Votes(CoreObject):
    """A fault shows both ways. One step, its relaxation, a taper or the knee move one way only."""

    def __init__(self) -> None:
        self.on = False
        self.level = 0.0
        self._rising = self._falling = 0.0

    def cast(self, pro: float, rising: bool, contra: float, kept: float) -> None:
        if self.on:
            kept = 1.0
        self._rising = scalar.clamp((self._rising + pro * rising - contra) * kept, 0.0, _MOST)
        self._falling = scalar.clamp(
            (self._falling + pro * (not rising) - contra) * kept, 0.0, _MOST
        )
        self.level = min(self._rising, self._falling)
        self.on = self.level >= _RAISED or (self.on and self.level > 0)


class CurrentSteps(Part):
    def __init__(self, cell: Cell, model: CellModel) -> None:
        self._cell = cell
        self._reversed = Votes()
        self._dead = Votes()
        self._stuck = Votes()
        self._recent_v = self._recent_c = self._last_v = NAN
        self._held_c = 0.0
        self._quiet_v = _QUIET_V
        self._quiet_rate = _FIRST_QUIET_RATE
        self._resolution_v = _COARSEST_STEP_V
        self._seen_v = self._modelled_v = 0.0  # means of |ΔV|, and of what the model expects
        self._capacity_ah: float = model.capacity_ah
        self._least_scale: float = 1 / (1 + 3 * model.file.doubt.resistance_ratio)

    def step(self) -> None:
        cell, reading = self._cell, self._cell.reading
        cell.responds = False
        if reading.measured:
            if reading.gap_s < COMPARED_WITHIN_S and not math.isnan(self._last_v):
                self._compare()
            else:
                self._recent_v, self._recent_c = reading.voltage_v, reading.current_c
            self._last_v = reading.voltage_v
        cell.resolution_v = self._resolution_v
        cell.looks_reversed, cell.looks_dead = self._reversed.on, self._dead.on
        cell.looks_stuck = self._stuck.on
        cell.doubtful = max(self._reversed.level, self._dead.level, self._stuck.level) >= _SUSPECT

    def _compare(self) -> None:
        reading = self._cell.reading
        change_v, change_c = reading.voltage_v - self._recent_v, reading.current_c - self._recent_c
        kept = math.exp(-reading.gap_s / _RECENT_S)
        self._recent_v = reading.voltage_v - kept * change_v
        self._recent_c = reading.current_c - kept * change_c
        self._held_c += (change_c - self._held_c) * scalar.risen(reading.gap_s, _LATE_S)
        moved_v = abs(reading.voltage_v - self._last_v)
        if 1e-6 < moved_v < self._resolution_v:
            self._resolution_v = moved_v

        # Readings within a second of each other are hardly independent.
        weight, floor_v = min(reading.gap_s, 1.0), 5 * self._quiet_v + self._resolution_v
        typical_ohm_ah = reading.typical_ohm * self._capacity_ah
        scale = (self._seen_v + _PRIOR_V * self._least_scale) / (self._modelled_v + _PRIOR_V)
        self._vote(change_v, change_c, scale * typical_ohm_ah, floor_v, weight)
        if self._reversed.on or self._dead.on or self._stuck.on:
            return
        if abs(change_c) < _STILL_C:
            self._learn_noise(moved_v, weight)
        elif abs(change_c) > 0.1 and abs(change_v) > floor_v and change_v * change_c > 0:
            rate = weight / _RESISTANCE_READINGS
            self._seen_v += rate * (abs(change_v) - self._seen_v)
            self._modelled_v += rate * (typical_ohm_ah * abs(change_c) - self._modelled_v)

    def _vote(
        self, change_v: float, change_c: float, ohm_ah: float, floor_v: float, weight: float
    ) -> None:
        reading, size_v, size_c = self._cell.reading, abs(change_v), abs(change_c)
        expected_v, clear_v = ohm_ah * size_c, max(2 * floor_v, _SMALLEST_SWING_V)
        answered = opposes = unanswered = swings = False
        if size_c > _MOVING_C:
            # Some BMSs report the voltage seconds late, so the current must have held its way.
            held = self._held_c * math.copysign(1.0, change_c) > max(_MOVING_C, 0.4 * size_c)
            answered = size_v > max(floor_v, 0.3 * expected_v)
            self._cell.responds = answered and change_v * change_c > 0
            opposes = held and answered and change_v * change_c < 0
            unanswered = held and expected_v > clear_v and size_v < 0.1 * expected_v
        elif size_c < _STILL_C:
            swings = size_v > max(clear_v, 0.1 * ohm_ah) and not reading.at_knee

        kept, alive = math.exp(-reading.gap_s / _FORGET_S), size_c > 1.5 * _STILL_C
        self._reversed.cast(weight * opposes, change_c > 0, weight * self._cell.responds, kept)
        self._dead.cast(weight * swings, change_v > 0, 3 * weight * alive, kept)
        self._stuck.cast(weight * unanswered, change_c > 0, 3 * weight * answered, kept)

    def _learn_noise(self, moved_v: float, weight: float) -> None:
        rate = weight * self._quiet_rate  # quick at first, then slow
        self._quiet_rate -= rate * (self._quiet_rate - _LAST_QUIET_RATE) / 4
        quiet_v = self._quiet_v * math.exp(rate if moved_v > self._quiet_v else -3 * rate)
        self._quiet_v = scalar.clamp(quiet_v, _LEAST_QUIET_V, _MOST_QUIET_V)

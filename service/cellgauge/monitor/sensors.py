"""Finds faulty sensors from how voltage and current move together, with no estimator's help.

The last few seconds' change of voltage should be the change of current times a resistance. Each
reading that shows otherwise is a vote for a fault, and each that agrees is a vote against.
"""

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.monitor.causes import Cause
from cellgauge.monitor.jumps import VoltageJumps
from cellgauge.monitor.steady_load import SteadyLoad
from cellgauge.sample import Floats, Ints, Mask, Sample

_RECENT_S = 4.0
_LONGEST_GAP_S = 150.0  # readings further apart are not compared
_MOVING_C, _STILL_C = 0.04, 0.015  # a change of current that shows, and one that is noise
_SMALLEST_SWING_V = 0.008
_NOISE_RANGE_V = (0.0005, 0.008)
_COARSEST_STEP_V = 0.02  # until the readings show their resolution
_SUSPECT, _RAISED, _MOST = 4.0, 10.0, 20.0  # votes
_RESISTANCE_READINGS = 60
_FORGET_S = 600.0  # scattered votes must not add up over weeks
REVERSED, DEAD_UP, DEAD_DOWN, STUCK_UP, STUCK_DOWN = range(5)


class SensorChecks:
    def __init__(self, model: CellModel, cells: int, in_series: bool) -> None:
        self._model, self._in_series = model, in_series
        self.cause: Ints = np.zeros(cells, dtype=np.intp)
        self.suspect: Mask = np.zeros(cells, dtype=bool)
        """Cells with a fault, or the first signs of one."""
        self._recent = np.zeros((2, cells))
        self._last_v = np.zeros(cells)
        self._gap_s = np.full(cells, np.inf)
        self._votes = np.zeros((5, cells))
        self._on = np.zeros((3, cells), dtype=bool)
        self._noise_v = np.full(cells, _NOISE_RANGE_V[1] / 2)
        self._resolution_v = np.full(cells, _COARSEST_STEP_V)
        self._response = np.zeros((2, cells))  # means of |ΔV| and of what the model expects
        self._prior_scale = 1 / (1 + 3 * model.file.doubt.resistance_ratio)
        self._jumps, self._steady = VoltageJumps(model, cells), SteadyLoad(model, cells)

    def forget(self, cells: Mask) -> None:
        self._votes[:, cells], self._response[:, cells], self._gap_s[cells] = 0, 0, np.inf
        self._jumps.clear(cells)
        self._steady.clear(cells)

    def update(self, sample: Sample, open_loop_residual_v: Floats | None) -> None:
        reading = np.array([sample.voltage_v, sample.current_a / self._model.capacity_ah])
        measured = np.isfinite(reading[0] + reading[1])
        self._gap_s += sample.dt_s
        if not measured.any():
            return
        compared = measured & (self._gap_s < _LONGEST_GAP_S)
        gap_s = np.where(compared, self._gap_s, 0.0)
        change = np.where(compared, reading - self._recent, 0.0)
        kept = np.exp(-gap_s / _RECENT_S)
        np.copyto(self._recent, reading - kept * change, where=measured)
        moved_v = np.where(compared, np.abs(reading[0] - self._last_v), 0.0)
        np.copyto(self._last_v, reading[0], where=measured)
        np.minimum(self._resolution_v, moved_v, out=self._resolution_v, where=moved_v > 1e-6)
        self._gap_s[measured] = 0

        typical = self._model.typical_ohm(sample.temperature_c) * self._model.capacity_ah
        ohm_ah = typical * (self._response[0] + 1e-4 * self._prior_scale) / (self._response[1] + 1e-4)
        responding = self._vote(change, gap_s, ohm_ah, typical, moved_v)
        against, frozen = self._steady.update(sample, self._resolution_v, responding)
        votes = self._votes
        # One step, or its relaxation, moves one way only: dead and stuck need both ways.
        level = np.array(
            [
                votes[REVERSED],
                2 * np.minimum(votes[DEAD_UP], votes[DEAD_DOWN]),
                2 * np.minimum(votes[STUCK_UP], votes[STUCK_DOWN]),
            ]
        )
        self._on = (level >= _RAISED) | (self._on & (level > 0))
        reversed_sign, dead, stuck = self._on[0] | against, self._on[1], self._on[2] | frozen
        if self._in_series:  # one sensor serves all cells, so the cells decide together
            voters = np.count_nonzero(self._gap_s < _LONGEST_GAP_S)
            reversed_sign = np.full(len(dead), 2 * np.count_nonzero(reversed_sign) > voters)
            dead = np.full(len(dead), 2 * np.count_nonzero(dead) > voters)
        faulty = reversed_sign | dead | stuck
        doubtful = level.max(axis=0) >= _SUSPECT
        self._jumps.update(reading, gap_s, measured, ohm_ah, doubtful, open_loop_residual_v)
        self._jumps.clear(faulty)
        self.cause = self._jumps.offset * int(Cause.VOLTAGE_OFFSET)
        if faulty.any():
            causes = [Cause.CURRENT_SIGN_REVERSED, Cause.CURRENT_SENSOR_DEAD, Cause.VOLTAGE_STUCK]
            self.cause = np.select([reversed_sign, dead, stuck], causes, self.cause)
        self.suspect = faulty | self._jumps.suspect

    def _vote(
        self, change: Floats, gap_s: Floats, ohm_ah: Floats, typical: Floats, moved_v: Floats
    ) -> Mask:
        """Returns the cells whose voltage followed their current."""
        size_v, size_c = np.abs(change)
        expected_v, votes = ohm_ah * size_c, self._votes
        floor_v = 3 * self._noise_v + self._resolution_v
        moving, still = size_c > _MOVING_C, size_c < _STILL_C
        answered = moving & (size_v > np.maximum(floor_v, 0.3 * expected_v))
        product = change[0] * change[1]
        agrees, opposes = answered & (product > 0), answered & (product < 0)
        clear_step = moving & (expected_v > np.maximum(2 * floor_v, _SMALLEST_SWING_V))
        unanswered = clear_step & (size_v < 0.1 * expected_v)
        swing_v = np.maximum(np.maximum(2 * floor_v, _SMALLEST_SWING_V), 0.1 * ohm_ah)
        swings = still & (size_v > swing_v)

        # Readings within a second of each other are hardly independent.
        weight = np.minimum(gap_s, 1.0)
        rising_v, rising_c = change > 0
        votes[REVERSED] += weight * (opposes - 1.5 * agrees)
        votes[DEAD_UP:STUCK_UP] += weight * (swings * np.array([rising_v, ~rising_v]) - 3.0 * moving)
        votes[STUCK_UP:] += weight * (unanswered * np.array([rising_c, ~rising_c]) - 3.0 * answered)
        raised = np.repeat(self._on, [1, 2, 2], axis=0)
        votes *= np.where(raised, 1.0, np.exp(-np.minimum(gap_s, 10.0) / _FORGET_S))
        np.minimum(np.maximum(votes, 0), _MOST, out=votes)

        sound = ~self._on.any(axis=0)
        self._noise_v += 0.02 * weight * (still & ~swings) * (moved_v - self._noise_v)
        np.minimum(np.maximum(self._noise_v, _NOISE_RANGE_V[0]), _NOISE_RANGE_V[1], out=self._noise_v)
        learning = weight * (moving & sound & (size_c > 0.1) & ~unanswered) / _RESISTANCE_READINGS
        self._response += learning * (np.array([size_v, typical * size_c]) - self._response)
        return agrees

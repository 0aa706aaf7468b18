"""Finds faulty sensors from how voltage and current move together, with no estimator's help.

The last few seconds' change of voltage should be the change of current times a resistance. Each
reading that shows otherwise is a vote for a fault, and each that agrees is a vote against.
"""

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.monitor.causes import Cause
from cellgauge.monitor.steady_load import SteadyLoad
from cellgauge.sample import Floats, Ints, Mask, Sample

_RECENT_S, _LATE_S = 8.0, 3.0
_LONGEST_GAP_S = 150.0  # readings further apart are not compared
_MOVING_C, _STILL_C = 0.04, 0.015  # a change of current that shows, and one that is noise
_SMALLEST_SWING_V = 0.005
_QUIET_V, _QUIET_RANGE_V = 0.0015, (0.0001, 0.006)  # the lower quartile of steps at a still current
_COARSEST_STEP_V = 0.02  # until the readings show their resolution
_SUSPECT, _RAISED, _MOST = 1.5, 3.5, 15.0  # votes, for a rise and for a fall alike
_RESISTANCE_READINGS, _PRIOR_V = 60, 0.0005
_FORGET_S = 200.0  # scattered votes must not add up over weeks
REVERSED, DEAD, STUCK = range(3)


class SensorChecks:
    def __init__(self, model: CellModel, cells: int, in_series: bool) -> None:
        self._model, self._in_series = model, in_series
        self.cause: Ints = np.zeros(cells, dtype=np.intp)
        self.doubtful: Mask = np.zeros(cells, dtype=bool)
        """Cells with the first signs of a fault."""
        self._recent = np.zeros((2, cells))
        self._last_v, self._held_c = np.zeros((2, cells))
        self._gap_s = np.full(cells, np.inf)
        self._voters: Mask = np.ones(cells, dtype=bool)
        self._votes = np.zeros((3, 2, cells))
        self._on = np.zeros((3, cells), dtype=bool)
        self._quiet_v, self._quiet_rate = np.full(cells, _QUIET_V), np.full(cells, 0.08)
        self._resolution_v = np.full(cells, _COARSEST_STEP_V)
        self._response = np.zeros((2, cells))  # means of |ΔV| and of what the model expects
        self._least_scale = 1 / (1 + 3 * model.file.doubt.resistance_ratio)
        self._knee_v = float(model.ocv_v(np.array(0.1))) - 0.3
        self._steady = SteadyLoad(model, cells)

    def forget(self, cells: Mask) -> None:
        self._votes[..., cells], self._response[:, cells], self._gap_s[cells] = 0, 0, np.inf
        self._steady.clear(cells)

    def update(self, sample: Sample) -> None:
        reading = np.array([sample.voltage_v, sample.current_a / self._model.capacity_ah])
        measured = np.isfinite(reading[0] + reading[1])
        self._gap_s += sample.dt_s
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
        seen_v, modelled_v = self._response
        ohm_ah = typical * (seen_v + _PRIOR_V * self._least_scale) / (modelled_v + _PRIOR_V)
        responding = self._vote(change, gap_s, ohm_ah, typical, moved_v)
        against, frozen = self._steady.update(sample, self._resolution_v, responding)
        # One step, its relaxation, a taper or the knee near empty move one way only.
        level = self._votes.min(axis=1)
        self._on = (level >= _RAISED) | (self._on & (level > 0))
        reversed_sign, dead, stuck = self._on[0] | against, self._on[1], self._on[2] | frozen
        if self._in_series:  # one sensor serves all cells, so the cells decide together
            heard = self._gap_s < _LONGEST_GAP_S
            if heard.any():
                self._voters = heard
            reversed_sign, dead = (
                np.full(len(heard), votes_for[self._voters].mean() > 0.5)
                for votes_for in (reversed_sign, dead)
            )
        faulty = reversed_sign | dead | stuck
        self.doubtful = level.max(axis=0) >= _SUSPECT
        self.cause = np.zeros(len(faulty), dtype=np.intp)
        if faulty.any():
            causes = [Cause.CURRENT_SIGN_REVERSED, Cause.CURRENT_SENSOR_DEAD, Cause.VOLTAGE_STUCK]
            self.cause = np.select([reversed_sign, dead, stuck], causes, self.cause)

    def _vote(
        self, change: Floats, gap_s: Floats, ohm_ah: Floats, typical: Floats, moved_v: Floats
    ) -> Mask:
        """Returns the cells whose voltage followed their current."""
        size_v, size_c = np.abs(change)
        expected_v, votes = ohm_ah * size_c, self._votes
        floor_v = 5 * self._quiet_v + self._resolution_v
        moving, still = size_c > _MOVING_C, size_c < _STILL_C
        answered = moving & (size_v > np.maximum(floor_v, 0.3 * expected_v))
        product = change[0] * change[1]
        # Some BMSs report the voltage seconds late, so the current must have held its way.
        self._held_c += (change[1] - self._held_c) * -np.expm1(-gap_s / _LATE_S)
        held = self._held_c * np.sign(change[1]) > np.maximum(_MOVING_C, 0.4 * size_c)
        agrees, opposes = answered & (product > 0), answered & (product < 0) & held
        clear_step = moving & (expected_v > np.maximum(2 * floor_v, _SMALLEST_SWING_V))
        unanswered = clear_step & held & (size_v < 0.1 * expected_v)
        swing_v = np.maximum(np.maximum(2 * floor_v, _SMALLEST_SWING_V), 0.1 * ohm_ah)
        swings = still & (size_v > swing_v) & (self._last_v > self._knee_v)

        # Readings within a second of each other are hardly independent.
        weight = np.minimum(gap_s, 1.0)
        rising_v, rising_c = change > 0
        ways_v, ways_c = np.array([rising_v, ~rising_v]), np.array([rising_c, ~rising_c])
        votes[REVERSED] += weight * (opposes * ways_c - 1.0 * agrees)
        votes[DEAD] += weight * (swings * ways_v - 3.0 * (size_c > 1.5 * _STILL_C))
        votes[STUCK] += weight * (unanswered * ways_c - 3.0 * answered)
        votes *= np.where(self._on, 1.0, np.exp(-gap_s / _FORGET_S))[:, None]
        np.minimum(np.maximum(votes, 0), _MOST, out=votes)

        sound = ~self._on.any(axis=0)
        rate = weight * (still & sound) * self._quiet_rate  # quick at first, then slow
        self._quiet_rate -= rate * (self._quiet_rate - 0.002) / 4
        quiet_v = self._quiet_v * np.exp(rate * np.where(moved_v > self._quiet_v, 1, -3))
        self._quiet_v = np.minimum(np.maximum(quiet_v, _QUIET_RANGE_V[0]), _QUIET_RANGE_V[1])
        shows = sound & (size_c > 0.1) & (size_v > floor_v) & (product > 0)
        learning = weight * shows / _RESISTANCE_READINGS
        self._response += learning * (np.array([size_v, typical * size_c]) - self._response)
        return np.asarray(agrees)

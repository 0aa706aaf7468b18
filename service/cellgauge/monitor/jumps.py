"""Finds a voltage that jumps and stays there. No cell does that, however badly the model fits it.

When an estimator's residual leaps, its corrections are held back, so that it goes on predicting
the voltage from before the leap. Readings at about the load of that moment then decide, since a
model that fitted that load a moment ago still does.
"""

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.estimators.estimate import Estimate
from cellgauge.sample import Floats, Mask, Sample

_SMALLEST_JUMP_V, _USUAL_RESIDUALS = 0.08, 3.5
_USUAL_S, _LOAD_S = 20.0, 5.0
_FIRST_USUAL_V, _SETTLING_S = 0.06, 45.0
_CREEP_S, _CREEPS = 3.0, 2.0  # a residual that was growing already is no leap
_SKEW_V = 0.03  # a reading counts less after a larger current step: the two may be skewed
_ALIKE_V = 0.1  # of polarisation
_CONFIRM_S, _CONFIRM_WEIGHT = 30.0, 4.0  # by then the other sensor faults have shown themselves
_UNSURE_V = 0.15  # where the model claims no better, its residual shows nothing
_GIVE_UP_S = 100.0
_CANCELLED, _HEALED_S = 0.4, 20.0  # of the offset, for so long
_LONGEST_GAP_S = 45.0
# Nearly empty, nearly full or under a load that it cannot bear, a cell moves as fast as a fault.
_GRADUAL_SOC, _BELOW_KNEE_V = (0.08, 0.985), 0.15


class VoltageJumps:
    def __init__(self, model: CellModel, cells: int) -> None:
        self._model = model
        self._knee_v = float(model.ocv_v(np.array(0.1))) - _BELOW_KNEE_V
        self.gate_v: Floats = np.full(cells, np.inf)
        """The residual at which the next reading is a leap."""
        self._last_a, self._gap_s = np.zeros((2, cells))
        self._before = np.zeros((2, cells))  # the recent voltage and current
        self._creep_v, self._watched_s = np.zeros((2, cells))
        self._usual_v2 = np.full(cells, _FIRST_USUAL_V**2)
        self._sums = np.zeros(
            (4, cells)
        )  # weighted: 1, the residual, its square, the voltage's move
        self._age_s, self._offset_v, self._healed_s = np.zeros((3, cells))

    @property
    def offset(self) -> Mask:
        offset: Mask = self._offset_v != 0
        return offset

    @property
    def suspect(self) -> Mask:
        return self.offset | (self._age_s > 0)

    def clear(self, cells: Mask) -> None:
        if cells.any():
            self._usual_v2[cells], self._sums[:, cells] = _FIRST_USUAL_V**2, 0
            self._age_s[cells], self._offset_v[cells], self._healed_s[cells] = 0, 0, 0
            self._watched_s[cells], self.gate_v = 0, np.where(cells, np.inf, self.gate_v)

    def update(self, sample: Sample, estimate: Estimate, doubtful: Mask) -> None:
        """`doubtful` cells show signs of another fault."""
        if estimate.residual_v is None:
            return
        self._gap_s += sample.dt_s
        measured = np.isfinite(estimate.residual_v)
        residual_v, gap_s = np.where(measured, estimate.residual_v, 0.0), self._gap_s * measured
        self._gap_s *= ~measured
        current_a = np.where(measured, sample.current_a, self._last_a)
        ohm = self._model.typical_ohm(sample.temperature_c)
        if estimate.resistance_ohm is not None:
            ohm = np.where(np.isnan(estimate.resistance_ohm), 3 * ohm, estimate.resistance_ohm)
        calm = np.exp(-((ohm * (current_a - self._last_a) / _SKEW_V) ** 2))
        self._last_a = current_a

        least_v = np.maximum(_SMALLEST_JUMP_V, _USUAL_RESIDUALS * np.sqrt(self._usual_v2))
        moved = np.where(measured, np.array([sample.voltage_v, current_a]) - self._before, 0.0)
        # A cycler's file has no rows in a silence, so only now is the gap known.
        leaps = (gap_s < _LONGEST_GAP_S) & (np.abs(residual_v) >= self.gate_v)
        suspect = self.suspect | leaps
        if suspect.any():
            alike = np.exp(-((ohm * moved[1] / _ALIKE_V) ** 2))
            if estimate.residual_sigma_v is not None:
                alike *= estimate.residual_sigma_v < _UNSURE_V
            terms = calm * alike * np.array([measured, residual_v, residual_v**2, moved[0]])
            self._weigh(gap_s * (suspect & ~self.offset), terms, least_v, doubtful)
            self._heal(gap_s, residual_v)
        sound_s = gap_s * ~suspect
        self._before += moved * -np.expm1(-sound_s / _LOAD_S)
        self._usual_v2 += (residual_v**2 - self._usual_v2) * -np.expm1(-calm * sound_s / _USUAL_S)
        self._creep_v += (residual_v - self._creep_v) * -np.expm1(-calm * sound_s / _CREEP_S)
        self._watched_s = (self._watched_s + gap_s) * (gap_s < _LONGEST_GAP_S)
        gradual = (estimate.soc > _GRADUAL_SOC[0]) & (estimate.soc < _GRADUAL_SOC[1])
        watching = gradual & (self._before[0] > self._knee_v) & (self._watched_s > _SETTLING_S)
        self.gate_v = np.where(watching, least_v + _CREEPS * np.abs(self._creep_v), np.inf)

    def _weigh(self, gap_s: Floats, terms: Floats, least_v: Floats, doubtful: Mask) -> None:
        self._age_s += gap_s
        self._sums += terms * np.minimum(gap_s, 3.0)
        total = self._sums[0]
        mean_v, square_v2, moved_v = self._sums[1:] / np.maximum(total, 1e-9)
        holds = (np.abs(mean_v) > least_v) & (square_v2 < 1.1 * mean_v**2)
        due = (self._age_s >= _CONFIRM_S) & (total > _CONFIRM_WEIGHT)
        confirmed = due & holds & ~doubtful & (moved_v * mean_v > 0.5 * mean_v**2)
        self._offset_v += confirmed * mean_v
        # With no reading alike for long, the load has changed and the model is simply off there.
        moved_on = ((total < 0.5) & (self._age_s > _CONFIRM_S)) | (self._age_s > _GIVE_UP_S)
        self._watched_s[moved_on] = 0
        over = confirmed | moved_on | ((total > 0.5) & ~holds)
        # A leap that is dismissed counts as usual, or a poor model would never be corrected.
        self._usual_v2 += (
            (over & ~confirmed) * np.minimum(square_v2, _SMALLEST_JUMP_V**2) / _USUAL_S
        )
        self._age_s[over], self._sums[:, over] = 0, 0

    def _heal(self, gap_s: Floats, residual_v: Floats) -> None:
        gone = residual_v * self._offset_v < _CANCELLED * self._offset_v**2
        self._healed_s = np.maximum(self._healed_s + np.where(gone, gap_s, -gap_s), 0)
        self.clear(self._healed_s > _HEALED_S)

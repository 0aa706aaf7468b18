"""Finds a voltage that jumps with no current to explain it, and stays there.

No cell does that, however badly the model fits it, so this needs no model but a resistance.
"""

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.sample import Floats, Mask

_SMALLEST_JUMP_V = 0.07
_CALM_V = 0.02  # a reading is skipped if its current step is worth more: the two may be skewed
_RESISTANCE_DOUBT = 0.35  # of the voltage that the change of current explains
_CREEP_PER_S = 0.05  # of the polarisation, which goes on building or fading between readings
_CONFIRM_S = 30.0  # long enough for the other sensor faults to show themselves first
_MOST_JUMPS = 2  # more than this before it is confirmed is not one offset
_CANCELLED = 0.4  # of the jump
_HEALED_S = 60.0
_LONGEST_GAP_S = 45.0


class VoltageJumps:
    def __init__(self, model: CellModel, cells: int) -> None:
        # At the curve's steep ends a real voltage can move as fast as a fault.
        self._low_v, self._high_v = model.ocv_v(np.array([0.1, 0.98])) + np.array([-0.35, 0.15])
        self.offset: Mask = np.zeros(cells, dtype=bool)
        self._calm = np.zeros((2, cells))  # voltage and current at the last calm reading
        self._calm_age_s = np.full(cells, np.inf)
        self._last_c, self._load_c, self._usual_v = np.zeros((3, cells))
        self._jump_v, self._count, self._age_s, self._healed_s = np.zeros((4, cells))

    @property
    def suspect(self) -> Mask:
        return self._count > 0

    def clear(self, cells: Mask) -> None:
        if cells.any():
            self._calm_age_s[cells] = np.inf
            self._dismiss(cells)

    def _dismiss(self, cells: Mask) -> None:
        self.offset = self.offset & ~cells
        for values in (self._jump_v, self._count, self._age_s, self._healed_s):
            values[cells] = 0

    def update(
        self,
        reading: Floats,
        gap_s: Floats,
        measured: Mask,
        ohm_ah: Floats,
        doubtful: Mask,
        open_loop_residual_v: Floats | None,
    ) -> None:
        """`reading` is voltage and current in C. A `gap_s` of 0 follows a silence."""
        size_c = np.where(measured, np.abs(reading[1]), 0.0)
        self._load_c = np.maximum(size_c, self._load_c * np.exp(-gap_s / 20))
        calm = measured & (ohm_ah * np.abs(reading[1] - self._last_c) < _CALM_V)
        np.copyto(self._last_c, reading[1], where=measured)
        self._calm_age_s += np.where(measured & (gap_s == 0), np.inf, gap_s)
        compared = calm & (self._calm_age_s < _LONGEST_GAP_S)
        change_v, change_c = np.where(compared, reading - self._calm, 0.0)
        unexplained_v = change_v - ohm_ah * change_c
        creep = np.minimum(_CREEP_PER_S * self._calm_age_s, 1.0) * self._load_c
        allowed_v = _SMALLEST_JUMP_V + 3 * self._usual_v
        allowed_v += ohm_ah * (_RESISTANCE_DOUBT * np.abs(change_c) + creep)
        inside = (self._calm[0] > self._low_v) & (self._calm[0] < self._high_v)
        jumped = (np.abs(unexplained_v) > allowed_v) & (inside | self.suspect)
        self._usual_v += 0.3 * (compared & ~jumped) * (np.abs(unexplained_v) - self._usual_v)
        np.copyto(self._calm, reading, where=calm)
        self._calm_age_s[calm] = 0
        if jumped.any() or self._count.any():
            self._follow(jumped * unexplained_v, gap_s, doubtful, open_loop_residual_v)

    def _follow(
        self, jump_v: Floats, gap_s: Floats, doubtful: Mask, open_loop_residual_v: Floats | None
    ) -> None:
        before_v = np.abs(self._jump_v)
        self._jump_v += jump_v
        self._count += jump_v != 0
        self._age_s += gap_s * self.suspect
        if open_loop_residual_v is not None:
            gone = np.abs(open_loop_residual_v) < _CANCELLED * np.abs(self._jump_v)
            self._healed_s = np.maximum(self._healed_s + np.where(gone, gap_s, -gap_s), 0)
        due = ~self.offset & (self._age_s >= _CONFIRM_S)
        unconvincing = doubtful | (self._count > _MOST_JUMPS) | (self._healed_s > _CONFIRM_S / 2)
        self.offset = self.offset | due
        cancelled = np.abs(self._jump_v) < _CANCELLED * before_v
        self._dismiss(cancelled | (due & unconvincing) | (self._healed_s > _HEALED_S))

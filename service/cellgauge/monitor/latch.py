"""A condition that must last to be raised, and be gone for a while to be cleared."""

import numpy as np

from cellgauge.sample import Floats, Mask


class Latch:
    def __init__(self, cells: int, raise_after_s: float, clear_after_s: float) -> None:
        self.on: Mask = np.zeros(cells, dtype=bool)
        self._held_s: Floats = np.zeros(cells)
        self._raise_after_s, self._clear_after_s = raise_after_s, clear_after_s

    def update(self, bad: Mask, good: Mask, dt_s: Floats | float) -> Mask:
        """A cell that is neither bad nor good stays as it is."""
        toward = np.where(self.on, good, bad)
        self._held_s = (self._held_s + dt_s) * toward
        if toward.any():
            flips = self._held_s >= np.where(self.on, self._clear_after_s, self._raise_after_s)
            self.on = self.on ^ (flips & toward)
            self._held_s *= ~flips
        return self.on

    def set(self, cells: Mask, on: bool) -> None:
        self.on = np.where(cells, on, self.on)
        self._held_s *= ~cells

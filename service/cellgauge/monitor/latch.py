# cython: language_level=3
"""A condition that must last to be raised, and be gone for a while to be cleared."""

from cellgauge.scalar import CoreObject


class Latch(CoreObject):
    KEPT = ("on", "_held_s")

    def __init__(self, raise_after_s: float, clear_after_s: float) -> None:
        self.on = False
        self._held_s = 0.0
        self._raise_after_s = raise_after_s
        self._clear_after_s = clear_after_s

    def update(self, bad: bool, good: bool, dt_s: float) -> bool:
        """What is neither bad nor good leaves it as it is."""
        if good if self.on else bad:
            self._held_s += dt_s
            if self._held_s >= (self._clear_after_s if self.on else self._raise_after_s):
                self.on, self._held_s = not self.on, 0.0
        else:
            self._held_s = 0.0
        return self.on

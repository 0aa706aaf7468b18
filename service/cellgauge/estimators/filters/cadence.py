"""A difference equation holds at one sampling period only. This finds the period in force."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cellgauge.estimators.base import Step
from cellgauge.sample import Floats, Mask

_TOLERANCE = 0.4  # readings of a 3.2 s sweep arrive 3 or 4 ticks apart
_MISSES_TO_ADOPT = 3
_SHORTEST_PERIOD_S = 0.01


@dataclass
class Cadence:
    period_s: Floats
    streak: Floats
    """Readings in a row that came on time (above 0) or did not (below 0)."""

    @classmethod
    def start(cls, cells: int) -> Self:
        return cls(np.ones(cells), np.zeros(cells))

    def tick(self, step: Step, order: int) -> tuple[Mask, Mask]:
        """The cells whose last `order` intervals were regular, and those with a new period."""
        gap_s = step.gap_s
        on_time = np.abs(gap_s - self.period_s) < _TOLERANCE * self.period_s
        streak = np.where(on_time, np.maximum(self.streak, 0) + 1, np.minimum(self.streak, 0) - 1)
        changed = step.fresh & (streak <= -_MISSES_TO_ADOPT) & (gap_s > _SHORTEST_PERIOD_S)
        np.copyto(self.period_s, gap_s, where=changed)
        np.copyto(self.streak, streak * ~changed, where=step.fresh)
        return step.fresh & (streak >= order), changed

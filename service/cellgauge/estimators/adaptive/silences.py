# cython: language_level=3
"""How long the current has been unknown, and how often such a silence has moved this cell."""

from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.scalar import CoreObject
from cellgauge.vectors import zeros

_RESTING_C = 0.05
_REMEMBERED = 30.0  # silences of one kind
_PARKED_TIMES = 5.0  # a bench pauses at an end more often than it goes on unseen
_PRIOR_MOVES = 0.3  # what the tuning's odds weigh, in silences that moved the cell


class Silences(CoreObject):
    """Those with a rest on both sides are counted apart from the others."""

    KEPT = ("silent_s", "rested", "stays", "moves")

    def __init__(self, setting: Setting) -> None:
        self.silent_s = 0.0
        self.rested = False  # before it, and after it once it has ended
        self.stays = zeros(2)
        self.moves = zeros(2)
        self._open: int = -1  # the kind of the last one, until it is counted
        self._setting = setting

    def hear(self, current_c: float) -> None:
        self.rested = abs(current_c) < _RESTING_C and (self.rested or self.silent_s == 0)

    def chance_of_staying(self, at_an_end: bool) -> float:
        """Of the silence that has just ended."""
        tuning = self._setting.tuning
        self._open = kind = 1 if self.rested else 0
        odds = tuning.stayed_at_rest_odds if self.rested else tuning.stayed_odds
        stays = self.stays[kind] + _PRIOR_MOVES * odds
        if self.rested and at_an_end:
            stays *= _PARKED_TIMES
        return stays / (stays + self.moves[kind] + _PRIOR_MOVES)

    def count(self, stayed: float) -> None:
        """`stayed` is what the evidence has made of that chance."""
        if self._open >= 0:
            kind, kept = self._open, 1 - 1 / _REMEMBERED
            self.stays[kind] = kept * self.stays[kind] + stayed
            self.moves[kind] = kept * self.moves[kind] + 1 - stayed
            self._open = -1

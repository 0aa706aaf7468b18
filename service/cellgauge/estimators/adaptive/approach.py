# cython: language_level=3
"""A cell's voltage over the last of a steady charge or discharge."""

from cellgauge.scalar import CoreObject
from cellgauge.vectors import NAN, zeros

_POINTS, _STEP = 40, 0.01  # of the rating between them


class Approach(CoreObject):
    def __init__(self) -> None:
        self.way = 0.0  # the sign of the current
        self._voltage_v = zeros(_POINTS)  # the newest first
        self._passed = zeros(_POINTS)  # the charge from each point to the newest
        self._count = 0
        self._since = 0.0  # and since the newest

    def follow(self, moved: float, steady: bool) -> None:
        self._since += abs(moved)
        if not (steady and moved * self.way > 0):
            self.way, self._count, self._since = 1.0 if moved > 0 else -1.0, 0, 0.0

    def note(self, voltage_v: float) -> None:
        if self._count == 0 or self._since >= _STEP:
            for point in range(min(self._count, _POINTS - 1), 0, -1):
                self._voltage_v[point] = self._voltage_v[point - 1]
                self._passed[point] = self._passed[point - 1] + self._since
            self._voltage_v[0], self._passed[0] = voltage_v, 0.0
            self._count, self._since = min(self._count + 1, _POINTS), 0.0

    def slope_v(self) -> float:
        """Per rating, as it was last. 0 if unknown."""
        if self._count < 2:
            return 0.0
        return self.way * (self._voltage_v[0] - self._voltage_v[1]) / self._passed[1]

    def passed_since(self, voltage_v: float, now_v: float) -> float:
        """The charge since it had this voltage, or NaN if that is too long ago."""
        later_v, later = now_v, -self._since
        if self.way * (voltage_v - now_v) >= 0:
            return 0.0
        for point in range(self._count):
            earlier_v, earlier = self._voltage_v[point], self._passed[point]
            if self.way * (voltage_v - earlier_v) >= 0:
                share = (voltage_v - later_v) / (earlier_v - later_v)
                return self._since + later + share * (earlier - later)
            later_v, later = earlier_v, earlier
        return NAN

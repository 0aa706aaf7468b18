# cython: language_level=3
"""How far the voltage has lately pulled the SOC away from the count.

A filter that learns its cell can explain a failing one as a small and empty one. Its residual
then stays small, but it gets there by a way that its own σ had ruled out.
"""

import math

from cellgauge import scalar
from cellgauge.scalar import CoreObject
from cellgauge.vectors import NAN

_LATELY_S = 1200.0
_OWN_SHARE = 0.6  # of the published σ: the rest is doubt that minutes of voltage cannot lift
_LEAST_SIGMA = 0.03  # a smaller pull does little harm, however sure the filter was


class Pull(CoreObject):
    def __init__(self) -> None:
        self._pulled = self._sigma = 0.0
        self._soc = NAN

    def forget(self) -> None:
        self._pulled, self._soc = 0.0, NAN

    def follow(self, soc: float, sigma: float, counted: float, dt_s: float) -> None:
        if math.isnan(self._soc):
            self._sigma = sigma
        else:
            faded = scalar.risen(dt_s, _LATELY_S)
            self._pulled += soc - self._soc - counted - faded * self._pulled
            self._sigma += faded * (sigma - self._sigma)
        self._soc = soc

    def sigmas(self) -> float:
        return abs(self._pulled) / math.sqrt((_OWN_SHARE * self._sigma) ** 2 + _LEAST_SIGMA**2)

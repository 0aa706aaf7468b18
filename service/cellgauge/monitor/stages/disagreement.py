# cython: language_level=3
"""A secondary is wrong if it lastingly disagrees with the primary, unless two or more all do and
agree with each other: then the primary is."""

import math

from cellgauge.cell.model import CellModel
from cellgauge.cell.tables import Curve
from cellgauge.monitor.cell import Cell, Opinion
from cellgauge.monitor.latch import Latch
from cellgauge.monitor.stage import Part

_DISAGREES_S, _AGREES_S = 600.0, 30.0
_DISAGREEING_SOC, _SIGMAS = 0.15, 3.0
_EMPTY_SOC = 0.05  # below it the methods part ways on any cell
_LOAD_MEMORY_S = 600.0


class Disagreement(Part):
    def __init__(self, cell: Cell, model: CellModel) -> None:
        self._cell = cell
        self._curve: Curve = model.curve
        self._latches: list[Latch] = [Latch(_DISAGREES_S, _AGREES_S) for _ in cell.opinions]
        self._load_v = 0.0

    def step(self) -> None:
        reading, opinions = self._cell.reading, self._cell.opinions
        primary = opinions[0]
        # The simpler methods take part of a lasting polarisation for OCV.
        self._load_v *= math.exp(-reading.dt_s / _LOAD_MEMORY_S)
        if not reading.silent:
            ohm = max(reading.typical_ohm, primary.estimate.resistance_ohm)
            self._load_v = max(self._load_v, ohm * abs(reading.mean_current_a))

        outvoted = len(opinions) > 2 and not self._apart(opinions[1], opinions[2])
        for seat in range(1, len(opinions)):
            outvoted = outvoted and self._apart(primary, opinions[seat])
        dt_s = reading.dt_s if self._cell.trusted and not reading.silent else 0.0
        for seat in range(len(opinions)):
            blamed = outvoted
            if seat > 0:
                blamed = not outvoted and self._apart(primary, opinions[seat])
            opinions[seat].outvoted = self._latches[seat].update(blamed, not blamed, dt_s)

    def _apart(self, one: Opinion, other: Opinion) -> bool:
        first, second = one.estimate, other.estimate
        sigmas = max(0.0, first.soc_sigma) + max(0.0, second.soc_sigma)  # 0 for NaN
        if not abs(first.soc - second.soc) > _DISAGREEING_SOC + _SIGMAS * sigmas:
            return False
        apart_v = abs(self._curve.voltage_v(first.soc) - self._curve.voltage_v(second.soc))
        allowed_v = max(one.method_error_v, other.method_error_v) + self._load_v
        return apart_v > allowed_v and min(first.soc, second.soc) > _EMPTY_SOC

"""Reads the measured columns of a block into our units and our sign."""

import re

import numpy as np

from cellgauge.logs.block import Block
from cellgauge.logs.columns import Columns
from cellgauge.logs.dialect import Dialect
from cellgauge.logs.fields import parse_numbers, unreadable
from cellgauge.logs.remarks import Remarks
from cellgauge.logs.times import Timed
from cellgauge.sample import Floats

_MEASURED = ("voltage", "current", "mean_current", "counter", "temperature", "cell_voltage")
_REAL_TEMPERATURE_C = (-80.0, 300.0)  # an open thermocouple reads far outside this
_DISCHARGING = re.compile(r"d([_ -].*)?|.*(dch|dis|dc$).*", re.IGNORECASE)


class Readings:
    """Makes arrays of (rows, `width`): the time, then each measured column."""

    def __init__(
        self, columns: Columns, dialect: Dialect, positive: str | None, remarks: Remarks
    ) -> None:
        self._dialect, self._positive, self._remarks = dialect, positive, remarks
        self._direction = columns["direction"]
        self._columns = [column for role in _MEASURED for column in columns[role]]
        self._factors = np.array([column.factor for column in self._columns])
        self._offsets = np.array([column.offset for column in self._columns])
        self._places, self.width = {"time": slice(0, 1)}, 1
        for role in _MEASURED:
            self._places[role] = slice(self.width, self.width + len(columns[role]))
            self.width += len(columns[role])

    def of(self, timed: Timed) -> Floats:
        time_s, block = timed
        readings = np.column_stack([time_s, self._numbers(block) * self._factors + self._offsets])
        current_a = self.part(readings, "current")
        current_a[:] = self._signed(current_a, block)
        temperature_c = self.part(readings, "temperature")
        low_c, high_c = _REAL_TEMPERATURE_C
        temperature_c[(temperature_c < low_c) | (temperature_c > high_c)] = np.nan
        return readings

    def part(self, readings: Floats, role: str) -> Floats:
        """A view of the role's columns; one column of NaN if the file has none."""
        own = readings[:, self._places[role]]
        return own if own.shape[1] else np.full((len(readings), 1), np.nan)

    def _numbers(self, block: Block) -> Floats:
        texts: list[str] = []
        for column in self._columns:
            texts += block.column(column.index)
        values = parse_numbers(texts, self._dialect.decimal_comma)
        faults = [divmod(index, len(block)) for index in unreadable(texts, values)]
        for place, row in sorted(faults, key=lambda fault: fault[1]):
            title = self._columns[place].title
            self._remarks.add(f"no number in column {title!r}, so unknown", block.lines[row])
        return values.reshape(len(self._columns), len(block)).T

    def _signed(self, current_a: Floats, block: Block) -> Floats:
        if self._positive == "discharge":
            return 0.0 - current_a
        if self._positive is None and self._direction:
            # Maccor and Landt write the current unsigned, and its direction in another column.
            states = block.column(self._direction[0].index)
            outward = {state for state in set(states) if _DISCHARGING.fullmatch(state.strip())}
            discharging = np.array([state in outward for state in states], dtype=bool)
            return np.where(discharging[:, None], 0.0 - np.abs(current_a), current_a)
        return current_a

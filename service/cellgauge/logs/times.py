"""Reads the time column, whose fields may be numbers, durations or dates."""

import itertools
import math
from pathlib import Path
from typing import TypeAlias

import numpy as np

from cellgauge.errors import InputError
from cellgauge.logs.block import Block
from cellgauge.logs.columns import Column
from cellgauge.logs.dialect import Dialect
from cellgauge.logs.fields import parse_clocks, parse_numbers
from cellgauge.logs.remarks import Remarks
from cellgauge.sample import Floats, Mask

_MONTH_S = 27 * 86_400  # at least: the leap at midnight when the day is taken for the month

Timed: TypeAlias = tuple[Floats, Block]  # each row's seconds, and the rows


class Times:
    def __init__(self, path: Path, column: Column, dialect: Dialect, remarks: Remarks) -> None:
        self._path, self._column, self._dialect, self._remarks = path, column, dialect, remarks
        self._last_s = math.nan

    def of(self, block: Block) -> Timed:
        """Takes a table's records in order, and leaves out those that have no time."""
        time_s, is_clock = self._parse(block.column(self._column.index))
        timed = ~np.isnan(time_s)
        if not timed.all():
            lines = block.lines[~timed]
            remark = f"no time in column {self._column.title!r}, so left out"
            self._remarks.add(remark, lines[0], len(lines))
            time_s, is_clock, block = time_s[timed], is_clock[timed], block[timed]
        if self._dialect.day_first is None and len(block):
            self._check_day_order(time_s, is_clock, block)
        return time_s, block

    def _parse(self, texts: list[str]) -> tuple[Floats, Mask]:
        if ":" not in "".join(texts):
            return self._elapsed_s(texts), np.zeros(len(texts), dtype=bool)
        is_clock = np.array([":" in text for text in texts])
        clocks = list(itertools.compress(texts, is_clock.tolist()))
        time_s = np.empty(len(texts))
        time_s[is_clock] = parse_clocks(clocks, bool(self._dialect.day_first))
        time_s[~is_clock] = self._elapsed_s([text for text in texts if ":" not in text])
        return time_s, is_clock

    def _elapsed_s(self, texts: list[str]) -> Floats:
        return parse_numbers(texts, self._dialect.decimal_comma) * self._column.factor

    def _check_day_order(self, time_s: Floats, is_clock: Mask, block: Block) -> None:
        leaps = block[is_clock & (np.diff(time_s, prepend=self._last_s) > _MONTH_S)]
        self._last_s = time_s[-1]
        if len(leaps):
            raise InputError(
                f"{self._path}, line {leaps.lines[0]}: cannot tell the day from the month in "
                f"{leaps.column(self._column.index)[0]!r}. Write dates as 2024-02-01, or name a "
                "column of elapsed time with --time-column."
            )

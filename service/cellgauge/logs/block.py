"""Consecutive rows of a table as text, read by columns."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from cellgauge.sample import Ints, Mask

BLOCK_FIELDS = 65_536  # at most, in rows times the header's columns: a few megabytes

Row: TypeAlias = tuple[int, list[str]]  # line number, fields


@dataclass(frozen=True)
class Block:
    """All fields in one list. For each row: its line, where it starts, and how many it has."""

    fields: list[str]
    lines: Ints
    starts: Ints
    widths: Ints

    @staticmethod
    def of(rows: Sequence[Row]) -> "Block":
        fields = list(itertools.chain.from_iterable(texts for _, texts in rows))
        lines = np.array([line for line, _ in rows], dtype=np.intp)
        widths = np.array([len(texts) for _, texts in rows], dtype=np.intp)
        return Block(fields, lines, np.cumsum(widths) - widths, widths)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | Mask) -> "Block":
        return Block(self.fields, self.lines[rows], self.starts[rows], self.widths[rows])

    def __add__(self, later: "Block") -> "Block":
        if not len(self):
            return later
        return Block(
            self.fields + later.fields,
            np.concatenate([self.lines, later.lines]),
            np.concatenate([self.starts, later.starts + len(self.fields)]),
            np.concatenate([self.widths, later.widths]),
        )

    def row(self, index: int) -> list[str]:
        start = self.starts[index]
        return self.fields[start : start + self.widths[index]]

    def column(self, index: int) -> list[str]:
        """A row that is too short gives an empty field."""
        if index < self._even_width:
            return self.fields[self.starts[0] + index : self._end : self._even_width]
        places = zip(self.starts.tolist(), self.widths.tolist(), strict=True)
        return [self.fields[start + index] if index < width else "" for start, width in places]

    def copy(self) -> "Block":
        """Without the fields of rows that were left out, so that their memory is freed."""
        return Block.of([(line, self.row(index)) for index, line in enumerate(self.lines.tolist())])

    @cached_property
    def _end(self) -> int:
        return int(self.starts[-1] + self.widths[-1])

    @cached_property
    def _even_width(self) -> int:
        """The width of all rows, if they have one and no row between them is left out; else 0."""
        if not len(self) or (self.widths != self.widths[0]).any():
            return 0
        width = int(self.widths[0])
        return width if self._end - self.starts[0] == width * len(self) else 0


Unsplit: TypeAlias = Callable[[], Block]
"""A block to be. Text takes a tenth of the memory of its fields, so it waits in this form."""

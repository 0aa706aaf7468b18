"""Finds the table in a file of any format: its header, its units and its blocks of rows."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from cellgauge.errors import InputError
from cellgauge.files import InputFile
from cellgauge.logs.block import Block, Row, Unsplit
from cellgauge.logs.columns import ColumnHints, is_units_row
from cellgauge.logs.header import HeaderSearch, tidy
from cellgauge.logs.text_table import TextTable
from cellgauge.logs.workbook import WORKBOOK_MAGIC, WorkbookTable


class _Format(Protocol):
    def rows(self, search: HeaderSearch) -> Iterator[Row]:
        """The header that `search` accepts, and the rows below it."""

    def rest(self, columns: int) -> Iterator[Unsplit]:
        """The rows not taken from `rows`, in blocks sized for that many columns."""


@dataclass
class Table:
    file: InputFile
    titles: list[str]
    units: list[str]
    _unread: Iterator[Unsplit]
    _previewed: deque[Unsplit] = field(default_factory=deque)

    def preview(self) -> Iterator[Block]:
        """The blocks from the first on. As many as are taken are kept for `blocks`."""
        for unsplit in self._previewed:
            yield unsplit()
        for unsplit in self._unread:
            self._previewed.append(unsplit)
            yield unsplit()

    def blocks(self) -> Iterator[Block]:
        while self._previewed:
            yield self._previewed.popleft()()
        for unsplit in self._unread:
            yield unsplit()


def read_table(file: InputFile, hints: ColumnHints) -> Table:
    search = HeaderSearch(hints)
    is_workbook = file.head.startswith(WORKBOOK_MAGIC)
    source: _Format = WorkbookTable(file) if is_workbook else TextTable(file)
    rows = source.rows(search)
    header = next(rows, None)
    if header is None:
        raise InputError(f"{file.path}: {search.explain()}")
    first = next((row for row in rows if any(map(str.strip, row[1]))), None)
    if first is None:
        raise InputError(f"{file.path}: it has a header on line {header[0]}, but no rows.")
    titles = tidy(header[1])
    rest = source.rest(len(titles))
    if is_units_row(first[1]):
        return Table(file, titles, tidy(first[1]), rest)
    return Table(file, titles, [], itertools.chain([partial(Block.of, [first])], rest))

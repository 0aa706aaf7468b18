"""Finds the table in a text file or workbook: its header, its units and its rows of fields."""

import csv
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import TypeAlias

from cellgauge.errors import InputError
from cellgauge.files import InputFile
from cellgauge.logs.columns import ColumnHints, explain_missing, is_units_row, missing_roles

MAX_LINES_BEFORE_HEADER = 2000
MAX_COLUMNS = 4000
MAX_WORKBOOK_BYTES = 2_000_000_000  # unpacked; a sheet is held in memory, unlike a text file
_SEPARATORS = ("\t", ";", ",", "|", " ")
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Row: TypeAlias = tuple[int, list[str]]  # line number, fields


@dataclass
class Table:
    titles: list[str]
    units: list[str]
    rows: Iterator[Row]


def read_table(file: InputFile, hints: ColumnHints) -> Table:
    search = _HeaderSearch(hints)
    is_workbook = file.head.startswith(_WORKBOOK_MAGIC)
    rows = _workbook_rows(file, search) if is_workbook else _text_rows(file, search)
    header = next(rows, None)
    if header is None:
        raise InputError(f"{file.path}: {search.explain()}")
    rows = (row for row in rows if any(text.strip() for text in row[1]))
    first = next(rows, None)
    if first is None:
        raise InputError(f"{file.path}: it has a header on line {header[0]}, but no rows.")
    if is_units_row(first[1]):
        return Table(_tidy(header[1]), _tidy(first[1]), rows)
    return Table(_tidy(header[1]), [], itertools.chain([first], rows))


def _tidy(fields: list[str]) -> list[str]:
    return [" ".join(text.strip("\ufeff\x00\"'~# \t\n").split()) for text in fields]


class _HeaderSearch:
    """Tests lines for being the header, and remembers the nearest miss for the message."""

    def __init__(self, hints: ColumnHints) -> None:
        self._hints = hints
        self._nearest: list[str] = []
        self._nearest_rank = (-4, 0)

    def accepts(self, fields: list[str]) -> bool:
        if not 2 <= len(fields) <= MAX_COLUMNS:
            return False
        titles = _tidy(fields)
        if self._nearest and not any(re.search("[a-df-zA-DF-Z]", title) for title in titles):
            return False
        missing = missing_roles(titles, self._hints)
        rank = (-len(missing), len(titles) if len(missing) < 3 else 0)
        if rank > self._nearest_rank:
            self._nearest, self._nearest_rank = titles, rank
        return not missing

    def explain(self) -> str:
        if self._nearest:
            return explain_missing(self._nearest, self._hints)
        return (
            f"found no table with time, voltage and current columns in the first "
            f"{MAX_LINES_BEFORE_HEADER} lines (of at most {MAX_COLUMNS} columns)."
        )


def _split(separator: str, line: str) -> list[str]:
    line = line.rstrip("\n")
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if separator in fields[0] and not any(fields[1:]):  # the whole row was quoted
            return next(csv.reader(fields[:1], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)
    return fields


def _text_rows(file: InputFile, search: _HeaderSearch) -> Iterator[Row]:
    lines = enumerate(file.lines(), start=1)
    splitters: list[Callable[[str], list[str]]] = [partial(_split, mark) for mark in _SEPARATORS]
    for number, line in itertools.islice(lines, MAX_LINES_BEFORE_HEADER):
        for split in splitters:
            if search.accepts(fields := split(line)):
                yield number, fields
                yield from ((number, split(line)) for number, line in lines)
                return


def _cell_text(value: object) -> str:
    return f"0:0:{value.total_seconds()}" if isinstance(value, timedelta) else str(value)


def _workbook_rows(file: InputFile, search: _HeaderSearch) -> Iterator[Row]:
    """The first sheet with a header, then each sheet that continues it under the same header."""
    from python_calamine import CalamineError, CalamineWorkbook

    header: list[str] | None = None
    try:
        if file.head.startswith(b"PK"):
            size = sum(part.file_size for part in zipfile.ZipFile(file.binary).infolist())
            if size > MAX_WORKBOOK_BYTES:
                raise InputError(f"{file.path}: unpacks to over 2 GB. Export it as CSV.")
            file.binary.seek(0)
        workbook = CalamineWorkbook.from_filelike(file.binary)
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            values = sheet.iter_rows() if sheet.height else iter(())
            rows = enumerate(([_cell_text(value) for value in row] for row in values), start=1)
            for number, fields in itertools.islice(rows, MAX_LINES_BEFORE_HEADER):
                if header is None and search.accepts(fields):
                    header = fields
                    yield number, fields
                if fields == header:
                    yield from rows
                    break
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{file.path}: cannot read this workbook: {error}.") from error

"""The table in a workbook, as the fields that a text file would have."""

import itertools
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from functools import partial

from cellgauge.errors import InputError
from cellgauge.files import InputFile
from cellgauge.logs.block import BLOCK_FIELDS, Block, Row, Unsplit
from cellgauge.logs.header import MAX_LINES_BEFORE_HEADER, HeaderSearch

MAX_WORKBOOK_BYTES = 2_000_000_000  # unpacked; a sheet is held in memory, unlike a text file
WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class WorkbookTable:
    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._rows: Iterator[Row] = iter(())

    def rows(self, search: HeaderSearch) -> Iterator[Row]:
        self._rows = _workbook_rows(self._file, search)
        return self._rows

    def rest(self, columns: int) -> Iterator[Unsplit]:
        while rows := list(itertools.islice(self._rows, max(1, BLOCK_FIELDS // columns))):
            yield partial(Block.of, rows)


def _cell_text(value: object) -> str:
    return f"0:0:{value.total_seconds()}" if isinstance(value, timedelta) else str(value)


def _workbook_rows(file: InputFile, search: HeaderSearch) -> Iterator[Row]:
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

"""The rows that were not taken as they are, counted by reason for one warning each."""

import logging
from collections import Counter
from pathlib import Path

log = logging.getLogger(__name__)


class Remarks:
    def __init__(self) -> None:
        self._rows: Counter[str] = Counter()
        self._first_line: dict[str, int] = {}

    def add(self, remark: str, first_line: int, rows: int = 1) -> None:
        self._rows[remark] += rows
        self._first_line.setdefault(remark, int(first_line))

    def warn(self, path: Path) -> None:
        for remark, line in sorted(self._first_line.items(), key=lambda item: item[1]):
            rows = self._rows[remark]
            log.warning("%s: %d row(s), first on line %d: %s.", path, rows, line, remark)

"""Tells a table's header from the lines above it."""

import re

from cellgauge.logs.columns import ColumnHints, explain_missing, missing_roles

MAX_LINES_BEFORE_HEADER = 2000
MAX_COLUMNS = 4000


def tidy(fields: list[str]) -> list[str]:
    return [" ".join(text.strip("\ufeff\x00\"'~# \t\n").split()) for text in fields]


class HeaderSearch:
    """Tests lines for being the header, and remembers the nearest miss for the message."""

    def __init__(self, hints: ColumnHints) -> None:
        self._hints = hints
        self._nearest: list[str] = []
        self._nearest_rank = (-4, 0)

    def accepts(self, fields: list[str]) -> bool:
        if not 2 <= len(fields) <= MAX_COLUMNS:
            return False
        titles = tidy(fields)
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

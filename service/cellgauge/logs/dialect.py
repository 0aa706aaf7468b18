"""How a file spells its numbers and dates, judged from its first records."""

import logging
from dataclasses import dataclass
from pathlib import Path

from cellgauge.errors import InputError
from cellgauge.logs.columns import Column, Columns
from cellgauge.logs.fields import dates_are_day_first, parse_numbers, uses_decimal_comma
from cellgauge.logs.records import Records
from cellgauge.logs.remarks import Remarks
from cellgauge.logs.table import Table

log = logging.getLogger(__name__)

_PREVIEW_ROWS = 500
_HIGHEST_VOLTS = 1500.0  # no pack has more, and a cell's millivolts do


@dataclass(frozen=True)
class Dialect:
    decimal_comma: bool
    day_first: bool | None
    """None if the dates could be either."""


def learn_dialect(table: Table, columns: Columns) -> Dialect:
    """Also refuses or warns where a column has no unit."""
    voltage = (columns["cell_voltage"] or columns["voltage"])[0]
    current, time = columns["current"][0], columns["time"][0]
    voltages, currents, times = _first_texts(table, columns, [voltage, current, time])
    decimal_comma = uses_decimal_comma(currents + times if voltage.factor < 1 else voltages)
    values = parse_numbers(voltages, decimal_comma)
    _check_units(table.file.path, voltage, current, min(values[values > 0], default=0.0))
    return Dialect(decimal_comma, dates_are_day_first(times))


def _first_texts(table: Table, columns: Columns, wanted: list[Column]) -> list[list[str]]:
    texts: list[list[str]] = [[] for _ in wanted]
    for block in map(Records(table, columns, Remarks()).of, table.preview()):
        for own, column in zip(texts, wanted, strict=True):
            own += block[: _PREVIEW_ROWS - len(own)].column(column.index)
        if len(texts[0]) == _PREVIEW_ROWS:
            break
    return texts


def _check_units(path: Path, voltage: Column, current: Column, lowest_voltage: float) -> None:
    if not voltage.unit and lowest_voltage > _HIGHEST_VOLTS:
        raise InputError(
            f"{path}: column {voltage.title!r} has no unit and is too high for volts. "
            "If it is in millivolts, add --voltage-unit mV."
        )
    if not current.unit and not current.title.lower().startswith("amp"):
        log.warning(
            "%s: column %r has no unit; read as amperes (--current-unit changes that).",
            *(path, current.title),
        )

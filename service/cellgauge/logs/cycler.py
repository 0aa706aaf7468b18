"""One tolerant reader for every cycler's export, streamed in chunks of rows."""

import itertools
import logging
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from cellgauge.errors import InputError
from cellgauge.files import InputFile
from cellgauge.logs import fields as spelling
from cellgauge.logs.columns import Column, ColumnHints, choose_columns
from cellgauge.logs.intervals import Intervals
from cellgauge.logs.table import Row, read_table
from cellgauge.sample import Floats

log = logging.getLogger(__name__)

CHUNK_ROWS = 512
RECORDING_TITLE = "# cellgauge recording, version "
RECORDING_VERSION = 1
SIGN_ADVICE = (
    "the voltage moves against the current. If + means discharge, add --positive discharge."
)
_PREVIEW_ROWS = 500
_CLEAR_STEP_V = 0.01
_MAX_CELLS = 10_000
_REAL_TEMPERATURE_C = (-80.0, 300.0)  # an open thermocouple reads far outside this
_DISCHARGING = re.compile(r"d([_ -].*)?|.*(dch|dis|dc$).*", re.IGNORECASE)


@dataclass(frozen=True)
class Rows:
    """Consecutive rows. The first four arrays are (rows,), the others (rows, cells)."""

    time_s: Floats
    dt_s: Floats
    counter_ah: Floats
    pack_voltage_v: Floats
    voltage_v: Floats
    current_a: Floats
    mean_current_a: Floats
    temperature_c: Floats

    def of_cell(self, index: int) -> "Rows":
        values = (getattr(self, item.name) for item in fields(self))
        return Rows(*(value if value.ndim == 1 else value[:, [index]] for value in values))


def joined(chunks: list[Rows]) -> Rows:
    return Rows(*(np.concatenate([getattr(c, f.name) for c in chunks]) for f in fields(Rows)))


def read_cycler_file(path: Path, hints: ColumnHints | None = None) -> Rows:
    """The whole file at once."""
    return joined(list(CyclerFile(path, hints or ColumnHints()).chunks()))


class CyclerFile:
    def __init__(self, path: Path, hints: ColumnHints) -> None:
        self.path = path
        self.file = InputFile(path)
        self._hints = hints
        self._intervals = Intervals()
        self._steps_with = self._steps_against = 0
        self._remarks: Counter[str] = Counter()
        self._first_line: dict[str, int] = {}
        try:
            self._open_table()
        except InputError:
            self.file.close()
            raise

    def _open_table(self) -> None:
        version = re.match(re.escape(RECORDING_TITLE.encode()) + rb"(\d{1,9}).*", self.file.head)
        self.recording = version[0].strip() if version else None
        """The title that the files of one recording share."""
        if version and int(version[1]) > RECORDING_VERSION:
            raise InputError(f"{self.path}: recorded by a newer cellgauge. Upgrade to read it.")
        table = read_table(self.file, self._hints)
        try:
            self._columns = choose_columns(table.titles, table.units, self._hints)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        rows = self._records(table.titles, table.rows)
        preview = list(itertools.islice(rows, _PREVIEW_ROWS))
        self._learn_spelling(preview)
        self._rows = self._timed(itertools.chain(preview, rows))
        self._cell_names = self._peek_cell_names()
        self.cells = len(self._cell_names) or len(self._columns["cell_voltage"]) or 1

    def _records(self, titles: list[str], rows: Iterator[Row]) -> Iterator[Row]:
        """The rows that hold measurements, padded to reach every column that is read."""
        width = 1 + max(column.index for group in self._columns.values() for column in group)
        indent = next(index for index, title in enumerate(titles) if title)
        usual_width = 0
        for line, texts in rows:
            if indent > 1 and any(texts[:indent]):
                continue  # Neware nests its records under rows that sum up a cycle or a step
            if self.file.ends_mid_line and len(texts) < usual_width and len(texts) <= width:
                self._remark("cut off, so left out", line)
                continue
            usual_width = len(texts)
            yield line, texts + [""] * (width - len(texts))

    def _learn_spelling(self, preview: list[Row]) -> None:
        def texts(column: Column) -> list[str]:
            return [row[column.index] for _, row in preview]

        voltage = (self._columns["cell_voltage"] or self._columns["voltage"])[0]
        current, time = self._columns["current"][0], self._columns["time"][0]
        judged = texts(current) + texts(time) if voltage.factor < 1 else texts(voltage)
        self._decimal_comma = spelling.uses_decimal_comma(judged)
        day_first = spelling.dates_are_day_first(texts(time))
        self._day_first, self._dates_ambiguous = bool(day_first), day_first is None
        values = [spelling.parse_number(text, self._decimal_comma) for text in texts(voltage)]
        if not voltage.unit and min((v for v in values if v > 0), default=0) > 1500:
            raise InputError(
                f"{self.path}: column {voltage.title!r} has no unit and is too high for volts. "
                "If it is in millivolts, add --voltage-unit mV."
            )
        if not current.unit and not current.title.lower().startswith("amp"):
            log.warning(
                "%s: column %r has no unit; read as amperes (--current-unit changes that).",
                *(self.path, current.title),
            )

    def _timed(self, rows: Iterator[Row]) -> Iterator[tuple[float, Row]]:
        column, before_s = self._columns["time"][0], math.nan
        for row in rows:
            text = row[1][column.index]
            if ":" in text:
                time_s = spelling.parse_clock(text, self._day_first)
                if self._dates_ambiguous and time_s - before_s > 27 * 86_400:
                    raise InputError(
                        f"{self.path}, line {row[0]}: cannot tell the day from the month in "
                        f"{text!r}. Write dates as 2024-02-01, or name a column of elapsed "
                        "time with --time-column."
                    )
            else:
                time_s = spelling.parse_number(text, self._decimal_comma) * column.factor
            if math.isnan(time_s):
                self._remark(f"no time in column {column.title!r}, so left out", row[0])
            else:
                before_s = time_s
                yield time_s, row

    def _cell_name(self, texts: list[str]) -> tuple[str, ...]:
        return tuple(texts[c.index] for c in self._columns["pack"] + self._columns["cell"])

    def _peek_cell_names(self) -> list[tuple[str, ...]]:
        """The cells of a file with a row per time and cell, as `replay` and the recorder write."""
        if not self._columns["cell"] or self._columns["cell_voltage"]:
            return []
        seen, names = [], dict[tuple[str, ...], None]()
        for timed in itertools.islice(self._rows, _MAX_CELLS + 1):
            seen.append(timed)
            if (name := self._cell_name(timed[1][1])) in names:
                break
            names[name] = None
        self._rows = itertools.chain(seen, self._rows)
        return list(names)

    def chunks(self) -> Iterator[Rows]:
        """Reads to the end, closes the file, and reports every row that was not taken as it is."""
        rows_per_time, found_any = len(self._cell_names) or 1, False
        with self.file:
            size = max(1, CHUNK_ROWS // rows_per_time) * rows_per_time
            while chunk := list(itertools.islice(self._rows, size)):
                if extra := len(chunk) % rows_per_time:
                    self._remark("not all cells of the last time, so left out", chunk[-1][1][0])
                    del chunk[-extra:]
                if chunk:
                    rows = self._convert(chunk)
                    found_any |= bool(np.isfinite(rows.voltage_v).any())
                    self._count_steps(rows)
                    yield rows
        for remark, count in self._remarks.items():
            first = self._first_line[remark]
            log.warning("%s: %d row(s), first on line %d: %s.", self.path, count, first, remark)
        if steps_back := self._intervals.steps_back:
            log.warning("%s: time steps back %d time(s); the rows are kept.", self.path, steps_back)
        if not found_any:
            raise InputError(f"{self.path}: no row has both a readable time and a voltage.")

    @property
    def sign_is_contradicted(self) -> bool:
        return self._steps_against > 3 * self._steps_with

    def _count_steps(self, rows: Rows) -> None:
        known = np.isfinite(rows.voltage_v[:, 0] + rows.current_a[:, 0])
        voltage_v, current_a = rows.voltage_v[known, 0], rows.current_a[known, 0]
        step_v, step_a = np.diff(voltage_v), np.diff(current_a)
        large = np.abs(step_a) > 0.3 * np.abs(current_a).max(initial=0)
        clear = large & (np.abs(step_v) > _CLEAR_STEP_V)
        self._steps_with += int(np.count_nonzero(clear & (step_v * step_a > 0)))
        self._steps_against += int(np.count_nonzero(clear & (step_v * step_a < 0)))

    def _convert(self, chunk: list[tuple[float, Row]]) -> Rows:
        rows = [row for _, row in chunk]
        time_s = np.array([time_s for time_s, _ in chunk])
        voltage_v = self._numbers("voltage", rows)
        current_a = self._signed(self._numbers("current", rows), rows)
        mean_a = self._numbers("mean_current", rows)
        counter_ah = self._numbers("counter", rows)[:, 0]
        temperature_c = self._numbers("temperature", rows)
        low_c, high_c = _REAL_TEMPERATURE_C
        temperature_c[(temperature_c < low_c) | (temperature_c > high_c)] = np.nan
        pack_voltage_v = np.full(len(rows), np.nan)
        if self._cell_names:
            self._check_cell_order(rows)
            time_s, counter_ah, pack_voltage_v = (
                column[:: self.cells] for column in (time_s, counter_ah, pack_voltage_v)
            )
            voltage_v, current_a, mean_a, temperature_c = (
                table[:, 0].reshape(-1, self.cells)
                for table in (voltage_v, current_a, mean_a, temperature_c)
            )
        else:
            if self._columns["cell_voltage"]:
                pack_voltage_v, voltage_v = voltage_v[:, 0], self._numbers("cell_voltage", rows)
            current_a, mean_a = (np.repeat(a, self.cells, axis=1) for a in (current_a, mean_a))
            sensor = np.arange(self.cells) * temperature_c.shape[1] // self.cells
            temperature_c = temperature_c[:, sensor]
        dt_s = self._intervals.durations_s(time_s)
        inferred_a = self._intervals.mean_current_a(dt_s, current_a)
        if self._columns["mean_current"]:
            inferred_a = np.where(np.isnan(inferred_a), np.nan, mean_a)
        return Rows(
            time_s, dt_s, counter_ah, pack_voltage_v, voltage_v, current_a, inferred_a,
            temperature_c,
        )  # fmt: skip

    def _check_cell_order(self, rows: list[Row]) -> None:
        for (line, texts), expected in zip(rows, itertools.cycle(self._cell_names)):
            if self._cell_name(texts) != expected:
                raise InputError(
                    f"{self.path}, line {line}: expected cell {' '.join(expected)!r}. With a "
                    "'cell' column, each time needs a row for every cell, in the same order."
                )

    def _numbers(self, role: str, rows: list[Row]) -> Floats:
        """(rows, columns) in our units; one column of NaN if the file has none for the role."""
        columns = [self._column_numbers(column, rows) for column in self._columns[role]]
        return np.column_stack(columns) if columns else np.full((len(rows), 1), np.nan)

    def _column_numbers(self, column: Column, rows: list[Row]) -> Floats:
        texts = [texts[column.index] for _, texts in rows]
        values = None
        if not self._decimal_comma:
            try:
                values = np.array(texts, dtype=float)
            except ValueError:
                values = None
        if values is None or not (np.abs(values) < 1e15).all():
            values = np.array([spelling.parse_number(text, self._decimal_comma) for text in texts])
            for row in np.flatnonzero(np.isnan(values)):
                if not spelling.is_blank(texts[row]):
                    self._remark(f"no number in column {column.title!r}, so unknown", rows[row][0])
        return np.asarray(values * column.factor + column.offset)

    def _signed(self, current_a: Floats, rows: list[Row]) -> Floats:
        if self._hints.positive == "discharge":
            return 0.0 - current_a
        if self._hints.positive is None and self._columns["direction"]:
            index = self._columns["direction"][0].index
            # Maccor and Landt write the current unsigned, and its direction in another column.
            discharging = [bool(_DISCHARGING.fullmatch(texts[index].strip())) for _, texts in rows]
            return np.where(np.array(discharging)[:, None], 0.0 - np.abs(current_a), current_a)
        return current_a

    def _remark(self, remark: str, line: int) -> None:
        self._remarks[remark] += 1
        self._first_line.setdefault(remark, line)

"""A pack: its cells' estimators, its limits, its summary and its alarms."""

import math

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.config import PackConfig
from cellgauge.errors import number_ranges
from cellgauge.monitor.alarms import AlarmBook, Condition
from cellgauge.monitor.causes import Cause
from cellgauge.monitor.cells import CONVERGING, DIVERGED, OK, STALE, STATUSES, CellMonitor, Verdict
from cellgauge.monitor.drift import Drift
from cellgauge.monitor.limits import Limits
from cellgauge.monitor.snapshot import PackSnapshot
from cellgauge.monitor.summary import summarise
from cellgauge.sample import Mask, PackSample


class PackMonitor:
    def __init__(self, config: PackConfig, model: CellModel, cells: int) -> None:
        self.name, self.size = config.name, cells
        self.cells = CellMonitor(model, cells, config.estimators, config.options, in_series=True)
        self._has_current = config.current is not None
        self._limits, self._drift = (
            Limits(config.limits, model, cells),
            Drift(config.limits, model, cells),
        )
        self._book = AlarmBook(cells)

    def forget(self, cells: Mask) -> None:
        self.cells.forget(cells)
        self._drift.forget(cells)

    def step(self, now_s: float, measured: PackSample) -> PackSnapshot:
        voltage_v, temperature_c = measured.voltage_v, measured.sample.temperature_c
        current_a, dt_s = measured.current_a, float(measured.sample.dt_s[0])
        verdicts = self.cells.step(measured.sample, np.isnan(voltage_v + current_a))
        primary = next(iter(verdicts.values()))
        sound = primary.status == OK
        conditions = self._limits.update(voltage_v, measured.temperature_c, dt_s)
        conditions |= _stale_conditions(measured) | _divergences(verdicts)
        believed_v = np.where(primary.cause == 0, voltage_v, np.nan)
        conditions |= self._drift.update(
            primary.estimate, sound, believed_v, temperature_c, current_a, dt_s
        )
        events = self._book.update(now_s, conditions)
        # What rests on a diverged cell would be a wrong number.
        diverged = primary.status == DIVERGED
        believed = primary.estimate.only(~diverged) if diverged.any() else primary.estimate
        limits_v = (self._limits.min_v, self._limits.max_v)
        summary = summarise(
            self.cells.model, believed, voltage_v, temperature_c, current_a, limits_v
        )
        status, note = _status(primary), self._note(measured, diverged)
        return PackSnapshot(
            self.name, status, note, measured, summary, verdicts, self._book.active, events
        )

    def _note(self, measured: PackSample, diverged: Mask) -> str:
        silent = np.isnan(measured.voltage_v)
        if not self._has_current:
            return "No estimates: the config names no current. Voltages and limits are monitored."
        if silent.all():
            return "No cell voltages arrive."
        if math.isnan(measured.current_a):
            return "No estimates: no current arrives. Voltages and limits are monitored."
        if (left_out := silent | diverged).any() and not left_out.all():
            cells = number_ranges((np.flatnonzero(left_out) + 1).tolist())
            return f"The pack's SOC leaves out the stale or diverged cells: {cells}."
        return ""


def _status(primary: Verdict) -> str:
    """The worst among the cells that report."""
    present = np.bincount(primary.status, minlength=len(STATUSES))
    return STATUSES[next(status for status in (DIVERGED, CONVERGING, OK, STALE) if present[status])]


def _stale_conditions(measured: PackSample) -> dict[Condition, Mask]:
    everywhere = np.ones_like(measured.overdue_voltage)
    if measured.silent:
        return {Condition("stale", "no_data"): everywhere}
    return {
        Condition("stale", "current"): everywhere & measured.overdue_current,
        Condition("stale", "voltage"): measured.overdue_voltage,
        Condition("stale", "temperature"): measured.overdue_temperature & ~measured.overdue_voltage,
    }


def _divergences(verdicts: dict[str, Verdict]) -> dict[Condition, Mask]:
    """A sensor's fault is reported once, under the primary."""
    conditions = {}
    for position, (name, verdict) in enumerate(verdicts.items()):
        causes = verdict.own_cause if position else verdict.cause
        for cause in np.unique(causes[causes > 0]).tolist() if causes.any() else ():
            condition = Condition("divergence", Cause(cause).name.lower(), name, position == 0)
            conditions[condition] = causes == cause
    return conditions

"""Prometheus metrics, collected from the newest Snapshot when they are scraped."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from prometheus_client import Metric, ProcessCollector, generate_latest
from prometheus_client.samples import Sample

from cellgauge import __version__
from cellgauge.monitor.causes import ADVICE
from cellgauge.monitor.cells import STALE, STATUSES
from cellgauge.monitor.snapshot import PackSnapshot
from cellgauge.outputs.board import Board
from cellgauge.outputs.documents import pack_values, rounded
from cellgauge.sample import Floats

_PER_HOUR = 3600.0
# By column: the name after the prefix, the factor to its base unit, and the help.
_CELL = {
    "voltage_v": ("voltage_volts", 1, "Measured voltage."),
    "temperature_c": ("temperature_celsius", 1, "The hottest sensor at this cell."),
}
_ESTIMATE = {
    "soc": ("soc_ratio", 1, "State of charge."),
    "soc_sigma": ("soc_sigma_ratio", 1, "One sigma of the state of charge."),
    "ocv_v": ("ocv_volts", 1, "The voltage that the cell would relax to."),
    "resistance_ohm": ("resistance_ohms", 1, "Resistance 1 s after a current step."),
    "capacity_ah": ("capacity_coulombs", _PER_HOUR, "Learned capacity."),
    "capacity_sigma_ah": ("capacity_sigma_coulombs", _PER_HOUR, "One sigma of the capacity."),
    "soh": ("soh_ratio", 1, "Learned capacity over the rated one."),
    "soh_sigma": ("soh_sigma_ratio", 1, "One sigma of the state of health."),
    "current_offset_a": ("current_offset_amperes", 1, "What the current sensor reads at 0 A."),
    "r0_ohm": ("r0_ohms", 1, "Series resistance."),
    "r1_ohm": ("r1_ohms", 1, "Resistance of the fast RC pair."),
    "c1_f": ("c1_farads", 1, "Capacitance of the fast RC pair."),
    "r2_ohm": ("r2_ohms", 1, "Resistance of the slow RC pair."),
    "c2_f": ("c2_farads", 1, "Capacitance of the slow RC pair."),
    "residual_v": ("residual_volts", 1, "Measured less predicted voltage."),
}
_PACK = {
    "current_a": ("current_amperes", 1, "Current; + is charge."),
    "voltage_v": ("voltage_volts", 1, "Sum of the cell voltages."),
    "soc": ("soc_ratio", 1, "Usable state of charge, as the weakest cells limit it."),
    "soc_sigma": ("soc_sigma_ratio", 1, "One sigma of the weakest cell's state of charge."),
    "bms_soc": ("bms_soc_ratio", 1, "The state of charge that the BMS reports."),
    "usable_ah": ("usable_charge_coulombs", _PER_HOUR, "Charge until the weakest cell is empty."),
    "energy_wh": ("usable_energy_joules", _PER_HOUR, "Energy until the weakest cell is empty."),
    "imbalance": ("imbalance_ratio", 1, "Highest less lowest state of charge."),
    "weakest_cell": ("weakest_cell", 1, "Number of the cell with the least charge left."),
    "charge_limit_a": ("charge_limit_amperes", 1, "Charge current that can be held for 10 s."),
    "discharge_limit_a": ("discharge_limit_amperes", 1, "The same for discharge, as a magnitude."),
    "net_charge_ah": ("net_charge_coulombs", _PER_HOUR, "Charge counted since the start."),
}
_BUS = {
    "up": ("bus_up", "Whether the bus is open."),
    "frames": ("frames_total", "Frames received."),
    "error_frames": ("error_frames_total", "Error frames received."),
    "lost_frames": ("lost_frames_total", "Frames lost in a full buffer."),
    "failures": ("bus_failures_total", "Times that the bus failed or would not open."),
}
_ALARM_KINDS = sorted({kind for kind, _ in ADVICE})

Labels = dict[str, str]


@dataclass
class _One:
    """A collector of one family."""

    metric: Metric

    def collect(self) -> Iterable[Metric]:
        return [self.metric]


@lru_cache(maxsize=256)
def _cell_labels(bench: str, pack: str, cells: int, *more: tuple[str, str]) -> list[Labels]:
    shared = {"bench": bench, "pack": pack, **dict(more)}
    return [shared | {"cell": str(cell + 1)} for cell in range(cells)]


class Collector:
    def __init__(self, board: Board) -> None:
        self._board, self._process = board, ProcessCollector(registry=None)

    def exposition(self) -> Iterator[bytes]:
        """A family at a time, so that a large pack's scrape can give way to a tick."""
        return (generate_latest(_One(metric)) for metric in self.collect() if metric.samples)

    def collect(self) -> Iterator[Metric]:
        packs = self._board.snapshot.packs
        yield from self._cell_metrics(packs)
        yield from self._pack_metrics(packs)
        yield from self._daemon_metrics()

    def _family(self, name: str, text: str, series: Iterable[tuple[Labels, float]]) -> Metric:
        name, bench = f"cellgauge_{name}", {"bench": self._board.name}
        kind = "counter" if name.endswith("_total") else "gauge"
        metric = Metric(name.removesuffix("_total"), text, kind)
        metric.samples = [
            Sample(name, labels if "bench" in labels else bench | labels, float(value))
            for labels, value in series
            if value == value  # NaN is unknown, and unknown is absent
        ]
        return metric

    def _per_cell(
        self, pack: PackSnapshot, values: Floats | None, **more: str
    ) -> Iterable[tuple[Labels, float]]:
        if values is None:
            return ()
        labels = _cell_labels(self._board.name, pack.name, len(values), *more.items())
        return zip(labels, rounded(values), strict=True)

    def _cell_metrics(self, packs: list[PackSnapshot]) -> Iterator[Metric]:
        verdicts = [(p, name, verdict) for p in packs for name, verdict in p.verdicts.items()]
        for column, (name, _, text) in _CELL.items():
            series = (s for p in packs for s in self._per_cell(p, getattr(p.measured, column)))
            yield self._family(f"cell_{name}", text, series)
        for column, (name, factor, text) in _ESTIMATE.items():
            series = (
                (labels, value * factor)
                for pack, by, verdict in verdicts
                for labels, value in self._per_cell(
                    pack, getattr(verdict.estimate, column), estimator=by
                )
            )
            yield self._family(f"cell_{name}", text, series)
        series = (
            each
            for pack, by, verdict in verdicts
            for name, values in verdict.estimate.extra.items()
            for each in self._per_cell(pack, values, estimator=by, parameter=name)
        )
        yield self._family("cell_parameter", "A value of one method alone.", series)
        series = (
            each
            for pack, by, verdict in verdicts
            for each in self._per_cell(
                pack, np.where(verdict.status == STALE, np.nan, verdict.cause > 0), estimator=by
            )
        )
        yield self._family("estimator_diverged", "1 while the estimate is diverged.", series)

    def _pack_metrics(self, packs: list[PackSnapshot]) -> Iterator[Metric]:
        values = [({"pack": pack.name}, pack_values(pack)) for pack in packs]
        for column, (name, factor, text) in _PACK.items():
            yield self._family(f"pack_{name}", text, ((k, v[column] * factor) for k, v in values))
        cells, roles, restarts, skipped, alarms, raised = ([] for _ in range(6))
        for pack in packs:
            key = {"pack": pack.name}
            counts = np.bincount(pack.primary.status, minlength=len(STATUSES))
            cells += [(key | {"status": s}, n) for s, n in zip(STATUSES, counts, strict=True)]
            skipped += [(key | {"reason": why}, n) for why, n in pack.measured.skipped.items()]
            for position, (name, verdict) in enumerate(pack.verdicts.items()):
                roles.append((key | {"estimator": name, "primary": _word(position == 0)}, 1))
                restarts.append((key | {"estimator": name}, verdict.restarts.sum()))
            for alarm in pack.alarms:
                kind, cause, estimator, pages = alarm.condition
                labels = {"kind": kind, "cause": cause, "estimator": estimator}
                labels |= {"cell": str(alarm.cell or ""), "primary": _word(pages)}
                alarms.append((key | labels, 1))
            for kind in _ALARM_KINDS:
                raised.append((key | {"kind": kind}, self._board.alarms_raised[pack.name, kind]))
        yield self._family("pack_cells", "Cells in each status.", cells)
        yield self._family("estimator_info", "The pack's estimators.", roles)
        yield self._family("estimator_restarts_total", "Restarts of a cell's estimator.", restarts)
        yield self._family("decode_skipped_total", "Frames and readings left out.", skipped)
        yield self._family("alarm_active", "An alarm that stands; no cell means the pack.", alarms)
        yield self._family("alarms_raised_total", "Alarms raised, without secondaries'.", raised)

    def _daemon_metrics(self) -> Iterator[Metric]:
        board = self._board
        for field, (name, text) in _BUS.items():
            series = (({"bus": bus}, getattr(health, field)) for bus, health in board.buses.items())
            yield self._family(f"can_{name}", text, series)
        single = {
            "ticks_total": ("Ticks done.", board.ticks),
            "ticks_missed_total": ("Ticks skipped because one ran late.", board.missed_ticks),
            "tick_duration_seconds": ("How long the last tick took.", board.tick_s),
            "tick_worst_lateness_seconds": ("The latest start of a tick.", board.worst_lateness_s),
            "mqtt_connected": ("Whether the broker is connected.", board.broker_connected),
            "name_clash": ("Whether another daemon on the broker has this name.", board.name_clash),
        }
        for name, (text, value) in single.items():
            yield self._family(name, text, [] if value is None else [({}, value)])
        dropped = (({"queue": queue}, count) for queue, count in board.dropped.items())
        yield self._family("queue_dropped_total", "Items dropped from a full queue.", dropped)
        storage = (({"use": use}, ok) for use, ok in board.storage_ok.items())
        yield self._family("storage_ok", "Whether the last write succeeded.", storage)
        yield self._family("build_info", "The version.", [({"version": __version__}, 1)])
        for metric in self._process.collect():
            metric.samples = [s._replace(labels={"bench": board.name}) for s in metric.samples]
            yield metric


def _word(truth: bool) -> str:
    return "true" if truth else "false"

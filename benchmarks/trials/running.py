"""A log's rows through the monitor, as `cellgauge estimate` takes them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.logs.intervals import Intervals
from cellgauge.monitor.cells import CellMonitor, Verdict

TIME, VOLTS, AMPS, CELSIUS = range(4)

Gauge = Callable[[CellModel, np.ndarray], Verdict]


@dataclass(frozen=True)
class Figure:
    value: float
    target: float | None = None
    at_least: bool = False

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return self.value >= self.target if self.at_least else self.value <= self.target


def gauge_with(options: Mapping[str, float]) -> Gauge:
    def gauge(model: CellModel, log: np.ndarray) -> Verdict:
        log, intervals = log[:, : CELSIUS + 1].round(4), Intervals()  # as the scores write it
        dt_s = intervals.durations_s(log[:, TIME])
        mean_a = intervals.mean_current_a(dt_s, log[:, [AMPS]])
        samples = np.column_stack([dt_s, log[:, VOLTS], log[:, AMPS], mean_a, log[:, CELSIUS]])
        monitor = CellMonitor(model, 1, ["adaptive"], {"adaptive": options})
        return monitor.run(samples[:, None])["adaptive"]

    return gauge


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))

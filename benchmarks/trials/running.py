"""A log's rows through the monitor, as `cellgauge estimate` takes them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.fields import Arrays
from cellgauge.logs.intervals import Intervals
from cellgauge.monitor.cells import CellMonitor, Verdict

TIME, VOLTS, AMPS, CELSIUS = range(4)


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


@dataclass(frozen=True)
class Gauge:
    """`adaptive` with these options. Each log finds it new, or as an earlier log left it."""

    options: Mapping[str, float]
    saved: dict[str, Arrays] | None = None
    saved_at_s: float = 0.0

    def __call__(self, model: CellModel, log: np.ndarray) -> Verdict:
        return self._run(model, log)[1]

    def after(self, model: CellModel, log: np.ndarray) -> "Gauge":
        return Gauge(self.options, self._run(model, log)[0].save(), log[-1, TIME])

    def _run(self, model: CellModel, log: np.ndarray) -> tuple[CellMonitor, Verdict]:
        log, intervals = log[:, : CELSIUS + 1].round(4), Intervals()  # as the scores write it
        dt_s = intervals.durations_s(log[:, TIME])
        mean_a = intervals.mean_current_a(dt_s, log[:, [AMPS]], log[:, [VOLTS]])
        samples = np.column_stack([dt_s, log[:, VOLTS], log[:, AMPS], mean_a, log[:, CELSIUS]])
        monitor = CellMonitor(model, 1, ["adaptive"], {"adaptive": self.options})
        if self.saved:
            monitor.restore(self.saved, log[0, TIME] - self.saved_at_s)
        return monitor, monitor.run(samples[:, None])["adaptive"]


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))

"""A cell that drifts from its neighbours in SOC, resistance or self-discharge."""

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.config import LimitsConfig
from cellgauge.estimators.estimate import Estimate
from cellgauge.monitor.alarms import Condition
from cellgauge.monitor.latch import Latch
from cellgauge.sample import Floats, Mask

_EVERY_S = 10.0
_FEWEST_CELLS = 4
_LASTS_S = 300.0
_CLEARS_AT = 0.7  # of the threshold
_SPREADS = 5.0  # median absolute deviations: a pack that is uneven throughout has no odd cell
_CHANNEL_ERROR_V = 0.005  # between two channels of a BMS; on a plateau that is much SOC
_RESISTANCE_FROM_SOC = 0.2  # nearer to empty, the weakest cell's resistance rises first
_RESTING_C, _RELAXED_S = 0.02, 900.0
_LEAK_SOC, _LEAK_V = 0.015, 0.01
_LEAK_DISPROVED_S = 86_400.0


class Drift:
    def __init__(self, config: LimitsConfig, model: CellModel, cells: int) -> None:
        self._config, self._model = config, model
        self._soc, self._resistance, self._leak = (Latch(cells, _LASTS_S, _LASTS_S) for _ in "abc")
        self._waited_s = self._rested_s = 0.0
        self._floor_v: float | None = None

    def forget(self, cells: Mask) -> None:
        self._floor_v = None
        for latch in (self._soc, self._resistance, self._leak):
            latch.set(cells, False)

    def update(
        self,
        estimate: Estimate,
        sound: Mask,
        voltage_v: Floats,
        temperature_c: Floats,
        current_a: float,
        dt_s: float,
    ) -> dict[Condition, Mask]:
        """Only `sound` cells, whose estimates have converged, are judged or judged against."""
        resting = abs(current_a) < _RESTING_C * self._model.capacity_ah
        self._rested_s = self._rested_s + dt_s if resting else 0.0
        if self._rested_s < _RELAXED_S:
            self._floor_v = None
        self._waited_s += dt_s
        if self._waited_s >= _EVERY_S:
            if np.count_nonzero(sound) >= _FEWEST_CELLS:
                self._judge_soc(np.where(sound, estimate.soc, np.nan))
                if estimate.resistance_ohm is not None:
                    usable = sound & (estimate.soc > _RESISTANCE_FROM_SOC)
                    scale = estimate.resistance_ohm / self._model.typical_ohm(temperature_c)
                    self._judge_resistance(np.where(usable, scale, np.nan))
            if self._rested_s >= _RELAXED_S:
                self._judge_leak(voltage_v)
            self._waited_s = 0.0
        latches = {"soc": self._soc, "resistance": self._resistance, "self_discharge": self._leak}
        return {Condition("drift", cause): latch.on for cause, latch in latches.items()}

    def _latch(self, latch: Latch, excess: Floats) -> None:
        latch.update(excess > 1, excess < _CLEARS_AT, self._waited_s)

    def _judge_soc(self, soc: Floats) -> None:
        apart = np.abs(soc - np.nanmedian(soc))
        allowed = self._config.soc_drift + _CHANNEL_ERROR_V / self._model.ocv_slope_v(soc, 0.05)
        self._latch(self._soc, apart / np.maximum(allowed, _SPREADS * np.nanmedian(apart)))

    def _judge_resistance(self, scale: Floats) -> None:
        if np.count_nonzero(np.isfinite(scale)) >= _FEWEST_CELLS:
            above = scale / np.nanmedian(scale) - 1
            allowed = max(self._config.resistance_drift, _SPREADS * np.nanmedian(np.abs(above)))
            self._latch(self._resistance, above / allowed)

    def _judge_leak(self, voltage_v: Floats) -> None:
        """A balancer bleeds cells down to the lowest one and no further. So a cell leaks if, in
        one rest, it sinks below where the lowest cell stood relative to the median."""
        if np.count_nonzero(np.isfinite(voltage_v)) < _FEWEST_CELLS:
            return
        median_v = float(np.nanmedian(voltage_v))
        if self._floor_v is None:
            self._floor_v = float(np.nanmin(voltage_v)) - median_v
        floor_v = median_v + self._floor_v
        sunk_soc = self._model.soc_at(np.array([floor_v])) - self._model.soc_at(voltage_v)
        excess = np.minimum(sunk_soc / _LEAK_SOC, (floor_v - voltage_v) / _LEAK_V)
        disproved = (excess < 0.2) & (self._rested_s > _LEAK_DISPROVED_S)
        self._leak.update(excess > 1, disproved, self._waited_s)

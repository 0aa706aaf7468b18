"""Voltage and temperature limits."""

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.config import LimitsConfig
from cellgauge.monitor.alarms import Condition
from cellgauge.monitor.latch import Latch
from cellgauge.sample import Floats, Mask

_CHARGER_MARGIN_V = 0.05  # a test that ends at the cell's rated voltage is no cause for alarm
_HYSTERESIS = np.array([0.02, 0.02, 2.0, 2.0])[:, None]
_CAUSES = ("overvoltage", "undervoltage", "overtemperature", "undertemperature")
_RAISE_S, _CLEAR_S = 1.5, 5.0  # two ticks, so that one corrupt frame raises nothing


class Limits:
    def __init__(self, config: LimitsConfig, model: CellModel, cells: int) -> None:
        self.min_v = config.min_voltage_v or model.file.min_voltage_v
        self.max_v = config.max_voltage_v or model.file.max_voltage_v
        high_v = config.max_voltage_v or self.max_v + _CHARGER_MARGIN_V
        low_v = config.min_voltage_v or self.min_v - _CHARGER_MARGIN_V
        bounds = [high_v, -low_v, config.max_temperature_c, -config.min_temperature_c]
        self._bounds = np.array(bounds)[:, None]
        self._latch = Latch(len(_CAUSES) * cells, _RAISE_S, _CLEAR_S)

    def update(
        self, voltage_v: Floats, temperature_c: Floats, dt_s: float
    ) -> dict[Condition, Mask]:
        """An alarm stands while its signal is stale: nothing has shown that it is over."""
        beyond = np.array([voltage_v, -voltage_v, temperature_c, -temperature_c]) - self._bounds
        on = self._latch.update((beyond > 0).ravel(), (beyond < -_HYSTERESIS).ravel(), dt_s)
        masks = zip(_CAUSES, on.reshape(len(_CAUSES), -1), strict=True)
        return {Condition("limit", cause): mask for cause, mask in masks}

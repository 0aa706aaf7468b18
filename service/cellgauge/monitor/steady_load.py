"""Under a constant current there are no steps to judge by, but the voltage must still follow the
charge. This watches it over stretches of a few points of SOC."""

import numpy as np

from cellgauge.cell.model import CellModel, known_temperature
from cellgauge.sample import Floats, Mask, Sample

_STRETCH_SOC, _STRETCH_S = 0.02, 120.0
_STRETCHES = 3  # in a row; the relaxation from an earlier, heavier load is over sooner
_STEADY = 0.1  # of the current
_LOADED_C = 0.04
_CLEAR_MOVE_V = 0.008
_WARMING_K = 1.0  # a cold cell's voltage really does rise as a discharge warms it


class SteadyLoad:
    def __init__(self, model: CellModel, cells: int) -> None:
        self._model = model
        self._start = np.zeros((3, cells))  # voltage, current and temperature
        self._elapsed_s = np.zeros(cells)
        self._against, self._frozen = np.zeros((2, cells))

    def clear(self, cells: Mask) -> None:
        self._against[cells], self._frozen[cells] = 0, 0

    def update(self, sample: Sample, resolution_v: Floats, responding: Mask) -> tuple[Mask, Mask]:
        """The cells whose voltage runs against their charge, and those where it stands still."""
        start_v, start_a, start_c = self._start
        self._elapsed_s += sample.dt_s
        measured = np.isfinite(sample.voltage_v + sample.current_a)
        limit_a = _STEADY * np.abs(start_a)
        steady = (np.abs(sample.current_a - start_a) < limit_a) & np.isfinite(sample.mean_current_a)
        moved = start_a * self._elapsed_s / (3600 * self._model.capacity_ah)
        done = measured & steady & (np.abs(moved) > _STRETCH_SOC) & (self._elapsed_s > _STRETCH_S)
        temperature_c = known_temperature(sample.temperature_c)
        if done.any():
            along_v = (sample.voltage_v - start_v) * np.sign(moved)
            expected_v = self._model.ocv_slope_v(self._model.soc_at(start_v)) * np.abs(moved)
            loaded = np.abs(start_a) > _LOADED_C * self._model.capacity_ah
            clear_v = np.maximum(_CLEAR_MOVE_V, 1.5 * resolution_v)
            same_warmth = np.abs(temperature_c - start_c) < _WARMING_K
            against = loaded & (along_v < -clear_v) & same_warmth
            frozen = loaded & (along_v == 0) & (expected_v > 1.5 * clear_v)
            self._against += done & against
            self._frozen += done & frozen
            self._against[done & ~against & ((along_v > 0) | (self._against < _STRETCHES))] = 0
        broken = measured & ~steady
        self._against[responding | (broken & (self._against < _STRETCHES))] = 0
        self._frozen[measured & (sample.voltage_v != start_v)] = 0
        again = done | broken
        np.copyto(self._start, [sample.voltage_v, sample.current_a, temperature_c], where=again)
        self._elapsed_s[again] = 0
        return self._against >= _STRETCHES, self._frozen >= _STRETCHES

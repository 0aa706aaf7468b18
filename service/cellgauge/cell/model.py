"""A cell's voltage as a function of its state. With c the current in C, and x_k its lags:

V = OCV(z + Σ g_k(T)·x_k) + M·h + R0·c + A·transfer(c) + Σ R_k·x_k + B·sag(x)

M, R0, A, R_k and B are tables over SOC and temperature. docs/cell-models.md explains each term.
"""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self, get_args

import numpy as np

from cellgauge.cell.model_file import Chemistry, Equivalent, ModelFile, read_model_file
from cellgauge.errors import InputError, did_you_mean
from cellgauge.files import replacing
from cellgauge.sample import Floats, Ints

CHEMISTRIES: tuple[str, ...] = get_args(Chemistry)
REFERENCE_C = 25.0
HYSTERESIS_PER_SOC = 25.0  # h crosses from −1 to +1 in 8 points of SOC
PRESET_FOLDER = Path(__file__).parent / "presets"
_TRANSFER_KNEE_C = 0.3  # charge transfer stops being linear at about this current
_SAG_KNEE_C = 0.02
_ARRHENIUS_PER_K = 0.025  # carries the tables beyond the temperatures that were tested
_TESTED_WITHIN_K, _UNTESTED_COLD_V_PER_K = 3.0, 0.002  # the error grows fast below them
_TEMPERATURE_RANGE_C = (-40.0, 70.0)


def transfer(current_c: Floats) -> Floats:
    return _TRANSFER_KNEE_C * np.arcsinh(current_c / _TRANSFER_KNEE_C)


def sag(lagged_c: Floats) -> Floats:
    """Any sustained current, however small, holds the voltage a little away from its rest."""
    return np.asarray(np.arcsinh(lagged_c[-2] / _SAG_KNEE_C) / float(np.arcsinh(1 / _SAG_KNEE_C)))


def cold_factor(temperature_c: Floats) -> Floats:
    return np.exp(-_ARRHENIUS_PER_K * (temperature_c - REFERENCE_C))


def known_temperature(temperature_c: Floats) -> Floats:
    low_c, high_c = _TEMPERATURE_RANGE_C
    limited_c = np.minimum(np.maximum(temperature_c, low_c), high_c)
    return np.where(np.isnan(temperature_c), REFERENCE_C, limited_c)


def bracket(values: Floats, knots: Floats) -> tuple[Ints, Ints, Floats]:
    """The knots below and above each value, and the weight of the one above."""
    position = np.fmax(np.interp(values, knots, np.arange(len(knots), dtype=float)), 0.0)
    below = position.astype(np.intp)
    return below, np.minimum(below + 1, len(knots) - 1), position - below


@dataclass(frozen=True, slots=True)
class Elements:
    """The circuit at each cell's SOC and temperature. The lags' arrays are (lags, cells)."""

    series_ohm_ah: Floats
    transfer_ohm_ah: Floats
    sag_ohm_ah: Floats
    lag_ohm_ah: Floats
    lag_soc_per_c: Floats
    hysteresis_v: Floats
    error_v: Floats


@dataclass(frozen=True, slots=True)
class RcCircuit:
    r0_ohm: float
    r_ohm: Floats
    tau_s: Floats


class CellModel:
    """Make one with `CellModel.load` or `CellModel.preset`."""

    def __init__(self, file: ModelFile) -> None:
        self.file = file
        self.capacity_ah = file.capacity_ah
        self.one_rc, self.two_rc = self._in_ohms(file.one_rc), self._in_ohms(file.two_rc)
        curve, circuit = file.curve, file.circuit
        self.tau_s = np.array([lag.tau_s for lag in circuit.lags])
        self._soc, self._ocv_v = np.array(curve.soc), np.array(curve.ocv_v)
        self._energy_v = np.cumsum(self._ocv_v * np.gradient(self._soc))
        self._table_soc, self._table_c = np.array(circuit.soc), np.array(circuit.temperature_c)
        shifts = [np.outer(lag.soc_per_c, np.ones(len(circuit.soc))) for lag in circuit.lags]
        resistances = [circuit.series_ohm_ah, circuit.transfer_ohm_ah, circuit.sag_ohm_ah]
        resistances += [lag.ohm_ah for lag in circuit.lags]
        tables = np.array([*resistances, *shifts, circuit.hysteresis_v, circuit.error_v])
        tables[:-2] /= cold_factor(self._table_c)[:, None]
        self._tables = tables.reshape(len(tables), -1)
        self._grid_c = np.arange(_TEMPERATURE_RANGE_C[0], _TEMPERATURE_RANGE_C[1] + 1)
        half = np.full(len(self._grid_c), 0.5)
        self._typical_ohm = self.step_ohm_ah(self.elements(half, self._grid_c)) / self.capacity_ah

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """A model that `cellgauge fit` wrote."""
        return cls(read_model_file(Path(path)))

    @classmethod
    def preset(cls, chemistry: str, capacity_ah: float) -> Self:
        """A generic `nmc`, `nca` or `lfp` cell."""
        if chemistry not in CHEMISTRIES:
            raise InputError(f"no preset {chemistry!r}.{did_you_mean(chemistry, CHEMISTRIES)}")
        return cls.load(PRESET_FOLDER / f"{chemistry}.json").resized(capacity_ah)

    def resized(self, capacity_ah: float) -> Self:
        if not 0 < capacity_ah <= 1e7:
            raise InputError(f"the capacity must be a positive number of Ah, not {capacity_ah}.")
        return type(self)(self.file.model_copy(update={"capacity_ah": float(capacity_ah)}))

    def save(self, path: Path) -> None:
        with replacing(path) as file:
            file.write(self.file.model_dump_json() + "\n")

    def fingerprint(self) -> str:
        """Tells one cell's model from another's. A preset keeps its own when it is rebuilt."""
        numbers = [self.capacity_ah]
        if not self.file.generic:
            numbers += [*self._ocv_v, *np.ravel(self.file.circuit.series_ohm_ah)]
        return hashlib.sha256(
            self.file.chemistry.encode() + np.array(numbers).tobytes()
        ).hexdigest()[:16]

    def _in_ohms(self, circuit: Equivalent) -> RcCircuit:
        r_ohm = np.array(circuit.r_ohm_ah) / self.capacity_ah
        return RcCircuit(circuit.r0_ohm_ah / self.capacity_ah, r_ohm, np.array(circuit.tau_s))

    def ocv_v(self, soc: Floats) -> Floats:
        return np.asarray(np.interp(soc, self._soc, self._ocv_v))

    def soc_at(self, ocv_v: Floats) -> Floats:
        return np.asarray(np.interp(ocv_v, self._ocv_v, self._soc))

    def ocv_slope_v(self, soc: Floats, span: Floats | float = 0.02) -> Floats:
        """dOCV/dSOC as the secant over ±span, within the curve."""
        first, last = self._soc[0], self._soc[-1]
        inside = np.minimum(np.maximum(soc, first), last)
        low, high = np.maximum(inside - span, first), np.minimum(inside + span, last)
        slope_v: Floats = (self.ocv_v(high) - self.ocv_v(low)) / (high - low)
        return slope_v

    def energy_wh_per_ah(self, low_soc: Floats, high_soc: Floats) -> Floats:
        return np.asarray(
            np.interp(high_soc, self._soc, self._energy_v)
            - np.interp(low_soc, self._soc, self._energy_v)
        )

    def elements(self, soc: Floats, temperature_c: Floats) -> Elements:
        temperature_c = known_temperature(temperature_c)
        left, right, across = bracket(soc, self._table_soc)
        cooler, warmer, up = bracket(temperature_c, self._table_c)

        def along_soc(row: Ints) -> Floats:
            start = row * len(self._table_soc)
            at_left = self._tables.take(start + left, axis=1)
            values: Floats = at_left + across * (self._tables.take(start + right, axis=1) - at_left)
            return values

        values = along_soc(cooler)
        values += up * (along_soc(warmer) - values)
        values[:-2] *= cold_factor(temperature_c)
        untested_k = np.maximum(self._table_c[0] - _TESTED_WITHIN_K - temperature_c, 0)
        values[-1] += _UNTESTED_COLD_V_PER_K * untested_k
        shifts = 3 + len(self.tau_s)
        series, transfer, sag = values[:3]
        return Elements(series, transfer, sag, values[3:shifts], values[shifts:-2], *values[-2:])

    def step_ohm_ah(self, elements: Elements, after_s: float = 1.0) -> Floats:
        """The resistance seen `after_s` after a step of 1 C, without the shift of surface SOC."""
        risen = -np.expm1(-after_s / self.tau_s)
        at_once = elements.series_ohm_ah + elements.transfer_ohm_ah * transfer(np.ones(1))
        ohm_ah: Floats = at_once + risen @ elements.lag_ohm_ah
        return ohm_ah

    def typical_ohm(self, temperature_c: Floats) -> Floats:
        """The 1 s resistance at half charge, where the tables are surest."""
        return np.interp(known_temperature(temperature_c), self._grid_c, self._typical_ohm)

    def resistance_factor(self, temperature_c: Floats) -> Floats:
        """Takes the plain RC circuits from 25 °C to this temperature."""
        at_reference = float(np.interp(REFERENCE_C, self._grid_c, self._typical_ohm))
        return self.typical_ohm(temperature_c) / at_reference

# cython: language_level=3
"""A cell's voltage as a function of its state. With c the current in C, and x_k its lags:

V = OCV(z + Σ g_k(T)·x_k) + M·h + R0·c + A·transfer(c) + Σ R_k·x_k + B·sag(x)

M, R0, A, R_k and B are tables over SOC and temperature. docs/cell-models.md explains each term.
"""

import math

from cellgauge.cell import tables
from cellgauge.cell.tables import Curve, Tables
from cellgauge.cell.terms import FAST_LAGS, FIRST_LAG, SAG, SERIES, TRANSFER
from cellgauge.scalar import CoreObject
from cellgauge.vectors import Vector, zeros

_TRANSFER_KNEE_C = 0.3  # charge transfer stops being linear at about this current
_TRANSFER_AT_1C = _TRANSFER_KNEE_C * math.asinh(1 / _TRANSFER_KNEE_C)
_SAG_KNEE_C = 0.02
_SAG_AT_1C = math.asinh(1 / _SAG_KNEE_C)


def drive(current_c: float, lagged_c: Vector, drives_c: Vector) -> None:
    """Writes what each resistance is multiplied by."""
    lags = len(lagged_c)
    drives_c[SERIES] = current_c
    drives_c[TRANSFER] = _TRANSFER_KNEE_C * math.asinh(current_c / _TRANSFER_KNEE_C)
    # Any sustained current, however small, holds the voltage a little away from its rest.
    drives_c[SAG] = math.asinh(lagged_c[lags - 2] / _SAG_KNEE_C) / _SAG_AT_1C
    for lag in range(lags):
        drives_c[FIRST_LAG + lag] = lagged_c[lag]


class Circuit(CoreObject):
    """The equation at one point. Call `place`, then `load`, and read the terms."""

    def __init__(self, curve: Curve, model: Tables) -> None:
        self.curve = curve
        self.model = model
        self.lags: int = len(model.tau_s)
        self.soc = 0.0
        self.ohm_ah = zeros(FIRST_LAG + self.lags)
        self.soc_per_c = zeros(self.lags)
        self.hysteresis_v = 0.0
        self.error_v = 0.0  # that the fit found here
        self.fast_v = 0.0
        self.slow_v = 0.0
        self.shift = 0.0  # of the surface's SOC from the cell's
        self._found = zeros(model.count)
        self._drives_c = zeros(FIRST_LAG + self.lags)

    def place(self, soc: float, temperature_c: float) -> None:
        model, resistances = self.model, FIRST_LAG + self.lags
        temperature_c = tables.known_temperature(temperature_c)
        model.look_up(soc, temperature_c, self._found)
        colder = tables.cold_factor(temperature_c)
        for term in range(resistances):
            self.ohm_ah[term] = colder * self._found[term]
        for lag in range(self.lags):
            self.soc_per_c[lag] = colder * self._found[resistances + lag]
        self.soc = soc
        self.hysteresis_v = self._found[resistances + self.lags]
        self.error_v = self._found[resistances + self.lags + 1] + model.untested_v(temperature_c)

    def load(self, current_c: float, lagged_c: Vector) -> None:
        drive(current_c, lagged_c, self._drives_c)
        self.fast_v = self.slow_v = self.shift = 0.0
        for term in range(FIRST_LAG + self.lags):
            if term == SAG or term >= FIRST_LAG + FAST_LAGS:
                self.slow_v += self.ohm_ah[term] * self._drives_c[term]
            else:
                self.fast_v += self.ohm_ah[term] * self._drives_c[term]
        for lag in range(self.lags):
            self.shift += self.soc_per_c[lag] * lagged_c[lag]

    def drop_v(self, scale: float, slow_scale: float) -> float:
        """For a cell with `scale` times the resistances, and `slow_scale` times more of the slow
        ones."""
        return scale * (self.fast_v + slow_scale * self.slow_v)

    def voltage_v(self, hysteresis: float) -> float:
        surface_v = self.curve.voltage_v(self.soc + self.shift)
        return surface_v + self.hysteresis_v * hysteresis + self.drop_v(1.0, 1.0)

    def instant_ohm_ah(self) -> float:
        """The resistance seen at once after a step of 1 C."""
        return self.ohm_ah[SERIES] + self.ohm_ah[TRANSFER] * _TRANSFER_AT_1C

    def step_ohm_ah(self, risen: Vector) -> float:
        """The same once each lag has risen so far, without the shift of surface SOC."""
        ohm_ah = self.instant_ohm_ah()
        for lag in range(self.lags):
            ohm_ah += risen[lag] * self.ohm_ah[FIRST_LAG + lag]
        return ohm_ah

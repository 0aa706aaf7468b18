"""Kalman filter for the OCV: Meng, Boukhnifer and Diallo, "Comparative study of lithium-ion
battery open-circuit-voltage online estimation methods" (2020), section 3.2.

State: [V1, V2, OCV] on the model's 2RC circuit. SOC is read off the OCV curve.
Departures: it starts from the first voltage, not 3.5 V; Q is per second; the resistances follow
the temperature. It does not estimate the circuit, so it publishes none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate
from cellgauge.estimators.extended_circuit import ExtendedCircuit
from cellgauge.estimators.filters import kalman
from cellgauge.sample import Floats

_START_SIGMA_V = np.array([0.01, 0.01, 0.3])[:, None]


class KalmanOptions(Options):
    rc_noise_v2: float = Field(1e-8, gt=0)
    ocv_noise_v2: float = Field(1e-6, gt=0)
    voltage_noise_v2: float = Field(3.6e-5, gt=0)


@dataclass
class State:
    x: Floats
    covariance: Floats


class OcvKalman(Estimator[State]):
    options: KalmanOptions = KalmanOptions()
    counts_charge = False

    @cached_property
    def _circuit(self) -> ExtendedCircuit:
        return ExtendedCircuit(self.model)

    @cached_property
    def _noise_v2(self) -> Floats:
        return np.array([self.options.rc_noise_v2] * 2 + [self.options.ocv_noise_v2])[:, None]

    def start(self, soc: Floats, step: Step) -> State:
        return State(self._circuit.start(soc), kalman.independent(_START_SIGMA_V + 0 * soc))

    def advance(self, state: State, step: Step) -> Estimate:
        decay, residual_v = self._circuit.predict(state.x, step)
        kalman.predict(state.covariance, decay, self._noise_v2 * step.dt_s)
        cross = np.add.reduce(state.covariance)  # H is all ones
        variance = np.add.reduce(cross) + self.options.voltage_noise_v2
        kalman.apply_gain(state.x, state.covariance, cross, variance, residual_v, step.fresh)
        estimate = self._circuit.estimate(state.x, residual_v)
        estimate.residual_sigma_v = np.sqrt(variance)
        return estimate

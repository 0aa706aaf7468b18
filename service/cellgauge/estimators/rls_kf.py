"""Ota, Lin, Arima and Fukui, "An Open Circuit Voltage Estimation for Lithium-ion Batteries Using
Kalman Filter".

RLS identifies Ra, Rb and Cb. A Kalman filter over [OCV, Ub] moves the OCV by the counted charge
times dOCV/dSOC (Table I): the measured slope, or its mean as in the authors' earlier work.
Departures: the exact exponential replaces forward Euler. The paper gives no Q, R or λ.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate, as_soc
from cellgauge.estimators.filters import kalman
from cellgauge.estimators.filters.arx import Arx, Circuit
from cellgauge.sample import Floats

OCV, UB = range(2)
_START_SIGMA_V = np.array([0.1, 0.01])[:, None]
_UNSEEN_V2_PER_S = 1e-5  # how fast a silence makes the OCV unknown


class RlsKalmanOptions(Options):
    slope: Literal["measured", "mean"] = "measured"
    forgetting: float = Field(0.998, gt=0.5, le=1)
    ocv_noise_v2: float = Field(2e-11, gt=0)
    rc_noise_v2: float = Field(1e-4, gt=0)
    voltage_noise_v2: float = Field(1e-4, gt=0)


@dataclass
class State:
    x: Floats
    covariance: Floats
    arx: Arx


class RlsKalman(Estimator[State]):
    options: RlsKalmanOptions = RlsKalmanOptions()

    def start(self, soc: Floats, step: Step) -> State:
        capacity_ah, ocv_v = self.model.capacity_ah, self.model.ocv_v(soc)
        scale_ah = capacity_ah * self.model.resistance_factor(step.temperature_c)
        circuit = Circuit.start(self.model.one_rc, scale_ah)
        arx = Arx.start(circuit, step.voltage_v - ocv_v, step.current_a / capacity_ah)
        return State(np.array([ocv_v, 0 * soc]), kalman.independent(_START_SIGMA_V + 0 * soc), arx)

    def _slope_v(self, ocv_v: Floats) -> Floats:
        if self.options.slope == "mean":
            return self.model.ocv_slope_v(np.full(self.cells, 0.5), 0.5)
        return self.model.ocv_slope_v(self.model.soc_at(ocv_v), 0.005)

    def advance(self, state: State, step: Step) -> Estimate:
        x, circuit, tuning = state.x, state.arx.circuit, self.options
        capacity_ah = self.model.capacity_ah
        current_c, decay = step.current_a / capacity_ah, np.exp(-step.dt_s / circuit.tau_s[0])
        x[OCV] += self._slope_v(x[OCV]) * self.counted_soc(step)
        x[UB] = decay * x[UB] + (1 - decay) * circuit.r[0] * step.mean_current_a / capacity_ah
        noise_v2 = np.outer([tuning.ocv_noise_v2, tuning.rc_noise_v2], step.dt_s)
        noise_v2[OCV] += _UNSEEN_V2_PER_S * step.silent_s
        kalman.predict(state.covariance, np.array([np.ones(self.cells), decay]), noise_v2)

        above_ocv_v = step.voltage_v - x[OCV]
        residual_v = above_ocv_v - x[UB] - circuit.r0 * current_c
        variance = kalman.correct(
            x, state.covariance, np.ones_like(x), residual_v, tuning.voltage_noise_v2, step.fresh
        )
        x[OCV] = np.clip(x[OCV], *self.model.ocv_v(np.array([-1.0, 2.0])))
        error_v = state.arx.error_v(above_ocv_v, current_c)
        state.arx.learn(step, above_ocv_v, error_v, tuning.forgetting)
        estimate = Estimate(
            as_soc(self.model.soc_at(x[OCV])),
            ocv_v=x[OCV].copy(),
            residual_v=residual_v,
            residual_sigma_v=np.sqrt(variance),
        )
        return circuit.report(estimate, capacity_ah)

"""The first baseline of Wang, Zhao, Cheng, Zhou and Wang, "A State of Charge Estimation Method of
Lithium-Ion Battery Based on Fused Open Circuit Voltage Curve" (2020), section 4.2.

RLS identifies a 1RC circuit from the voltage above the OCV, and an EKF over [SOC, Vp] uses it.
The paper gives no details. Here the RLS has a constant term, so that an error of SOC does not
bend the circuit, and the OCV's slope is a secant over ±σ, so that a wrong start is corrected.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import UNSEEN_SOC2_PER_S, Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate, as_soc
from cellgauge.estimators.filters import kalman
from cellgauge.estimators.filters.arx import Arx, Circuit
from cellgauge.sample import Floats

SOC, VP = range(2)
_START_SIGMA = np.array([0.15, 0.01])[:, None]


class RlsEkfOptions(Options):
    forgetting: float = Field(0.999, gt=0.5, le=1)
    soc_noise: float = Field(2e-11, gt=0)
    rc_noise_v2: float = Field(1e-4, gt=0)
    voltage_noise_v2: float = Field(1e-3, gt=0)


@dataclass
class State:
    x: Floats
    covariance: Floats
    arx: Arx


class RlsEkf(Estimator[State]):
    options: RlsEkfOptions = RlsEkfOptions()

    def start(self, soc: Floats, step: Step) -> State:
        capacity_ah = self.model.capacity_ah
        scale_ah = capacity_ah * self.model.resistance_factor(step.temperature_c)
        circuit = Circuit.start(self.model.one_rc, scale_ah)
        arx = Arx.start(
            circuit, step.voltage_v - self.model.ocv_v(soc), step.current_a / capacity_ah
        )
        return State(np.array([soc, 0 * soc]), kalman.independent(_START_SIGMA + 0 * soc), arx)

    def advance(self, state: State, step: Step) -> Estimate:
        x, covariance, circuit, tuning = state.x, state.covariance, state.arx.circuit, self.options
        capacity_ah, ones = self.model.capacity_ah, np.ones(self.cells)
        current_c, decay = step.current_a / capacity_ah, np.exp(-step.dt_s / circuit.tau_s[0])
        x[SOC] += self.counted_soc(step)
        x[VP] = decay * x[VP] + (1 - decay) * circuit.r[0] * step.mean_current_a / capacity_ah
        noise = np.outer([tuning.soc_noise, tuning.rc_noise_v2], step.dt_s)
        noise[SOC] += UNSEEN_SOC2_PER_S * step.silent_s
        kalman.predict(covariance, np.array([ones, decay]), noise)

        above_ocv_v = step.voltage_v - self.model.ocv_v(x[SOC])
        residual_v = above_ocv_v - x[VP] - circuit.r0 * current_c
        slope_v = self.model.ocv_slope_v(x[SOC], 0.01 + np.sqrt(covariance[SOC, SOC]))
        variance = kalman.correct(
            x,
            covariance,
            np.array([slope_v, ones]),
            residual_v,
            tuning.voltage_noise_v2,
            step.fresh,
        )
        kalman.constrain(x, covariance, SOC, -0.05, 1.0)
        error_v = state.arx.error_v(above_ocv_v, current_c)
        state.arx.learn(step, above_ocv_v, error_v, tuning.forgetting)
        estimate = Estimate(
            as_soc(x[SOC]),
            np.sqrt(covariance[SOC, SOC]),
            self.model.ocv_v(x[SOC]),
            residual_v=residual_v,
            residual_sigma_v=np.sqrt(variance),
        )
        return circuit.report(estimate, capacity_ah)

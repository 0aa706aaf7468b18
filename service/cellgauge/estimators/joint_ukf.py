"""Wang, Zhao, Cheng, Zhou and Wang, "A State of Charge Estimation Method of Lithium-Ion Battery
Based on Fused Open Circuit Voltage Curve" (2020), section 3.2.

One UKF over [SOC, Vp, Ro, Rp, Cp], with equations 8 and 9 as its model.
Departures: Ro, Rp and Cp are carried as logarithms, so that no sigma point makes one negative, and
their variances stop at the prior's while nothing excites them. The paper gives no Q or R.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import UNSEEN_SOC2_PER_S, Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate, as_soc
from cellgauge.estimators.filters import kalman
from cellgauge.estimators.filters.unscented import Unscented
from cellgauge.sample import Floats

SOC, VP, LOG_RO, LOG_RP, LOG_CP = range(5)
START_SIGMA = np.array([0.05, 0.01, 0.4, 0.4, 0.4])[:, None]
_PLAUSIBLE_LOG_RATIO = 3.0  # twenty times the model's value, either way


class JointOptions(Options):
    alpha: float = Field(0.5, ge=1e-4, le=1)
    soc_noise: float = Field(2e-10, gt=0)
    rc_noise_v2: float = Field(1e-6, gt=0)
    parameter_noise: float = Field(1e-5, gt=0)
    voltage_noise_v2: float = Field(4e-4, gt=0)


@dataclass
class State:
    x: Floats
    covariance: Floats


class JointUkf(Estimator[State]):
    options: JointOptions = JointOptions()

    @cached_property
    def _filter(self) -> Unscented:
        return Unscented(5, self.options.alpha)

    @cached_property
    def noise_per_s(self) -> Floats:
        tuning = self.options
        return np.array([tuning.soc_noise, tuning.rc_noise_v2, *[tuning.parameter_noise] * 3])[
            :, None
        ]

    @cached_property
    def _nominal(self) -> Floats:
        circuit = self.model.one_rc
        values = [circuit.r0_ohm, circuit.r_ohm[0], circuit.tau_s[0] / circuit.r_ohm[0]]
        return np.asarray(np.log(np.array(values))[:, None])

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        low = np.vstack([[[-0.05], [-2.0]], self._nominal - _PLAUSIBLE_LOG_RATIO])
        return low, np.vstack([[[1.02], [2.0]], self._nominal + _PLAUSIBLE_LOG_RATIO])

    def start(self, soc: Floats, step: Step) -> State:
        colder = np.outer([1, 1, -1], np.log(self.model.resistance_factor(step.temperature_c)))
        x = np.vstack([soc, 0 * soc, self._nominal + colder])
        return State(x, kalman.independent(START_SIGMA + 0 * soc))

    def advance(self, state: State, step: Step) -> Estimate:
        x, covariance, moved = state.x, state.covariance, self.counted_soc(step)

        def transition(points: Floats) -> Floats:
            settled_v = np.exp(points[LOG_RP]) * step.mean_current_a
            decay = np.exp(-step.dt_s / np.exp(points[LOG_RP] + points[LOG_CP]))
            points[SOC] += moved
            points[VP] = settled_v + decay * (points[VP] - settled_v)
            return points

        def voltage_v(points: Floats) -> Floats:
            drop_v = points[VP] + np.exp(points[LOG_RO]) * step.current_a
            return np.asarray(self.model.ocv_v(points[SOC]) + drop_v)

        noise = self.noise_per_s * step.dt_s
        noise[SOC] += UNSEEN_SOC2_PER_S * step.silent_s
        np.minimum(noise, np.maximum(START_SIGMA**2 - kalman.diagonal(covariance), 0), out=noise)
        self._filter.predict(x, covariance, transition, noise)
        residual_v, variance = self._filter.correct(
            x, covariance, voltage_v, step.voltage_v, self.options.voltage_noise_v2, step.fresh
        )
        np.minimum(np.maximum(x, self._bounds[0]), self._bounds[1], out=x)
        ro_ohm, rp_ohm, cp_f = np.exp(x[LOG_RO:])
        return Estimate(
            as_soc(x[SOC]),
            np.sqrt(covariance[SOC, SOC]),
            self.model.ocv_v(x[SOC]),
            resistance_ohm=ro_ohm - rp_ohm * np.expm1(-1 / (rp_ohm * cp_f)),
            r0_ohm=ro_ohm,
            r1_ohm=rp_ohm,
            c1_f=cp_f,
            residual_v=residual_v,
            residual_sigma_v=np.sqrt(variance),
        )

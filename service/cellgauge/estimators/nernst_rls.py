"""Hu, Sun, Zou and Peng, "Online Estimation of an Electric Vehicle Lithium-Ion Battery Using
Recursive Least Squares with Forgetting" (2011).

V = K0 + K1·ln z + K2·ln(1 − z) + s·M + R2·I + A·U1(k−1) + B·I(k−1), with z counted, s the sign of
the last current, and θ = [K0, K1, K2, M, R2, A, B] identified by RLS (equations 5 to 14).
Departures: + is charge; θ starts from the model; z is kept off 0 and 1, and A below 1.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate, as_soc
from cellgauge.estimators.filters import kalman, rls
from cellgauge.estimators.filters.arx import Circuit
from cellgauge.estimators.filters.cadence import Cadence
from cellgauge.sample import Floats

K0, K1, K2, M, R2, A, B = range(7)
_PRIOR_VARIANCE = np.array([1e3, 1e2, 1e2, 1.0, 1e3, 1e3, 1.0])[:, None]  # in voltage noises²
_SOC_MARGIN = 0.005
_RESTING_C = 0.005  # below this, s keeps its sign
_LONGEST_TAU_S = 100.0  # a slower pair would take the place of K0
_MOST_U1_V = 0.25  # an OCV further than this from the voltage less its ohmic drop is nonsense
_IDENTIFIED = 1e-3  # of the prior's variance


class NernstOptions(Options):
    forgetting: float = Field(0.995, gt=0.5, le=1)
    """The paper takes 0.995 for a drive cycle and 0.9996 for a pulse test."""
    charge_efficiency: float = Field(0.98, gt=0.5, le=1)


@dataclass
class State:
    soc: Floats
    theta: Floats
    covariance: Floats
    regressors: Floats
    unloaded_v: Floats
    cadence: Cadence
    circuit: Circuit


def _nernst_terms(soc: Floats) -> Floats:
    inside = np.clip(soc, _SOC_MARGIN, 1 - _SOC_MARGIN)
    return np.array([np.ones_like(soc), np.log(inside), np.log1p(-inside)])


class NernstRls(Estimator[State]):
    options: NernstOptions = NernstOptions()
    method_error_v = 0.2

    def start(self, soc: Floats, step: Step) -> State:
        grid = np.linspace(0.05, 0.95, 50)
        theta = np.zeros((7, self.cells))
        theta[:M] = np.linalg.lstsq(_nernst_terms(grid).T, self.model.ocv_v(grid))[0][:, None]
        ocv_v = self.model.ocv_v(soc)
        theta[K0] += ocv_v - rls.predict(theta[:M], _nernst_terms(soc))
        scale_ah = self.model.capacity_ah * self.model.resistance_factor(step.temperature_c)
        circuit, cadence = Circuit.start(self.model.one_rc, scale_ah), Cadence.start(self.cells)
        theta[R2], theta[A:] = circuit.r0, _pair_coefficients(circuit, cadence.period_s)
        covariance = kalman.independent(np.sqrt(_PRIOR_VARIANCE) + 0 * soc)
        return State(soc.copy(), theta, covariance, np.zeros_like(theta), ocv_v, cadence, circuit)

    def advance(self, state: State, step: Step) -> Estimate:
        theta, phi, moved = state.theta, state.regressors, self.counted_soc(step)
        state.soc = as_soc(
            state.soc + np.where(moved > 0, self.options.charge_efficiency, 1) * moved
        )
        current_c = step.current_a / self.model.capacity_ah
        phi[:M], phi[R2] = _nernst_terms(state.soc), current_c
        np.copyto(phi[M], np.sign(current_c), where=np.abs(current_c) > _RESTING_C)

        error_v = step.voltage_v - rls.predict(theta, phi)
        regular, changed = state.cadence.tick(step, 1)
        forgetting, period_s = self.options.forgetting, state.cadence.period_s
        rls.update(theta, state.covariance, phi, error_v, forgetting, _PRIOR_VARIANCE, regular)
        kalman.constrain(theta, state.covariance, A, 0.0, np.exp(-period_s / _LONGEST_TAU_S))
        identified = regular & (state.covariance[R2, R2] < _IDENTIFIED * _PRIOR_VARIANCE[R2])
        r1, tau_s = theta[B] / (1 - theta[A]), -period_s / np.log(theta[A])
        state.circuit.accept(theta[R2], r1[None], tau_s[None], identified)
        np.copyto(theta[A:], _pair_coefficients(state.circuit, period_s), where=changed)

        u1_v = step.voltage_v - rls.predict(theta[:A], phi[:A])  # equation 8
        np.copyto(phi[A:], [u1_v, current_c], where=step.fresh)
        np.copyto(state.unloaded_v, step.voltage_v - state.circuit.r0 * current_c, where=step.fresh)
        nernst_v = rls.predict(theta[:R2], phi[:R2])
        names = {"k0_v": K0, "k1_v": K1, "k2_v": K2, "hysteresis_v": M}
        estimate = Estimate(
            state.soc.copy(),
            ocv_v=state.unloaded_v + np.clip(nernst_v - state.unloaded_v, -_MOST_U1_V, _MOST_U1_V),
            residual_v=error_v,
            extra={name: theta[index].copy() for name, index in names.items()},
        )
        return state.circuit.report(estimate, self.model.capacity_ah)


def _pair_coefficients(circuit: Circuit, period_s: Floats) -> Floats:
    """Equations 6 and 7."""
    pole = np.exp(-period_s / circuit.tau_s[0])
    return np.array([pole, circuit.r[0] * (1 - pole)])

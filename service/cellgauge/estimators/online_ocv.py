"""Wang, Gong, Yang and Kang, "State of Charge Estimation of Lithium-ion Batteries Based on Online
OCV Curve Construction" (2024).

Each step: sliding-window least squares for R0, R1, C1; a KF for the OCV (equation 1); at every
0.2 % of SOC an EKF for R2, C2 (5, 6); a UKF over [u1, u2, SOC] on the curve so far (10, 11); and
RLS that fits a quartic through the OCV and that SOC (8). The curve comes from the filter's own
SOC, so the voltage cannot correct a wrong start: it publishes no σ.
Departures: the window works on differences, which removes the slow part; R2 and C2 are carried as
logarithms; the quartic starts as the model's curve, moved through the first OCV.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate, as_soc
from cellgauge.estimators.filters import kalman, rls
from cellgauge.estimators.filters.arx import Circuit, circuit_of
from cellgauge.estimators.filters.cadence import Cadence
from cellgauge.estimators.filters.unscented import Unscented
from cellgauge.estimators.filters.window import Window
from cellgauge.sample import Floats, Mask

U1, U2, SOC = range(3)
I2, LOG_R2, LOG_C2 = range(3)
_DEGREE = 4
_CURVE_VARIANCE = np.full((_DEGREE + 1, 1), 100.0)  # of a coefficient, in OCV noises²
_START_SIGMA = np.array([0.003, 0.003, 0.001])[:, None]
_UKF_NOISE_PER_S = np.array([1e-6, 1e-6, 1e-13])[:, None]
_SLOW_SIGMA = np.array([0.05, 0.3, 0.3])[:, None]
_SLOW_NOISE = np.array([1e-4, 1e-4, 1e-4])[:, None]  # per identification
_RIDGE = 1e-6
_EXCITED_C2 = 0.05  # the window's sum of squared current steps
_PLAUSIBLE_LOG_RATIO = 2.5


class OnlineOptions(Options):
    window: int = Field(200, ge=10, le=5000)
    slow_step_soc: float = Field(0.002, gt=0, lt=1)
    curve_forgetting: float = Field(0.99, gt=0.5, le=1)
    ocv_noise_v2: float = Field(1e-6, gt=0)
    voltage_noise_v2: float = Field(1e-4, gt=0)


@dataclass
class Fast:
    window: Window
    cadence: Cadence
    circuit: Circuit
    last: Floats
    """The previous reading's voltage and current, then their changes."""


@dataclass
class Slow:
    x: Floats
    covariance: Floats
    elapsed_s: Floats
    moved_soc: Floats


@dataclass
class State:
    fast: Fast
    slow: Slow
    rc_v: Floats
    ocv_v: Floats
    ocv_variance: Floats
    x: Floats
    covariance: Floats
    curve: Floats
    curve_covariance: Floats


def _powers(soc: Floats) -> Floats:
    return soc ** np.arange(_DEGREE + 1)[:, None]


class OnlineOcv(Estimator[State]):
    options: OnlineOptions = OnlineOptions()
    method_error_v = 0.2

    @cached_property
    def _filter(self) -> Unscented:
        return Unscented(3, alpha=1.0)

    @cached_property
    def _nominal_slow(self) -> Floats:
        r2 = self.model.two_rc.r_ohm[1] * self.model.capacity_ah
        return np.asarray(np.log(np.array([[r2], [self.model.two_rc.tau_s[1] / r2]])))

    def start(self, soc: Floats, step: Step) -> State:
        capacity_ah, zeros = self.model.capacity_ah, np.zeros((2, self.cells))
        scale_ah = capacity_ah * self.model.resistance_factor(step.temperature_c)
        circuit, current_c = (
            Circuit.start(self.model.two_rc, scale_ah),
            step.current_a / capacity_ah,
        )
        circuit.r, circuit.tau_s = circuit.r[:1], circuit.tau_s[:1]
        window = Window.start(self.options.window, 3, self.cells)
        last = np.vstack([step.voltage_v, current_c, zeros])
        slow_x = np.vstack([zeros[0], self._nominal_slow + zeros])
        ocv_v, grid = step.voltage_v - circuit.r0 * current_c, np.linspace(0.05, 1, 50)
        curve = np.linalg.lstsq(_powers(grid).T, self.model.ocv_v(grid))[0][:, None] + 0 * soc
        curve[0] += ocv_v - rls.predict(curve, _powers(soc))
        return State(
            Fast(window, Cadence.start(self.cells), circuit, last),
            Slow(slow_x, kalman.independent(_SLOW_SIGMA + 0 * soc), 0 * soc, 0 * soc),
            zeros.copy(),
            ocv_v,
            np.full(self.cells, self.options.voltage_noise_v2),
            np.vstack([zeros, soc]),
            kalman.independent(_START_SIGMA + 0 * soc),
            curve,
            kalman.independent(np.sqrt(_CURVE_VARIANCE) + 0 * soc),
        )

    def advance(self, state: State, step: Step) -> Estimate:
        tuning, circuit, capacity_ah = self.options, state.fast.circuit, self.model.capacity_ah
        current_c, moved = step.current_a / capacity_ah, self.counted_soc(step)
        r2, c2 = np.exp(state.slow.x[LOG_R2:])
        r, tau_s = np.array([circuit.r[0], r2]), np.array([circuit.tau_s[0], r2 * c2])
        decay, settled_v = np.exp(-step.dt_s / tau_s), r * step.mean_current_a / capacity_ah
        state.rc_v = settled_v + decay * (state.rc_v - settled_v)
        drop_v = circuit.r0 * current_c
        slow_part_v = step.voltage_v - drop_v - state.rc_v[U1]

        state.ocv_variance += tuning.ocv_noise_v2 * step.dt_s
        gain = step.fresh * state.ocv_variance / (state.ocv_variance + tuning.voltage_noise_v2)
        state.ocv_v += gain * (slow_part_v - state.rc_v[U2] - state.ocv_v)
        state.ocv_variance *= 1 - gain

        def transition(points: Floats) -> Floats:
            points[:SOC] = settled_v[:, None] + decay[:, None] * (points[:SOC] - settled_v[:, None])
            points[SOC] += moved
            return points

        def voltage_v(points: Floats) -> Floats:
            curve_v = np.polynomial.polynomial.polyval(points[SOC], state.curve, False)
            return np.asarray(curve_v + points[U1] + points[U2] + drop_v)

        self._filter.predict(state.x, state.covariance, transition, _UKF_NOISE_PER_S * step.dt_s)
        residual_v, variance = self._filter.correct(
            state.x,
            state.covariance,
            voltage_v,
            step.voltage_v,
            tuning.voltage_noise_v2,
            step.fresh,
        )
        state.x[SOC] = np.clip(state.x[SOC], -0.2, 1.0)

        powers = _powers(state.x[SOC])
        error_v, forgetting = (
            state.ocv_v - rls.predict(state.curve, powers),
            tuning.curve_forgetting,
        )
        rls.update(
            state.curve,
            state.curve_covariance,
            powers,
            error_v,
            forgetting,
            _CURVE_VARIANCE,
            step.fresh,
        )
        _identify_fast(state.fast, step, current_c)
        state.slow.elapsed_s += step.dt_s
        state.slow.moved_soc += moved
        if (due := step.fresh & (np.abs(state.slow.moved_soc) >= tuning.slow_step_soc)).any():
            self._identify_slow(state.slow, slow_part_v - state.ocv_v, due)

        estimate = Estimate(
            as_soc(state.x[SOC]),
            ocv_v=state.ocv_v.copy(),
            r2_ohm=r2 / capacity_ah,
            c2_f=c2 * capacity_ah,
            residual_v=residual_v,
            residual_sigma_v=np.sqrt(variance),
            extra={f"curve_a{power}_v": value.copy() for power, value in enumerate(state.curve)},
        )
        return circuit.report(estimate, capacity_ah)

    def _identify_slow(self, slow: Slow, u2_v: Floats, due: Mask) -> None:
        x, elapsed_s = slow.x, slow.elapsed_s * due
        taus = elapsed_s / np.exp(x[LOG_R2] + x[LOG_C2])
        decay, mean_c = np.exp(-taus), 3600 * slow.moved_soc / np.maximum(slow.elapsed_s, 1e-3)
        per_log_tau = decay * taus * (x[I2] - mean_c)
        x[I2] = np.where(due, mean_c + decay * (x[I2] - mean_c), x[I2])
        kalman.predict(slow.covariance, np.vstack([decay, np.ones_like(x[1:])]), _SLOW_NOISE * due)
        kalman.couple(slow.covariance, I2, LOG_R2, per_log_tau)
        kalman.couple(slow.covariance, I2, LOG_C2, per_log_tau)
        r2, noise_v2 = np.exp(x[LOG_R2]), self.options.voltage_noise_v2
        sensitivity = np.array([r2, r2 * x[I2], 0 * r2])
        kalman.correct(x, slow.covariance, sensitivity, u2_v - r2 * x[I2], noise_v2, due)
        kalman.rescale(slow.covariance, 1.0, np.where(due, _SLOW_SIGMA**2, np.inf))
        nominal = self._nominal_slow
        x[LOG_R2:] = np.clip(
            x[LOG_R2:], nominal - _PLAUSIBLE_LOG_RATIO, nominal + _PLAUSIBLE_LOG_RATIO
        )
        slow.elapsed_s *= ~due
        slow.moved_soc *= ~due


def _identify_fast(fast: Fast, step: Step, current_c: Floats) -> None:
    reading = np.array([step.voltage_v, current_c])
    change_v, change_c = reading - fast.last[:2]
    regular, _ = fast.cadence.tick(step, 2)
    fast.window.add(np.array([fast.last[2], change_c, fast.last[3], change_v]), regular)
    np.copyto(fast.last, [*reading, change_v, change_c], where=step.fresh)
    period_s = fast.cadence.period_s
    theta = fast.window.solve(fast.circuit.coefficients(period_s)[:3], _RIDGE)
    excited = regular & (fast.window.products[1, 1] > _EXCITED_C2)
    fast.circuit.accept(*circuit_of(theta, 1, period_s), excited)

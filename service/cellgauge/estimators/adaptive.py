"""The default estimator: an extended Kalman filter on the full cell model (see `cell.model`).

A model's voltage error is not white: it keeps its sign for as long as the load or the SOC stays
alike. So the error is part of the state, in three parts of unit variance: one that changes only as
the SOC does, a slow one and a fast one. A long rest then counts as one look at the OCV curve, not
as thousands, which is what keeps σ honest.

The polarisation has its own scale, so a capacity is never inferred from a resistance.
"""

from dataclasses import dataclass

import numpy as np

from cellgauge.cell.model import HYSTERESIS_PER_SOC, Elements, sag, transfer
from cellgauge.estimators.adaptive_tuning import AdaptiveOptions
from cellgauge.estimators.base import Estimator, Step
from cellgauge.estimators.estimate import Estimate, as_soc
from cellgauge.estimators.filters import kalman
from cellgauge.sample import Floats, Mask

(
    SOC,
    OFFSET,  # of the current sensor, in C
    INVERSE_SOH,  # rated capacity / capacity
    SCALE,  # on the model's resistances
    SLOW_SCALE,  # further, on its slow part alone
    LEAD,  # resistance inside the voltage taps, in ohm·Ah
    SKEW,  # how far the voltage reading lags the current's, in half steps
    LATE,  # how far it lags by seconds, as behind a BMS's filter
    UNSEEN_LOAD,  # the current before the start or during a silence, in C
    HYSTERESIS,
    CURVE_ERROR,
    SLOW_ERROR,
    FAST_ERROR,
) = range(STATES := 13)
_LEARNED = slice(OFFSET, UNSEEN_LOAD)
_FAST_LAGS = 2
_LOW, _HIGH = np.full((2, STATES, 1), np.inf) * np.array([-1, 1])[:, None, None]
_BOUNDED = [SOC, INVERSE_SOH, SCALE, SLOW_SCALE, HYSTERESIS]
_LOW[_BOUNDED, 0], _HIGH[_BOUNDED, 0] = [-0.15, 0.6, 0.03, -0.9, -1], [1, 2.5, 30, 5, 1]

_CONSTRAINED = (SOC, SCALE, SLOW_SCALE, INVERSE_SOH)
_SOC_GRID = np.linspace(0, 1, 201)[:, None]
_KNOWS_NOTHING = 0.3  # σ of an SOC that could be anywhere
_UNDER_LOAD_C = 0.04
_CONTRADICTED_SIGMAS = 3.0
_CAPACITY_REACH = 0.25  # of the inverse SOH from 1, beyond which its prior has heavy tails
_FAULT_SIGMA = 0.07  # what a fault can do to the SOC before it is found
_PLATEAU_V = 0.2  # per unit of SOC
_CHECKPOINT_S = 600.0  # several times what a fault takes to be found
_RESISTANCE_KNOWN = 0.3  # relative σ below which the resistance is published


@dataclass
class State:
    x: Floats
    covariance: Floats
    lagged_c: Floats
    unseen: Floats
    """The share of each lag that stems from the unseen load."""
    mean_residual_v: Floats
    mean_square_v2: Floats
    unverified: Mask
    """The SOC was told, or kept through a silence, and no voltage has confirmed it."""
    checkpoints: Floats
    """The learned states and their variances, as (older or newer, 2, learned, cells)."""
    checkpoint_age_s: Floats
    farthest: Floats
    """The most that the inverse SOH has been from 1, or the prior's reach if that is more."""


@dataclass(slots=True)
class Prediction:
    voltage_v: Floats
    sensitivity: Floats
    noise_v2: Floats
    surface_soc: Floats
    polarisation_v: Floats
    elements: Elements


class Adaptive(Estimator[State]):
    options: AdaptiveOptions = AdaptiveOptions()
    method_error_v = 0.05

    def _prior_sigma(self) -> Floats:
        tuning, doubt = self.options, self.model.file.doubt
        sigma = np.ones((STATES, self.cells))
        sigma[SOC], sigma[OFFSET] = tuning.start_soc_sigma, tuning.offset_sigma_c
        sigma[INVERSE_SOH], sigma[LEAD] = tuning.capacity_sigma, tuning.lead_sigma_ohm_ah
        sigma[SCALE], sigma[SLOW_SCALE] = doubt.resistance_ratio, doubt.slow_resistance_ratio
        sigma[SKEW], sigma[HYSTERESIS] = tuning.skew_sigma, tuning.hysteresis_sigma
        sigma[LATE] = tuning.generic_late_sigma if self.model.file.generic else tuning.late_sigma
        return sigma

    def first_soc(self, step: Step) -> Floats:
        """The mean of every SOC that could give this voltage: on a plateau, its middle."""
        tuning, half = self.options, np.full(self.cells, 0.5)
        hysteresis_v = self.model.elements(half, step.temperature_c).hysteresis_v
        drop_v = self.model.typical_ohm(step.temperature_c) * step.current_a
        curve_v = self.model.ocv_v(_SOC_GRID)
        ocv_v = step.voltage_v - drop_v - hysteresis_v * self._likely_hysteresis(step)
        variance = (tuning.hysteresis_sigma * hysteresis_v) ** 2 + (0.3 * drop_v) ** 2
        variance += 0.003**2 + self.model.file.doubt.ocv_v**2
        weight = np.exp(-0.5 * (curve_v - np.clip(ocv_v, curve_v[0], curve_v[-1])) ** 2 / variance)
        soc: Floats = (weight * _SOC_GRID).sum(axis=0) / (weight.sum(axis=0) + 1e-300)
        return np.where(weight.any(axis=0), soc, as_soc(self.model.soc_at(ocv_v)))

    def _likely_hysteresis(self, step: Step) -> Floats:
        charging = step.current_a > 0.25 * self.model.capacity_ah
        return np.where(charging, 0.0, -self.options.last_discharged)

    def start(self, soc: Floats, step: Step) -> State:
        tuning, current_c = self.options, step.current_a / self.model.capacity_ah
        loaded = np.abs(current_c) > _UNDER_LOAD_C
        x, sigma = np.zeros((STATES, self.cells)), self._prior_sigma()
        x[SOC], x[INVERSE_SOH], x[SCALE] = soc, 1, 1
        x[HYSTERESIS] = np.where(soc > 0.97, tuning.last_discharged, self._likely_hysteresis(step))
        x[UNSEEN_LOAD] = loaded * tuning.load_persists * np.clip(current_c, -1, 1)
        sigma[UNSEEN_LOAD] = np.where(loaded, tuning.load_sigma_c, tuning.rest_load_sigma_c)
        sigma[SOC, self.soc_is_told] = tuning.told_soc_sigma
        tau_s = self.model.tau_s[:, None]
        unseen = np.ones((len(tau_s), self.cells))
        unseen[-1] = 0.5  # few loads last long enough to fill the slowest lag
        return State(
            x,
            kalman.independent(sigma),
            loaded * tuning.fast_load_persists * current_c * np.minimum(1, 12 / tau_s),
            unseen,
            np.zeros(self.cells),
            np.zeros(self.cells),
            self.soc_is_told.copy(),
            np.array([[x[_LEARNED], sigma[_LEARNED] ** 2]] * 2),
            np.zeros(self.cells),
            np.full(self.cells, _CAPACITY_REACH),
        )

    def carry_over(self, old: State, new: State) -> None:
        kept = old.checkpoints[0]
        # On a plateau the counted SOC is still the best there is, unless the voltage denies it.
        sigma = np.sqrt(old.covariance[SOC, SOC]) + _FAULT_SIGMA
        flat = self.model.ocv_slope_v(new.x[SOC], 0.05) < _PLATEAU_V
        new.unverified = flat & (sigma < 2 * _FAULT_SIGMA) & np.isfinite(old.x[SOC])
        _reset(new, SOC, new.unverified, old.x[SOC], sigma**2)
        new.farthest = np.fmax(old.farthest, new.farthest)
        sound = np.isfinite(kept).all(axis=(0, 1)) & (kept[1] > 0).all(axis=0)
        np.copyto(new.checkpoints, kept, where=sound)
        new.x[_LEARNED], kalman.diagonal(new.covariance)[_LEARNED] = new.checkpoints[0]

    def distrust(self, cells: Mask) -> None:
        state = self.state
        values, variances = state.checkpoints[0]
        for index, (value, variance) in enumerate(zip(values, variances, strict=True), OFFSET):
            _reset(state, index, cells, value, variance)
        np.copyto(state.checkpoints[1], state.checkpoints[0].copy(), where=cells)

    def strain(self) -> Floats:
        return np.asarray(np.abs(self.state.x[SLOW_ERROR]))

    def advance(self, state: State, step: Step) -> Estimate:
        self._predict(state, step)
        predicted = self._measure(state, step)
        residual_v = step.voltage_v - predicted.voltage_v
        fresh = step.fresh & (np.abs(residual_v) < step.gate_v)
        if state.unverified.any():
            fresh &= ~self._restart_if_contradicted(state, step, predicted, residual_v)
        sigma_v = self._correct(state, step, predicted, residual_v, fresh)
        state.checkpoint_age_s += step.dt_s * step.fresh
        if (due := state.checkpoint_age_s >= _CHECKPOINT_S).any():
            now = [state.x[_LEARNED], kalman.diagonal(state.covariance)[_LEARNED]]
            np.copyto(state.checkpoints, np.array([state.checkpoints[1], now]), where=due)
            state.checkpoint_age_s *= ~due
        return self._estimate(state, predicted, residual_v, sigma_v)

    def _predict(self, state: State, step: Step) -> None:
        x, covariance, tuning = state.x, state.covariance, self.options
        heard_h = (step.dt_s - step.silent_s) / 3600
        current_c = (step.mean_current_a / self.model.capacity_ah - x[OFFSET]) * (heard_h > 0)
        moved = current_c * heard_h * x[INVERSE_SOH]
        x[SOC] += moved
        kalman.couple(covariance, SOC, OFFSET, -heard_h * x[INVERSE_SOH])
        kalman.couple(covariance, SOC, INVERSE_SOH, current_c * heard_h)
        kept = np.exp(-step.dt_s / self.model.tau_s[:, None])
        state.lagged_c = current_c + kept * (state.lagged_c - current_c)
        state.unseen *= kept

        travel = np.abs(moved)
        pushed = x[HYSTERESIS] + HYSTERESIS_PER_SOC * moved
        broad = self.model.file.doubt.ocv_v > 0
        decay = np.exp(
            [
                -HYSTERESIS_PER_SOC * travel * (np.abs(pushed) > 1),
                -travel / (tuning.broad_curve_span if broad else tuning.curve_span),
                -step.dt_s / tuning.slow_error_s,
                -step.dt_s / tuning.fast_error_s,
            ]
        )
        x[HYSTERESIS] = np.minimum(np.maximum(pushed, -1), 1)
        x[CURVE_ERROR:] *= decay[1:]
        covariance[HYSTERESIS:] *= decay[:, None]
        covariance[:, HYSTERESIS:] *= decay
        variance = kalman.diagonal(covariance)
        variance[CURVE_ERROR:] += 1 - decay[1:] ** 2
        variance[HYSTERESIS] += tuning.hysteresis_noise * travel * (variance[HYSTERESIS] < 1)
        variance[SOC] += tuning.soc_noise * step.dt_s
        variance[OFFSET] += tuning.offset_noise * heard_h
        variance[INVERSE_SOH] += tuning.capacity_noise * travel
        loaded_s = step.dt_s * np.minimum(np.abs(current_c), 1)
        variance[SCALE] += tuning.resistance_noise * loaded_s * x[SCALE] ** 2
        variance[SLOW_SCALE] += tuning.slow_resistance_noise * loaded_s
        if step.silent_s.any():
            self._pass_silence(state, step.silent_s, kept)

    def _pass_silence(self, state: State, silent_s: Floats, kept: Floats) -> None:
        """Any current may have flowed, so σ grows in step with the time, not with its root."""
        silent, variance = silent_s > 0, kalman.diagonal(state.covariance)
        hidden = self.options.silence_sigma_c * silent_s / 3600
        widened = np.minimum(np.sqrt(variance[SOC]) + hidden, _KNOWS_NOTHING) ** 2
        np.maximum(variance[SOC], widened * silent, out=variance[SOC])
        variance[HYSTERESIS] += np.clip(1 - variance[HYSTERESIS], 0, HYSTERESIS_PER_SOC * hidden)
        state.lagged_c += silent * state.x[UNSEEN_LOAD] * state.unseen
        state.unseen += silent * (1 - kept)
        _reset(state, UNSEEN_LOAD, silent, 0.0, self.options.silence_sigma_c**2)
        state.unverified |= silent

    def _measure(self, state: State, step: Step) -> Prediction:
        x, model, tuning, doubt = state.x, self.model, self.options, self.model.file.doubt
        elements = model.elements(x[SOC], step.temperature_c)
        current_c = step.current_a / model.capacity_ah - x[OFFSET]
        step_c = (step.current_a - step.mean_current_a) * (step.silent_s == 0) / model.capacity_ah
        lagged_c = state.lagged_c + x[UNSEEN_LOAD] * state.unseen
        lag_v = elements.lag_ohm_ah * lagged_c
        fast_v = elements.series_ohm_ah * current_c + elements.transfer_ohm_ah * transfer(current_c)
        fast_v += lag_v[:_FAST_LAGS].sum(axis=0)
        slow_v = lag_v[_FAST_LAGS:].sum(axis=0) + elements.sag_ohm_ah * sag(lagged_c)
        shift, slow = (elements.lag_soc_per_c * lagged_c).sum(axis=0), 1 + x[SLOW_SCALE]
        surface_soc = x[SOC] + slow * shift

        # The slope is a secant, and how far the curve bends away from it counts as noise.
        surface_v, local_slope_v = model.ocv_v(surface_soc), model.ocv_slope_v(surface_soc)
        span = 0.004 + tuning.secant_sigmas * np.sqrt(state.covariance[SOC, SOC])
        low = np.minimum(surface_soc, 1.0) - span
        high = np.minimum(surface_soc + span, np.maximum(surface_soc, 1.0))
        low_v = model.ocv_v(low)
        slope_v = (model.ocv_v(high) - low_v) / (high - low)
        bend_v = low_v + slope_v * (surface_soc - low) - surface_v

        drop_v, shift_v = fast_v + slow * slow_v, local_slope_v * shift
        slow_part_v = slow * (x[SCALE] * slow_v + shift_v)
        polarisation_v = x[SCALE] * fast_v + slow_part_v
        instant_ohm_ah = x[SCALE] * model.step_ohm_ah(elements, 0.0)
        # Cells differ most near empty. At the top, full is where charging ends, however steep.
        depth = np.minimum(1 - x[SOC], 1.0) ** 2
        curve_soc2 = tuning.curve_soc**2 + doubt.ocv_soc**2 + (tuning.knee_soc * depth**3) ** 2
        steepness_v = np.where(x[SOC] > 0.5, np.minimum(local_slope_v, 3.0), local_slope_v)
        curve_v2 = tuning.curve_v**2 + doubt.ocv_v**2 + curve_soc2 * steepness_v**2
        error_v2 = elements.error_v**2
        fast_v2 = (tuning.fast_share * polarisation_v) ** 2 + (tuning.shift_share * shift_v) ** 2

        sensitivity = np.empty_like(x)
        sensitivity[SOC], sensitivity[OFFSET], sensitivity[INVERSE_SOH] = (
            slope_v,
            -instant_ohm_ah,
            0,
        )
        sensitivity[SCALE], sensitivity[SLOW_SCALE] = drop_v, x[SCALE] * slow_v + shift_v
        sensitivity[LEAD], sensitivity[SKEW] = current_c, -instant_ohm_ah * step_c
        sensitivity[LATE] = instant_ohm_ah * (lagged_c[0] - current_c)
        per_lag = x[SCALE] * elements.lag_ohm_ah + local_slope_v * elements.lag_soc_per_c
        sensitivity[UNSEEN_LOAD] = slow * (per_lag * state.unseen).sum(axis=0)
        sensitivity[HYSTERESIS] = elements.hysteresis_v
        sensitivity[CURVE_ERROR:] = np.sqrt(
            [
                tuning.curve_errors**2 * error_v2 + curve_v2,
                tuning.slow_errors**2 * error_v2
                + ((tuning.slow_share + doubt.slow_shape) * slow_part_v) ** 2,
                tuning.fast_errors**2 * error_v2 + fast_v2,
            ]
        )
        linear_v = sensitivity[LEAD:] * x[LEAD:]
        linear_v[UNSEEN_LOAD - LEAD] = 0  # it is in the lags already
        voltage_v = surface_v + x[SCALE] * drop_v + linear_v.sum(axis=0)
        noise_v2 = tuning.voltage_sigma_v**2 + (tuning.bend_share * bend_v) ** 2
        noise_v2 += (tuning.step_share * sensitivity[SKEW]) ** 2
        # A first reading, or a repeated time, may be from either side of a step of any size.
        noise_v2 += (step.dt_s == 0) * (2 * fast_v) ** 2
        return Prediction(voltage_v, sensitivity, noise_v2, surface_soc, polarisation_v, elements)

    def _restart_if_contradicted(
        self, state: State, step: Step, predicted: Prediction, residual_v: Floats
    ) -> Mask:
        """The voltage wins over an SOC from before a silence."""
        variance = kalman.project(state.covariance, predicted.sensitivity)[1] + predicted.noise_v2
        checked = state.unverified & step.fresh
        wrong = checked & (residual_v**2 > _CONTRADICTED_SIGMAS**2 * variance)
        # So wide a σ spans much of the curve, and one linear step would land anywhere.
        lost = checked & (state.covariance[SOC, SOC] > 0.1**2) & (np.abs(residual_v) > 0.03)
        state.unverified &= ~step.fresh
        if (again := wrong | lost).any():
            _reset(state, SOC, again, self.first_soc(step), _KNOWS_NOTHING**2)
            for error in (CURVE_ERROR, SLOW_ERROR, FAST_ERROR):
                _reset(state, error, again, 0.0, 1.0)
        return np.asarray(again)

    def _correct(
        self, state: State, step: Step, predicted: Prediction, residual_v: Floats, fresh: Mask
    ) -> Floats:
        """Returns the σ that the model claims for the residual."""
        x, covariance, tuning = state.x, state.covariance, self.options
        weight = fresh * np.minimum(step.dt_s / tuning.misfit_s, 1)
        state.mean_residual_v += weight * (residual_v - state.mean_residual_v)
        state.mean_square_v2 += weight * (residual_v**2 - state.mean_square_v2)
        unexplained_v = np.abs(state.mean_residual_v) - np.abs(predicted.polarisation_v)
        if (far := unexplained_v > tuning.reach_v).any():
            self._reach_past_plateau(state, predicted, far)

        cross, claimed = kalman.project(covariance, predicted.sensitivity)
        claimed += predicted.noise_v2
        # Where the model has lately been wrong, and for an outlier, the voltage counts less.
        variance = claimed + tuning.misfit_share**2 * state.mean_square_v2
        variance *= np.maximum(1, np.abs(residual_v) / (tuning.outlier_sigmas * np.sqrt(variance)))
        kalman.apply_gain(x, covariance, cross, variance, residual_v, fresh)
        for index in _CONSTRAINED:
            kalman.constrain(x, covariance, index, _LOW[index], _HIGH[index])
        np.minimum(np.maximum(x, _LOW), _HIGH, out=x)
        if (np.abs(x[INVERSE_SOH] - 1) > state.farthest).any():
            _loosen_capacity(state)
        return np.sqrt(claimed)

    def _reach_past_plateau(self, state: State, predicted: Prediction, cells: Mask) -> None:
        """A lasting residual on a flat stretch points to a steep one: use the slope toward it."""
        from_soc, reach = predicted.surface_soc, self.options.reach_soc
        from_v = self.model.ocv_v(from_soc)
        toward = np.clip(
            self.model.soc_at(from_v + state.mean_residual_v) - from_soc, -reach, reach
        )
        slope_v = (self.model.ocv_v(from_soc + toward) - from_v) / toward
        np.fmax(predicted.sensitivity[SOC], slope_v, out=predicted.sensitivity[SOC], where=cells)

    def _estimate(
        self, state: State, predicted: Prediction, residual_v: Floats, sigma_v: Floats
    ) -> Estimate:
        x, covariance, model = state.x, state.covariance, self.model
        capacity_ah, lasting = model.capacity_ah, slice(HYSTERESIS, SLOW_ERROR)
        ocv_v = model.ocv_v(x[SOC]) + (predicted.sensitivity[lasting] * x[lasting]).sum(axis=0)
        soh = 1 / x[INVERSE_SOH]
        soh_sigma = np.sqrt(covariance[INVERSE_SOH, INVERSE_SOH]) * soh**2

        table = model.step_ohm_ah(predicted.elements)
        ohm_ah = x[SCALE] * table + x[LEAD]
        variance = table * (table * covariance[SCALE, SCALE] + 2 * covariance[SCALE, LEAD])
        known = np.sqrt(variance + covariance[LEAD, LEAD]) < _RESISTANCE_KNOWN * ohm_ah
        resistance_ohm = np.where(known, ohm_ah / capacity_ah, np.nan)
        # The published circuit is the model's 2RC equivalent, scaled to what was learned.
        pairs, tau_s = model.two_rc, model.two_rc.tau_s[:, None]
        risen = -np.expm1(-1 / tau_s)
        r_ohm = pairs.r_ohm[:, None] * resistance_ohm / (pairs.r0_ohm + pairs.r_ohm @ risen)
        r_ohm[1] *= 1 + x[SLOW_SCALE]
        return Estimate(
            soc=as_soc(x[SOC]),
            soc_sigma=np.minimum(np.sqrt(covariance[SOC, SOC]), _KNOWS_NOTHING),
            ocv_v=ocv_v,
            resistance_ohm=resistance_ohm,
            capacity_ah=soh * capacity_ah,
            capacity_sigma_ah=soh_sigma * capacity_ah,
            soh=soh,
            soh_sigma=soh_sigma,
            current_offset_a=x[OFFSET] * capacity_ah,
            residual_v=residual_v,
            residual_sigma_v=sigma_v,
        ).with_circuit(resistance_ohm - (r_ohm * risen).sum(axis=0), r_ohm, tau_s)


def _loosen_capacity(state: State) -> None:
    """A capacity far from the rated one discredits the rating, so its prior gets heavy tails."""
    farthest = np.maximum(np.abs(state.x[INVERSE_SOH] - 1), state.farthest)
    follows = state.covariance[INVERSE_SOH] / state.covariance[INVERSE_SOH, INVERSE_SOH]
    state.covariance += follows[:, None] * follows * (farthest**2 - state.farthest**2)
    state.farthest = farthest


def _reset(
    state: State, index: int, cells: Mask, value: Floats | float, variance: Floats | float
) -> None:
    """Gives a state a new value that is independent of the others."""
    np.copyto(state.x[index], value, where=cells)
    state.covariance[index, :, cells] = 0
    state.covariance[:, index, cells] = 0
    np.copyto(state.covariance[index, index], variance, where=cells)

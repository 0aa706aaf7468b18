"""The second baseline of Wang, Zhao, Cheng, Zhou and Wang, "A State of Charge Estimation Method of
Lithium-Ion Battery Based on Fused Open Circuit Voltage Curve" (2020), section 4.2.

A bootstrap particle filter on the model's 1RC circuit. The paper gives no details, and holds the
circuit fixed. Here a particle is [SOC, a scale on the resistances], the likelihood has heavy tails,
and a reading counts for a fraction of one, because the model's error lasts for minutes.
Every cell draws the same random numbers, so a batch gives what each cell gives alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import UNSEEN_SOC2_PER_S, Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate, as_soc
from cellgauge.sample import Floats, Mask

SOC, LOG_SCALE = range(2)
_START_SIGMA = np.array([0.15, 0.3])[:, None, None]
_BOUNDS = np.array([[-0.05, -3.0], [1.0, 3.0]])[:, :, None, None]
_ROUGHENING = 0.3  # of the cloud's σ, so that resampled copies part again
_FIRST_READING = 5.0  # counts in full and more, since nothing else is known


class ParticleOptions(Options):
    particles: int = Field(200, ge=10, le=10_000)
    soc_noise: float = Field(2e-9, gt=0)
    scale_noise: float = Field(1e-5, gt=0)
    voltage_sigma_v: float = Field(0.02, gt=0)
    error_lasts_s: float = Field(30.0, gt=0)
    seed: int = Field(0, ge=0)


@dataclass
class State:
    particles: Floats
    """(2, particles, cells)"""
    weights: Floats
    rc_v: Floats
    evidence: Floats


class Particle(Estimator[State]):
    options: ParticleOptions = ParticleOptions()

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self.options.seed)

    def start(self, soc: Floats, step: Step) -> State:
        count = self.options.particles
        draws = np.random.default_rng(self.options.seed).standard_normal((2, count, 1))
        particles = np.clip(np.array([soc, 0 * soc])[:, None] + _START_SIGMA * draws, *_BOUNDS)
        weights = np.full((count, self.cells), 1 / count)
        return State(particles, weights, 0 * soc, np.full(self.cells, _FIRST_READING))

    def advance(self, state: State, step: Step) -> Estimate:
        tuning, circuit = self.options, self.model.one_rc
        draws = self._random.standard_normal((2, 2, tuning.particles, 1))
        noise = np.outer([tuning.soc_noise, tuning.scale_noise], step.dt_s)
        noise[SOC] += UNSEEN_SOC2_PER_S * step.silent_s
        state.particles += np.sqrt(noise)[:, None] * draws[0]
        state.particles[SOC] += self.counted_soc(step)
        np.clip(state.particles, *_BOUNDS, out=state.particles)
        factor = self.model.resistance_factor(step.temperature_c)
        settled_v = factor * circuit.r_ohm[0] * step.mean_current_a
        state.rc_v = settled_v + (state.rc_v - settled_v) * np.exp(-step.dt_s / circuit.tau_s[0])

        drop_v = state.rc_v + factor * circuit.r0_ohm * step.current_a
        errors_v = step.voltage_v - self.model.ocv_v(state.particles[SOC])
        errors_v -= np.exp(state.particles[LOG_SCALE]) * drop_v
        residual_v = (state.weights * errors_v).sum(axis=0)
        state.evidence = np.minimum(
            state.evidence + step.dt_s / tuning.error_lasts_s, _FIRST_READING
        )
        surprise = 2.5 * np.log1p((errors_v / tuning.voltage_sigma_v) ** 2 / 4)  # Student's t
        state.weights *= np.exp(-surprise * state.evidence * step.fresh)
        state.weights /= state.weights.sum(axis=0)
        state.evidence *= ~step.fresh

        mean = (state.weights * state.particles).sum(axis=1)
        sigma = np.sqrt((state.weights * (state.particles - mean[:, None]) ** 2).sum(axis=1))
        thin = (state.weights**2).sum(axis=0) > 2 / tuning.particles
        if thin.any():
            self._resample(state, thin)
            jitter = _ROUGHENING * sigma[:, None] * draws[1]
            shrink = (np.sqrt(1 - _ROUGHENING**2) - 1) * (state.particles - mean[:, None])
            state.particles += thin * (jitter + shrink)
        return Estimate(
            as_soc(mean[SOC]),
            sigma[SOC],
            self.model.ocv_v(mean[SOC]),
            np.exp(mean[LOG_SCALE]) * self.model.typical_ohm(step.temperature_c),
            residual_v=residual_v,
        )

    def _resample(self, state: State, cells: Mask) -> None:
        """Systematic resampling."""
        count = self.options.particles
        edges = np.floor(np.cumsum(state.weights[:, cells], axis=0) * count + 0.5).astype(np.intp)
        copies = np.diff(edges, axis=0, prepend=0).T.ravel()
        by_cell = state.particles[:, :, cells].transpose(0, 2, 1).reshape(2, -1)
        chosen = np.repeat(by_cell, copies, axis=1).reshape(2, -1, count)
        state.particles[:, :, cells] = chosen.transpose(0, 2, 1)
        state.weights[:, cells] = 1 / count

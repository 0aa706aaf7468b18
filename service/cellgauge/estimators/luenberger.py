"""Luenberger observer for the OCV: Meng, Boukhnifer and Diallo, "Comparative study of
lithium-ion battery open-circuit-voltage online estimation methods" (2020), section 3.1.

State: [V1, V2, OCV] on the model's 2RC circuit. SOC is read off the OCV curve.
Departures: the paper's two fast poles suit its own cell, so they are placed from the model's time
constants; the gain is worked out for each interval, and corrects with the present reading.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate
from cellgauge.estimators.extended_circuit import ExtendedCircuit
from cellgauge.sample import Floats


class LuenbergerOptions(Options):
    ocv_pole: float = Field(0.9871, gt=0, lt=1)
    """At a step of 1 s."""
    rc_speedup: float = Field(2.0, ge=1, le=20)
    """How much faster than the RC pairs their errors die away."""


@dataclass
class State:
    x: Floats


class Luenberger(Estimator[State]):
    options: LuenbergerOptions = LuenbergerOptions()
    counts_charge = False

    @cached_property
    def _circuit(self) -> ExtendedCircuit:
        return ExtendedCircuit(self.model)

    def start(self, soc: Floats, step: Step) -> State:
        return State(self._circuit.start(soc))

    def gain(self, interval_s: Floats) -> Floats:
        """Pole placement has a closed form, because F is diagonal and H is all ones."""
        own = np.exp(self._circuit.rate_per_s * interval_s)
        wanted = own**self.options.rc_speedup
        wanted[2] = self.options.ocv_pole**interval_s
        apart = own[:, None] - own + np.eye(3)[:, :, None]
        gain: Floats = (own[:, None] - wanted).prod(axis=1) / (apart.prod(axis=1) * own)
        return gain

    def advance(self, state: State, step: Step) -> Estimate:
        _, residual_v = self._circuit.predict(state.x, step)
        # Far beyond the fast time constant its state has died away, and the formula with it.
        interval_s = np.clip(step.gap_s, 1e-3, 4 * self.model.two_rc.tau_s[0])
        state.x += self.gain(interval_s) * residual_v * step.fresh
        return self._circuit.estimate(state.x, residual_v)

"""RLS with a fixed forgetting factor: Meng, Boukhnifer and Diallo, "Comparative study of
lithium-ion battery open-circuit-voltage online estimation methods" (2020), section 3.3.

It identifies the 2RC difference equation (5), and from it the OCV (8), R0, R1, C1, R2 and C2.
Departures: it starts from the model's circuit, and takes voltages relative to the first. Where the
current is too steady to identify anything, or equation 8 is near its pole, the OCV is the voltage
less the drop over the last plausible circuit.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate, as_soc
from cellgauge.estimators.filters.arx import Arx, Circuit
from cellgauge.sample import Floats

_PLAUSIBLE_V = 0.05  # equation 8 may differ from the circuit's own OCV by this much


class FixedOptions(Options):
    forgetting: float = Field(0.9967, gt=0.5, le=1)


@dataclass
class State:
    arx: Arx
    reference_v: Floats
    rc_v: Floats
    ocv_v: Floats


class ForgettingRls(Estimator[State]):
    """What the fixed and the variable forgetting factor have in common."""

    counts_charge = False
    method_error_v = 0.2

    @abstractmethod
    def forgetting(self, error_v: Floats) -> Floats | float:
        """λ for this step."""

    def start(self, soc: Floats, step: Step) -> State:
        capacity_ah, ocv_v = self.model.capacity_ah, self.model.ocv_v(soc)
        scale_ah = capacity_ah * self.model.resistance_factor(step.temperature_c)
        circuit = Circuit.start(self.model.two_rc, scale_ah)
        arx = Arx.start(circuit, step.voltage_v - ocv_v, step.current_a / capacity_ah)
        return State(arx, ocv_v, np.zeros((2, self.cells)), ocv_v.copy())

    def advance(self, state: State, step: Step) -> Estimate:
        arx, circuit, capacity_ah = state.arx, state.arx.circuit, self.model.capacity_ah
        output_v, current_c = step.voltage_v - state.reference_v, step.current_a / capacity_ah
        error_v = arx.error_v(output_v, current_c)
        arx.learn(step, output_v, error_v, self.forgetting(error_v))

        settled_v = circuit.r * (step.mean_current_a / capacity_ah)
        state.rc_v = settled_v + (state.rc_v - settled_v) * np.exp(-step.dt_s / circuit.tau_s)
        by_circuit_v = step.voltage_v - circuit.r0 * current_c - state.rc_v[0] - state.rc_v[1]
        by_equation_v = state.reference_v + arx.theta[5] / (1 - arx.theta[0] - arx.theta[1])
        plausible = arx.identified & (np.abs(by_equation_v - by_circuit_v) < _PLAUSIBLE_V)
        ocv_v = np.where(plausible, by_equation_v, by_circuit_v)
        np.copyto(state.ocv_v, ocv_v, where=step.fresh)
        soc = as_soc(self.model.soc_at(state.ocv_v))
        return circuit.report(
            Estimate(soc, ocv_v=state.ocv_v.copy(), residual_v=error_v), capacity_ah
        )


class FixedForgetting(ForgettingRls):
    options: FixedOptions = FixedOptions()

    def forgetting(self, error_v: Floats) -> float:
        return self.options.forgetting

"""Meng's extended 2RC circuit (equation 3), which `kf` and `luenberger` observe.

The state is [V1, V2, OCV], with the OCV taken as constant. + is charge, so V = ΣX + R0·I.
"""

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.estimators.base import Step
from cellgauge.estimators.estimate import Estimate, as_soc
from cellgauge.sample import Floats


class ExtendedCircuit:
    def __init__(self, model: CellModel) -> None:
        self._model = model
        self.rate_per_s: Floats = np.append(-1 / model.two_rc.tau_s, 0.0)[:, None]
        self._r_ohm: Floats = np.append(model.two_rc.r_ohm, 0.0)[:, None]

    def start(self, soc: Floats) -> Floats:
        return np.array([0 * soc, 0 * soc, self._model.ocv_v(soc)])

    def predict(self, x: Floats, step: Step) -> tuple[Floats, Floats]:
        """Moves `x` on in place. Returns the diagonal of F, and the voltage's residual."""
        factor = self._model.resistance_factor(step.temperature_c)
        decay = np.exp(self.rate_per_s * step.dt_s)
        settled_v = self._r_ohm * (factor * step.mean_current_a)
        x -= settled_v
        x *= decay
        x += settled_v
        drop_v = self._model.two_rc.r0_ohm * factor * step.current_a
        return decay, step.voltage_v - drop_v - x[0] - x[1] - x[2]

    def estimate(self, x: Floats, residual_v: Floats) -> Estimate:
        return Estimate(as_soc(self._model.soc_at(x[2])), ocv_v=x[2].copy(), residual_v=residual_v)

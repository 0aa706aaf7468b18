# cython: language_level=3
"""What the gauges of one estimator share: the model, the tuning, and room to work in."""

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.cell.tables import Curve
from cellgauge.cell.voltage import Circuit
from cellgauge.estimators.adaptive.tuning import Tuning
from cellgauge.scalar import CoreObject
from cellgauge.vectors import flat


class Setting(CoreObject):
    def __init__(self, model: CellModel, tuning: Tuning) -> None:
        self.tuning = tuning
        self.curve: Curve = model.curve
        self.circuit: Circuit = model.circuit()
        self.capacity_ah: float = model.capacity_ah
        self.generic: bool = model.file.generic
        self.tau_s = flat(model.tau_s)
        self.risen_in_1s = flat(-np.expm1(-1 / model.tau_s))

        doubt = model.file.doubt
        self.scale_sigma: float = doubt.resistance_ratio
        self.slow_scale_sigma: float = doubt.slow_resistance_ratio
        self.slow_shape: float = doubt.slow_shape
        self.ocv_sigma_v: float = doubt.ocv_v
        self.ocv_sigma_soc: float = doubt.ocv_soc

        # The published circuit is the model's 2RC equivalent, scaled to the 1 s resistance.
        pairs = model.two_rc
        risen = -np.expm1(-1 / pairs.tau_s)
        self.pair_tau_s = flat(pairs.tau_s)
        self.pair_risen = flat(risen)
        self.pair_share = flat(pairs.r_ohm / (pairs.r0_ohm + pairs.r_ohm @ risen))

from dataclasses import dataclass

import numpy as np

from cellgauge import Estimate, Estimator


@dataclass
class State:
    soc: np.ndarray


class Lookup(Estimator):
    """Counts charge, and leans on the OCV curve a little with each reading."""

    def start(self, soc, step):
        return State(soc.copy())

    def advance(self, state, step):
        state.soc += self.counted_soc(step)
        state.soc += 0.01 * step.fresh * (self.first_soc(step) - state.soc)
        return Estimate(soc=np.clip(state.soc, 0, 1))

"""RLS with a variable forgetting factor: Meng, Boukhnifer and Diallo, "Comparative study of
lithium-ion battery open-circuit-voltage online estimation methods" (2020), equation 12.

As `ffrls`, with λ = λmin + (1 − λmin)^α and α = 2^(ρe²): the larger the error, the more it forgets.
The printed equation has lost both exponents.
"""

import numpy as np
from pydantic import Field

from cellgauge.estimators.base import Options
from cellgauge.estimators.ffrls import ForgettingRls
from cellgauge.sample import Floats


class VariableOptions(Options):
    min_forgetting: float = Field(0.7, gt=0.1, lt=1)
    sensitivity_per_v2: float = Field(140.0, gt=0)


class VariableForgetting(ForgettingRls):
    options: VariableOptions = VariableOptions()

    def forgetting(self, error_v: Floats) -> Floats:
        alpha = np.exp2(self.options.sensitivity_per_v2 * error_v**2)
        return self.options.min_forgetting + (1 - self.options.min_forgetting) ** alpha

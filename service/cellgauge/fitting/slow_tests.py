"""A slow test shows the OCV curve's shape, but often on another capacity than the other tests."""

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.fitting.cell_test import CellTest
from cellgauge.sample import Floats

_STRETCHES = np.arange(0.88, 1.121, 0.0025)
_STRETCH_COST_V = 0.02  # per unit of stretch, so that a flat curve is left as it is


def slow_curve_v(tests: list[CellTest], soc: Floats) -> Floats | None:
    """The voltage along the longest slow discharge, or else charge; None without a full one."""
    for direction in (-1, 1):
        for test in sorted(tests, key=lambda test: -np.ptp(test.soc)):
            branch = ~test.resting & (direction * test.current_c > 0)
            if test.kind == "slow" and branch.any() and np.ptp(test.soc[branch]) > 0.7:
                order = np.argsort(test.soc[branch])
                branch_soc, branch_v = test.soc[branch][order], test.voltage_v[branch][order]
                near = soc[:, None] + np.linspace(-0.002, 0.002, 9)
                curve_v: Floats = np.interp(near, branch_soc, branch_v).mean(axis=1)
                return curve_v
    return None


def stretched_to(tests: list[CellTest], others: CellModel, soc: Floats) -> list[CellTest]:
    """Scales the slow tests' depth of discharge to agree at `soc` with a model of the others."""

    def misfit_v(stretch: float) -> float:
        slow_v = slow_curve_v(tests, 1 - (1 - soc) / stretch)
        if slow_v is None:
            return abs(stretch - 1)
        error_v = slow_v - others.ocv_v(soc)
        spread_v = np.abs(error_v - np.median(error_v)).mean()
        return float(spread_v + _STRETCH_COST_V * abs(stretch - 1))

    stretch = min(_STRETCHES.tolist(), key=misfit_v)
    return [
        test.placed(1 - (1 - test.soc) * stretch, test.placed_by) if test.kind == "slow" else test
        for test in tests
    ]

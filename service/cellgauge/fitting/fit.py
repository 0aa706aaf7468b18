"""From test logs to a cell model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.cell.model_file import MODEL_VERSION, Chemistry, Curve, Equivalent, ModelFile
from cellgauge.errors import InputError
from cellgauge.fitting import coverage, ocv_curve, placing
from cellgauge.fitting.cell_test import CellTest
from cellgauge.fitting.circuit import CircuitFit, fit_circuit
from cellgauge.fitting.equivalents import with_equivalents
from cellgauge.fitting.slow_tests import slow_curve_v, stretched_to
from cellgauge.sample import Floats

_ROUNDS = 6
_GRID_STEP = 0.005
_MIN_VOLTAGE_V = {"nmc": 2.5, "nca": 2.5, "lco": 2.7, "lfp": 2.0}
_UNFITTED = [Equivalent(r0_ohm_ah=1, r_ohm_ah=[1] * n, tau_s=[1] * n) for n in (1, 2)]


@dataclass(frozen=True)
class Fit:
    model: CellModel
    tests: list[CellTest]
    residuals_v: list[Floats]
    rested: tuple[Floats, Floats]
    """SOC, and the voltage there without what the model puts down to hysteresis and load."""
    fused: tuple[Floats, Floats]
    gaps: list[str]


def fit_model(
    tests: list[CellTest], chemistry: Chemistry, capacity_ah: float, method: str = "spline"
) -> Fit:
    coverage.require_enough(tests)
    top_v = placing.top_voltage_v(tests, chemistry)

    def model_of(
        tests: list[CellTest], fitted: CircuitFit, grid: Floats, ocv_v: Floats
    ) -> CellModel:
        curve = Curve(method=method, soc=grid.tolist(), ocv_v=ocv_v.tolist())
        return CellModel(
            ModelFile(
                version=MODEL_VERSION,
                chemistry=chemistry,
                capacity_ah=capacity_ah,
                source="Fitted to " + ", ".join(Path(test.name).name for test in tests),
                min_voltage_v=_MIN_VOLTAGE_V[chemistry],
                max_voltage_v=round(top_v, 2),
                curve=curve,
                circuit=fitted.circuit,
                one_rc=_UNFITTED[0],
                two_rc=_UNFITTED[1],
                doubt=coverage.doubt(tests),
            )
        )

    def draft(tests: list[CellTest], rounds: int = 3) -> CellModel:
        knots, grid = _knots(tests)
        shape_v = slow_curve_v(tests, knots)
        if shape_v is None:
            shape_v = 3 + knots
        fitted = fit_circuit(tests, knots, shape_v, rounds, fit_ocv=True)
        return model_of(
            tests, fitted, grid, ocv_curve.tabulate("spline", knots, fitted.ocv_v, grid)
        )

    tests = [placing.place_at_full_charge(test, top_v, chemistry) for test in tests]
    if not all(test.placed_by for test in tests):
        anchored = [test for test in tests if test.placed_by]
        if any(np.ptp(test.soc) > 0.7 for test in anchored):
            guide = draft(anchored)
        elif chemistry == "lfp" and not anchored:
            raise InputError(
                "no log shows a full charge, and LFP's voltage is too flat to tell where a log "
                "starts. Add a log that runs from a full CC-CV charge down to empty."
            )
        else:
            guide = CellModel.preset(chemistry, capacity_ah)
        tests = [t if t.placed_by else placing.place_by_voltage(t, guide) for t in tests]
    coverage.require_span(tests)
    others = [test for test in tests if test.kind not in ("slow", "rest")]
    # Only the knee near empty shows a capacity.
    if len(others) < len(tests) and any(np.ptp(test.soc) > 0.87 for test in others):
        covered = _knots(others)[0]
        tests = stretched_to(tests, draft(others), np.linspace(covered[0], covered[-1], 100))

    # The draft's curve is the slow test's shape, freed of load and hysteresis.
    first, (knots, grid) = draft(tests, _ROUNDS), _knots(tests)
    rested = _rested_points(tests, first)
    fused_v = ocv_curve.fuse(knots, first.ocv_v(knots), *rested)
    ocv_v = ocv_curve.tabulate(method, knots, fused_v, grid)
    model = with_equivalents(
        model_of(tests, fit_circuit(tests, grid, ocv_v, _ROUNDS, fit_ocv=False), grid, ocv_v)
    )
    residuals_v = [placing.residual_v(test, model) for test in tests]
    gaps = coverage.gaps(tests, model.file.circuit.temperature_c)
    return Fit(model, tests, residuals_v, rested, (knots, fused_v), gaps)


def _knots(tests: list[CellTest]) -> tuple[Floats, Floats]:
    """The SOCs to fit the curve at, closer at its steep ends, and those to store it at."""
    low = min(float(test.soc.min()) for test in tests)
    high = min(max(float(test.soc.max()) for test in tests), 1.0)
    from_end = np.array([0, 0.005, 0.01, 0.02, 0.03, 0.045])
    middle = np.linspace(low + 0.06, high - 0.06, max(int((high - low - 0.12) / 0.02), 2))
    knots = np.concatenate([low + from_end, middle, high - from_end[::-1]])
    first = np.floor(min(low - 0.03, -0.05) / _GRID_STEP)
    return knots, (np.arange(first, 1.05 / _GRID_STEP) * _GRID_STEP).round(4)


def _rested_points(tests: list[CellTest], draft: CellModel) -> tuple[Floats, Floats]:
    soc = np.concatenate([test.soc[test.rest_ends()] for test in tests])
    off_v = np.concatenate([placing.residual_v(test, draft)[test.rest_ends()] for test in tests])
    # On the curve's steep ends a small error of SOC would shift the whole middle.
    usable = draft.ocv_slope_v(soc) < 3.0
    return soc[usable], (draft.ocv_v(soc) + off_v)[usable]

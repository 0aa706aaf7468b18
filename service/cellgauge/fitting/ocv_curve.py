"""The OCV curve, after Wang et al. 2020 (see docs/papers.md): fuse, then fit a smooth curve."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import interpolate, optimize

from cellgauge.sample import Floats

CurveFunction: TypeAlias = Callable[[Floats], Floats]

_MIN_SLOPE_V = 0.01  # per unit of SOC; keeps the curve invertible on LFP's plateau
_END_SLOPE_V = 1.0  # at least this steep past the ends, so that SOC cannot run away there
_SAME_REST_SOC = 0.04
_HIDDEN_UNITS = 12


def fuse(soc: Floats, shape_v: Floats, rested_soc: Floats, rested_v: Floats) -> Floats:
    """Scales each stretch of the rising slow curve to meet the rested points at both its ends."""
    if not len(rested_soc):
        return shape_v
    offset_v = rested_v - np.interp(rested_soc, soc, shape_v)
    groups = np.round(rested_soc / _SAME_REST_SOC)
    members = [groups == group for group in np.unique(groups)]
    at_v = np.interp([np.median(rested_soc[member]) for member in members], soc, shape_v)
    fused_v: Floats = shape_v + np.interp(shape_v, at_v, [np.median(offset_v[m]) for m in members])
    return fused_v


def spline(soc: Floats, ocv_v: Floats) -> CurveFunction:
    curve: CurveFunction = interpolate.PchipInterpolator(soc, optimize.isotonic_regression(ocv_v).x)
    return curve


def polynomial(degree: int, soc: Floats, ocv_v: Floats) -> CurveFunction:
    fitted = np.polynomial.Chebyshev.fit(soc, ocv_v, min(degree, len(soc) - 1))
    return lambda at: np.asarray(fitted(at), dtype=float)


def network(soc: Floats, ocv_v: Floats) -> CurveFunction:
    """One hidden layer of tanh units. Its output layer is linear, so it is solved exactly."""

    def layer(weights: Floats, at: Floats) -> Floats:
        centres, log_gains = np.split(weights, 2)
        hidden = np.tanh((at[:, None] - centres) * np.exp(log_gains))
        return np.column_stack([hidden, np.ones(len(at))])

    def output_weights(hidden: Floats) -> Floats:
        ridge = 1e-7 * np.eye(hidden.shape[1])
        return np.linalg.solve(hidden.T @ hidden + ridge, hidden.T @ ocv_v).astype(float)

    def error_v(weights: Floats) -> Floats:
        hidden = layer(weights, soc)
        return np.append(hidden @ output_weights(hidden) - ocv_v, 1e-4 * (weights - start))

    # The curve bends most at its ends, so the units start closer and sharper there.
    angles = np.linspace(0.03, 0.97, _HIDDEN_UNITS) * np.pi
    centres = soc[0] + np.ptp(soc) * (1 - np.cos(angles)) / 2
    start = np.concatenate([centres, -np.log(np.gradient(centres))])
    weights = optimize.least_squares(error_v, start, bounds=(-3, 6), max_nfev=100).x
    output = output_weights(layer(weights, soc))
    return lambda at: layer(weights, at) @ output


METHODS: dict[str, Callable[[Floats, Floats], CurveFunction]] = {
    "spline": spline,
    "network": network,
    **{f"poly{degree}": partial(polynomial, degree) for degree in (5, 7, 9, 12)},
}


def held_out_error_v(method: str, soc: Floats, ocv_v: Floats) -> float:
    """RMS error at every second inner point, of a curve fitted to the others."""
    held = np.arange(len(soc)) % 2 == 1
    held[[1, -2, -1]] = False
    error_v = METHODS[method](soc[~held], ocv_v[~held])(soc[held]) - ocv_v[held]
    return float(np.sqrt(np.mean(error_v**2)))


def tabulate(method: str, soc: Floats, ocv_v: Floats, grid: Floats) -> Floats:
    """The fitted curve on `grid`: strictly rising, and continued straight past the points."""
    inside = np.clip(grid, soc[0], soc[-1])
    ramp_v = _MIN_SLOPE_V * inside
    curve_v = optimize.isotonic_regression(METHODS[method](soc, ocv_v)(inside) - ramp_v).x + ramp_v
    low_slope_v, high_slope_v = np.clip((np.diff(ocv_v) / np.diff(soc))[[0, -1]], _END_SLOPE_V, 10)
    curve_v += np.where(grid < inside, low_slope_v, high_slope_v) * (grid - inside)
    return np.asarray(
        np.maximum(curve_v, 0.01 + _MIN_SLOPE_V * (grid - grid[0])).round(6).astype(float)
    )

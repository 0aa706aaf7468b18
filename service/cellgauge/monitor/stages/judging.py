# cython: language_level=3
"""Gives one estimator's estimate its status, and restarts an estimator that has lost its cell."""

import math

from cellgauge.cell.model import CellModel
from cellgauge.monitor.causes import (
    CONVERGING,
    DIVERGED,
    MODEL_MISMATCH,
    NO_CAUSE,
    NUMERICAL,
    OK,
    STALE,
)
from cellgauge.monitor.cell import Cell, Opinion
from cellgauge.monitor.latch import Latch
from cellgauge.monitor.stage import Part

_SETTLING_S = 120.0
_MEAN_S = 60.0
_MISFIT_V, _MISFIT_SIGMAS, _MOST_EXCESS_V = 0.06, 3.0, 0.1
_MISFIT_LASTS_S, _FIT_LASTS_S = 180.0, 300.0
_CLEARS_AT = 0.7  # of a threshold
_NEAR_EMPTY = 0.15  # here a real cell's voltage collapses as no model predicts
_NEAR_FULL = 0.97  # and here it may climb as steeply
# Beyond these a wrong rating or unit is likelier than such a cell. One may wear far on test.
_LEAST_SOH, _LEAST_MEASURED_SOH, _MOST_SOH = 0.35, 0.27, 1.45
_SMALL_SOH = 0.5  # below it, a σ that reaches the least is enough
_STRAINED_SIGMAS = 4.0
_RETRY_S = 900.0
_NUMERICAL_CLEARS_S = 60.0
_CONVERGED_SIGMA, _STAYS_CONVERGED = 0.04, 1.5
_CONVERGED_AFTER_S, _CONVERGED_WITHOUT_SIGMA_S = 5.0, 60.0
_FIRST_S = 1.0
_LONGEST_WEIGHT_S = 40.0  # what one reading can count for, however long it was awaited


class Judging(Part):
    def __init__(self, cell: Cell, opinion: Opinion, model: CellModel) -> None:
        self._cell = cell
        self._opinion = opinion
        self._mismatch = Latch(_MISFIT_LASTS_S, _FIT_LASTS_S)
        self._numerical = Latch(0.0, _NUMERICAL_CLEARS_S)
        self._converged = False
        self._restarts: int = opinion.restarts
        self._heard_s = 0.0  # since its last start
        self._excess_v = self._strain = 0.0  # means over the last minute
        self._retry_in_s = 0.0
        self._allowed_v: float = _MISFIT_V + 0.5 * opinion.method_error_v
        # A preset's curve leaves a doubt that no amount of data removes.
        self._converged_sigma: float = _CONVERGED_SIGMA + model.file.doubt.ocv_soc

    def step(self) -> None:
        cell, opinion = self._cell, self._opinion
        if opinion.failed:
            opinion.restarts += 1
        if opinion.restarts != self._restarts:
            self._restarts = opinion.restarts
            self._heard_s = self._excess_v = self._strain = 0.0
        weight_s = 0.0
        if cell.trusted and cell.reading.measured:
            # The wait for its first reading is no time that it has run.
            weight_s = min(cell.reading.gap_s, _LONGEST_WEIGHT_S if self._heard_s else _FIRST_S)
            self._heard_s += weight_s
            self._judge_fit(weight_s)

        if self._numerical.update(opinion.failed, not opinion.failed, weight_s):
            opinion.cause = NUMERICAL
        else:
            opinion.cause = MODEL_MISMATCH if self._mismatch.on else NO_CAUSE
        self._converged = self._has_converged()
        if cell.stale:
            opinion.status = STALE
        elif cell.fault != NO_CAUSE or opinion.cause != NO_CAUSE:
            opinion.status = DIVERGED
        else:
            opinion.status = OK if self._converged else CONVERGING

    def _judge_fit(self, weight_s: float) -> None:
        opinion, estimate = self._opinion, self._opinion.estimate
        collapsing = estimate.soc < _NEAR_EMPTY or self._cell.reading.at_knee
        bearing = estimate.soc < _NEAR_FULL and not collapsing
        self._strain += ((opinion.strain if bearing else 0.0) - self._strain) * weight_s / _MEAN_S
        lost = opinion.outvoted or self._strain > _STRAINED_SIGMAS
        fits = not opinion.outvoted and self._strain < _CLEARS_AT * _STRAINED_SIGMAS
        if math.isfinite(estimate.residual_v):
            if not collapsing:
                bound_v = max(self._allowed_v, _MISFIT_SIGMAS * estimate.residual_sigma_v)
                excess_v = min(abs(estimate.residual_v) - bound_v, _MOST_EXCESS_V)
                self._excess_v += (excess_v - self._excess_v) * weight_s / _MEAN_S
                lost = lost or self._excess_v > 0
            fits = fits and self._excess_v < (_CLEARS_AT - 1) * self._allowed_v
        doubt = max(0.0, estimate.soh_sigma)
        if math.isnan(estimate.capacity_age_s):
            small = estimate.soh < _SMALL_SOH and estimate.soh - doubt < _LEAST_SOH
        else:
            small = estimate.soh < _LEAST_MEASURED_SOH
        implausible = small or estimate.soh - doubt > _MOST_SOH

        settled = self._heard_s > _SETTLING_S
        misfit = settled and (lost or implausible)
        if not self._mismatch.update(misfit, settled and fits and not implausible, weight_s):
            self._retry_in_s = 0.0
            return
        self._retry_in_s -= weight_s
        if lost and self._retry_in_s <= 0:
            self._retry_in_s = _RETRY_S
            opinion.restart()

    def _has_converged(self) -> bool:
        sigma = self._opinion.estimate.soc_sigma
        if math.isnan(self._opinion.estimate.soc):
            return False
        if math.isnan(sigma):
            return self._heard_s >= _CONVERGED_WITHOUT_SIGMA_S
        limit = self._converged_sigma * (_STAYS_CONVERGED if self._converged else 1.0)
        return sigma < limit and self._heard_s >= _CONVERGED_AFTER_S

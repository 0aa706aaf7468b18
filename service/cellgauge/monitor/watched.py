"""One estimator under watch: its residual, its failures and its restarts."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from cellgauge.estimators.base import Estimator
from cellgauge.estimators.estimate import Estimate
from cellgauge.monitor.causes import Cause
from cellgauge.monitor.latch import Latch
from cellgauge.sample import Floats, Ints, Mask, Sample

log = logging.getLogger(__name__)

_SETTLING_S = 120.0
_MEAN_S = 60.0
_MISFIT_V, _MISFIT_SIGMAS = 0.06, 3.0
_MISFIT_LASTS_S, _FIT_LASTS_S = 180.0, 300.0
_NEAR_EMPTY = 0.15  # here a real cell's voltage collapses as no model predicts
_PLAUSIBLE_SOH_CHANGE = 0.45
_STRAINED_SIGMAS, _BELOW_KNEE_V = 4.0, 0.1
_RETRY_S = 900.0
_NUMERICAL_CLEARS_S = 60.0
_CONVERGED_SIGMA = 0.04
_CONVERGED_AFTER_S, _CONVERGED_WITHOUT_SIGMA_S = 5.0, 60.0
_LONGEST_WEIGHT_S = 40.0  # what one reading can count for, however long it was awaited


class Watched:
    def __init__(self, name: str, create: Callable[[], Estimator[Any]]) -> None:
        self.name, self._create = name, create
        self.estimator = create()
        cells = self.estimator.cells
        self.estimate = Estimate(np.full(cells, np.nan))
        self.cause: Ints = np.zeros(cells, dtype=np.intp)
        """What is wrong with the estimator itself, apart from any sensor."""
        self.restarts: Ints = np.zeros(cells, dtype=np.intp)
        self.converged: Mask = np.zeros(cells, dtype=bool)
        self.age_s: Floats = np.zeros(cells)
        self._excess_v, self._retry_in_s, self._waited_s, self._strain = np.zeros((4, cells))
        self._knee_v = float(self.estimator.model.ocv_v(np.array(0.1))) - _BELOW_KNEE_V
        self._mismatch = Latch(cells, _MISFIT_LASTS_S, _FIT_LASTS_S)
        self._numerical = Latch(cells, 0.0, _NUMERICAL_CLEARS_S)

    def step(self, sample: Sample, trusted: Mask, gate_v: Floats) -> None:
        try:
            self.estimate = self.estimator.step(sample, trusted, gate_v)
        except Exception:
            log.exception("the estimator %s raised, and starts again.", self.name)
            self.estimator = self._create()
            self.estimator.failed[:] = True
            self.estimate = Estimate(np.full(self.estimator.cells, np.nan))

    def restart(self, cells: Mask) -> None:
        self.estimator.restart(cells)
        self.restarts = self.restarts + cells
        self._begin_again(cells)

    def forget(self, cells: Mask) -> None:
        self.estimator.forget(cells)
        self._mismatch.set(cells, False)
        self._begin_again(cells)

    def _begin_again(self, cells: Mask) -> None:
        self.age_s[cells], self._excess_v[cells], self._strain[cells] = 0, 0, 0

    def judge(self, sample: Sample, heard: Mask, disagrees: Mask) -> None:
        """`heard` are the cells with a reading that the sensor checks trust."""
        estimate, estimator = self.estimate, self.estimator
        self._waited_s += sample.dt_s
        weight_s = np.minimum(self._waited_s, _LONGEST_WEIGHT_S) * heard
        self._waited_s *= ~heard
        self.age_s += weight_s
        bearing = (sample.voltage_v > self._knee_v) & (estimate.soc > _NEAR_EMPTY)
        self._strain += (
            (np.where(bearing, estimator.strain(), 0.0) - self._strain) * weight_s / _MEAN_S
        )
        misfit = disagrees | (self._strain > _STRAINED_SIGMAS)
        fits = ~disagrees & (self._strain < 0.7 * _STRAINED_SIGMAS)
        if estimate.residual_v is not None:
            allowed_v = _MISFIT_V + 0.5 * estimator.method_error_v
            sigma_v = 0.0 if estimate.residual_sigma_v is None else estimate.residual_sigma_v
            excess_v = np.abs(estimate.residual_v) - np.maximum(allowed_v, _MISFIT_SIGMAS * sigma_v)
            collapsing = estimate.soc < _NEAR_EMPTY
            counted = heard & np.isfinite(excess_v) & ~collapsing
            change_v = (np.minimum(excess_v, 0.1) - self._excess_v) * weight_s / _MEAN_S
            self._excess_v += np.where(counted, change_v, 0.0)
            misfit = misfit | ((self._excess_v > 0) & ~collapsing)
            fits = fits & (self._excess_v < -0.3 * allowed_v)
        lost = misfit
        if estimate.soh is not None:
            doubt = 0.0 if estimate.soh_sigma is None else estimate.soh_sigma
            implausible = np.abs(estimate.soh - 1) - doubt > _PLAUSIBLE_SOH_CHANGE
            misfit, fits = misfit | implausible, fits & ~implausible
        settled = self.age_s > _SETTLING_S
        mismatch = self._mismatch.update(misfit & settled, fits & settled, weight_s)
        numerical = self._numerical.update(estimator.failed, ~estimator.failed, weight_s)
        self.cause = np.where(numerical, int(Cause.NUMERICAL), mismatch * int(Cause.MODEL_MISMATCH))
        if self.cause.any():
            self.restarts = self.restarts + estimator.failed
            self._begin_again(estimator.failed)
            self._retry_in_s = (self._retry_in_s - weight_s) * mismatch
            retry = mismatch & lost & heard & (self._retry_in_s <= 0)
            self._retry_in_s[retry] = _RETRY_S
            self.restart(retry)
        self._judge_convergence()

    def _judge_convergence(self) -> None:
        sigma = self.estimate.soc_sigma
        if sigma is None:
            self.converged = self.age_s >= _CONVERGED_WITHOUT_SIGMA_S
        else:
            # A preset's curve leaves a doubt that no amount of data removes.
            small = _CONVERGED_SIGMA + self.estimator.model.file.doubt.ocv_soc
            limit = np.where(self.converged, 1.5 * small, small)
            self.converged = (sigma < limit) & (self.age_s >= _CONVERGED_AFTER_S)

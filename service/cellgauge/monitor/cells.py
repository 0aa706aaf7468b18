"""A batch of cells under several estimators and the checks for divergence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.estimators.estimate import Estimate
from cellgauge.estimators.registry import create_estimator
from cellgauge.monitor.causes import Cause
from cellgauge.monitor.jumps import VoltageJumps
from cellgauge.monitor.latch import Latch
from cellgauge.monitor.sensors import SensorChecks
from cellgauge.monitor.watched import Watched
from cellgauge.sample import Floats, Ints, Mask, Sample

STATUSES = ("converging", "ok", "stale", "diverged")
CONVERGING, OK, STALE, DIVERGED = range(4)
_DIVERGED_SIGMA = 0.15  # no SOC is claimed to be better than this while it is diverged
_DISAGREES_S, _AGREES_S = 600.0, 30.0
_DISAGREEING_SOC = 0.15
_PUT_OFF_S = 60.0
_LOAD_MEMORY_S = 600.0


@dataclass(frozen=True, slots=True)
class Verdict:
    """One estimator's result for one step."""

    estimate: Estimate
    status: Ints
    cause: Ints
    own_cause: Ints
    """The cause where it is not a sensor's fault."""
    restarts: Ints


class CellMonitor:
    """The first estimator is the primary."""

    def __init__(
        self,
        model: CellModel,
        cells: int,
        estimators: Sequence[str],
        options: Mapping[str, Mapping[str, object]] | None = None,
        initial_soc: float | None = None,
        in_series: bool = False,
    ) -> None:
        def watch(name: str) -> Watched:
            tuning = (options or {}).get(name, {})
            return Watched(
                name, partial(create_estimator, name, model, cells, initial_soc, **tuning)
            )

        self.model = model
        self.watched = [watch(name) for name in estimators]
        self._sensors = SensorChecks(model, cells, in_series)
        self._jumps, self._fault = VoltageJumps(model, cells), np.zeros(cells, dtype=np.intp)
        # Only a method that counts charge can say what the voltage should be while it is faulty.
        self._witness = next((w for w in self.watched if w.estimator.counts_charge), None)
        self._disagreement = [Latch(cells, _DISAGREES_S, _AGREES_S) for _ in estimators]
        self._load_v: Floats = np.zeros(cells)
        self._put_off_s: Floats = np.zeros(cells)
        self._idle_verdicts: dict[str, Verdict] = {}

    def forget(self, cells: Mask) -> None:
        self._sensors.forget(cells)
        self._jumps.clear(cells)
        for watched in self.watched:
            watched.forget(cells)

    def step(self, sample: Sample, stale: Mask) -> dict[str, Verdict]:
        """While nothing arrives there is nothing to show, so a silence is passed in a few steps."""
        idle = stale.all() and np.isnan([sample.voltage_v, sample.mean_current_a]).all()
        if idle and self._idle_verdicts and self._put_off_s.max() < _PUT_OFF_S:
            self._put_off_s = self._put_off_s + sample.dt_s
            return self._idle_verdicts
        if self._put_off_s.any():
            self._step(Sample.of(np.nan, np.nan, dt_s=self._put_off_s), np.ones_like(stale))
            self._put_off_s = np.zeros(len(stale))
        verdicts = self._step(sample, stale)
        self._idle_verdicts = verdicts if idle else {}
        return verdicts

    def _step(self, sample: Sample, stale: Mask) -> dict[str, Verdict]:
        self._sensors.update(sample)
        sensed = self._sensors.cause
        self._jumps.clear(sensed > 0)
        before, self._fault = self._fault, sensed + self._jumps.offset * int(Cause.VOLTAGE_OFFSET)
        if self._fault.any() or before.any():
            sample = self._handle_faults(sample, before)
        trusted = (sensed == 0) & ~self._jumps.suspect
        heard = trusted & np.isfinite(sample.voltage_v + sample.current_a)
        for watched in self.watched:
            watched.step(sample, trusted, self._jumps.gate_v)
        if self._witness:
            self._jumps.update(sample, self._witness.estimate, self._sensors.doubtful)
        for watched, disagrees in zip(
            self.watched, self._disagreeing(sample, trusted), strict=True
        ):
            watched.judge(sample, heard, disagrees)
        return {watched.name: self._verdict(watched, stale) for watched in self.watched}

    def _handle_faults(self, sample: Sample, before: Ints) -> Sample:
        fault = self._fault
        raised, cleared = (fault > 0) & (before == 0), (fault == 0) & (before > 0)
        for watched in self.watched:
            if raised.any():
                watched.estimator.distrust(raised)
            if cleared.any():
                watched.restart(cleared)
        uncounted = (fault == Cause.CURRENT_SIGN_REVERSED) | (fault == Cause.CURRENT_SENSOR_DEAD)
        return replace(sample, mean_current_a=np.where(uncounted, np.nan, sample.mean_current_a))

    def _disagreeing(self, sample: Sample, trusted: Mask) -> list[Mask]:
        """A secondary is wrong if it lastingly disagrees with the primary, unless two or more all
        do and agree with each other: then the primary is."""
        primary, *others = self.watched
        if not others:
            return [self._disagreement[0].on]
        # The simpler methods take part of a lasting polarisation for OCV.
        ohm = self.model.typical_ohm(sample.temperature_c)
        if primary.estimate.resistance_ohm is not None:
            ohm = np.fmax(ohm, primary.estimate.resistance_ohm)
        drop_v = np.fmax(ohm * np.abs(sample.mean_current_a), 0.0)
        self._load_v = np.maximum(drop_v, self._load_v * np.exp(-sample.dt_s / _LOAD_MEMORY_S))
        apart = [self._apart(primary, other) for other in others]
        known = np.isfinite(sample.mean_current_a) & trusted
        outvoted = np.zeros_like(trusted)
        if len(others) > 1:
            outvoted = np.all(apart, axis=0) & ~self._apart(others[0], others[1])
        blamed = [outvoted, *(mask & ~outvoted for mask in apart)]
        return [
            latch.update(mask, ~mask, sample.dt_s * known)
            for latch, mask in zip(self._disagreement, blamed, strict=True)
        ]

    def _apart(self, one: Watched, other: Watched) -> Mask:
        first, second = one.estimate, other.estimate
        allowed = _DISAGREEING_SOC + sum(
            3 * estimate.soc_sigma for estimate in (first, second) if estimate.soc_sigma is not None
        )
        far: Mask = np.abs(first.soc - second.soc) > allowed
        if far.any():
            methods_v = max(one.estimator.method_error_v, other.estimator.method_error_v)
            apart_v = np.abs(self.model.ocv_v(first.soc) - self.model.ocv_v(second.soc))
            far &= (apart_v > methods_v + self._load_v) & (np.minimum(first.soc, second.soc) > 0.05)
        return far

    def _verdict(self, watched: Watched, stale: Mask) -> Verdict:
        sensor, estimate = self._fault, watched.estimate
        cause = np.where(sensor > 0, sensor, watched.cause)
        status = np.where(stale, STALE, np.where(cause > 0, DIVERGED, watched.converged * OK))
        if estimate.soc_sigma is not None and cause.any():
            sigma = np.maximum(estimate.soc_sigma, _DIVERGED_SIGMA * (cause > 0))
            estimate = replace(estimate, soc_sigma=sigma)
        if stale.any():
            estimate = estimate.only(~stale)
        return Verdict(estimate, status, cause, watched.cause * (sensor == 0), watched.restarts)

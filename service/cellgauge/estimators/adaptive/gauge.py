# cython: language_level=3
"""One cell's gauge: move on (`motion`), expect a voltage (`prediction`), learn from the miss
(`correction`), and say what it knows (`findings`)."""

import math

from cellgauge import scalar
from cellgauge.estimators.adaptive import findings, model_error, motion
from cellgauge.estimators.adaptive.correction import Correction
from cellgauge.estimators.adaptive.motion import Motion
from cellgauge.estimators.adaptive.prediction import Prediction
from cellgauge.estimators.adaptive.recovery import Checkpoints, Probation
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import (
    KNOWS_NOTHING,
    NEW,
    RESTARTING,
    RESUMING,
    RUNNING,
    SLOW_ERROR,
    SOC,
    STATES,
)
from cellgauge.estimators.cell_estimate import CellEstimate
from cellgauge.estimators.filters.belief import Belief
from cellgauge.observing import Reading
from cellgauge.scalar import CoreObject
from cellgauge.vectors import NAN

_FAULT_SIGMA = 0.07  # what a fault can do to the SOC before it is found
_PLATEAU_V, _PLATEAU_SPAN = 0.2, 0.05  # per unit of SOC, and over how much of it


class Gauge(CoreObject):
    KEPT = ("phase", "belief", "motion", "correction", "checkpoints", "probation")

    def __init__(self, setting: Setting, expected: Prediction, told_soc: float) -> None:
        self.phase = NEW
        self.failed = False  # its numbers broke down in the last step
        self.belief = Belief(STATES)
        self.motion = Motion(setting)
        self.correction = Correction(setting)
        self.checkpoints = Checkpoints()
        self.probation = Probation()
        self._setting = setting
        self._expected = expected
        self._told_soc = told_soc

    def step(self, reading: Reading, trusted: bool, gate_v: float, estimate: CellEstimate) -> None:
        """A reading corrects nothing unless it is `trusted`, and within `gate_v` of the model."""
        fresh, waiting = reading.measured and trusted, self.phase in (NEW, RESTARTING)
        self.failed = False
        if waiting and not fresh:
            estimate.clear()
            return
        try:
            sound = self._filter(reading, waiting, fresh, gate_v, estimate)
        except ArithmeticError:
            sound = False
        if not sound:
            self.failed, self.phase = True, RESTARTING
        if self.phase != RUNNING:
            estimate.clear()

    def _filter(
        self, reading: Reading, starts: bool, fresh: bool, gate_v: float, estimate: CellEstimate
    ) -> bool:
        """Returns whether its numbers are still sound."""
        if starts:
            self._start(reading)
        elif reading.dt_s > 0:
            self.motion.advance(self.belief, reading)
            if reading.silent:
                self.probation.begin()
        if fresh:
            self.phase = RUNNING
        self._measure(reading, 0.0 if starts else reading.dt_s, fresh, gate_v, estimate)
        findings.report(self.belief, self._setting, self._expected, estimate)
        return math.isfinite(estimate.soc_sigma + estimate.ocv_v + self._expected.voltage_v)

    def _measure(
        self, reading: Reading, dt_s: float, fresh: bool, gate_v: float, estimate: CellEstimate
    ) -> None:
        belief, expected = self.belief, self._expected
        expected.make(belief, self.motion, reading, dt_s == 0)
        residual_v = reading.voltage_v - expected.voltage_v if reading.measured else NAN
        corrects = fresh and abs(residual_v) < gate_v
        if fresh and self.probation.on and self.probation.fails(belief, expected, reading):
            belief.reset(SOC, motion.first_soc(self._setting, reading), KNOWS_NOTHING**2)
            model_error.start(belief)
            corrects = False
        if corrects:
            claimed = self.correction.apply(belief, expected, residual_v, dt_s)
        else:
            claimed = belief.project(expected.sensitivity, expected.cross) + expected.noise_v2
        self.correction.bound(belief)
        if fresh:
            self.checkpoints.keep_up(belief, dt_s)
        estimate.residual_v, estimate.residual_sigma_v = residual_v, scalar.root(claimed)

    def _start(self, reading: Reading) -> None:
        belief, setting = self.belief, self._setting
        counted_soc, counted_sigma = belief.x[SOC], belief.sigma(SOC) + _FAULT_SIGMA
        self.correction.start()
        self.probation.on = False
        if self.phase == NEW and math.isfinite(self._told_soc):
            self.motion.start(belief, reading, self._told_soc, setting.tuning.told_soc_sigma)
            self.probation.begin()
        else:
            soc = motion.first_soc(setting, reading)
            self.motion.start(belief, reading, soc, setting.tuning.start_soc_sigma)
        if self.phase == RESTARTING:
            self.checkpoints.go_back(belief)
            # On a plateau the counted SOC is still the best there is, unless the voltage denies it.
            flat = setting.curve.slope_v(belief.x[SOC], _PLATEAU_SPAN) < _PLATEAU_V
            if flat and counted_sigma < 2 * _FAULT_SIGMA and math.isfinite(counted_soc):
                belief.reset(SOC, counted_soc, counted_sigma**2)
                self.probation.begin()
        self.checkpoints.begin(belief)

    def restart(self) -> None:
        """It starts again from its next voltage, with what it had learned some minutes ago."""
        if self.phase != NEW:
            self.phase = RESTARTING

    def resume(self) -> None:
        if self.phase == RUNNING:
            self.phase = RESUMING
            self.probation.begin()

    def distrust(self) -> None:
        """The last minutes' data were faulty: undo what they taught."""
        if self.phase != NEW:
            self.checkpoints.go_back(self.belief)

    def strain(self) -> float:
        """How many σ of lasting voltage error it has put down to its model."""
        return abs(self.belief.x[SLOW_ERROR])

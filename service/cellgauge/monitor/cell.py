# cython: language_level=3
"""What the stages tell each other about one cell. Each field names the stage that writes it."""

from cellgauge.cell.model import CellModel
from cellgauge.estimators.cell_estimate import CellEstimate
from cellgauge.monitor.causes import CONVERGING, NO_CAUSE
from cellgauge.observing import Reading
from cellgauge.scalar import CoreObject
from cellgauge.vectors import INF, NAN


class Opinion(CoreObject):
    """One estimator's, of one cell."""

    def __init__(self, method_error_v: float) -> None:
        self.method_error_v = method_error_v
        # gauging, or numpy_estimator
        self.estimate = CellEstimate()
        self.failed = False
        self.strain = 0.0
        # disagreement
        self.outvoted = False
        # judging
        self.cause = NO_CAUSE  # what is wrong with the estimator itself, apart from any sensor
        self.status = CONVERGING
        # Requests, which the estimator obeys before its next step
        self.distrust_due = False
        self.restart_due = False
        self.restarts = 0

    def restart(self) -> None:
        self.restart_due = True
        self.restarts += 1


class Cell(CoreObject):
    def __init__(self, index: int, model: CellModel, opinions: list[Opinion]) -> None:
        self.index = index
        self.opinions = opinions  # the primary's first
        # The loop over rows
        self.reading = Reading(model)
        self.stale = True
        self.shown_v = self.shown_a = self.shown_c = NAN  # a bus's last values, until stale
        # current_steps
        self.resolution_v = NAN
        self.responds = False  # the voltage has just followed a step of the current
        self.doubtful = False  # the first signs of a sensor's fault
        self.looks_reversed = self.looks_dead = self.looks_stuck = False  # steady_load too
        # sensor_faults
        self.sensed = NO_CAUSE  # a fault that shows with no estimator's help
        self.fault = NO_CAUSE  # that, or an offset
        self.trusted = True
        # jumps, which comes after the estimators: so these act on the next row
        self.gate_v = INF  # the residual at which the next reading is a leap
        self.leapt = False  # an offset is suspected, or found
        self.offset = False
        # Any check
        self.flags = 0

    def flag(self, alarm: int, raised: bool) -> None:
        """`alarm` is one of `causes.FLAGS`."""
        if raised:
            self.flags |= 1 << alarm
        else:
            self.flags &= ~(1 << alarm)

    def forget(self) -> None:
        """Clears what would otherwise outlast the row."""
        self.gate_v, self.leapt, self.offset = INF, False, False

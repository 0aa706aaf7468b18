# cython: language_level=3
"""Gauges side by side, with no checks: what the `Estimator` interface steps."""

from cellgauge.cell.model import CellModel
from cellgauge.estimators.adaptive.gauge import Gauge
from cellgauge.estimators.cell_estimate import CellEstimate
from cellgauge.estimators.exchange import (
    ANSWER_WIDTH,
    FAILED,
    GATE_V,
    QUESTION_WIDTH,
    STRAIN,
    TRUSTED,
)
from cellgauge.observing import Reading
from cellgauge.scalar import CoreObject
from cellgauge.vectors import Vector


class Bank(CoreObject):
    def __init__(self, model: CellModel, gauges: list[Gauge]) -> None:
        self.gauges = gauges
        self._readings: list[Reading] = [Reading(model) for _ in gauges]
        self._estimate = CellEstimate()

    def step(self, questions: Vector, answers: Vector) -> None:
        for cell in range(len(self.gauges)):
            gauge, reading = self.gauges[cell], self._readings[cell]
            asked, answered = cell * QUESTION_WIDTH, cell * ANSWER_WIDTH
            reading.take(questions, asked)
            trusted, gate_v = questions[asked + TRUSTED] != 0, questions[asked + GATE_V]
            gauge.step(reading, trusted, gate_v, self._estimate)
            self._estimate.write(answers, answered)
            answers[answered + FAILED], answers[answered + STRAIN] = gauge.failed, gauge.strain()

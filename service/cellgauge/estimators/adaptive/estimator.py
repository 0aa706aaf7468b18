"""`adaptive` behind the `Estimator` interface. The monitor takes its gauges and steps them
itself."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import PositiveFloat, create_model

from cellgauge.estimators.adaptive.bank import Bank
from cellgauge.estimators.adaptive.first_look import FirstLook
from cellgauge.estimators.adaptive.gauge import Gauge
from cellgauge.estimators.adaptive.prediction import Prediction
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.tuning import Tuning
from cellgauge.estimators.base import Estimator, Options, Step
from cellgauge.estimators.estimate import Estimate
from cellgauge.estimators.exchange import (
    ANSWER_WIDTH,
    FAILED,
    GATE_V,
    QUESTION_WIDTH,
    STRAIN,
    TRUSTED,
    estimate_in,
)
from cellgauge.fields import Arrays, field_names, kept_arrays, restore_kept
from cellgauge.sample import Floats, Mask, Sample
from cellgauge.vectors import flat

_FIELDS: dict[str, Any] = {
    name: (PositiveFloat, getattr(Tuning(), name)) for name in field_names(Tuning())
}
AdaptiveOptions = create_model("AdaptiveOptions", __base__=Options, __module__=__name__, **_FIELDS)


class Adaptive(Estimator[Bank]):
    options: Options = AdaptiveOptions()
    method_error_v: ClassVar[float] = 0.05
    _lent: Arrays | None = None

    @cached_property
    def _shared(self) -> tuple[Setting, Prediction, FirstLook]:
        tuning = Tuning()
        for name, value in self.options:
            setattr(tuning, name, value)
        setting = Setting(self.model, tuning)
        expected = Prediction(setting)
        return setting, expected, FirstLook(setting, expected)

    def new_gauge(self, told_soc: float = np.nan) -> Gauge:
        return Gauge(*self._shared, told_soc)

    def start(self, soc: Floats, step: Step) -> Bank:
        """Each gauge begins by itself, at its first voltage."""
        self._strain = self._zeros
        return Bank(self.model, [self.new_gauge(told) for told in self._told_soc.tolist()])

    def advance(self, state: Bank, step: Step) -> Estimate:
        voltage_v = np.where(step.fresh | (step.voltage_v != 0), step.voltage_v, np.nan)
        mean_a = np.where(step.silent_s > 0, np.nan, step.mean_current_a)
        sample = Sample(step.dt_s, voltage_v, step.current_a, mean_a, step.temperature_c)
        questions = sample.table(QUESTION_WIDTH, len(state.gauges))
        questions[:, TRUSTED], questions[:, GATE_V] = step.fresh, step.gate_v
        answers = np.empty((len(state.gauges), ANSWER_WIDTH))
        state.step(flat(questions), flat(answers))
        self.failed, self._strain = answers[:, FAILED] > 0, answers[:, STRAIN]
        return estimate_in(answers)

    def step(
        self, sample: Sample, trusted: Mask | None = None, gate_v: Floats | float = np.inf
    ) -> Estimate:
        self._take_back()
        measured = np.isfinite(sample.voltage_v) & np.isfinite(sample.current_a)
        step = self._safe(sample, measured, measured if trusted is None else measured & trusted)
        step.gate_v = gate_v
        estimate = self.advance(self.state, step)
        self.started = np.isfinite(estimate.soc)
        return estimate

    def restart(self, cells: Mask) -> None:
        super().restart(cells)
        for cell in self._chosen(cells):
            self.state.gauges[cell].restart()

    def forget(self, cells: Mask) -> None:
        super().forget(cells)
        for cell in self._chosen(cells):
            self.state.gauges[cell] = self.new_gauge(self._told_soc[cell])

    def distrust(self, cells: Mask) -> None:
        for cell in self._chosen(cells):
            self.state.gauges[cell].distrust()

    def strain(self) -> Floats:
        return self._strain

    def arrays(self) -> Arrays:
        """What is written into them before the next step takes effect."""
        self._lent = self._lent or {"started": self.started} | kept_arrays(self.state.gauges)
        return self._lent

    def _take_back(self) -> None:
        if self._lent:
            restore_kept(self.state.gauges, self._lent)
            for gauge in self.state.gauges:
                gauge.was_written()
            self._lent = None

    def _chosen(self, cells: Mask) -> list[int]:
        self._take_back()
        return list(np.flatnonzero(np.broadcast_to(cells, self.cells)))

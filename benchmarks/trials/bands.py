"""Whether the capacity's 2σ band holds the truth after each whole log of a cell."""

from pathlib import Path

import numpy as np

from benchmarks.score import NET_AH
from benchmarks.trials.running import Figure, Gauge
from cellgauge.cell.model import CellModel


class Bands:
    """On a preset, the truth is anything from the rating to what the cell gave in its slow test."""

    def __init__(self, cell: Path, model: CellModel) -> None:
        self._model = model
        self._logs = {
            path.name.partition(".")[0]: np.loadtxt(path, delimiter=",", skiprows=1)
            for path in sorted(cell.glob("*/*.csv"))
        }
        truths_ah = [model.capacity_ah]
        if model.file.generic:
            slow = [log for name, log in self._logs.items() if name.startswith(("ocv", "slow"))]
            truths_ah += [np.ptp(log[:, NET_AH]) for log in slow]
        self._truth_ah = min(truths_ah), max(truths_ah)

    def sigmas_off(self, gauge: Gauge) -> dict[str, float]:
        found = {}
        for name, log in self._logs.items():
            estimate = gauge(self._model, log).estimate
            capacity_ah, sigma_ah = estimate.capacity_ah[-1, 0], estimate.capacity_sigma_ah[-1, 0]
            found[name] = (capacity_ah - np.clip(capacity_ah, *self._truth_ah)) / sigma_ah
        return found

    def figures(self, gauge: Gauge) -> dict[str, Figure]:
        return {
            "worst_capacity_sigmas": Figure(np.abs([*self.sigmas_off(gauge).values()]).max(), 2)
        }

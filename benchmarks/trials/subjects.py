"""The measured cells, and the trials that each has data for."""

import json
from typing import Protocol

from benchmarks.data import data_path, fit_cell
from benchmarks.trials.drives import Drives
from benchmarks.trials.running import Figure, Gauge
from cellgauge.cell.model import CellModel


class Trial(Protocol):
    def figures(self, gauge: Gauge) -> dict[str, Figure]: ...


Trials = dict[str, Trial]


def all_trials() -> dict[str, Trials]:
    found = {}
    for cell in sorted(path.parent for path in data_path("cells").glob("*/cell.json")):
        about = json.loads((cell / "cell.json").read_text())
        models = {"preset": CellModel.preset(about["chemistry"], about["capacity_ah"])}
        if (cell / "fit").exists():
            models["fitted"] = fit_cell(about["chemistry"]).model
        found[cell.name] = {kind: Drives(cell, model) for kind, model in models.items()}
    return found

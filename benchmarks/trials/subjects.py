"""The measured cells and lives, and the trials that each has data for."""

import json
from pathlib import Path
from typing import Protocol

from benchmarks.build_presets import generic
from benchmarks.data import data_path, fit_cell
from benchmarks.trials.bands import Bands
from benchmarks.trials.drives import Drives
from benchmarks.trials.lives import SCENARIOS, Life
from benchmarks.trials.running import Figure, Gauge
from benchmarks.trials.starts import Starts
from cellgauge.cell.model import CellModel


class Trial(Protocol):
    def figures(self, gauge: Gauge) -> dict[str, Figure]: ...


Trials = dict[str, Trial]


def cell_trials(cell: Path, preset: CellModel) -> Trials:
    models = {"preset": preset}
    trials: Trials = {}
    if (cell / "fit").exists():
        models["fitted"] = fit_cell(preset.file.chemistry).model
        trials["learn"] = Drives(cell, preset, learn=True)
    for kind, model in models.items():
        trials[f"drives {kind}"] = Drives(cell, model)
        trials[f"starts {kind}"] = Starts(cell, model)
        trials[f"bands {kind}"] = Bands(cell, model)
    return trials


def life_trials(life: Path, preset: CellModel, seed: int = 0) -> Trials:
    return {scenario: Life(life, preset, scenario, seed) for scenario in SCENARIOS}


def all_trials(left_out: bool = True, seed: int = 0) -> dict[str, Trials]:
    """With `left_out`, each cell gets a preset that is made without it."""
    found = {}
    for about_path in sorted(
        [*data_path("cells").glob("*/cell.json"), *data_path("lives").glob("*/life.json")]
    ):
        folder, about = about_path.parent, json.loads(about_path.read_text())
        preset = CellModel.preset(about["chemistry"], about["capacity_ah"])
        if left_out:
            preset = generic(about["chemistry"], folder.name).resized(about["capacity_ah"])
        is_life = about_path.stem == "life"
        found[folder.name] = (
            life_trials(folder, preset, seed) if is_life else cell_trials(folder, preset)
        )
    return found

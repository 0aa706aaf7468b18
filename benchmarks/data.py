"""Where the measured data is. docs/data.md says where it comes from."""

import functools
import json
import os
import sys
from pathlib import Path

import numpy as np

from cellgauge.cell.model import CellModel
from cellgauge.fitting.cell_test import CellTest, prepare_test
from cellgauge.fitting.fit import Fit, fit_model
from cellgauge.logs.cycler import read_cycler_file

DATA = Path(os.environ.get("CELLGAUGE_DATA") or Path(__file__).parents[2] / "shared")
CELLS = {"nmc": "calce-inr18650-20r", "nca": "panasonic-18650pf", "lfp": "a123-anr26650"}


def data_path(relative: str) -> Path:
    if not (DATA / relative).exists():
        sys.exit(f"{DATA / relative} is missing. Set CELLGAUGE_DATA; see docs/data.md.")
    return DATA / relative


def cell_folder(chemistry: str) -> Path:
    return data_path(f"cells/{CELLS[chemistry]}")


def capacity_ah(chemistry: str) -> float:
    return json.loads((cell_folder(chemistry) / "cell.json").read_text())["capacity_ah"]


def fit_tests(chemistry: str) -> list[CellTest]:
    paths = sorted(cell_folder(chemistry).glob("fit/*.csv"))
    return [prepare_test(p.name, read_cycler_file(p), capacity_ah(chemistry)) for p in paths]


@functools.cache
def fit_cell(chemistry: str) -> Fit:
    return fit_model(fit_tests(chemistry), chemistry, capacity_ah(chemistry))


@functools.cache
def life_log(name: str) -> np.ndarray:
    """Time, voltage, current, temperature, true SOC and true capacity."""
    path = data_path(f"lives/{name}/log.csv.gz")
    return np.loadtxt(path, delimiter=",", skiprows=1, converters=lambda text: float(text or "nan"))


def true_soc(counter_ah: np.ndarray, model: CellModel) -> np.ndarray:
    return np.clip(1 + counter_ah / model.capacity_ah, 0, 1)

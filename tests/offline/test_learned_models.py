"""`--save-model`, and a bench's own window, from the command line."""

import csv

import pytest

from cellgauge import CellModel
from tests.support import simulation as sim
from tests.support.processes import cellgauge, refusal

MODEL = ("--chemistry", "nmc", "--capacity-ah", sim.CAPACITY_AH)


@pytest.fixture
def log(tmp_path):
    sim.write_log(tmp_path / "a.csv", sim.cells(1), sim.drive(700))
    return tmp_path / "a.csv"


def last_row(path):
    return list(csv.DictReader(path.read_text().splitlines()))[-1]


def test_a_saved_model_has_the_last_capacity_and_serves_another_run(tmp_path, log):
    saved = tmp_path / "learned.json"
    cellgauge("estimate", log, *MODEL, "--save-model", saved, "--out", tmp_path / "first")
    model, row = CellModel.load(saved), last_row(tmp_path / "first/a.csv")
    assert model.capacity_ah == pytest.approx(float(row["capacity_ah"]), rel=1e-3)
    assert "never measured" in model.file.source
    cellgauge("estimate", log, "--model", saved, "--out", tmp_path / "second")
    again = last_row(tmp_path / "second/a.csv")
    assert float(again["soc"]) == pytest.approx(float(row["soc"]), abs=0.03)


def test_a_lower_full_voltage_makes_the_same_cell_fuller(tmp_path, log):
    cellgauge("estimate", log, *MODEL, "--out", tmp_path / "whole")
    cellgauge("estimate", log, *MODEL, "--full-voltage", 4.1, "--out", tmp_path / "window")
    whole, window = (last_row(tmp_path / name / "a.csv") for name in ("whole", "window"))
    assert float(window["soc"]) > float(whole["soc"]) + 0.03


def test_a_window_that_is_upside_down_is_refused(tmp_path, log):
    window = ("--empty-voltage", 4.0, "--full-voltage", 3.5)
    result = cellgauge("estimate", log, *MODEL, *window, "--out", tmp_path / "out")
    assert "from 4 to 3.5 V" in refusal(result)

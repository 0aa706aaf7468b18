import numpy as np
import pytest

from cellgauge import CellModel
from cellgauge.cell.simulator import true_ocv_v
from cellgauge.fitting import ocv_curve
from tests.support import simulation as sim
from tests.support.processes import cellgauge, refusal

MODEL = ("--chemistry", "nmc", "--capacity-ah", sim.CAPACITY_AH)
PULSES = sim.steady(0, 60, 10) + (sim.steady(-1, 324, 2) + sim.steady(0, 1800, 10)) * 10


def cell_at(soc):
    cell = sim.cells(1)
    cell.soc[:], cell.capacity_ah[:] = soc, sim.CAPACITY_AH
    return cell


@pytest.mark.parametrize("method", ["spline", "network"])
def test_it_finds_a_simulated_cell_from_logs_that_it_is_told_nothing_about(tmp_path, method):
    logs = [tmp_path / name for name in ("a.csv", "<b>.csv", "c.csv")]
    sim.write_log(logs[0], cell_at(1.0), PULSES)
    sim.write_log(logs[1], cell_at(1.0), sim.steady(0, 120, 60) + sim.steady(-0.05, 70_000, 60))
    sim.write_log(logs[2], cell_at(0.7), sim.drive(2000))
    out, report = tmp_path / "cell.json", tmp_path / "fit.html"
    result = cellgauge(
        "fit", *logs, *MODEL, "--ocv-curve", method, "--out", out, "--report", report
    )
    assert result.returncode == 0, result.stderr
    rows = [line.split() for line in result.stdout.splitlines() if ".csv" in line]
    assert [row[1] for row in rows[:3]] == ["pulse", "slow", "drive"]
    assert int(rows[2][5]) == pytest.approx(70, abs=1)
    assert "Little charging" in result.stdout
    model, soc = CellModel.load(out), np.linspace(0.15, 0.95, 30)
    relaxed_v = model.ocv_v(soc) - model.elements(soc, 25 + 0 * soc).hysteresis_v
    assert relaxed_v == pytest.approx(true_ocv_v(soc) - 0.005, abs=0.012)
    assert model.typical_ohm(np.array(25.0)) == pytest.approx(
        cell_at(1).resistance_ohm[0], rel=0.15
    )
    assert report.read_text().count("<svg") == 5
    assert "<b>" not in report.read_text()


def test_a_drive_cycle_alone_gives_a_model_that_owns_up_to_its_doubt(tmp_path):
    sim.write_log(tmp_path / "a.csv", cell_at(0.8), sim.drive(4000))
    result = cellgauge("fit", tmp_path / "a.csv", *MODEL, "--out", tmp_path / "m.json")
    assert "No log shows a full charge" in result.stdout
    assert CellModel.load(tmp_path / "m.json").file.doubt.ocv_soc > 0


@pytest.mark.parametrize(
    ("load", "more", "advice"),
    [
        (sim.steady(0, 100), [], "Run a pulse test"),
        (sim.steady(-0.05, 60_000, 60), [], "Add a pulse"),
        (sim.drive(300), [], "from full to empty"),
        (sim.drive(300), ["--positive", "discharge"], "moves against the current"),
        (PULSES, ["--capacity-ah", "5"], "Check --capacity-ah"),
    ],
)
def test_with_too_little_it_says_which_test_to_run(tmp_path, load, more, advice):
    sim.write_log(tmp_path / "a.csv", cell_at(1.0), load)
    result = cellgauge("fit", tmp_path / "a.csv", *MODEL, *more, "--out", tmp_path / "m.json")
    assert advice in refusal(result)
    assert not (tmp_path / "m.json").exists()


def test_fusion_meets_the_rested_points_and_keeps_the_shape_between():
    soc = np.linspace(0, 1, 101)
    slow_v = 3.3 + 0.7 * soc + 0.02 * np.sin(20 * soc)
    fused_v = ocv_curve.fuse(soc, slow_v, np.array([0.2, 0.6]), slow_v[[20, 60]] + [0.01, 0.03])
    assert fused_v[[20, 60]] == pytest.approx(slow_v[[20, 60]] + [0.01, 0.03])
    assert np.ptp(np.diff(fused_v)[20:60] / np.diff(slow_v)[20:60]) < 1e-9


@pytest.mark.parametrize("method", ocv_curve.METHODS)
def test_a_stored_curve_rises_even_from_flat_noisy_points(method):
    soc = np.linspace(0, 1, 50)
    noisy_v = 3.3 + np.random.default_rng(0).normal(0, 0.003, 50)
    assert np.diff(ocv_curve.tabulate(method, soc, noisy_v, np.linspace(-0.1, 1.1, 200))).min() > 0

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import data, endurance
from cellgauge import CellModel, Sample, create_estimator
from cellgauge.logs.cycler import read_cycler_file
from cellgauge.offline import compare
from tests.support import simulation as sim


@pytest.mark.parametrize("times", [0.2, 5])
def test_a_preset_serves_a_cell_of_quite_another_resistance(times):
    assert endurance.on_other_resistance(times, dt_s=3) == (pytest.approx(0, abs=4), 100)


def test_resistance_is_unknown_until_a_load_shows_it():
    estimator, cells = create_estimator("adaptive", sim.preset(), 3), sim.cells(ohm_ah=0.3)
    assert np.isnan(
        sim.last(estimator, sim.samples(cells, sim.steady(0, 100))).resistance_ohm
    ).all()
    found_ohm = sim.last(estimator, sim.samples(cells, sim.drive(400))).resistance_ohm
    assert found_ohm == pytest.approx(cells.resistance_ohm, rel=0.3)


def test_a_bms_that_reports_the_voltage_late_does_not_halve_the_resistance():
    cells = sim.cells()
    stream = list(sim.samples(cells, sim.drive(1200)))
    late = (
        replace(new, voltage_v=old.voltage_v) for old, new in zip(stream, stream[2:], strict=False)
    )
    estimate = sim.last(create_estimator("adaptive", sim.preset(), 3), late)
    assert estimate.resistance_ohm == pytest.approx(cells.resistance_ohm, rel=0.2)
    assert estimate.soc == pytest.approx(cells.soc, abs=0.025)


def test_a_restart_on_a_plateau_keeps_the_counted_soc():
    model = CellModel.preset("lfp", 50)
    estimator = create_estimator("adaptive", model, 1, initial_soc=0.67)
    resting = Sample.of(model.ocv_v(np.array([0.67])) - 0.012, 0.0)
    sim.last(estimator, [resting] * 10)
    estimator.restart(np.array([True]))
    assert sim.last(estimator, [resting] * 10).soc == pytest.approx([0.67], abs=0.03)


def test_capacity_is_learned_from_charge_and_not_from_resistance():
    cells = sim.cells(2, soc=0.98)
    cells.capacity_ah[:] = [50, 40]
    cells.resistance_ohm[:] = [0.004, 0.002]
    cycle = [*sim.steady(-0.5, 5000, 20), *sim.steady(0, 1800, 20), *sim.steady(0.5, 5000, 20)]
    estimator = create_estimator("adaptive", sim.preset(), 2)
    estimate = sim.last(estimator, sim.samples(cells, (cycle + sim.steady(0, 1800, 20)) * 3))
    assert estimate.capacity_ah == pytest.approx([50, 40], rel=0.05)
    assert (np.abs(estimate.capacity_ah - [50, 40]) < 3 * estimate.capacity_sigma_ah).all()


def test_a_month_with_a_current_offset_neither_drifts_nor_grows_overconfident():
    month = endurance.month(dt_s=240.0)
    assert month["SOC RMSE in the last week, points"] < 3
    assert month["Truth within 2σ, %"] > 95
    assert month["Offset found, % of C"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("away_s", [3, 600, 86_400])
def test_after_a_silence_the_voltage_wins(away_s):
    estimator, cells = create_estimator("adaptive", sim.preset(), 3), sim.cells()
    sim.last(estimator, sim.samples(cells, sim.drive(200) + sim.steady(0, 200)))
    estimator.step(Sample.of(np.full(3, np.nan), np.nan, dt_s=away_s))
    cells.soc[0] = 0.15
    estimate = sim.last(estimator, sim.samples(cells, sim.steady(0, 5)))
    assert estimate.soc == pytest.approx(cells.soc, abs=0.04)


@pytest.mark.parametrize(
    ("chemistry", "names", "most_points"),
    [
        ("nmc", ["fuds_25C", "fuds_45C"], 0.5),
        ("nca", ["us06_25C", "hwfet_25C", "us06_0C"], 0.8),
        ("lfp", ["udds_25C", "sister_cell_race_25C"], 1.2),
    ],
)
def test_accuracy_on_measured_cells(shared, chemistry, names, most_points):
    model = data.fit_cell(chemistry).model
    logs = [read_cycler_file(data.cell_folder(chemistry) / f"test/{n}.bdf.csv") for n in names]
    found = compare.run("adaptive", model, logs, None).soc
    errors = [
        soc - data.true_soc(log.counter_ah, model) for soc, log in zip(found, logs, strict=True)
    ]
    assert 100 * np.mean([np.sqrt(np.mean(error[300:] ** 2)) for error in errors]) < most_points

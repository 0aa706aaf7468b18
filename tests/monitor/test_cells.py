from dataclasses import replace

import numpy as np
import pytest

from benchmarks import data
from cellgauge import CellModel
from cellgauge.logs.cycler import read_cycler_file
from cellgauge.monitor.causes import CURRENT_SIGN_REVERSED, MODEL_MISMATCH, VOLTAGE_STUCK
from cellgauge.monitor.cells import CellMonitor
from cellgauge.offline.batch import samples
from tests.support import simulation as sim


def causes(stream, model=None, cells=1, estimators=("adaptive",), **options):
    """By estimator, every cause that came up."""
    monitor, found = CellMonitor(model or sim.preset(), cells, estimators, **options), {}
    for sample in stream:
        for name, verdict in monitor.step(sample).items():
            found.setdefault(name, set()).update(verdict.cause[verdict.cause > 0].tolist())
    return found


def test_a_reversed_sign_shows_under_a_constant_current_too():
    stream = sim.samples(sim.cells(1), sim.steady(-0.5, 900, 5))
    flipped = (replace(s, current_a=-s.current_a, mean_current_a=-s.current_a) for s in stream)
    assert CURRENT_SIGN_REVERSED in causes(flipped)["adaptive"]


def test_a_stuck_voltage_shows_under_a_constant_current_too():
    load = sim.steady(-0.5, 900, 5)
    stream = enumerate(sim.samples(sim.cells(1, soc=0.9), load))
    stuck = (replace(s, voltage_v=np.array([3.98])) if k > 10 else s for k, s in stream)
    assert causes(stuck) == {"adaptive": {VOLTAGE_STUCK}}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda k, v, noise: v + noise.normal(0, 0.008),
        lambda k, v, noise: np.round(v / 0.02) * 0.02,
        lambda k, v, noise: v + 0.5 * (k % 97 == 50),
        lambda k, v, noise: v + (np.nan if k % 36 else 0),
    ],
    ids=["noisy", "coarse", "spikes", "slow sweep"],
)
def test_a_poor_but_sound_sensor_raises_nothing(spoil):
    noise, load = np.random.default_rng(0), sim.steady(0, 400) + sim.drive(900)
    stream = enumerate(sim.samples(sim.cells(1, ohm_ah=0.05), load))
    spoiled = (replace(s, voltage_v=spoil(k, s.voltage_v, noise)) for k, s in stream)
    assert not any(causes(spoiled, estimators=["adaptive", "kf", "ffrls"]).values())


@pytest.mark.parametrize("late_s", [1, 3])
def test_a_bms_that_reports_the_voltage_late_raises_nothing(late_s):
    jerky = [(-0.3 - 0.6 * (second % 10 < 5), 1.0) for second in range(300)]
    stream = list(sim.samples(sim.cells(1), sim.drive(200) + jerky))
    late = (
        replace(s, voltage_v=old.voltage_v) for old, s in zip(stream, stream[late_s:], strict=False)
    )
    assert causes(late) == {"adaptive": set()}


def test_a_secondary_that_lastingly_disagrees_is_the_one_blamed():
    stream = sim.samples(sim.cells(1, soc=0.9), sim.steady(0, 1500, 5))
    found = causes(stream, estimators=["adaptive", "coulomb"], initial_soc=0.3)
    assert found == {"adaptive": set(), "coulomb": {MODEL_MISMATCH}}


def test_a_capacity_that_is_far_out_is_a_model_mismatch():
    stream = sim.samples(sim.cells(1, soc=0.95), [(c, 3.0) for c, _ in sim.drive(6000)[::3]])
    assert causes(stream, CellModel.preset("nmc", 200)) == {"adaptive": {MODEL_MISMATCH}}


def test_cold_measured_cells_run_to_their_limit_raise_nothing(shared):
    logs = [read_cycler_file(p) for p in data.cell_folder("nca").glob("test/us06_*.csv")]
    assert causes(samples(logs), CellModel.preset("nmc", 2.9), len(logs)) == {"adaptive": set()}

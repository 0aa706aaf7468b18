"""Files as a release wrote them. They are never rewritten: a new format adds new files."""

import shutil
from pathlib import Path

import pytest

from cellgauge import CellModel
from cellgauge.config import StateConfig
from cellgauge.demo.bench import Bench
from cellgauge.logs.cycler import read_cycler_file
from cellgauge.state.store import StateStore
from tests.support.simulation import bench_pipeline

HERE = Path(__file__).parent
ESTIMATORS_V1 = [
    *("adaptive", "coulomb", "luenberger", "kf", "ffrls", "vffrls", "nernst-rls", "rls-kf"),
    *("joint-ukf", "rls-ekf", "particle", "online-ocv"),
]
SMALL = {"particle": {"particles": 10}, "online-ocv": {"window": 10}}


def test_a_version_1_model_opens():
    model = CellModel.load(HERE / "model-v1.json")
    assert (model.capacity_ah, model.ocv_v(0.5)) == pytest.approx((105, 3.685), abs=0.03)


def test_a_version_1_state_opens_whole(tmp_path):
    shutil.copy(HERE / "state-v1.json", tmp_path / "module-a.json")
    monitor = bench_pipeline(Bench(4), estimators=ESTIMATORS_V1, options=SMALL).packs[0].monitor
    StateStore(StateConfig(dir=tmp_path), [monitor], {}).load()
    assert [path.name for path in tmp_path.iterdir()] == ["module-a.json"]
    assert all(watched.estimator.started.all() for watched in monitor.cells.watched)


def test_a_version_1_recording_opens():
    rows = read_cycler_file(HERE / "recording-v1.csv")
    assert rows.voltage_v.shape == (5, 4)
    assert rows.voltage_v == pytest.approx(4.01, abs=0.03)

"""Each real pack in the shared data, against what plain cantools decodes."""

import csv
import json

import numpy as np
import pytest

from cellgauge.logs.can_log import CanLog
from cellgauge.offline.replay import log_ticks
from cellgauge.onboarding.draft import draft_config
from cellgauge.pipeline import Pipeline
from tests.support.layouts import frame, measured, pipeline_for
from tests.support.processes import cellgauge

LOGS = [
    ("solectrac", "mowing.asc", 300),
    ("solectrac", "charger-idle.asc", 300),
    ("chevy-bolt", "bolt.log", 180),
    ("imiev", "imiev.log", 50),
    ("orion-bms2", "car.asc.gz", 100),
    ("tesla-model-s", "model-s.log", 230),
]


def expected_of(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.mark.parametrize(("pack", "log", "capacity_ah"), LOGS)
def test_the_config_that_init_writes_gives_the_expected_values(
    shared, tmp_path, pack, log, capacity_ah
):
    folder, config = shared / "can" / pack, tmp_path / "pack.toml"
    expected, dbc = expected_of(folder)["logs"][log], folder / expected_of(folder)["dbc"]
    config.write_text(draft_config([dbc], folder / log, None, capacity_ah, config).text)
    pipeline, currents, kinds = Pipeline.from_file(config), [], set()
    readings = pipeline.packs[0].sampler.readings
    for now_s, frames in log_ticks(CanLog(folder / log), pipeline):
        pipeline.routers["can0"].feed(frames["can0"])
        currents += [-current_a for _, current_a in readings.currents]
        snapshot = pipeline.tick(now_s, {}).packs[0]
        kinds |= {alarm.condition.kind for alarm in snapshot.alarms}
    last_v = np.array(expected["last_v"], dtype=float)
    assert snapshot.measured.voltage_v == pytest.approx(last_v, abs=1e-5, nan_ok=True)
    assert len(currents) == expected["current_samples"]
    if currents:
        assert min(currents) == pytest.approx(expected["current_min_a"])
        assert max(currents) == pytest.approx(expected["current_max_a"])
    else:
        assert "names no current" in snapshot.note
    assert kinds <= {"stale"}


def test_the_tractor_is_stale_in_its_silence_and_counts_no_charge_across_it(shared, tmp_path):
    folder, config, out = shared / "can/solectrac", tmp_path / "t.toml", tmp_path / "t.csv"
    log = folder / "mowing.asc"
    cellgauge("init", folder / "solectrac.dbc", "--log", log, "--capacity-ah", 300, "--out", config)
    assert cellgauge("replay", log, "--config", config, "--out", out).returncode == 0
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert len(rows) == 576 * 20
    silent = [row for row in rows if 140 <= float(row["time_s"]) <= 554]
    assert {(row["status"], row["soc"], row["voltage_v"]) for row in silent} == {("stale", "", "")}
    assert float(rows[-1]["net_charge_ah"]) == pytest.approx(-1.814, abs=0.001)
    assert rows[-1]["status"] == "ok"


FOXBMS = """
[pack.voltage]
signals = "f_CellVoltages.CellVoltage_{000..215}"
valid = { signal = "{signal}_invalidFlag", equals = 1 }
[pack.temperature]
signals = "f_CellTemperatures.CellTemperature_{000..179}"
valid = { signal = "{signal}_invalidFlag", equals = 1 }
[pack.current]
"""
ORION = '[pack.voltage]\nsignals = "CellVoltage @ CellId={0..71}"\n[pack.current]\n'
SYNTHETIC = {
    "foxbms2": FOXBMS + 'signal = "f_PackValuesP0.Current"',
    "ivt-s": FOXBMS
    + 'signal = "IVT_Result_I"\nvalid = {signal = "{signal}_Measurement_Error", equals = 0}',
    "orion-bms2": ORION + 'signal = "MSGID_0X6B0.Pack_Current"\nsigned = true',
}


@pytest.mark.parametrize("pack", SYNTHETIC)
def test_the_synthetic_frames_give_their_expected_values(shared, tmp_path, pack):
    expected = expected_of(shared / "can" / pack)
    files = [shared / "can/foxbms2/foxbms.dbc"] * (pack == "ivt-s") + [
        shared / "can" / pack / expected["dbc"]
    ]
    pipeline, checked = pipeline_for(tmp_path, files, SYNTHETIC[pack]), 0
    layout, values = pipeline.packs[0].layout, pipeline.packs[0].sampler.readings.values
    roles = {"cells_v": "voltage", "temperatures_c": "temperature", "current_a": "current"}
    for item in expected["frames"]:
        values[:] = [np.nan] * len(values)
        measured(pipeline, 1, frame(0, int(item["id"], 16), data=bytes.fromhex(item["data"])))
        for key, meant in item["means"].items():
            role = roles.get(key.removeprefix("sensor_"))
            if role and item["message"] != "MSGID_0X356":
                for index, value in (meant if isinstance(meant, dict) else {0: meant}).items():
                    found = values[layout.slots(role)][int(index)]
                    assert found == pytest.approx(np.nan if value is None else value, nan_ok=True)
                    checked += 1
    assert checked >= 5

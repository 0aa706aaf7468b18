"""Each fault of the demo, through its DBC and the whole pipeline."""

import numpy as np
import pytest

from cellgauge.demo.bench import CAPACITY_AH, Bench
from cellgauge.demo.faults import FAULTS, FAULTY_CELL, Fault
from cellgauge.demo.session import bench_ticks
from tests.support.simulation import bench_pipeline, run_bench

# The alarm's kind and cause, whether it is the pack's, and the seconds that it may take.
EXPECTED = {
    "current-sign-reversed": ("divergence", "current_sign_reversed", True, 120),
    "current-sensor-dead": ("divergence", "current_sensor_dead", True, 120),
    "voltage-stuck": ("divergence", "voltage_stuck", False, 120),
    "voltage-offset": ("divergence", "voltage_offset", False, 120),
    "model-mismatch": ("divergence", "model_mismatch", False, 600),
    "numerical": ("divergence", "numerical", False, 15),
    "overvoltage": ("limit", "overvoltage", None, 200),
    "undervoltage": ("limit", "undervoltage", None, 300),
    "overtemperature": ("limit", "overtemperature", True, 30),
    "undertemperature": ("limit", "undertemperature", True, 40),
    "stale-voltage": ("stale", "voltage", False, 20),
    "stale-current": ("stale", "current", True, 10),
    "stale-temperature": ("stale", "temperature", True, 10),
    "no-data": ("stale", "no_data", True, 10),
    "soc-drift": ("drift", "soc", False, 1200),
    "resistance-drift": ("drift", "resistance", False, 900),
    "self-discharge": ("drift", "self_discharge", False, 2200),
}


def run(fault, seconds):
    bench = Bench(8, fault)
    pipeline = bench_pipeline(bench)
    for tick in bench_ticks(bench, pipeline, seconds):
        yield bench, pipeline.tick(*tick).packs[0]


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_raises_its_own_alarm_first(name):
    kind, cause, for_the_pack, within_s = EXPECTED[name]
    events = (e for _, pack in run(Fault(name), 60 + within_s) for e in pack.events)
    alarm = next(event.alarm for event in events if event.alarm.condition.pages)
    assert alarm.condition[:2] == (kind, cause)
    assert alarm.since_s > 60
    if for_the_pack is not None:
        assert alarm.cell == (None if for_the_pack else FAULTY_CELL)


@pytest.mark.parametrize("name", [*FAULTS[:4], "numerical"])
def test_after_a_fault_it_restarts_with_its_capacity_unspoiled(name):
    events = []
    for bench, pack in run(Fault(name, 100, 200), 520):
        events += [(e.alarm.condition.cause, e.raised) for e in pack.events]
        if bench.time_s == 290:
            assert pack.status == "diverged"
    assert events == [(EXPECTED[name][1], True), (EXPECTED[name][1], False)]
    assert pack.status == "ok"
    assert pack.primary.restarts[FAULTY_CELL - 1] >= 1
    assert pack.primary.estimate.soc == pytest.approx(bench.cells.soc, abs=0.04)
    assert pack.primary.estimate.capacity_ah == pytest.approx(CAPACITY_AH, rel=0.04)  # the rated


def test_a_sign_that_is_wrong_from_the_first_frame_is_named():
    *_, (_, pack) = run(Fault("current-sign-reversed", 0), 100)
    assert [alarm.condition.cause for alarm in pack.alarms] == ["current_sign_reversed"]
    assert np.isnan(pack.summary.soc)


def test_a_whole_sound_cycle_raises_nothing():
    bench = Bench(8)
    pipeline, lowest = bench_pipeline(bench), 1.0
    for _ in range(3400):
        frames = [(frame.timestamp, frame) for frame in bench.advance(5.0)]
        pack = pipeline.tick(bench.time_s, {"bench": frames}).packs[0]
        assert not pack.events
        lowest = min(lowest, pack.summary.soc)
    assert lowest < 0.2


def test_a_secondary_that_fails_sets_no_status_and_pages_nobody():
    bench = Bench(8)
    *_, pack = run_bench(bench, bench_pipeline(bench, estimators=["adaptive", "brittle"]), 30)
    assert pack.status == "ok"
    assert [alarm.condition for alarm in pack.alarms] == [
        ("divergence", "numerical", "brittle", False)
    ]
    assert np.isfinite(pack.verdicts["brittle"].estimate.soc).all()

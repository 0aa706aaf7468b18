import signal
import time
from datetime import UTC, datetime
from pathlib import Path

import can
import pytest

from cellgauge.demo.bench import Bench
from tests.support.feeds import LoopbackFeed, SerialFeed, pack_config
from tests.support.processes import eventually, program


def test_an_adapter_that_is_missing_or_pulled_is_reopened_while_the_other_bus_goes_on(
    tmp_path, keep, start
):
    adapter, other = keep(SerialFeed(tmp_path / "tty")), keep(LoopbackFeed())
    daemon = start(
        adapter.bus_config() + other.bus_config("can1") + pack_config() + pack_config("b", "can1")
    )
    for _ in range(2):
        eventually(lambda: daemon.metric("can_bus_up", bus="can0") == 0)
        eventually(lambda: daemon.pack(0)["status"] == "stale" and daemon.pack(1)["soc"])
        assert "Bus can0 is down" in daemon.state()["problems"][0]
        adapter.plug_in()
        eventually(lambda: daemon.pack(0)["soc"])
        time.sleep(3)  # until the signals have shown their period
        adapter.close()
    assert "bus can0 is down" in daemon.output
    assert daemon.metric("can_bus_failures_total", bus="can0") < 15


def test_a_stalled_reader_loses_only_what_it_counts(start):
    feed = LoopbackFeed()
    daemon = start(feed.bus_config() + pack_config())
    eventually(lambda: daemon.metric("can_bus_up"))
    daemon.popen.send_signal(signal.SIGSTOP)
    for _ in range(60_000):
        feed.send(can.Message(arbitration_id=0x7FF, data=[0]))
    time.sleep(2)
    daemon.popen.send_signal(signal.SIGCONT)
    eventually(
        lambda: daemon.metric("can_frames_total") + daemon.metric("can_lost_frames_total") == 60_000
    )
    assert daemon.metric("can_frames_total") > 400
    assert daemon.metric("can_lost_frames_total") > 0
    assert daemon.metric("ticks_missed_total") >= 1
    assert "frames were lost" in daemon.output


def test_a_jump_of_the_wall_clock_changes_only_the_label(tmp_path, keep, start):
    program("faketime")
    offset, bench = tmp_path / "offset", Bench(16)
    offset.write_text("+0")
    bench._load_c = lambda _fault: -1.0
    feed = keep(LoopbackFeed(bench))
    daemon = start(
        feed.bus_config() + pack_config(),
        LD_PRELOAD=str(next(Path("/usr/lib").glob("**/faketime/libfaketimeMT.so.1"))),
        FAKETIME_TIMESTAMP_FILE=str(offset),
        FAKETIME_CACHE_DURATION="1",
        FAKETIME_DONT_FAKE_MONOTONIC="1",
    )

    def hours_ahead():
        return round(
            (datetime.fromisoformat(daemon.state()["time"]) - datetime.now(UTC)).total_seconds()
            / 3600
        )

    before = eventually(lambda: (state := daemon.state())["packs"][0]["soc"] and state)
    began_s = time.monotonic()
    for hours in (5, -9):
        offset.write_text(f"{hours:+}h")
        feed.clock_offset_s = 3600 * hours
        eventually(lambda hours=hours: hours_ahead() == hours)
        time.sleep(2)
    after = daemon.state()
    elapsed_s = after["time_s"] - before["time_s"]
    assert elapsed_s == pytest.approx(time.monotonic() - began_s, abs=2)
    moved_ah = after["packs"][0]["net_charge_ah"] - before["packs"][0]["net_charge_ah"]
    assert moved_ah == pytest.approx(-105 * elapsed_s / 3600, rel=0.15)
    assert "raised" not in daemon.output

"""Real SocketCAN. These take vcan0 down and delete it, so they run only when asked, as root in a
machine that is thrown away afterwards:

    CELLGAUGE_VCAN=1 pytest tests/daemon/test_socketcan.py
"""

import json
import os
import signal
import subprocess
import time

import pytest

from tests.support.feeds import pack_config
from tests.support.processes import Daemon, Process, eventually

pytestmark = pytest.mark.skipif(not os.environ.get("CELLGAUGE_VCAN"), reason="set CELLGAUGE_VCAN=1")
BUS = '[bus.can0]\ninterface = "socketcan"\nchannel = "vcan0"\n'
PATIENCE_S = 200  # an emulated machine is slow


def shell(*commands):
    for command in commands:
        subprocess.run(command.split(), check=True)


def daemon_on(folder, config):
    (folder / "c.toml").write_text(BUS + config)
    return Daemon("run", "--config", folder / "c.toml", patience_s=PATIENCE_S)


def test_canplayer_gives_the_expected_values(shared, tmp_path, keep):
    folder = shared / "can/tesla-model-s"
    pack = f"""
        [[pack]]
        name = "car"
        bus = "can0"
        dbc = ["{folder}/model-s.dbc"]
        chemistry = "nca"
        capacity_ah = 230
        voltage = {{ signals = "Cell_{{01..96}}", stale_after_s = 600 }}
        current = {{ signal = "Pack_Current", stale_after_s = 600 }}
    """
    daemon = keep(daemon_on(tmp_path, pack))
    eventually(lambda: daemon.metric("can_bus_up"), PATIENCE_S)
    assert (
        keep(Process("canplayer", "-I", folder / "model-s.log", "vcan0=can0")).wait(PATIENCE_S) == 0
    )
    frames = [line.split()[2][:3] for line in (folder / "model-s.log").read_text().splitlines()]
    wanted = frames.count("6F2") + frames.count("102")  # the kernel filters the others out
    eventually(lambda: daemon.metric("can_frames_total") == wanted, PATIENCE_S)
    expected = json.loads((folder / "expected.json").read_text())["logs"]["model-s.log"]
    cells = daemon.pack()["cells"]
    assert [cell["voltage_v"] for cell in cells] == pytest.approx(expected["last_v"], abs=1e-5)
    assert all(0.75 < cell["soc"] < 0.95 for cell in cells)


def test_the_interface_missing_down_deleted_bus_off_and_flooded(tmp_path, keep):
    up = "ip link set vcan0 up"
    shell("ip link delete vcan0")
    daemon = keep(daemon_on(tmp_path, pack_config()))

    def hears():
        before = daemon.metric("can_frames_total")
        shell("cansend vcan0 200#0000000000000000")
        time.sleep(2)
        return daemon.metric("can_frames_total") > before and daemon.metric("can_bus_up")

    faults = [
        ([], ["ip link add vcan0 type vcan", up]),
        (["ip link set vcan0 down"], [up]),
        (["ip link delete vcan0"], ["ip link add vcan0 type vcan", up]),
        (["cansend vcan0 20000040#0000000000000000"], []),
    ]
    failures = 0
    for fault, repair in faults:
        shell(*fault)
        eventually(lambda before=failures: daemon.metric("can_bus_failures_total") > before, 60)
        shell(*repair)
        eventually(hears, 60)
        failures = daemon.metric("can_bus_failures_total")
    assert "bus-off" in daemon.output
    assert daemon.metric("can_error_frames_total") == 1

    before = daemon.metric("can_frames_total")
    daemon.popen.send_signal(signal.SIGSTOP)
    shell("cangen vcan0 -g 0 -I 200 -L 8 -D 00 -n 30000")
    daemon.popen.send_signal(signal.SIGCONT)
    lost = eventually(lambda: daemon.metric("can_lost_frames_total"), 60)
    eventually(lambda: daemon.metric("can_frames_total") - before + lost == 30_000, PATIENCE_S)
    assert lost < 20_000

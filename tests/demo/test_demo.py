import contextlib
import re
import socket
import subprocess
import sys
import zipfile

from tests.support.processes import ROOT, Daemon, eventually
from tests.support.servers import Subscriber


def test_it_serves_its_own_broker_even_if_the_usual_port_is_busy(keep):
    with contextlib.suppress(OSError):  # then it is busy already
        keep(socket.create_server(("127.0.0.1", 1883)))
    demo = keep(Daemon("demo", "--speed", 10))
    port = int(eventually(lambda: re.findall(r"mqtt://127.0.0.1:(\d+)", demo.output))[0])
    listener = keep(Subscriber(port))
    assert port != 1883
    assert (
        len(eventually(lambda: listener.documents("cellgauge/demo/module-a/state"))[0]["cells"])
        == 16
    )
    ours, true = eventually(
        lambda: re.findall(r"SOC ([\d.]+) ± .*true ([\d.]+)\)  ok", demo.output)
    )[0]
    assert abs(float(ours) - float(true)) < 3
    assert demo.stop() == 0
    assert "Traceback" not in demo.output


def test_the_wheel_holds_what_the_demo_and_the_page_need(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    wheel = zipfile.ZipFile(next(tmp_path.glob("*.whl")))
    assert wheel.read("cellgauge/demo/bench.dbc") == (ROOT / "dbc/bench.dbc").read_bytes()
    assert {"cellgauge/cell/presets/lfp.json", "cellgauge/outputs/page/app.js"} <= set(
        wheel.namelist()
    )

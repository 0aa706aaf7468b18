"""The real process, between a real bus and real servers."""

import signal
import socket
import subprocess
from datetime import UTC, datetime

import can
import numpy as np
import pytest

from cellgauge.demo.bench import Bench
from tests.support.feeds import LoopbackFeed, SerialFeed, pack_config
from tests.support.processes import Daemon, cellgauge, eventually, fetch, program, refusal
from tests.support.servers import Mosquitto, Prometheus, Subscriber


def test_frames_in_and_values_out_of_mosquitto_and_prometheus(tmp_path, keep, start):
    bench = Bench(16)
    bench.cells.soc[:] = np.linspace(0.78, 0.82, 16)
    bench._load_c = lambda _fault: -0.02
    feed, broker = SerialFeed(tmp_path / "tty", bench), keep(Mosquitto(tmp_path))
    feed.plug_in()
    listener = keep(Subscriber(broker.port))
    daemon = start(f'{feed.bus_config()}{pack_config()}[mqtt]\nurl = "{broker.url}"')
    prometheus = keep(Prometheus(tmp_path, [daemon.address]))
    keep(feed)

    topic = "cellgauge/bench/module-a"
    state = eventually(
        lambda: [s for s in listener.documents(f"{topic}/state") if s["status"] == "ok"]
    )[0]
    true_v = bench.cells.step(-2.1, 0.0)
    assert [cell["voltage_v"] for cell in state["cells"]] == pytest.approx(true_v, abs=0.004)
    assert [cell["soc"] for cell in state["cells"]] == pytest.approx(bench.cells.soc, abs=0.03)
    assert state["current_a"] == pytest.approx(-1.9, abs=0.7)
    assert abs((datetime.now(UTC) - datetime.fromisoformat(state["time"])).total_seconds()) < 60
    kf = listener.documents(f"{topic}/estimator/kf")[-1]["cells"][0]
    assert kf["ocv_v"] == pytest.approx(true_v[0], abs=0.01)
    assert "capacity_ah" not in kf

    query = 'cellgauge_cell_voltage_volts{bench="bench",pack="module-a",cell="16"}'
    assert float(eventually(lambda: prometheus.query(query))[0]["value"][1]) == pytest.approx(
        true_v[15], abs=0.004
    )
    metrics = fetch(daemon.url + "metrics")
    subprocess.run([program("promtool"), "check", "metrics"], input=metrics, text=True, check=True)

    feed.paused = True
    eventually(lambda: 'cell="1"' not in fetch(daemon.url + "metrics"))
    assert daemon.metric("pack_soc_ratio") is None
    assert daemon.pack()["cells"][0]["voltage_v"] is None
    eventually(lambda: not prometheus.query(query))
    event = eventually(lambda: listener.documents(f"{topic}/event"))[0]
    assert (event["state"], event["kind"], event["cause"], event["cell"]) == (
        "raised",
        "stale",
        "no_data",
        None,
    )
    assert not any(line[:1].lower() in (b"t", b"r") for line in feed.commands_from_the_host())
    assert daemon.stop() == 0
    eventually(lambda: listener.texts("cellgauge/bench/status") == ["online", "offline"])


def test_ctrl_c_stops_it_cleanly(start):
    daemon = start(LoopbackFeed().bus_config() + pack_config())
    daemon.popen.send_signal(signal.SIGINT)
    assert daemon.wait() == 0
    assert "Traceback" not in daemon.output


def test_a_busy_port_is_one_message(tmp_path, keep):
    port = keep(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    config = tmp_path / "c.toml"
    config.write_text(
        f'{LoopbackFeed().bus_config()}{pack_config()}[http]\nlisten = "127.0.0.1:{port}"'
    )
    said = refusal(cellgauge("run", "--config", config))
    assert "already in use" in said
    assert said.count("\n") == 1


def test_a_served_replay_gives_what_a_plain_one_gives(tmp_path, keep):
    bench, config = Bench(16), tmp_path / "c.toml"
    with can.Logger(tmp_path / "a.log") as logger:
        for frame in (frame for _ in range(40) for frame in bench.advance()):
            logger(frame)
    config.write_text(f'{LoopbackFeed().bus_config()}{pack_config()}[state]\ndir = "state"')
    words = ("replay", tmp_path / "a.log", "--config", config, "--out")
    cellgauge(*words, tmp_path / "plain.csv")
    daemon = keep(Daemon(*words, tmp_path / "served.csv", "--serve", "--speed", 10))
    assert eventually(lambda: daemon.pack()["soc"]) == pytest.approx(0.85, abs=0.04)
    assert daemon.wait() == 0
    assert (tmp_path / "served.csv").read_text() == (tmp_path / "plain.csv").read_text()
    assert not (tmp_path / "state").exists()

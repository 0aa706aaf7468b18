"""The Prometheus, Alertmanager and Grafana files, against real servers and real daemons."""

import http.server
import json
import re
import subprocess
import threading
import time

import yaml

from deploy.grafana import build
from tests.support.processes import ROOT, Daemon, eventually, program
from tests.support.servers import Alertmanager, Mosquitto, Prometheus, Subscriber

RULES = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"][0]["rules"]


def test_promtool_passes_a_test_for_every_rule_and_each_has_its_entry():
    folder = ROOT / "deploy/prometheus"
    subprocess.run(
        [program("promtool"), "test", "rules", "alerts.test.yml"], cwd=folder, check=True
    )
    subprocess.run(
        [program("promtool"), "check", "config", "prometheus.yml"], cwd=folder, check=True
    )
    tests = yaml.safe_load((folder / "alerts.test.yml").read_text())["tests"]
    fired = {
        case["alertname"]
        for test in tests
        for case in test["alert_rule_test"]
        if case["exp_alerts"]
    }
    assert fired == {rule["alert"] for rule in RULES}
    for rule in RULES:
        assert rule["annotations"]["runbook"] == f"docs/alerts.md#{rule['alert'].lower()}"
        assert f"### {rule['alert']}\n" in (ROOT / "docs/alerts.md").read_text()


def test_a_fault_reaches_a_webhook_and_resolves(tmp_path, keep):
    received = []

    class Hook(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    hook = keep(http.server.HTTPServer(("127.0.0.1", 0), Hook))
    threading.Thread(target=hook.serve_forever, daemon=True).start()
    manager = keep(Alertmanager(tmp_path, f"http://127.0.0.1:{hook.server_port}/"))
    fault = ("--fault", "current-sensor-dead", "--fault-at", 100, "--fault-for", 400)
    demo = keep(Daemon("demo", "--speed", 20, *fault, "--mqtt", keep(Mosquitto(tmp_path)).url))
    keep(Prometheus(tmp_path, [demo.address], manager.address))
    eventually(lambda: [each["status"] for each in received] == ["firing", "resolved"], 90)
    hook.shutdown()
    assert received[0]["groupLabels"] == {"bench": "demo", "pack": "module-a"}
    (alert,) = received[0]["alerts"]
    assert (alert["labels"]["alertname"], alert["labels"]["cause"]) == (
        "CellgaugeDiverged",
        "current_sensor_dead",
    )


def test_the_dashboards_are_built_from_their_source():
    assert {path.name: path.read_text() for path in build.FOLDER.iterdir()} == build.rendered()


def test_three_daemons_share_the_servers_and_every_query_tells_them_apart(tmp_path, keep):
    broker = keep(Mosquitto(tmp_path))
    listener, sizes = keep(Subscriber(broker.port)), {"one": 4, "two": 8, "three": 12}
    words = ("demo", "--speed", 10, "--fault", "overtemperature", "--mqtt", broker.url)
    demos = [
        keep(Daemon(*words, "--name", name, "--cells", cells)) for name, cells in sizes.items()
    ]
    prometheus = keep(Prometheus(tmp_path, [demo.address for demo in demos]))
    for name in sizes:
        eventually(lambda name=name: prometheus.query(f'cellgauge_alarm_active{{bench="{name}"}}'))

    for path, bench in ((path, bench) for path in build.FOLDER.iterdir() for bench in sizes):
        board, values = json.loads(path.read_text()), {"bench": bench}

        def filled(query, values=values):
            return re.sub(r"\$(\w+)", lambda match: values[match[1]], query)

        for variable in board["templating"]["list"]:
            selector, label = re.fullmatch(
                r"label_values\((.*), (\w+)\)", filled(variable["query"])
            ).groups()
            options = prometheus.api(f"label/{label}/values", {"match[]": selector})
            assert (
                len(options) == {"bench": 3, "pack": 1, "cell": sizes[bench], "estimator": 3}[label]
            )
            values.setdefault(label, "|".join(options) if variable["multi"] else options[0])
        for target in (target for panel in board["panels"] for target in panel["targets"]):
            query = filled(target["expr"])
            window = {"query": query, "start": time.time() - 20, "end": time.time(), "step": 1}
            found = prometheus.api("query_range", window)["result"]
            assert found, query
            assert {series["metric"].get("bench", bench) for series in found} == {bench}, query

    for name, demo in zip(sizes, demos, strict=True):
        assert (
            len(listener.documents(f"cellgauge/{name}/module-a/state")[-1]["cells"]) == sizes[name]
        )
        assert listener.texts(f"cellgauge/{name}/status") == ["online"]
        assert demo.metric("name_clash") == 0


def test_two_daemons_of_one_name_are_noticed(tmp_path, keep):
    broker = keep(Mosquitto(tmp_path))
    listener = keep(Subscriber(broker.port))
    first, second = (keep(Daemon("demo", "--cells", 4, "--mqtt", broker.url)) for _ in range(2))
    eventually(lambda: first.metric("name_clash") and second.metric("name_clash"))
    assert "also named 'demo'" in first.output
    second.stop()
    eventually(lambda: listener.texts("cellgauge/demo/status")[-2:] == ["offline", "online"])

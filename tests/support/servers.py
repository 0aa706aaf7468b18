"""Mosquitto, Prometheus and Alertmanager, the last two on the configs in deploy/."""

import getpass
import http.server
import json
import socket
import threading
import urllib.parse

import paho.mqtt.client as paho
import yaml

from tests.support.processes import ROOT, Process, eventually, fetch, free_port, program


class Mosquitto(Process):
    def __init__(self, folder, port=None, settings="allow_anonymous true"):
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config = folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )
        super().__init__(program("mosquitto"), "-c", config)
        eventually(lambda: socket.create_connection(("127.0.0.1", self.port)).close() is None)


class Subscriber:
    """With a lasting session, so that the broker keeps its events while it is away."""

    def __init__(self, port, prepare=None):
        self.messages = []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"t{free_port()}", False)
        subscribed = []
        self.client.on_connect = lambda client, *_: client.subscribe("cellgauge/#", qos=1)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.reconnect_delay_set(1, 1)
        if prepare:
            prepare(self.client)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        eventually(lambda: subscribed)

    def texts(self, topic):
        return [each.payload.decode() for each in self.messages[:] if each.topic == topic]

    def documents(self, topic):
        return [json.loads(text) for text in self.texts(topic)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


class Prometheus(Process):
    def __init__(self, folder, targets, alertmanager=None):
        """With an Alertmanager it keeps the shipped intervals, on which delivery depends."""
        config = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
        if not alertmanager:
            config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(ROOT / "deploy/prometheus" / f) for f in config["rule_files"]]
        config["scrape_configs"][0]["static_configs"][0]["targets"] = targets
        managers = config["alerting"]["alertmanagers"][0]["static_configs"][0]
        managers["targets"] = [alertmanager] if alertmanager else []
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.address = f"127.0.0.1:{free_port()}"
        super().__init__(
            program("prometheus"),
            f"--config.file={folder}/prometheus.yml",
            f"--storage.tsdb.path={folder}/tsdb",
            f"--web.listen-address={self.address}",
        )

    def api(self, path, parameters):
        url = f"http://{self.address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        return json.loads(fetch(url))["data"]

    def query(self, expression):
        return self.api("query", {"query": expression})["result"]


class Webhook(http.server.HTTPServer):
    """A receiver for Alertmanager."""

    def __init__(self):
        notifications = self.notifications = []

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                notifications.append(json.loads(body))
                self.send_response(200)
                self.end_headers()

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def statuses(self, **labels):
        """Each `firing` and `resolved` that was sent of the alerts with these labels."""
        alerts = (alert for each in self.notifications[:] for alert in each["alerts"])
        return [alert["status"] for alert in alerts if labels.items() <= alert["labels"].items()]

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Alertmanager(Process):
    def __init__(self, folder, webhook):
        config = yaml.safe_load((ROOT / "deploy/alertmanager/alertmanager.yml").read_text())
        config["receivers"][0]["webhook_configs"][0]["url"] = webhook
        (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
        self.address = f"127.0.0.1:{free_port()}"
        super().__init__(
            program("prometheus-alertmanager"),
            f"--config.file={folder}/alertmanager.yml",
            f"--storage.path={folder}/alertmanager",
            f"--web.listen-address={self.address}",
            "--cluster.listen-address=",
        )

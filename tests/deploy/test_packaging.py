"""What can be checked of the container and the service without Docker or a running systemd."""

import os
import re
import subprocess

import yaml

from tests.support.processes import CELLGAUGE, ROOT, program


def test_hadolint_accepts_the_dockerfile():
    result = subprocess.run(
        [program("hadolint"), ROOT / "Dockerfile"], capture_output=True, text=True
    )
    assert (result.returncode, result.stdout) == (0, "")


def test_compose_is_pinned_wired_to_real_files_and_has_no_default_password(tmp_path):
    command = [program("docker-compose"), "-f", "compose.yaml", "-f", "compose.can0.yaml", "config"]
    options = {"cwd": ROOT / "deploy", "capture_output": True, "text": True}
    environment = {"PATH": os.environ["PATH"], "CELLGAUGE_CONFIG_DIR": str(tmp_path)}
    assert "choose a password" in subprocess.run(command, env=environment, **options).stderr
    result = subprocess.run(
        command, env=environment | {"GRAFANA_PASSWORD": "x"}, check=True, **options
    )
    services = yaml.safe_load(result.stdout)["services"]
    assert services["cellgauge"]["command"][0] == "run"
    for service in services.values():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"])
        mounts = [
            v["source"] if isinstance(v, dict) else v.split(":")[0] for v in service["volumes"]
        ]
        assert all((ROOT / mount).exists() for mount in mounts if mount.startswith("/"))


def test_systemd_accepts_the_units(tmp_path):
    for unit in (ROOT / "deploy/systemd").iterdir():
        text = unit.read_text().replace("/opt/cellgauge/current/bin/cellgauge", CELLGAUGE)
        path = tmp_path / unit.name.replace("@", "@can0")
        path.write_text(text.replace("/bin/ip ", "/bin/true "))
        result = subprocess.run(
            [program("systemd-analyze"), "verify", path], capture_output=True, text=True
        )
        assert result.returncode == 0
        assert "cellgauge" not in result.stderr

import contextlib
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from tests.support.processes import PLUGINS

sys.path.insert(0, str(PLUGINS))
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    from benchmarks.data import DATA

    if not (DATA / "cells").is_dir():
        pytest.skip("the measured data is absent: set CELLGAUGE_DATA (see docs/data.md)")
    return DATA


@pytest.fixture
def keep():
    """Enters a context for the length of the test."""
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def start(tmp_path, keep):
    """Starts `cellgauge run` on a config's text."""
    from tests.support.processes import Daemon

    def start(config, name="bench", **environment):
        path = tmp_path / "cellgauge.toml"
        path.write_text(f"name = '{name}'\n{config}")
        return keep(Daemon("run", "--config", path, **environment))

    return start

"""The running daemon hands out what it has learned."""

import pytest

from cellgauge import CellModel
from tests.support.feeds import LoopbackFeed, pack_config
from tests.support.processes import eventually, fetch


def test_the_model_route_gives_a_model_that_loads(tmp_path, keep, start):
    daemon = start(keep(LoopbackFeed()).bus_config() + pack_config())
    eventually(lambda: '"ok"' in fetch(daemon.url + "api/state"), 30)
    (tmp_path / "model.json").write_text(fetch(daemon.url + "api/model?pack=module-a"))
    model = CellModel.load(tmp_path / "model.json")
    assert model.file.learned
    assert model.capacity_ah == pytest.approx(105, rel=0.05)

import tomllib

import can
import pytest

from cellgauge.demo.bench import DBC, Bench
from cellgauge.demo.faults import Fault
from cellgauge.onboarding.draft import draft_config
from tests.support.feeds import LoopbackFeed, pack_config
from tests.support.layouts import HEAD, message, signal
from tests.support.processes import cellgauge, refusal


def record(path, bench, seconds):
    with can.Logger(path) as logger:
        for _ in range(seconds):
            for frame in bench.advance():
                logger(frame)
    return path


@pytest.mark.parametrize(
    ("fault", "positive"), [(None, "discharge"), ("current-sign-reversed", "charge")]
)
def test_init_counts_the_cells_and_reads_the_sign_from_a_log(tmp_path, fault, positive):
    log, out = record(tmp_path / "a.log", Bench(10, Fault(fault, 0)), 60), tmp_path / "p.toml"
    result = cellgauge("init", DBC, "--log", log, "--out", out)
    pack = tomllib.loads(out.read_text())["pack"][0]
    assert pack["voltage"] == {"signals": "Cell_{01..10}_V"}
    assert pack["current"] == {"signal": "Pack_Current", "positive": positive}
    assert pack["temperature"] == {"signals": "Temp_{1..3}_C"}
    assert "capacity_ah" in result.stdout
    assert out.read_text().count("# GUESS") == result.stdout.count("\n- ")
    assert "Nothing looks wrong" in cellgauge("check", "--config", out, "--log", log).stdout
    assert "--force" in refusal(cellgauge("init", DBC, "--out", out))


@pytest.mark.parametrize(
    ("messages", "signals"),
    [
        ({"A": ["U10", "U9"], "B": ["U8", "U_max"]}, "U{8..10}"),
        ({"Mod2": ["Cell1", "Cell2"], "Mod10": ["Cell1", "Cell2"]}, "Mod{2..10..8}.Cell{1..2}"),
        ({"A": ["VCell1", "VCell2", "MaxCell1"], "B": ["Aux1", "Aux2", "Aux3"]}, "VCell{1..2}"),
    ],
)
def test_init_finds_cells_in_natural_order_among_decoys(tmp_path, messages, signals):
    text = "".join(
        message(number, name, *(signal(s, f"{16 * k}|16@1+") for k, s in enumerate(names)))
        for number, (name, names) in enumerate(messages.items(), start=1)
    )
    (tmp_path / "a.dbc").write_text(HEAD + text)
    draft = draft_config([tmp_path / "a.dbc"], None, "lfp", 10, tmp_path / "p.toml")
    assert tomllib.loads(draft.text)["pack"][0]["voltage"]["signals"] == signals


def test_init_says_when_a_dbc_has_no_cells(tmp_path):
    (tmp_path / "a.dbc").write_text(HEAD + message(1, "A", signal("Speed", "0|8@1+", unit="rpm")))
    assert "no cell voltages" in refusal(
        cellgauge("init", tmp_path / "a.dbc", "--out", tmp_path / "p")
    )


def test_check_names_what_is_wrong_with_its_fix(tmp_path):
    log = record(tmp_path / "a.log", Bench(16, Fault("current-sign-reversed", 0)), 90)
    (tmp_path / "p.toml").write_text(LoopbackFeed().bus_config() + pack_config(cells=20))
    said = cellgauge("check", "--config", tmp_path / "p.toml", "--log", log).stdout
    assert "16 of 20 cells" in said
    assert "Cell 17-18: always impossible" in said
    assert "Cell 19-20: its message arrives, but never with it" in said
    assert "Check `positive`" in said


def test_check_listens_to_a_live_bus(tmp_path):
    feed = LoopbackFeed()
    (tmp_path / "p.toml").write_text(feed.bus_config() + pack_config())
    assert cellgauge("check", "--config", tmp_path / "p.toml", "--seconds", 1).returncode == 1
    with feed:
        result = cellgauge("check", "--config", tmp_path / "p.toml", "--seconds", 3)
    assert result.returncode == 0
    assert "16 of 16 cells" in result.stdout

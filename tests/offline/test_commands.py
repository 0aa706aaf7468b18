import csv
import os
import pty
import subprocess
import sys

import pytest

from tests.support import simulation as sim
from tests.support.processes import CELLGAUGE, cellgauge, refusal

MODEL = ("--chemistry", "nmc", "--capacity-ah", sim.CAPACITY_AH)
COLUMNS = (
    "time_s,voltage_v,current_a,temperature_c,soc,soc_sigma,ocv_v,resistance_ohm,capacity_ah,status"
)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def log(tmp_path):
    sim.write_log(tmp_path / "a.csv", sim.cells(1), sim.drive(700))
    return tmp_path / "a.csv"


def test_estimate_gives_a_row_per_row_and_the_same_in_a_batch_as_alone(tmp_path, log):
    truth = sim.write_log(other := tmp_path / "b.txt", sim.cells(1, soc=0.4), sim.drive(300))
    assert cellgauge("estimate", log, other, *MODEL, "--out", tmp_path / "both").returncode == 0
    cellgauge("estimate", other, *MODEL, "--out", tmp_path / "one")
    assert (tmp_path / "both/a.csv").read_text().startswith(COLUMNS)
    together, alone = (rows_of(tmp_path / name / "b.csv") for name in ("both", "one"))
    assert [row["time_s"] for row in alone] == [str(second) for second in range(1, 301)]
    assert [float(row["soc"]) for row in together] == pytest.approx(
        [float(r["soc"]) for r in alone]
    )
    assert float(alone[-1]["soc"]) == pytest.approx(
        truth[-1], abs=2 * float(alone[-1]["soc_sigma"])
    )
    assert alone[0]["status"] == "converging"


def test_what_a_method_does_not_estimate_is_empty_and_the_counter_is_never_read(tmp_path, log):
    lines = log.read_text().splitlines()
    (tmp_path / "b.csv").write_text("".join(line.rpartition(",")[0] + "\n" for line in lines))
    words = ("--estimator", "coulomb", "--initial-soc", 0.5, "--out", tmp_path / "out")
    cellgauge("estimate", log, tmp_path / "b.csv", *MODEL, *words)
    rows = rows_of(tmp_path / "out/a.csv")
    assert rows == rows_of(tmp_path / "out/b.csv")
    assert (rows[0]["soc"], rows[-1]["capacity_ah"]) == ("0.5", "")


def test_a_module_file_gives_a_row_per_cell(shared, tmp_path):
    cellgauge("estimate", shared / "cyclers/bitrode_module.csv", *MODEL, "--out", tmp_path)
    rows = rows_of(tmp_path / "bitrode_module.csv")
    assert len(rows) == 6 * 1559
    assert (rows[5]["cell"], rows[5]["pack_voltage_v"]) == ("6", "24.96")


def test_a_contradicted_sign_is_named(tmp_path, log):
    result = cellgauge(
        "estimate", log, *MODEL, "--positive", "discharge", "--out", tmp_path / "out"
    )
    assert "--positive" in result.stderr
    assert rows_of(tmp_path / "out/a.csv")[-1]["cause"] == "current_sign_reversed"


def test_nothing_is_overwritten(tmp_path, log):
    before = log.read_text()
    assert "overwrite an input" in refusal(cellgauge("estimate", log, *MODEL, "--out", tmp_path))
    (tmp_path / "a.txt").write_text(before)
    result = cellgauge("estimate", log, tmp_path / "a.txt", *MODEL, "--out", tmp_path / "out")
    assert "both be written" in refusal(result)
    assert log.read_text() == before


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--chemistry", "nmc"], "--capacity-ah"),
        ([*MODEL, "--estimator", "adaptve"], "Did you mean 'adaptive'"),
        ([*MODEL, "--initial-soc", "80"], "--initial-soc"),
        ([*MODEL, "--current-unit", "kA"], "--current-unit"),
        ([*MODEL, "missing.csv"], "missing.csv"),
    ],
)
def test_a_mistake_is_refused(tmp_path, log, words, said):
    assert said in refusal(cellgauge("estimate", log, *words, "--out", tmp_path / "out"))
    assert not list(tmp_path.glob("out/*"))


def test_a_terminal_gets_a_progress_bar(tmp_path, log):
    ours, theirs = pty.openpty()
    command = [CELLGAUGE, "estimate", log, *map(str, MODEL), "--out", tmp_path / "out"]
    subprocess.run(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True)
    assert b"100%" in os.read(ours, 100_000)


def test_compare_scores_each_estimator_against_the_counter(tmp_path):
    cell = sim.cells(1)
    cell.soc[:], cell.capacity_ah[:] = 0.8, sim.CAPACITY_AH
    sim.write_log(log := tmp_path / "a.csv", cell, sim.drive(700) + sim.steady(0, 1200, 20))
    chosen = ["--estimator", "coulomb", "--estimator", "kf", "--report", tmp_path / "r.html"]
    result = cellgauge("compare", log, *MODEL, *chosen, "--initial-soc", 0.8, "--start-soc", 0.6)
    table = {row[0]: row[1:] for row in map(str.split, result.stdout.splitlines()) if row}
    assert float(table["coulomb"][0]) == pytest.approx(20, abs=0.1)
    assert table["coulomb"][3:5] == ["–", "never"]
    assert float(table["kf"][0]) < 5
    assert float(table["kf"][2]) < 20
    assert (tmp_path / "r.html").read_text().count("<svg") == 3
    assert "Give --initial-soc" in cellgauge("compare", log, *MODEL, *chosen).stderr


@pytest.mark.parametrize(
    ("module", "absent"),
    [("cli", {"numpy", "can", "pydantic"}), ("daemon", {"scipy", "matplotlib"})],
)
def test_heavy_libraries_are_not_imported_before_they_are_needed(module, absent):
    code = f"import sys, cellgauge.{module}; print(*sys.modules)"
    assert not absent & set(
        subprocess.check_output([sys.executable, "-c", code], text=True).split()
    )

"""The loop over rows gives one answer, however it is fed and whether or not it is compiled."""

import subprocess
import sys

import numpy as np
import pytest

from cellgauge import Sample
from cellgauge.compiled import WHY_INTERPRETED
from cellgauge.monitor.causes import CAUSES
from tests.support import histories
from tests.support import simulation as sim
from tests.support.processes import ENVIRONMENT


def test_a_block_of_rows_gives_what_the_rows_give_one_by_one():
    rows, monitor = histories.eventful(), histories.monitor()
    singly = [histories.columns(monitor.step(Sample(*row.T))) for row in rows]
    block = histories.columns(histories.monitor().run(rows))
    np.testing.assert_equal(block, {name: np.array([s[name] for s in singly]) for name in block})
    assert {CAUSES[cause] for cause in block["adaptive cause"].flat} >= set(CAUSES[:5])


@pytest.mark.skipif(WHY_INTERPRETED != "", reason=f"the core is not compiled. {WHY_INTERPRETED}")
def test_the_interpreter_gives_what_the_compiled_core_gives(tmp_path):
    command = [sys.executable, "-m", "tests.support.histories", tmp_path / "interpreted.npz"]
    subprocess.run(command, env=ENVIRONMENT | {"CELLGAUGE_INTERPRETED": "1"}, check=True)
    interpreted, compiled = np.load(tmp_path / "interpreted.npz"), histories.results()
    assert interpreted.keys() == compiled.keys()
    for name, values in compiled.items():
        np.testing.assert_allclose(interpreted[name], values, rtol=1e-7, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
@pytest.mark.parametrize("share", [0.01, 0.2, 0.9])
def test_no_number_makes_a_stage_raise_or_an_soc_leave_its_range(chemistry, share, caplog):
    for seed in range(5):
        monitor = histories.monitor(chemistry, ["adaptive", "coulomb"])
        estimate = monitor.run(histories.nonsense(seed, share))["adaptive"].estimate
        assert not ((estimate.soc < 0) | (estimate.soc > 1)).any()
        assert not any(np.isinf(values).any() for values in estimate.columns().values())
    assert "raised" not in caplog.text


@pytest.mark.parametrize("number", histories.NONSENSE)
def test_no_number_is_looked_up_outside_a_model(number):
    model, odd = sim.preset(), np.array([number])
    circuit = model.circuit()
    circuit.place(number, number)
    inside = model.elements(np.clip(odd, 0, 1), np.clip(odd, -40, 70)).series_ohm_ah
    np.testing.assert_equal(circuit.ohm_ah[0], inside[0])
    np.testing.assert_allclose(model.curve.voltage_v(number), model.ocv_v(odd)[0])
    np.testing.assert_allclose(model.curve.soc_at(number), model.soc_at(odd)[0])


def test_rows_of_another_width_are_refused():
    with pytest.raises(ValueError, match="4 cells"):
        histories.monitor().run(histories.eventful()[:, :3])

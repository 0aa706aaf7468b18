import numpy as np
import pytest

from tests.support.layouts import frame, measured, message, pipeline_for, signal

DBC = (
    message(1, "A", signal("V1", "0|16@1+"))
    + message(2, "B", signal("V2", "0|16@1+"))
    + message(3, "Pack", signal("I", "0|16@1-", "(1,0)", "A"))
)


@pytest.fixture
def pipeline(tmp_path):
    return pipeline_for(
        tmp_path, DBC, '[pack.voltage]\nsignals = "V{1..2}"\n[pack.current]\nsignal = "I"'
    )


def test_each_voltage_is_paired_with_the_current_of_its_moment_and_used_once(pipeline):
    frames = [frame(0, 3, 10), frame(0.1, 1, 3700), frame(0.79, 2, 3600), frame(0.8, 3, -40)]
    sample = measured(pipeline, 1, *frames).sample
    assert sample.current_a.tolist() == [10, -40]
    assert sample.mean_current_a == pytest.approx([0, 0])
    later = measured(pipeline, 2, frame(1.5, 3, -40))
    assert np.isnan(later.sample.voltage_v).all()
    assert later.voltage_v == pytest.approx([3.7, 3.6])


def test_charge_is_counted_at_frame_rate_and_never_across_a_silence(pipeline):
    for second in range(200):
        pulse = [frame(second + 0.1 * n, 3, 360 * (n in (4, 9))) for n in range(10)]
        result = measured(pipeline, second + 1, *(pulse if second < 10 or second == 199 else []))
    assert result.net_charge_ah == pytest.approx(0.01 * (19 + 1))


@pytest.mark.parametrize(("period_s", "stale_after_s"), [(1, 5), (36, 144)])
def test_a_signal_goes_stale_after_several_of_its_own_periods(pipeline, period_s, stale_after_s):
    last_s, known = 5 * period_s, []
    for second in range(last_s + 200):
        frames = [frame(second + 0.5, 1, 3700)] * (second % period_s == 0 and second <= last_s)
        frames.append(frame(second + 0.6, 3, 0))
        known.append(np.isfinite(measured(pipeline, second + 1, *frames).voltage_v[0]))
    assert known.index(False) == last_s + stale_after_s

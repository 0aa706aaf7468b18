import gzip

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellgauge import InputError
from cellgauge.logs.can_log import CanLog

FRAMES = [
    can.Message(1e9 + 0.25 * n, 0x100 + n, is_extended_id=n == 2, data=[n, 0xAB], channel=0)
    for n in range(4)
]
CANDUMP = "(5.0) can0 100#0102\n(5.5) can0 101#0304\n(6.5) can1 102#0506\n"


def read(path):
    return [(round(t, 3), f.arbitration_id, bytes(f.data)) for t, f in CanLog(path).frames()]


def written(tmp_path, content):
    (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / "log"


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("suffix", ["log", "asc", "blf", "csv", "trc"])
def test_it_reads_what_python_can_writes_whatever_the_file_is_called(tmp_path, suffix, zipped):
    with can.Logger(tmp_path / f"a.{suffix}") as logger:
        for frame in FRAMES:
            logger(frame)
    data = (tmp_path / f"a.{suffix}").read_bytes()
    path = written(tmp_path, gzip.compress(data) if zipped else data)
    assert read(path) == [(0.25 * n, 0x100 + n, bytes([n, 0xAB])) for n in range(4)]


def test_savvycan_gives_the_same_frames_as_candump(shared):
    folder = shared / "can/tesla-model-s"
    savvy, dump = read(folder / "GVRET_Log.csv"), read(folder / "model-s.log")
    assert [frame[1:] for frame in savvy] == [frame[1:] for frame in dump]
    assert savvy[-1][0] == pytest.approx(dump[-1][0], abs=0.002)


@pytest.mark.parametrize(
    ("stamps", "times"),
    [
        ([7, 7, 7.5, 7.4, 8], [0, 0, 0.5, 0.5, 1]),
        ([900, 901, 3, 3.5], [0, 1, 1, 1.5]),
        ([900, 0, 900.5, 1e9, 901], [0, 0, 0.5, 0.5, 1]),
    ],
)
def test_time_never_steps_back(tmp_path, stamps, times):
    path = written(tmp_path, "".join(f"({stamp:.3f}) can0 100#00\n" for stamp in stamps))
    assert [frame[0] for frame in read(path)] == times


def test_a_jump_of_decades_is_not_walked_second_by_second(tmp_path):
    path = written(tmp_path, "(0.0) can0 100#00\n(1700000000.0) can0 100#00\n")
    assert len(list(CanLog(path).seconds({"bus": None}))) < 400


def test_bad_and_cut_off_lines_are_reported_and_the_rest_is_kept(tmp_path, caplog):
    path = written(tmp_path, "A title\n" + CANDUMP + "(7.0) can0 103#070")
    assert len(read(path)) == 3
    assert "2 line(s), first on line 1" in caplog.text


def test_a_missing_channel_is_named(tmp_path):
    with pytest.raises(InputError, match="It has can0, can1"):
        list(CanLog(written(tmp_path, CANDUMP)).seconds({"bus": "can7"}))


@given(st.lists(st.tuples(st.integers(0, len(CANDUMP)), st.integers(0, 9), st.binary(max_size=6))))
def test_a_damaged_log_gives_a_result_or_a_clear_error(tmp_path, edits):
    data = CANDUMP.encode()
    for at, cut, insert in edits:
        data = data[:at] + insert + data[at + cut :]
    try:
        times = [time_s for time_s, _ in CanLog(written(tmp_path, data)).seconds({"bus": None})]
        assert times == sorted(times)
    except InputError as error:
        assert str(tmp_path) in str(error)

import time

from prometheus_client.parser import text_string_to_metric_families

from cellgauge.demo.bench import Bench
from cellgauge.monitor.snapshot import Snapshot
from cellgauge.outputs.board import Board
from cellgauge.outputs.prometheus import Collector
from tests.support.simulation import bench_pipeline, run_bench

ACTIVE, RAISED = "cellgauge_alarm_active", "cellgauge_alarm_raised_timestamp_seconds"


def scrape(board, name):
    text = b"".join(Collector(board).exposition()).decode()
    return next(each.samples for each in text_string_to_metric_families(text) if each.name == name)


def test_an_alarm_is_shown_for_an_hour_after_each_time_it_is_raised(monkeypatch):
    bench, board = Bench(4), Board("b")
    pipeline = bench_pipeline(bench, limits={"max_temperature_c": 40})

    def hold(temperature_c):
        bench.cells.temperature_c[:] = temperature_c
        for pack in run_bench(bench, pipeline, 8):
            board.post(Snapshot(bench.time_s, [pack]))

    began_s = time.time()
    hold(50)
    (active,), (first,) = scrape(board, ACTIVE), scrape(board, RAISED)
    assert first.labels == active.labels
    assert began_s < first.value < time.time()
    hold(25)
    assert (scrape(board, ACTIVE), scrape(board, RAISED)) == ([], [first])
    hold(50)
    (second,) = scrape(board, RAISED)
    assert second.value > first.value

    now_s = time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: now_s + 3500)
    assert scrape(board, RAISED) == [second]
    monkeypatch.setattr(time, "monotonic", lambda: now_s + 3600)
    assert scrape(board, RAISED) == []

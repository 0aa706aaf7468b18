"""The demo's bench through the real pipeline, without sockets."""

from unittest import mock

from cellgauge.demo.bench import Bench
from cellgauge.monitor.causes import STATUSES
from cellgauge.state import pack_file
from tests.support.simulation import bench_pipeline


def steady_bench(cells, fault=None, c_rate=0.0):
    bench = Bench(cells, fault)
    set_load(bench, c_rate)
    return bench


def set_load(bench, c_rate):
    bench._load_c = lambda _fault: c_rate


class Run:
    """One start of the daemon. `keys` replace those of the pack's config."""

    def __init__(self, bench, saved=None, away_s=2.0, **keys):
        self.bench, self.pipeline = bench, bench_pipeline(bench, **keys)
        self.monitor, self.start_s = self.pipeline.packs[0].monitor, bench.time_s
        self.raised, self.cleared = [], []
        if saved:
            with mock.patch.object(pack_file, "_away_s", lambda _: away_s):
                pack_file.restore(self.monitor, saved)

    def name(self, frame):
        return self.bench._dbc.get_message_by_frame_id(frame.arbitration_id).name

    def only(self, message):
        return lambda frames: [frame for frame in frames if self.name(frame) == message]

    def without(self, message):
        return lambda frames: [frame for frame in frames if self.name(frame) != message]

    def go(self, ticks, keep=list, dt_s=1.0):
        """`keep` is given each tick's frames, and returns those that reach the daemon."""
        for _ in range(ticks):
            frames = [(f.timestamp - self.start_s, f) for f in keep(self.bench.advance(dt_s))]
            self.last = self.pipeline.tick(
                self.bench.time_s - self.start_s, {"bench": frames}
            ).packs[0]
            for alarm, raised in self.last.events:
                if alarm.condition.pages:
                    (self.raised if raised else self.cleared).append(alarm)
        return self.last

    def save(self):
        return pack_file.serialise(self.monitor, pack_file.capture(self.monitor)).encode()

    @property
    def estimate(self):
        return self.last.primary.estimate

    @property
    def causes(self):
        """Of the alarms that have been raised."""
        return [alarm.condition.cause for alarm in self.raised]

    def status(self, cell):
        return STATUSES[self.last.primary.status[cell - 1]]

    def sigmas_off(self, cell):
        error = self.estimate.soc[cell - 1] - self.bench.cells.soc[cell - 1]
        return abs(error) / self.estimate.soc_sigma[cell - 1]

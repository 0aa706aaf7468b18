"""The demo's simulated bench, sent in real time to a daemon in another process."""

import contextlib
import os
import pty
import socket
import threading
import time
import tty

from cellgauge.demo.bench import Bench
from tests.support.plugins.loopback_bus import FRAME
from tests.support.processes import ROOT, free_port


def pack_config(name="module-a", bus="can0", cells=16, more=""):
    return f"""
[[pack]]
name = '{name}'
bus = "{bus}"
dbc = ["{ROOT}/dbc/bench.dbc"]
chemistry = "nmc"
capacity_ah = 105
{more}
[pack.voltage]
signals = "Cell_{{01..{cells:02}}}_V"
[pack.current]
signal = "Pack_Current"
positive = "discharge"
[pack.temperature]
signals = "Temp_{{1..{cells // 4}}}_C"
"""


class Feed:
    def __init__(self, bench=None):
        self.bench, self.paused, self.clock_offset_s = bench or Bench(16), False, 0.0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _run(self):
        origin_s = time.monotonic() - self.bench.time_s
        while not self._stop.is_set():
            for frame in self.bench.advance():
                time.sleep(max(origin_s + frame.timestamp - time.monotonic(), 0))
                if not self.paused:
                    with contextlib.suppress(OSError):
                        self.send(frame)
            self._stop.wait(origin_s + self.bench.time_s - time.monotonic())

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.close()


class LoopbackFeed(Feed):
    def __init__(self, bench=None):
        super().__init__(bench)
        self.port, self._socket = free_port(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def bus_config(self, name="can0"):
        return f'[bus.{name}]\ninterface = "loopback"\nchannel = {self.port}\n'

    def send(self, frame):
        fields = (frame.arbitration_id, len(frame.data), frame.is_error_frame, bytes(frame.data))
        packet = FRAME.pack(time.time() + self.clock_offset_s, *fields)
        self._socket.sendto(packet, ("127.0.0.1", self.port))

    def close(self):
        self._socket.close()


class SerialFeed(Feed):
    """An slcan adapter on a pty, which can be plugged in and pulled out."""

    def __init__(self, link, bench=None):
        super().__init__(bench)
        self.link, self._ends, self._lock = link, None, threading.Lock()

    def bus_config(self, name="can0"):
        return f'[bus.{name}]\ninterface = "slcan"\nchannel = "{self.link}"\nsleep_after_open = 0\n'

    def plug_in(self):
        adapter, host = pty.openpty()
        tty.setraw(host)
        os.set_blocking(adapter, False)
        self.link.symlink_to(os.ttyname(host))
        self._ends = adapter, host

    def close(self):
        with self._lock:
            for end in self._ends or ():
                os.close(end)
            self._ends = None
        self.link.unlink(missing_ok=True)

    def send(self, frame):
        line = f"t{frame.arbitration_id:03X}{len(frame.data)}{frame.data.hex().upper()}\r"
        with self._lock:
            if self._ends:
                os.write(self._ends[0], line.encode())

    def commands_from_the_host(self):
        return os.read(self._ends[0], 10_000).split(b"\r")

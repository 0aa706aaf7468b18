"""The asyncio tasks and their supervision. If any task fails, the process ends: a daemon that is
alive and silent is worse than one that systemd starts again."""

import asyncio
import contextlib
import logging
import os
import signal
import socket
import time
from collections.abc import Callable

from cellgauge.outputs.board import Board, BusHealth
from cellgauge.outputs.event_log import log_events
from cellgauge.outputs.mqtt import MqttOutput
from cellgauge.outputs.recorder import Recorder
from cellgauge.outputs.web import WebOutput
from cellgauge.pipeline import Pipeline
from cellgauge.sources import Ticks
from cellgauge.state.store import StateStore

log = logging.getLogger(__name__)


def notify_systemd(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link, contextlib.suppress(OSError):
            link.setblocking(False)
            link.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Daemon:
    def __init__(self, pipeline: Pipeline, listen: str | None = None) -> None:
        config = pipeline.config
        self._pipeline, self._listen = pipeline, listen or config.http.listen
        self.board = board = Board(config.name, buses={name: BusHealth() for name in config.bus})
        self.url = ""
        self._web = WebOutput(board)
        self._mqtt = MqttOutput(config.mqtt, board) if config.mqtt else None
        self._recorder = Recorder(config.record, board) if config.record else None
        monitors = [pack.monitor for pack in pipeline.packs]
        self._store = StateStore(config.state, monitors, board.storage_ok) if config.state else None
        outputs = (self._web, self._mqtt, self._recorder)
        self.on_tick: list[Callable[[], None]] = [output.on_tick for output in outputs if output]

    async def run(self, ticks: Ticks) -> None:
        """Until the ticks end, or SIGTERM or Ctrl-C."""
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        self.url = await self._web.start(self._listen)
        log.info("serving %s", self.url)
        if self._store:
            self._store.load()
        services = [each for each in (self._mqtt, self._recorder, self._store) if each]
        tasks = [asyncio.create_task(service.run()) for service in services]
        ticking = asyncio.create_task(self._tick_through(ticks))
        tasks += [ticking, asyncio.create_task(_wait(stop))]
        try:
            finished, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in finished:
                task.result()
        finally:
            notify_systemd("STOPPING=1")
            ticking.cancel()
            await asyncio.wait([ticking])
            await self._finish(tasks)

    async def _finish(self, tasks: list[asyncio.Task[None]]) -> None:
        if self._store:
            await self._store.save()
        if self._recorder:
            await self._recorder.flush()
        if self._mqtt:
            await self._mqtt.close(tasks[0])
        for task in tasks:
            task.cancel()
        await self._web.stop()

    async def _tick_through(self, ticks: Ticks) -> None:
        board = self.board
        async with contextlib.aclosing(ticks):
            async for now_s, frames in ticks:
                began_s = time.monotonic()
                board.post(self._pipeline.tick(now_s, frames))
                for name, router in self._pipeline.routers.items():
                    health = board.buses[name]
                    health.frames, health.error_frames = router.frames, router.error_frames
                log_events(board.snapshot)
                for listener in self.on_tick:
                    listener()
                board.tick_s = time.monotonic() - began_s
                notify_systemd("READY=1\nWATCHDOG=1" if board.ticks == 1 else "WATCHDOG=1")


async def _wait(event: asyncio.Event) -> None:
    await event.wait()

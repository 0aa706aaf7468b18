"""A CAN log through the pipeline, into CSV."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

from cellgauge.bus.router import Frame
from cellgauge.errors import InputError
from cellgauge.logs.can_log import CanLog
from cellgauge.monitor.snapshot import Snapshot
from cellgauge.names import file_stem
from cellgauge.outputs.csv_rows import CsvLayout, pack_layout, pack_rows
from cellgauge.outputs.event_log import log_events
from cellgauge.pipeline import Pipeline

log = logging.getLogger(__name__)


class SnapshotCsv:
    """A row per second and cell."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._layout: CsvLayout | None = None

    def write(self, snapshot: Snapshot) -> None:
        if self._layout is None:
            self._layout = pack_layout(snapshot.packs)
            self._file.write(self._layout.header)
        for pack in snapshot.packs:
            names = ("voltage_v", "current_a", "temperature_c")
            measured = {name: getattr(pack.measured, name) for name in names}
            self._file.write(pack_rows(self._layout, snapshot.time_s, pack, measured))


def log_ticks(source: CanLog, pipeline: Pipeline) -> Iterator[tuple[float, dict[str, list[Frame]]]]:
    return source.seconds({name: bus.log_channel for name, bus in pipeline.config.bus.items()})


def model_paths(pipeline: Pipeline, path: Path) -> list[Path]:
    """One for each pack. With several, each has its pack's name in it."""
    for pack in pipeline.config.pack:
        if "adaptive" not in pack.estimators:
            raise InputError(f"--save-model needs `adaptive` among the estimators of {pack.name}.")
    if len(pipeline.packs) == 1:
        return [path]
    return [path.with_stem(f"{path.stem}-{file_stem(p.monitor.name)}") for p in pipeline.packs]


def replay(
    source: CanLog, pipeline: Pipeline, file: TextIO | None, progress: Callable[[int], None]
) -> None:
    rows, read = SnapshotCsv(file) if file else None, 0
    for now_s, frames in log_ticks(source, pipeline):
        snapshot = pipeline.tick(now_s, frames)
        log_events(snapshot)
        if rows:
            rows.write(snapshot)
        before, read = read, source.file.bytes_read
        progress(read - before)
    silent = [pack.monitor.name for pack in pipeline.packs if not pack.sampler.ever_heard.any()]
    if len(silent) == len(pipeline.packs):
        raise InputError(
            f"{source.path}: none of the config's signals arrives in it. "
            "`cellgauge check --log` shows what does."
        )
    for pack in snapshot.packs:
        if skipped := [f"{n} {why}" for why, n in pack.measured.skipped.items() if n]:
            log.info("pack %s: skipped %s.", pack.name, ", ".join(skipped))
        if pack.note:
            log.info("pack %s, at the end: %s", pack.name, pack.note)

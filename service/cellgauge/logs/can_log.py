"""CAN logs, streamed: whatever python-can reads, gzipped or not, and SavvyCAN's CSV."""

import itertools
import logging
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import can

from cellgauge.errors import InputError
from cellgauge.files import InputFile
from cellgauge.logs.can_text import read_text_log

log = logging.getLogger(__name__)

_JITTER_S = 1.0  # channels of one logger interleave by less than this
_LONGEST_GAP_S = 3600.0  # a longer one is crossed in one step, not second by second
_GAP_SHOWN_S = 300
_MOST_FRAMES_A_SECOND = 200_000  # twenty full buses


class CanLog:
    def __init__(self, path: Path) -> None:
        self.path, self.file = path, InputFile(path)
        self.channels: set[str] = set()

    def frames(self) -> Iterator[tuple[float, can.Message]]:
        """Each frame with its seconds since the first, which never step back."""
        with self.file:
            frames = self._messages()
            held = next(frames, None)
            if held is None:
                raise InputError(
                    f"{self.path}: no CAN frames in it. The formats read are candump, ASC, BLF, "
                    "TRC, MF4, and python-can's or SavvyCAN's CSV."
                )
            origin_s = before_s = held.timestamp
            latest_s, steps_back = 0.0, 0
            for following in itertools.chain(frames, [None]):
                stamp_s = held.timestamp
                if not abs(stamp_s - before_s) <= _JITTER_S:
                    returns = following and abs(following.timestamp - before_s) <= _JITTER_S
                    if returns or not math.isfinite(stamp_s):
                        stamp_s = before_s  # one stray stamp
                    elif not stamp_s > before_s:
                        origin_s, steps_back = stamp_s - latest_s, steps_back + 1
                before_s = stamp_s
                if stamp_s - origin_s > latest_s:
                    latest_s = stamp_s - origin_s
                yield latest_s, held
                held = following or held
        if steps_back:
            log.warning("%s: time steps back %d time(s); it is run on.", self.path, steps_back)

    def seconds(
        self, channels: Mapping[str, str | int | None]
    ) -> Iterator[tuple[float, dict[str, list[tuple[float, can.Message]]]]]:
        """Each whole second's frames by bus. `channels` gives each bus's, or None for all."""
        now_s = 1
        batch: list[tuple[float, can.Message]] = []

        def by_bus() -> dict[str, list[tuple[float, can.Message]]]:
            self.channels.update(map(str, {frame.channel for _, frame in batch}))
            return {
                bus: batch if name is None else [f for f in batch if str(f[1].channel) == str(name)]
                for bus, name in channels.items()
            }

        for frame in self.frames():
            last_s = now_s
            while frame[0] > now_s:
                yield float(now_s), by_bus()
                now_s, batch = now_s + 1, []
                if now_s - last_s > _GAP_SHOWN_S and frame[0] - last_s > _LONGEST_GAP_S:
                    log.warning(
                        "%s: silent from %d s to %d s; skipped.", self.path, last_s, frame[0]
                    )
                    now_s = math.ceil(frame[0])
            batch.append(frame)
            if len(batch) > _MOST_FRAMES_A_SECOND:
                raise InputError(
                    f"{self.path}: over {_MOST_FRAMES_A_SECOND:,} frames in one second, at "
                    f"{now_s} s. Do its timestamps advance?"
                )
        yield float(now_s), by_bus()
        for bus, name in channels.items():
            if name is not None and str(name) not in self.channels:
                raise InputError(
                    f"{self.path}: it has no channel {name!r}, the `log_channel` of bus {bus!r}. "
                    f"It has {', '.join(sorted(self.channels))}."
                )

    def _messages(self) -> Iterator[can.Message]:
        head = self.file.head
        try:
            if head.startswith(b"LOGG"):
                yield from can.BLFReader(self.file.binary)  # type: ignore[arg-type]
            elif head.startswith((b"MDF ", b"UnFinMF")):
                yield from can.MF4Reader(self.file.binary)  # type: ignore[arg-type]
            elif head.startswith(b"SQLite"):
                with can.SqliteReader(self.path) as reader:
                    yield from reader
            else:
                yield from read_text_log(self.file)
        except InputError:
            raise
        except Exception as error:  # python-can's parsers raise whatever they run into
            raise InputError(f"{self.path}: cannot read this CAN log: {error}") from error

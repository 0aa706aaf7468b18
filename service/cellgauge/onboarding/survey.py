"""What arrives in a CAN log, decoded on demand by cantools."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, cast

import numpy as np
from cantools.database import DecodeError, Message

from cellgauge.bus.dbc import Located
from cellgauge.logs.can_log import CanLog
from cellgauge.sample import Floats

_MOST_FRAMES, _MOST_PER_ID = 500_000, 20_000
_PGN = 0x03FFFF00


@dataclass(frozen=True)
class Series:
    time_s: Floats
    values: Floats
    frames: list[dict[str, Any]]
    """Every signal of each frame that had this one."""


class Survey:
    def __init__(self, path: Path) -> None:
        self._frames: dict[tuple[str, int, bool], list[tuple[float, bytes]]] = defaultdict(list)
        self.duration_s = 0.0
        for self.duration_s, frame in itertools.islice(CanLog(path).frames(), _MOST_FRAMES):
            if not (frame.is_error_frame or frame.is_remote_frame):
                kept = self._frames[str(frame.channel), frame.arbitration_id, frame.is_extended_id]
                if len(kept) < _MOST_PER_ID:
                    kept.append((self.duration_s, bytes(frame.data)))
        self.channels = sorted({channel for channel, _, _ in self._frames})
        self._decoded = cache(self._decode)

    def source_address(self, message: Message, channel: str) -> int | None:
        """The J1939 sender, if the message arrives only under another ID than the DBC's."""
        if not message.is_extended_frame or (channel, message.frame_id, True) in self._frames:
            return None
        frame_id = self._same_group(message, channel)
        return None if frame_id is None else frame_id & 0xFF

    def _same_group(self, message: Message, channel: str) -> int | None:
        found = [
            frame_id
            for on, frame_id, extended in self._frames
            if on == channel and extended and frame_id & _PGN == message.frame_id & _PGN
        ]
        return found[0] if len(found) == 1 and message.frame_id & _PGN else None

    def _decode(self, message: Message, channel: str) -> list[tuple[float, dict[str, Any]]]:
        frame_id: int | None = message.frame_id
        if self.source_address(message, channel) is not None:
            frame_id = self._same_group(message, channel)
        decoded = []
        for time_s, data in self._frames.get(
            (channel, frame_id or 0, message.is_extended_frame), []
        ):
            try:
                decoded.append((time_s, cast(dict[str, Any], message.decode(data, False))))
            except (DecodeError, ValueError, KeyError):
                continue
        return decoded

    def series(self, located: Located, channel: str) -> Series:
        name = located.signal.name
        found = [
            (t, frame) for t, frame in self._decoded(located.message, channel) if name in frame
        ]
        values = np.array([frame[name] for _, frame in found], dtype=float)
        return Series(np.array([t for t, _ in found]), values, [frame for _, frame in found])

"""Logging to stderr, where one error a thousand times does not fill a disk."""

import logging
import os
import sys
import time
from dataclasses import dataclass

_BURST, _REFILL_S = 5.0, 120.0
_MOST_KINDS = 5000


@dataclass
class _Allowance:
    lines: float
    at_s: float
    suppressed: int = 0


class RateLimit(logging.Filter):
    """Messages are of one kind if they differ only in their numbers."""

    def __init__(self) -> None:
        super().__init__()
        self._kinds: dict[object, _Allowance] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        words = [arg for arg in record.args or () if isinstance(arg, str)]
        kind = (record.name, record.lineno, *(words if record.name.startswith("cellgauge") else ()))
        if len(self._kinds) > _MOST_KINDS:
            self._kinds.clear()
        now_s = time.monotonic()
        allowance = self._kinds.setdefault(kind, _Allowance(_BURST, now_s))
        allowance.lines = min(_BURST, allowance.lines + (now_s - allowance.at_s) / _REFILL_S)
        allowance.at_s = now_s
        if allowance.lines < 1:
            allowance.suppressed += 1
            return False
        allowance.lines -= 1
        if allowance.suppressed:
            record.msg = f"{record.msg} ({allowance.suppressed} more like this were not logged)"
            allowance.suppressed = 0
        return True


class _Stderr(logging.Handler):
    """Looks up sys.stderr for each line, so that a progress bar can keep its place."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except (OSError, ValueError):
            self.handleError(record)


def set_up_logging(for_daemon: bool) -> None:
    handler = _Stderr()
    if for_daemon:
        handler.addFilter(RateLimit())
    timestamps = for_daemon and "JOURNAL_STREAM" not in os.environ  # the journal adds its own
    layout = "%(asctime)s " * timestamps + "%(levelname)s: %(message)s"
    logging.basicConfig(level=logging.WARNING, format=layout, handlers=[handler], force=True)
    logging.getLogger("cellgauge").setLevel(logging.INFO)
    for repeats_our_messages in ("can", "mqtt", "amqtt", "transitions"):
        logging.getLogger(repeats_our_messages).setLevel(logging.CRITICAL)

"""A log line for each alarm that is raised or cleared."""

import logging

from cellgauge.monitor.snapshot import Snapshot
from cellgauge.outputs.board import Board
from cellgauge.outputs.lifecycle import Output

log = logging.getLogger(__name__)


class EventLog(Output):
    def __init__(self, board: Board) -> None:
        self._board = board

    def on_tick(self) -> None:
        log_events(self._board.snapshot)


def log_events(snapshot: Snapshot) -> None:
    for pack in snapshot.packs:
        for alarm, raised in pack.events:
            kind, cause, estimator, pages = alarm.condition
            what = f"{kind} {cause}{f' ({estimator})' * bool(estimator)}"
            subject = (pack.name, alarm.where, what, snapshot.time_s)
            if raised:
                level = logging.WARNING if pages else logging.INFO
                log.log(level, "pack %s, %s: %s raised at %.0f s. %s", *subject, alarm.advice)
            else:
                log.info("pack %s, %s: %s cleared at %.0f s.", *subject)

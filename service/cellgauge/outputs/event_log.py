"""A log line for each alarm that is raised or cleared."""

import logging

from cellgauge.monitor.snapshot import Snapshot

log = logging.getLogger(__name__)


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

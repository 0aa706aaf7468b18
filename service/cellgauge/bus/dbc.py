"""DBC files, and the signals in them by name."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cantools
from cantools.database import Database, Message, Signal
from cantools.database.errors import UnsupportedDatabaseFormatError

from cellgauge.errors import InputError, did_you_mean
from cellgauge.files import read_text

MAX_DBC_BYTES = 20_000_000


class Located(NamedTuple):
    message: Message
    signal: Signal

    @property
    def full_name(self) -> str:
        return f"{self.message.name}.{self.signal.name}"


def load_dbc(path: Path) -> Database:
    """Not strict: real DBCs overlap signals in messages that nobody reads."""
    text = read_text(path, MAX_DBC_BYTES)
    logging.getLogger("cantools").setLevel(logging.ERROR)  # it warns of each repeated name
    try:
        database = cantools.database.load_string(text, "dbc", strict=False)
    except UnsupportedDatabaseFormatError as error:
        reason = " ".join(str(error.e_dbc).split())[:200]
        raise InputError(f"{path}: not a valid DBC: {reason}") from None
    if not isinstance(database, Database) or not database.messages:
        raise InputError(f"{path}: it defines no messages. Is this the right file?")
    return database


class Signals:
    """The signals of one or more DBC files."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._files = ", ".join(path.name for path in paths)
        self._by_name: dict[str, list[Located]] = defaultdict(list)
        self.file_of = {message: path for path in paths for message in load_dbc(path).messages}
        # A later file that repeats a signal exactly takes its place, and is no ambiguity.
        distinct = {
            (m.frame_id, s.name, s.start, s.length, s.scale, *(s.multiplexer_ids or ())): Located(
                m, s
            )
            for m in self.file_of
            for s in m.signals
        }
        self.all = list(distinct.values())
        for located in self.all:
            self._by_name[located.signal.name].append(located)
            self._by_name[located.full_name].append(located)

    def shortest_name(self, located: Located) -> str:
        name = located.signal.name
        return name if len(self._by_name[name]) == 1 else located.full_name

    def find(self, name: str) -> Located:
        found = self._by_name.get(name)
        if not found:
            hint = did_you_mean(name, self._by_name)
            raise InputError(f"no signal {name!r} in {self._files}.{hint}")
        if len(found) > 1:
            choices = " or ".join(repr(located.full_name) for located in found[:4])
            if found[0].full_name == found[1].full_name:
                raise InputError(f"{found[0].full_name!r} is defined twice. Rename one in the DBC.")
            raise InputError(f"several messages have a signal {name!r}. Write {choices}.")
        return found[0]


def sibling(message: Message, name: str) -> Signal:
    """A flag or an index, which has to travel in the same frame."""
    by_name = {signal.name: signal for signal in message.signals}
    name = name.removeprefix(f"{message.name}.")
    if name not in by_name:
        hint = did_you_mean(name, by_name)
        raise InputError(f"the message {message.name} has no signal {name!r}.{hint}")
    return by_name[name]

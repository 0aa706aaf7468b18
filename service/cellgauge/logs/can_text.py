"""CAN logs in text, recognised by content. A line that cannot be read is counted and reported."""

import base64
import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import can

from cellgauge.errors import InputError
from cellgauge.files import InputFile

log = logging.getLogger(__name__)

# Given lines, it gives frames. It can be called again to go on after a line that made it raise.
Parser: TypeAlias = Callable[[Iterator[str]], Iterable[can.Message]]

_HEAD_LINES = 100
_MOST_BAD_LINES = 1000  # in a row
_CUT_MID_BYTE = re.compile(r"[#\s,]([0-9A-Fa-f]{2})*[0-9A-Fa-f]$")


def _as_file(*parts: Iterable[str]) -> Any:
    """python-can only iterates and closes it, and closing this leaves the parts open."""
    return (line for line in itertools.chain(*parts))


def _asc(head: str) -> Parser:
    """Under a header of our own: python-can's reader drops a frame that follows a short header,
    and stumbles over dates in most languages."""
    header = [f"base {'dec' if re.search(r'(?im)^base +dec', head) else 'hex'}\n", "\n"]
    relative, elapsed_s = re.search(r"(?im)^base.*timestamps +relative", head), 0.0

    def parse(lines: Iterator[str]) -> Iterator[can.Message]:
        nonlocal elapsed_s
        for message in can.ASCReader(_as_file(header, lines)):
            if relative:
                message.timestamp = elapsed_s = elapsed_s + message.timestamp
            yield message

    return parse


def _trc(head: str) -> Parser:
    header = [line + "\n" for line in head.splitlines() if line.startswith(";")]
    return lambda lines: can.TRCReader(_as_file(header, filter(str.strip, lines)))


def _table(header: str) -> Parser:
    """python-can's CSV, or SavvyCAN's, whose stamps are in µs and whose rows are padded."""
    separator = max(",;\t|", key=header.count)

    def split(line: str) -> list[str]:
        return [text.strip() for text in line.replace('"', "").split(separator)]

    titles = [re.sub(r"[\s_]", "", title.lower()) for title in split(header)]
    column = {title: index for index, title in enumerate(titles)}

    def parse(lines: Iterator[str]) -> Iterator[can.Message]:
        for fields in map(split, lines):
            if not any(fields) or "extended" in map(str.lower, fields):
                continue
            stamp = float(fields[column["timestamp"]].replace(",", "."))
            extended = fields[column["extended"]].lower() in ("1", "true")
            if "arbitrationid" in column:
                yield can.Message(
                    timestamp=stamp,
                    arbitration_id=int(fields[column["arbitrationid"]], 16),
                    is_extended_id=extended,
                    is_remote_frame=fields[column["remote"]] == "1",
                    is_error_frame=fields[column["error"]] == "1",
                    data=base64.b64decode(fields[column["data"]]),
                )
            else:
                first = column["len"] + 1
                yield can.Message(
                    timestamp=stamp / 1e6,
                    arbitration_id=int(fields[column["id"]], 16),
                    is_extended_id=extended,
                    channel=fields[column["bus"]] if "bus" in column else None,
                    data=[int(fields[first + at], 16) for at in range(int(fields[first - 1]))],
                )

    return parse


def _recognise(head: str) -> Parser | None:
    if re.search(r"(?m)^\s*\(-?[\d.]+\)\s+\S+\s+[0-9A-Fa-f]+#", head):
        return lambda lines: can.CanutilsLogReader(_as_file(lines))
    if header := re.search(r"(?im)^(?=.*time ?stamp)(?=.*id\b).*\bextended\b.*$", head):
        return _table(header[0].strip())
    if re.search(r"(?im)^base +(hex|dec)|^\s*\d+\.\d+\s+(\d+\s+\w+|CANFD\s+\d+)\s+[rt]x\s", head):
        return _asc(head)
    return _trc(head) if re.match(r"\s*;", head) else None


def read_text_log(file: InputFile) -> Iterator[can.Message]:
    source = file.lines()
    head = list(itertools.islice(source, _HEAD_LINES))
    parse = _recognise("".join(line if len(line) < 1000 else "\n" for line in head))
    number = first_bad = bad = in_a_row = 0

    def numbered() -> Iterator[str]:
        nonlocal number, first_bad, bad
        for number, line in enumerate(itertools.chain(head, source), start=1):
            if line[-1] == "\n" or not _CUT_MID_BYTE.search(line):
                yield line
            else:
                first_bad, bad = first_bad or number, bad + 1

    lines = numbered()
    while parse:
        try:
            for message in parse(lines):
                in_a_row = 0
                yield message
            break
        except InputError:
            raise
        except Exception as error:  # python-can's parsers raise whatever they run into
            first_bad, bad, in_a_row = first_bad or number, bad + 1, in_a_row + 1
            if in_a_row > _MOST_BAD_LINES:
                raise InputError(f"{file.path}, line {number}: not a CAN frame: {error}") from None
    if bad:
        log.warning("%s: %d line(s), first on line %d: no frame in it.", file.path, bad, first_bad)

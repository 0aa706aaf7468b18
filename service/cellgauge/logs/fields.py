"""Numbers and times as cyclers and spreadsheets spell them."""

import math
import re
import unicodedata
from datetime import UTC, datetime

import numpy as np

from cellgauge.sample import Floats

_DURATION = re.compile(r"(?:(\d{1,6})(?:\s*d(?:ays?)?,?\s*|[-. :]))?(\d{1,9}):(\d+):([\d.]+)")
_PLAIN_DURATIONS = re.compile(r"(?:[0-9]{1,9}:[0-9]+:[0-9]+(?:\.[0-9]*)?\n)+")
_MINUTES_SECONDS = re.compile(r"(\d{1,9}):([\d.]+)")
_DATE = re.compile(
    r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4}),? +(\d{1,2}):(\d\d)(?::([\d.]+))? ?([ap]m)?",
    re.IGNORECASE,
)
_IGNORED_IN_NUMBERS = str.maketrans({"−": "-"} | dict.fromkeys(" '\u2019\u00a0\u202f\"="))
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_TOO_LARGE = 1e15  # for a measurement; instruments write such numbers for an overload


def is_blank(text: str) -> bool:
    return text.strip().lower() in _BLANKS


def uses_decimal_comma(voltages: list[str]) -> bool:
    """Judged on voltages, which have decimals and are too small for a thousands separator."""
    return sum(text.rfind(",") > text.rfind(".") for text in voltages) > sum(
        text.rfind(".") > text.rfind(",") for text in voltages
    )


def parse_number(text: str, decimal_comma: bool) -> float:
    """NaN if it is not a finite number."""
    text = text.translate(_IGNORED_IN_NUMBERS)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if text.endswith((")", "-")):  # how accountants' spreadsheets write a negative number
        text = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text)
    thousands = "." if decimal_comma else ","
    if thousands in text and re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+\b.*", text):
        text = text.replace(thousands, "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) < _TOO_LARGE else math.nan


def parse_numbers(texts: list[str], decimal_comma: bool) -> Floats:
    """`parse_number` of each. Where `float` takes a text, the two agree, and it is far quicker."""
    plain = texts
    if decimal_comma:  # a point may then part thousands, so `float` must not take it
        plain = "\n".join(texts).replace(".", "?").replace(",", ".").split("\n")
        if len(plain) != len(texts):  # a workbook's cell can hold several lines
            return np.array([parse_number(text, decimal_comma) for text in texts])
    numbers: list[float] = []
    floats = map(float, [text or "nan" for text in plain] if "" in plain else plain)
    while len(numbers) < len(texts):
        try:
            numbers.extend(floats)  # keeps those before a failure, and goes on after it
        except ValueError:
            numbers.append(parse_number(texts[len(numbers)], decimal_comma))
    values = np.fromiter(numbers, float, len(numbers))
    values[np.abs(values) >= _TOO_LARGE] = np.nan
    return values


def unreadable(texts: list[str], values: Floats) -> list[int]:
    """Which of the texts gave no value, though they are not blank."""
    unknown = np.flatnonzero(np.isnan(values)).tolist()
    return [index for index in unknown if texts[index] and not is_blank(texts[index])]


def parse_clocks(texts: list[str], day_first: bool) -> Floats:
    """`parse_clock` of each, and at once where all are like 02:03:04.5."""
    text = "\n".join(texts) + "\n"
    if text.count("\n") == len(texts) and _PLAIN_DURATIONS.fullmatch(text):
        parts = np.array(text.replace(":", "\n").split(), dtype=float)
        hours, minutes, seconds = parts.reshape(-1, 3).T
        return np.asarray((hours * 60 + minutes) * 60 + seconds)
    return np.array([parse_clock(text, day_first) for text in texts])


def parse_clock(text: str, day_first: bool) -> float:
    """Seconds from a duration ("1d 02:03:04.5") or a date and time; NaN if it is neither."""
    text = re.sub(r"(?<=\d),(?=\d+$)", ".", text.strip())
    try:
        if match := _DURATION.fullmatch(text):
            days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
            return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        if match := _MINUTES_SECONDS.fullmatch(text):
            return float(match[1]) * 60 + float(match[2])
        if match := _DATE.fullmatch(text):
            return _date_seconds(match, day_first)
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return math.nan


def _date_seconds(match: re.Match[str], day_first: bool) -> float:
    first, second, third = int(match[1]), int(match[3]), int(match[4])
    if len(match[1]) == 4:
        year, month, day = first, second, third
    else:
        day, month = (first, second) if day_first else (second, first)
        year = third if third > 99 else 2000 + third
    hour = int(match[5])
    if match[8]:
        hour = hour % 12 + (12 if match[8].lower() == "pm" else 0)
    minute = datetime(year, month, day, hour, int(match[6]), tzinfo=UTC)
    return minute.timestamp() + float(match[7] or 0)


def dates_are_day_first(times: list[str]) -> bool | None:
    """Whether 01/02/2024 is in February; None if these dates could be either."""
    dates = [date for text in times if (date := _DATE.fullmatch(text.strip())) and len(date[1]) < 4]
    if not dates or any(int(date[3]) > 12 for date in dates):
        return False
    if dates[0][2] == "." or any(int(date[1]) > 12 for date in dates):
        return True
    firsts, seconds = {date[1] for date in dates}, {date[3] for date in dates}
    return None if len(firsts) == len(seconds) else len(firsts) > len(seconds)

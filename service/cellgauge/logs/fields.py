"""Numbers and times as cyclers and spreadsheets spell them."""

import math
import re
import unicodedata
from datetime import UTC, datetime

_DURATION = re.compile(r"(?:(\d{1,6})(?:\s*d(?:ays?)?,?\s*|[-. :]))?(\d{1,9}):(\d+):([\d.]+)")
_MINUTES_SECONDS = re.compile(r"(\d{1,9}):([\d.]+)")
_DATE = re.compile(
    r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4}),? +(\d{1,2}):(\d\d)(?::([\d.]+))? ?([ap]m)?",
    re.IGNORECASE,
)
_IGNORED_IN_NUMBERS = str.maketrans({"−": "-"} | dict.fromkeys(" '\u2019\u00a0\u202f\"="))
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}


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
    return value if abs(value) < 1e15 else math.nan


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

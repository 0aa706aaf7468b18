"""What cyclers call their columns, and which of a header's columns to read."""

import re
from dataclasses import dataclass, field
from typing import TypeAlias

from cellgauge.errors import InputError, did_you_mean
from cellgauge.units import Quantity, conversion, spellings

# Patterns over a name's letters and digits in lower case, without its unit. The first that
# matches any column wins, so a test's running time comes before a step's.
_NAMES: dict[str, tuple[Quantity | None, list[str]]] = {
    "time": (
        "time",
        [
            "(test|total|cumulative|prog|program|run|elapsed)time|timeelapsed|test",
            "time|t|zeit|elapsed|relativetime|duration|seconds",
            "unixtime|timestamp|date(and)?time|dpttime|realtime|absolutetime|systime|date",
        ],
    ),
    "voltage": (
        "voltage",
        [
            "voltage|volts?|potential|ecell|ewe|spannung",
            "(cell|batt|battery|terminal|measured|pack)voltage|voltage(measured|cell)",
            "[uv](cell|batt?)?|vol",
        ],
    ),
    "current": (
        "current",
        [
            "current|amps?|amperes?|strom",
            "(cell|batt|battery|measured|pack)current|currentmeasured",
            "i(cell|batt?)?|curr?",
        ],
    ),
    "temperature": (
        "temperature",
        [
            r"(surface|cell|batt|battery)temp(erature)?t?\d*",
            r"temp(erature?)?(measured|[at]?\d+)?",
            r"(aux|log)temp(erature)?\d*|t\d*",
            "(ambient|chamber)temp(erature)?",
        ],
    ),
    "cell_voltage": ("voltage", [r"cellvoltagea?\d+|cell\d+(voltage)?|v(oltage)?cell\d+"]),
    "mean_current": ("current", ["meancurrent"]),
    "counter": ("charge", ["netcapacity|netcharge|qqo|ahaccu|amphours|ah", "capacity"]),
    "direction": (None, ["state|md|mode|status|steptype|stepname", "command"]),
    "cell": (None, ["cell"]),
    "pack": (None, ["pack"]),
}
_NEEDED = ("time", "voltage", "current")
_UNIT_SUFFIXES = (
    re.compile(r"(.+?)\s*[(\[{]([^()\[\]]*)[)\]}]\s*"),
    re.compile(r"(.+?)\s*[/,]\s*([^/]+)"),
    re.compile(r"(.+)[_ ]([^_ ]+)"),
)


@dataclass(frozen=True)
class ColumnHints:
    """What the user said on the command line, where detection is not enough."""

    names: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    positive: str | None = None


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    unit: str
    factor: float = 1.0
    offset: float = 0.0


Columns: TypeAlias = dict[str, list[Column]]  # by role


def _plain(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text.lower())


def _readings(title: str, quantity: Quantity | None) -> list[tuple[str, str]]:
    """Ways to take a title apart into a name and a unit."""
    readings = [(_plain(title), "")] if "(" not in title and "[" not in title else []
    for position, suffix in enumerate(_UNIT_SUFFIXES if quantity else ()):
        if quantity and (match := suffix.fullmatch(title)):
            name, unit = _plain(match[1]), match[2].strip()
            # "T(s)" is a time and "T(°C)" is not, but "Current (nA)" deserves a message.
            in_brackets = position == 0 and (len(name) > 2 or not _plain(unit))
            if conversion(quantity, unit) or in_brackets:
                readings.append((name, unit))
    return readings


def _matching(role: str, titles: list[str], hints: ColumnHints) -> list[Column]:
    quantity, patterns = _NAMES[role]
    if wanted := hints.names.get(role):
        return [
            Column(index, title, next((unit for _, unit in _readings(title, quantity) if unit), ""))
            for index, title in enumerate(titles)
            if title.lower() == wanted.strip().lower()
        ][:1]
    readings = [_readings(title, quantity) if len(title) < 80 else [] for title in titles]
    for pattern in patterns:
        found = {
            index: Column(index, titles[index], unit)
            for index, options in enumerate(readings)
            for name, unit in options
            if re.fullmatch(pattern, name)
        }
        if found:
            return list(found.values())
    return []


def missing_roles(titles: list[str], hints: ColumnHints) -> list[str]:
    """Which of time, voltage and current a line lacks to be the header."""
    return [
        role
        for role in _NEEDED
        if not _matching(role, titles, hints)
        and not (role == "voltage" and _matching("cell_voltage", titles, hints))
    ]


def explain_missing(titles: list[str], hints: ColumnHints) -> str:
    role = missing_roles(titles, hints)[0]
    shown = ", ".join(repr(title[:30]) for title in titles[:12] if title)
    if wanted := hints.names.get(role):
        return f"no column is named {wanted!r}.{did_you_mean(wanted, titles)} It has {shown}."
    return f"found no {role} column among {shown}. Name it with --{role}-column."


def is_units_row(fields: list[str]) -> bool:
    quantities: tuple[Quantity, ...] = ("voltage", "current")
    return all(any(conversion(quantity, text) for text in fields) for quantity in quantities)


def choose_columns(titles: list[str], units_row: list[str], hints: ColumnHints) -> Columns:
    """The columns for each role, with their conversions."""
    chosen: Columns = {}
    for role, (quantity, _) in _NAMES.items():
        taken = {column.index for columns in chosen.values() for column in columns}
        found = [column for column in _matching(role, titles, hints) if column.index not in taken]
        if role in hints.names and not found:
            wanted = hints.names[role]
            raise InputError(f"no column is named {wanted!r}.{did_you_mean(wanted, titles)}")
        if role in ("voltage", "current") and len(found) > 1 and found[0].title == found[1].title:
            raise InputError(f"two columns are named {found[0].title!r}. Rename one of them.")
        if role not in ("temperature", "cell_voltage"):
            found = found[:1]
        if quantity:
            found = [_with_unit(column, quantity, units_row, hints) for column in found]
        chosen[role] = found
    if len(chosen["cell_voltage"]) < 2 or "voltage" in hints.names:
        chosen["voltage"] = chosen["voltage"] or chosen["cell_voltage"]
        chosen["cell_voltage"] = []
    return chosen


def _with_unit(
    column: Column, quantity: Quantity, units_row: list[str], hints: ColumnHints
) -> Column:
    below = units_row[column.index] if column.index < len(units_row) else ""
    unit = hints.units.get(quantity) or column.unit or below
    if known := conversion(quantity, unit):
        return Column(column.index, column.title, unit, *known)
    is_clock_format = quantity == "time" and re.search("[:/-]|utc|iso", unit.lower())
    if _plain(unit) and quantity != "charge" and not is_clock_format:
        raise InputError(
            f"column {column.title!r} has the unit {unit!r}, which is not a {quantity}. "
            f"Give one of {spellings(quantity)} with --{quantity}-unit."
        )
    return Column(column.index, column.title, "")

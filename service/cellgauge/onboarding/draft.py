"""Writes a first config from DBC files, and a log if there is one."""

import json
import os
import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cellgauge.bus.dbc import Signals
from cellgauge.bus.layout import assumed_unit
from cellgauge.config import parse_config
from cellgauge.errors import InputError
from cellgauge.onboarding import singles
from cellgauge.onboarding.families import Found, find_family
from cellgauge.onboarding.shorthand import patterns_for
from cellgauge.onboarding.survey import Survey
from cellgauge.pipeline import Pipeline

_GUESSED_CAPACITY_AH = 100.0
_OUTPUTS = """
# [mqtt]
# url = "mqtt://127.0.0.1:1883"

# [state]  # keeps what is learned across restarts
# dir = "state"
"""


@dataclass
class Draft:
    text: str = ""
    summary: str = ""
    guesses: list[str] = field(default_factory=list)

    def guess(self, about: str, doubt: str) -> None:
        self.guesses.append(f"{about}: {doubt}")
        wrapped = textwrap.fill(
            f"GUESS: {doubt}", 96, initial_indent="# ", subsequent_indent="#   "
        )
        self.text += wrapped + "\n"

    def write(self, **keys: object) -> None:
        self.text += "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list) and len(value) > 2:
        return "[\n" + "".join(f"    {_toml(each)},\n" for each in value) + "]"
    return json.dumps(value, ensure_ascii=False)


def _chemistry(cells: Found) -> tuple[str, str]:
    """The chemistry, and why that is a guess."""
    if not cells.readings:
        return "nmc", "nothing shows the chemistry. It is one of nmc, nca, lco and lfp."
    median_v = float(np.median([np.median(values) for _, values in cells.readings]))
    if median_v > 3.66:
        return "nmc", f"{median_v:.2f} V rules out lfp, but cannot tell nmc from nca or lco."
    if 3.1 < median_v < 3.45:
        return "lfp", f"{median_v:.2f} V is usual for lfp, though an almost empty nmc has it too."
    return "nmc", f"{median_v:.2f} V could be any of nmc, nca, lco and lfp."


def draft_config(
    dbcs: list[Path], log: Path | None, chemistry: str | None, capacity_ah: float | None, out: Path
) -> Draft:
    signals, survey = Signals(dbcs), Survey(log) if log else None
    cells = find_family(signals, "voltage", survey)
    if cells is None:
        declared = survey and find_family(signals, "voltage", None)
        raise InputError(
            f"{log}: {declared.refs[0].name} and its like are in the DBC, but no real cell voltage "
            "arrives in this log. Is it from this pack's bus?"
            if declared
            else f"{', '.join(map(str, dbcs))}: found no cell voltages. Add the BMS's own DBC, or "
            "name the signals in a config by hand (docs/your-pack.md)."
        )
    current = singles.find_current(signals, cells, survey)
    temperature = find_family(signals, "temperature", survey)
    temperature = temperature or singles.find_summary_temperature(signals, cells, current, survey)
    sections = {"voltage": cells, "current": current, "temperature": temperature}
    sections["bms_soc"] = singles.find_soc(signals, cells, survey)

    draft = Draft("# Written by `cellgauge init`. Check each line that is marked as a guess.\n")
    draft.text += '# name = "bench-1"  # unique in the lab; the default is the host name\n'
    channels = dict.fromkeys(found.channel for found in sections.values() if found)
    buses = {channel: f"can{number}" for number, channel in enumerate(channels)}
    for channel, bus in buses.items():
        draft.text += f"\n[bus.{bus}]\n"
        seen = channel if re.fullmatch(r"(v|sl)?can\d+", channel or "") else None
        if not seen:
            draft.guess(
                f"bus {bus}", "the adapter is this SocketCAN interface. Only `run` uses it."
            )
        draft.write(interface="socketcan", channel=seen or bus)
        if survey and len(survey.channels) > 1:
            draft.write(log_channel=channel)

    draft.text += "\n[[pack]]\n"
    files = [_seen_from(out.parent, path) for path in dbcs]
    draft.write(name="pack-1", bus=buses[cells.channel], dbc=files, cells=len(cells.refs))
    if not chemistry:
        chemistry, doubt = _chemistry(cells)
        draft.guess("chemistry", doubt)
    draft.write(chemistry=chemistry)
    if not capacity_ah:
        draft.guess(
            "capacity_ah", "no DBC or log shows it. Put in the rated capacity, or SOC is off."
        )
    draft.write(capacity_ah=capacity_ah or _GUESSED_CAPACITY_AH)
    for role, found in sections.items():
        if found:
            _write_section(
                draft, role, found, None if found.channel == cells.channel else buses[found.channel]
            )
        elif role == "current":
            draft.text += "\n"
            draft.guess(role, "none was found, so nothing can be estimated. Add [pack.current].")
    draft.text += _OUTPUTS

    out.parent.mkdir(parents=True, exist_ok=True)
    Pipeline(parse_config(draft.text, out))  # what `run` would refuse is not written
    sensors = len(temperature.refs) if temperature else 0
    draft.summary = f"{len(cells.refs)} cells, {sensors} temperature(s), " + (
        f"current from {current.refs[0].name}" if current else "no current"
    )
    return draft


def _seen_from(folder: Path, path: Path) -> str:
    """Relative if it is nearby, so that the two can be moved together."""
    relative = os.path.relpath(path.resolve(), folder.resolve())
    return relative if relative.count("..") < 2 else str(path.resolve())


def _write_section(draft: Draft, role: str, found: Found, bus: str | None) -> None:
    draft.text += f"\n[pack.{role}]\n"
    signal, patterns = found.first.signal, patterns_for(found.refs)
    if role != "bms_soc" and not (signal.unit or "").strip("- "):
        found.keys["unit"] = assumed_unit(role, signal.scale)
        found.guesses.append(f"The DBC gives no unit; it is taken as {found.keys['unit']}.")
    for doubt in found.guesses:
        draft.guess(role, doubt)
    key = "signals" if role in ("voltage", "temperature") else "signal"
    draft.write(**{key: patterns if len(patterns) > 1 else patterns[0]}, **found.keys)
    if bus:
        draft.write(bus=bus)

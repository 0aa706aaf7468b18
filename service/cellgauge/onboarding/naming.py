"""What a signal's name, unit and range say about it."""

import re

from cantools.database import Message, Signal

from cellgauge import units
from cellgauge.bus.layout import assumed_unit

_NOT_A_READING = (
    r"lim(it)?s?|thr(es(hold)?)?|target|set(point)?|req(uest(ed)?)?|cmd|allowed|recommended|"
    r"dummy|reserved|flag|valid|invalid|error|fault|warn(ing)?|alarm|status|state|id|idx|index|num(ber)?|count|"
    r"mux|delta|diff|spread|offset|bal(anc(e|ing))?|res(istance)?|ocv|open|rate|cal"
)
_EXTREME = r"max(imum)?|min(imum)?|high(est)?|low(est)?|hi|lo|avg|average|mean|peak|sum|total"
_OTHER_PART = (
    r"coolant|ambient|inlet|outlet|pcb|internal|motor|inverter|heatsink|shunt|mos(fet)?|fet|die|"
    r"charger|obc|dcdc|aux|lv|phase|supply|gpio|fan|pump|heater|cabin|air|evse"
)
_CALLED: dict[units.Quantity, str] = {
    "voltage": r"volt(age)?s?|m?v|u|[uv]?cells?|cv|zelle|spannung",
    "current": r"curr(ent)?|amps?|strom|i(batt?|pack)?",
    "temperature": r"temp(erature?)?s?|ntc|therm(istor)?",
    "soc": r"soc",
}
_INDEX = r"id|idx|index|module?|mod|board|slave|cmu|bmb|bank|group|block|offset|start|first|no|nr|num(ber)?|addr(ess)?|mux"  # noqa: E501
_NOT_AN_INDEX = (
    rf"counter|cnt|count|crc|checksum|alive|seq(uence)?|of|state|status|error|{_EXTREME}"
)


def has_word(name: str, pattern: str) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", re.sub("(?i)soc", "_soc_", name))
    return any(re.fullmatch(pattern, word.lower()) for word in words)


def natural_key(name: str) -> list[tuple[int, str]]:
    return [(int(p), "") if p.isdecimal() else (-1, p.lower()) for p in re.split(r"(\d+)", name)]


def template(name: str) -> str:
    """The name without what counts: its numbers, and a letter of its own at the end."""
    return re.sub(r"0[xX][0-9A-Fa-f]+|\d+|(?<=[_#\d])[A-Z]$", "#", name).lower()


def to_si(signal: Signal, quantity: units.Quantity) -> tuple[float, float] | None:
    """The factor and offset, if the signal can be a reading of this quantity."""
    unit = (signal.unit or "").strip("- ")
    named = has_word(signal.name, _CALLED[quantity])
    rivals = any(has_word(signal.name, _CALLED[q]) for q in ("temperature", "soc") if q != quantity)
    if signal.length < 6 or signal.is_multiplexer or has_word(signal.name, _NOT_A_READING):
        return None
    if has_word(signal.name, _OTHER_PART) or (not named and (not unit or quantity == "soc")):
        return None
    if not unit and (
        rivals or (quantity == "voltage" and has_word(signal.name, _CALLED["current"]))
    ):
        return None
    return units.conversion(quantity, unit or assumed_unit(quantity, signal.scale))


def is_extreme(signal: Signal) -> bool:
    """A pack's highest, lowest or mean, rather than one cell's own."""
    return has_word(signal.name, _EXTREME)


def index_signals(message: Message) -> list[Signal]:
    """Plain signals that may say which cells a frame holds, the outermost first."""
    selectors = {signal.multiplexer_signal for signal in message.signals}
    found = [
        signal
        for signal in message.signals
        if signal.name not in selectors
        and not signal.multiplexer_ids
        and not signal.is_float
        and 1 < signal.length <= 16
        and float(signal.scale).is_integer()
        and not re.search("(?i)[a-z%]", re.sub("(?i)none|n/?a|id|index", "", signal.unit or ""))
        and (has_word(signal.name, _INDEX) or signal.name.lower() == "cell")
        and not has_word(signal.name, f"{_NOT_AN_INDEX}|volt(age)?|temp(erature)?")
    ]
    return sorted(found, key=lambda s: not has_word(s.name, "module?|mod|board|slave|cmu|bmb"))


def validity_flag(message: Message, signal: Signal) -> tuple[str, int, bool] | None:
    """A flag's name after the signal's, its value for valid, and whether that is certain."""
    flags = [
        other
        for other in message.signals
        if other.length == 1
        and re.match(rf"{re.escape(signal.name)}\D", other.name)
        and re.search("(?i)valid|error|fault|ok$", other.name)
    ]
    if not flags:
        return None
    flag = min(flags, key=lambda other: not re.search("(?i)valid|measure", other.name))
    suffix = flag.name.removeprefix(signal.name)
    for raw, label in (flag.choices or {}).items():
        if str(label).strip().lower() in ("valid", "ok", "no error"):
            return suffix, raw, True
    return suffix, int(not re.search("(?i)invalid|not|error|fault", suffix)), False

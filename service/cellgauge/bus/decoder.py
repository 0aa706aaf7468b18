"""Frames into readings. The mapped signals are compiled once into shifts and masks.

A frame becomes one integer: its bytes little-endian, and above them big-endian if a signal needs
that. Multiplexers and index signals are bits of it that select the fields to read.
"""

import math
import re
import struct
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from cantools.database import Message, Signal

from cellgauge.bus.dbc import sibling
from cellgauge.bus.layout import Channel, Layout
from cellgauge.errors import InputError

EXTENDED = 1 << 31  # marks a 29-bit ID in a frame's key, as SocketCAN does
SKIP_REASONS = ("short_frame", "unknown_multiplexer", "flagged_invalid", "sentinel", "impossible")
_NO_READING = re.compile(r"sna|n/?a$|invalid|not.?avail|unavail|error|fault|unknown|init", re.I)
_FULL_SCALE_V = 4.9  # all ones below this can be a real, saturated overvoltage
_NO_SENSOR_C = -39.0
_CONTINUES = {"voltage": 0.3, "temperature": 5.0}
_FLOAT_FORMATS = {16: "<e", 32: "<f", 64: "<d"}


class Field(NamedTuple):
    shift: int
    mask: int
    sign: int
    scale: float
    offset: float
    low: float
    high: float
    """Between `low` and `high`, a value needs no closer look."""
    special: frozenset[int]
    flag_mask: int
    flag: int
    slot: int


Selection: TypeAlias = dict[int, list[Field]]


@dataclass
class Readings:
    """What has arrived since the last tick, with a slot for each channel of the layout."""

    channels: list[Channel]
    skipped: Counter[str] = field(default_factory=lambda: Counter(dict.fromkeys(SKIP_REASONS, 0)))

    def __post_init__(self) -> None:
        self.values = [math.nan] * len(self.channels)
        self.times = [math.nan] * len(self.channels)
        self.currents: list[tuple[float, float]] = []
        self.skipped_by_slot: Counter[tuple[int, str]] = Counter()


def _position(signal: Signal, message: Message) -> tuple[int, int]:
    """The shift and mask of a signal in the frame's integer."""
    bits = 8 * message.length
    if signal.byte_order == "little_endian":
        shift, fits = signal.start, signal.start + signal.length <= bits
    else:
        below = bits - (8 * (signal.start // 8) + 7 - signal.start % 8) - signal.length
        shift, fits = bits + below, below >= 0
    if not fits or not signal.length or not signal.scale:
        raise InputError(
            f"{message.name}.{signal.name} has a factor of 0, or does not fit into the message's "
            f"{message.length} bytes. Correct the DBC."
        )
    return shift, (1 << signal.length) - 1


def _raw(signal: Signal, value: float) -> int:
    return round((value - signal.offset) / signal.scale)


def _bits(signal: Signal, message: Message, raw: int) -> tuple[int, int]:
    """The bits that a signal occupies, and theirs when it is `raw`."""
    shift, mask = _position(signal, message)
    if not (-(mask + 1) // 2 if signal.is_signed else 0) <= raw <= mask:
        raise InputError(
            f"{message.name}.{signal.name} has {signal.length} bits, too few for {raw}."
        )
    return mask << shift, (raw & mask) << shift


def _selections(channel: Channel) -> Iterator[tuple[int, int]]:
    """Each (mask, value) of the bits that say a frame holds this channel."""
    message, signal = channel.located
    found = [(0, 0)]
    for _ in message.signals:  # bounds a chain of multiplexers that a broken DBC makes circular
        if not signal.multiplexer_signal:
            break
        parent = sibling(message, signal.multiplexer_signal)
        options = [_bits(parent, message, raw) for raw in signal.multiplexer_ids or ()]
        found, signal = [(m | om, v | ov) for m, v in found for om, ov in options], parent
    for index, value in channel.indexes:
        _position(index, message)
        mask, bits = _bits(index, message, _raw(index, value))
        found = [(m | mask, v | bits) for m, v in found if v & mask == bits & m]
    yield from found


def _sentinels(channel: Channel) -> set[int]:
    signal = channel.located.signal
    named = {raw for raw, label in (signal.choices or {}).items() if _NO_READING.search(str(label))}
    if channel.role == "current":
        named.discard(_raw(signal, 0))  # whatever 0 A is called, it is also a rest
    ignored = {_raw(signal, value) for value in channel.config.ignore if abs(value) < 1e15}
    return {raw & ((1 << signal.length) - 1) for raw in named | ignored}


def _field(channel: Channel, slot: int) -> Field:
    message, signal = channel.located
    shift, mask = _position(signal, message)
    signed = signal.is_signed if channel.config.signed is None else channel.config.signed
    scale, offset = signal.scale * channel.factor, signal.offset * channel.factor + channel.offset
    low, high = (math.inf, -math.inf) if signal.is_float else channel.possible
    ends = {0, mask} if channel.role in _CONTINUES and not signed else set()
    flag = (0, 0) if channel.flag is None else _bits(channel.flag[0], message, channel.flag[1])
    sign, special = (mask + 1) // 2 * signed, frozenset(_sentinels(channel) | ends)
    return Field(shift, mask, sign, scale, offset, low, high, special, *flag, slot)


class MessageDecoder:
    """Reads one message's mapped signals into `readings`."""

    def __init__(self, message: Message, slots: list[int], readings: Readings) -> None:
        self._length, self._readings, self._bits = message.length, readings, 8 * message.length
        self._big = any(signal.byte_order == "big_endian" for signal in message.signals)
        selections: dict[int, Selection] = defaultdict(lambda: defaultdict(list))
        self._current_slot = next((s for s in slots if readings.channels[s].role == "current"), -1)
        for slot in slots:
            compiled = _field(readings.channels[slot], slot)
            for mask, value in _selections(readings.channels[slot]):
                selections[mask][value].append(compiled)
        self._selections = [(mask, dict(selection)) for mask, selection in selections.items()]
        self._multiplexer, self._defined = _multiplexer_values(message)

    def __call__(self, time_s: float, data: bytes | bytearray) -> None:
        readings = self._readings
        if len(data) != self._length:
            if len(data) < self._length:
                readings.skipped["short_frame"] += 1
                return
            data = data[: self._length]
        word = int.from_bytes(data, "little")
        if self._big:
            word |= int.from_bytes(data) << self._bits
        if word & self._multiplexer not in self._defined:
            readings.skipped["unknown_multiplexer"] += 1
            return
        values, times = readings.values, readings.times
        for selector, selection in self._selections:
            for item in selection.get(word & selector, ()):
                shift, mask, sign, scale, offset, low, high, special, flag_mask, flag, slot = item
                raw = word >> shift & mask
                value = ((raw ^ sign) - sign) * scale + offset
                if not low <= value <= high or raw in special or word & flag_mask != flag:
                    value, reason = self._look_closer(item, word, raw, value)
                    if reason:
                        readings.skipped[reason] += 1
                        readings.skipped_by_slot[slot, reason] += 1
                        continue
                values[slot] = value
                times[slot] = time_s
                if slot == self._current_slot:
                    readings.currents.append((time_s, value))

    def _look_closer(self, item: Field, word: int, raw: int, value: float) -> tuple[float, str]:
        """The value, and why to skip it, if at all."""
        channel = self._readings.channels[item.slot]
        signal = channel.located.signal
        if word & item.flag_mask != item.flag:
            return value, "flagged_invalid"
        if signal.is_float and signal.length in _FLOAT_FORMATS:
            packed = raw.to_bytes(signal.length // 8, "little")
            decoded = struct.unpack(_FLOAT_FORMATS[signal.length], packed)[0]
            if decoded * signal.scale + signal.offset in channel.config.ignore:
                return value, "sentinel"
            value = decoded * item.scale + item.offset
        elif raw in item.special and raw in _sentinels(channel):
            return value, "sentinel"
        possible = channel.possible[0] <= value <= channel.possible[1]
        if channel.role == "voltage":
            placeholder = raw == item.mask and value > _FULL_SCALE_V
        else:
            placeholder = channel.role == "temperature" and (
                (raw == 0 and value <= _NO_SENSOR_C) or (raw == item.mask and value > 100)
            )
        # A reading that a real one led up to is real too, however extreme.
        step = abs(value - self._readings.values[item.slot])
        if step <= _CONTINUES.get(channel.role, -1.0) or (possible and not placeholder):
            return value, ""
        return value, "impossible"


def _multiplexer_values(message: Message) -> tuple[int, frozenset[int]]:
    """The bits of the outermost multiplexer, and the values that the DBC defines for them."""
    for signal in message.signals:
        if signal.is_multiplexer and not signal.multiplexer_signal:
            children = (s for s in message.signals if s.multiplexer_signal == signal.name)
            defined = {raw for child in children for raw in child.multiplexer_ids or ()}
            if defined:
                shift, mask = _position(signal, message)
                raws = defined | set(signal.choices or ())
                return mask << shift, frozenset((raw & mask) << shift for raw in raws)
    return 0, frozenset([0])


class Route(NamedTuple):
    bus: str
    frame_id: int
    """With `EXTENDED` for a 29-bit ID."""
    ignored_bits: int
    decode: MessageDecoder


def compile_routes(layout: Layout, readings: Readings) -> list[Route]:
    groups: dict[tuple[str, int, int, Message], list[int]] = defaultdict(list)
    for slot, channel in enumerate(layout.channels):
        message, address = channel.located.message, channel.config.source_address
        frame_id, ignored = message.frame_id | EXTENDED * message.is_extended_frame, 0
        if address is not None:  # J1939: the priority is no part of a message's identity
            ignored = 7 << 26 | (0xFF if address == "any" else 0)
            frame_id = (frame_id & ~0xFF | (0 if address == "any" else address)) & ~ignored
        groups[channel.bus, frame_id, ignored, message].append(slot)
    return [
        Route(bus, frame_id, ignored, MessageDecoder(message, slots, readings))
        for (bus, frame_id, ignored, message), slots in groups.items()
    ]

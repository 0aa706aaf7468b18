"""A signal as bits of a frame, and the judgement of whether its value is a real reading.

A frame is one integer: its bytes little-endian, and above them big-endian if a signal needs that.
"""

import itertools
import math
import re
import struct
from collections.abc import Iterator

from cantools.database import Message, Signal

from cellgauge.bus.dbc import sibling
from cellgauge.bus.layout import Channel
from cellgauge.errors import InputError

_NO_READING = re.compile(r"sna|n/?a$|invalid|not.?avail|unavail|error|fault|unknown|init", re.I)
_FULL_SCALE_V = 4.9  # all ones below this can be a real, saturated overvoltage
_NO_SENSOR_C, _OPEN_SENSOR_C = -39.0, 100.0
_CONTINUES = {"voltage": 0.3, "temperature": 5.0}
_FLOAT_FORMATS = {16: "<e", 32: "<f", 64: "<d"}


def position(signal: Signal, message: Message) -> tuple[int, int]:
    """The shift and mask of a signal in the frame's integer."""
    bits = 8 * message.length
    if signal.byte_order == "little_endian":
        shift, fits = signal.start, 0 <= signal.start <= bits - signal.length
    else:
        below = bits - (8 * (signal.start // 8) + 7 - signal.start % 8) - signal.length
        shift, fits = bits + below, below >= 0
    if not (fits and 0 < signal.length <= 64 and 1e-30 < abs(signal.scale) < 1e30):
        raise InputError(
            f"{message.name}.{signal.name} has a factor of 0, or does not fit into the message's "
            f"{message.length} bytes. Correct the DBC."
        )
    return shift, (1 << signal.length) - 1


def _raw(signal: Signal, value: float) -> int:
    return round((value - signal.offset) / signal.scale)


def _bits(signal: Signal, message: Message, raw: int) -> tuple[int, int]:
    """The bits that a signal occupies, and theirs when it is `raw`."""
    shift, mask = position(signal, message)
    if not (-(mask + 1) // 2 if signal.is_signed else 0) <= raw <= mask:
        raise InputError(
            f"{message.name}.{signal.name} has {signal.length} bits, too few for {raw}."
        )
    return mask << shift, (raw & mask) << shift


def selections(channel: Channel) -> Iterator[tuple[int, int]]:
    """Each (mask, value) of the multiplexers' and indexes' bits that means this channel."""
    message, signal = channel.located
    found = [(0, 0)]
    for _ in message.signals:  # bounds a chain of multiplexers that a broken DBC makes circular
        if not signal.multiplexer_signal:
            break
        parent = sibling(message, signal.multiplexer_signal)
        options = [_bits(parent, message, raw) for raw in signal.multiplexer_ids or ()]
        found, signal = [(m | om, v | ov) for m, v in found for om, ov in options], parent
    for index, value in channel.indexes:
        position(index, message)
        mask, bits = _bits(index, message, _raw(index, value))
        found = [(m | mask, v | bits) for m, v in found if v & mask == bits & m]
    yield from found


class Field:
    """One channel's signal. `raw` is always its bits as an unsigned number."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        message, signal = channel.located
        self.shift, self.mask = position(signal, message)
        signed = signal.is_signed if channel.config.signed is None else channel.config.signed
        self.sign = (self.mask + 1) // 2 * signed
        self.scale = signal.scale * channel.factor
        self.offset = signal.offset * channel.factor + channel.offset
        flag = channel.flag
        self._flag_mask, self._flag = _bits(flag[0], message, flag[1]) if flag else (0, 0)
        named = {
            raw for raw, text in (signal.choices or {}).items() if _NO_READING.search(str(text))
        }
        if channel.role == "current":
            named.discard(_raw(signal, 0))  # whatever 0 A is called, it is also a rest
        ignored = {_raw(signal, value) for value in channel.config.ignore if abs(value) < 1e15}
        self._sentinels = {raw & self.mask for raw in named | ignored}

    def plain_range(self) -> tuple[int, int]:
        """The widest range of `raw ^ sign` that needs no closer look, which may be empty."""
        if self._channel.located.signal.is_float or self._flag_mask:
            return 1, 0
        low, high = sorted(
            (v - self.offset) / self.scale + self.sign for v in self._channel.possible
        )
        first, last = max(math.ceil(low), 1), min(math.floor(high), self.mask - 1)
        inner = sorted(
            raw ^ self.sign for raw in self._sentinels if first <= raw ^ self.sign <= last
        )
        below, above = max(
            itertools.pairwise([first - 1, *inner, last + 1]), key=lambda p: p[1] - p[0]
        )
        return below + 1, above - 1

    def judge(self, word: int, last_value: float) -> tuple[float, str]:
        """The value in this frame, and why to skip it, if at all."""
        channel, signal = self._channel, self._channel.located.signal
        raw = word >> self.shift & self.mask
        value = ((raw ^ self.sign) - self.sign) * self.scale + self.offset
        if word & self._flag_mask != self._flag:
            return value, "flagged_invalid"
        if signal.is_float and signal.length in _FLOAT_FORMATS:
            packed = raw.to_bytes(signal.length // 8, "little")
            decoded = struct.unpack(_FLOAT_FORMATS[signal.length], packed)[0]
            if decoded * signal.scale + signal.offset in channel.config.ignore:
                return value, "sentinel"
            value = decoded * self.scale + self.offset
        elif raw in self._sentinels:
            return value, "sentinel"
        lowest, highest = raw ^ self.sign == 0, raw ^ self.sign == self.mask
        if channel.role == "voltage":
            placeholder = highest and value > _FULL_SCALE_V
        else:
            placeholder = channel.role == "temperature" and (
                (lowest and value <= _NO_SENSOR_C) or (highest and value > _OPEN_SENSOR_C)
            )
        if channel.possible[0] <= value <= channel.possible[1] and not placeholder:
            return value, ""
        # A reading that a real one led up to is real too, however extreme.
        continues = abs(value - last_value) <= _CONTINUES.get(channel.role, -1.0)
        return value, "" if continues else "impossible"

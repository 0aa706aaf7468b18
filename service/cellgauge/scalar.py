# cython: language_level=3
"""What the compiled core's files share: a base class, and sums that are safe for any number."""

import math
from typing import Any

from cellgauge.fields import copyable
from cellgauge.vectors import NAN, Vector

_MANY_KNOTS = 32


class CoreObject:
    """Can be copied and pickled, as a plain Python object can."""

    KEPT = tuple[str, ...]()
    """The fields that are saved and restored: numbers, vectors and other core objects."""

    def __reduce__(self) -> tuple[Any, ...]:
        return copyable(self)


def clamp(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    if value < low:
        return low
    return high if value > high else value


def root(value: float) -> float:
    """NaN below 0, where Python would raise and C would not."""
    return math.sqrt(value) if value >= 0 else NAN


def whole(value: float, most: int) -> int:
    """Rounded down, and from 0 to `most` whatever the value."""
    return int(min(value, most)) if value > 0 else 0


def risen(elapsed_s: float, tau_s: float) -> float:
    """How far a first-order lag has followed a step."""
    return -math.expm1(-elapsed_s / tau_s)


def knot_below(knots: Vector, value: float) -> int:
    """Where the segment of rising `knots` that holds `value` begins. Whatever the value, NaN
    too, this knot exists, and so does the next unless there is only one."""
    low, high = 0, len(knots) - 1
    if high > _MANY_KNOTS:  # a long table is mostly an even one
        guess = whole(high * (value - knots[0]) / (knots[high] - knots[0]), high - 1)
        if knots[guess] <= value < knots[guess + 1]:
            return guess
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle] <= value:
            low = middle
        else:
            high = middle
    return low


def share_above(knots: Vector, below: int, value: float) -> float:
    """How far `value` lies from that knot toward the next, from 0 to 1."""
    if len(knots) == 1:
        return 0.0
    return clamp((value - knots[below]) / (knots[below + 1] - knots[below]), 0.0, 1.0)


def interpolate(value: float, knots: Vector, values: Vector) -> float:
    """Level beyond the ends. There must be two knots or more, and as many values."""
    below = knot_below(knots, value)
    return values[below] + share_above(knots, below, value) * (values[below + 1] - values[below])

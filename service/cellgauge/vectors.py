"""The one kind of array that the compiled core indexes, and its two special numbers."""

import math
from array import array
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

Vector: TypeAlias = "memoryview[float]"

NAN = math.nan
INF = math.inf


def zeros(length: int) -> Vector:
    return memoryview(array("d", bytes(8 * length)))


def flat(values: ArrayLike) -> Vector:
    """A contiguous array of floats that can be written to is shared. Others are copied."""
    return cast(Vector, np.require(values, float, ["C", "W"]).reshape(-1).data)

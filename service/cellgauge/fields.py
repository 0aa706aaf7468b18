"""The fields of the core's objects as plain data, whether they are compiled or not."""

from collections.abc import Mapping, Sequence
from types import GetSetDescriptorType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cellgauge.vectors import flat

Arrays: TypeAlias = dict[str, NDArray[Any]]


def field_names(item: object) -> list[str]:
    if hasattr(item, "__dict__"):
        return list(vars(item))
    members = (pair for kind in type(item).__mro__[:-1] for pair in vars(kind).items())
    return [name for name, member in members if isinstance(member, GetSetDescriptorType)]


def kept_arrays(items: Sequence[Any]) -> Arrays:
    """A copy of each `KEPT` field of like objects, with an object's values along the last axis."""
    arrays: Arrays = {}
    for name in items[0].KEPT:
        values = [getattr(item, name) for item in items]
        if hasattr(values[0], "KEPT"):
            arrays |= {f"{name}.{inner}": array for inner, array in kept_arrays(values).items()}
        elif _is_vector(values[0]):
            arrays[name] = np.frombuffer(bytearray().join(values)).reshape(len(items), -1).T
        else:
            arrays[name] = np.array(values)
    return arrays


def restore_kept(
    items: Sequence[Any], arrays: Mapping[str, NDArray[Any]], within: str = ""
) -> None:
    """Takes what `kept_arrays` gave."""
    for name in items[0].KEPT:
        values = [getattr(item, name) for item in items]
        if hasattr(values[0], "KEPT"):
            restore_kept(values, arrays, f"{within}{name}.")
        elif _is_vector(values[0]):
            for vector, saved in zip(values, arrays[within + name].T, strict=True):
                np.asarray(vector)[:] = saved
        else:
            for item, number in zip(items, arrays[within + name].tolist(), strict=True):
                setattr(item, name, type(values[0])(number))


def copyable(item: object) -> tuple[Any, ...]:
    """What `__reduce__` returns."""
    values = {name: getattr(item, name) for name in field_names(item)}
    vectors = {
        name: np.array(values.pop(name)) for name in list(values) if _is_vector(values[name])
    }
    return _rebuild, (type(item), values, vectors)


def _rebuild(kind: Any, values: dict[str, object], vectors: Arrays) -> object:
    item = kind.__new__(kind)
    for name, value in (values | {name: flat(array) for name, array in vectors.items()}).items():
        setattr(item, name, value)
    return item


def _is_vector(value: object) -> bool:
    return hasattr(value, "suboffsets")  # Python's memoryview, or Cython's

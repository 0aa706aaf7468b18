"""One pack's saved state, as JSON with its arrays in base64."""

import base64
import hashlib
import json
import time
from pathlib import Path
from typing import Any, Final, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from cellgauge.monitor.pack import PackMonitor
from cellgauge.sample import Sample

Captured: TypeAlias = dict[str, dict[str, NDArray[Any]]]  # by estimator and name

STATE_VERSION: Final = 1
_AWAY_AFTER_REBOOT_S = 3600.0  # at least: a Pi's clock resumes from when it was switched off
_LONGEST_AWAY_S = 30 * 86_400.0


class UnusableStateError(Exception):
    """Says why."""


class _Array(BaseModel):
    shape: list[int]
    float64: str


class _Saved(BaseModel):
    version: Literal[1]
    pack: str
    cells: int
    model: str
    boot: str
    uptime_s: float
    unix_s: float
    estimators: dict[str, dict[str, _Array]]
    sha256: str = ""

    def checksum(self) -> str:
        return hashlib.sha256(self.model_dump_json(exclude={"sha256"}).encode()).hexdigest()


def _boot_and_uptime() -> tuple[str, float]:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return "", 0.0
    return boot, time.clock_gettime(time.CLOCK_BOOTTIME)


def capture(monitor: PackMonitor) -> Captured:
    """Copies, which a thread can write while the estimators go on."""
    return {
        watched.name: {name: array.copy() for name, array in watched.estimator.arrays().items()}
        for watched in monitor.cells.watched
    }


def serialise(monitor: PackMonitor, captured: Captured) -> str:
    def pack(array: NDArray[Any]) -> _Array:
        data = base64.b64encode(array.astype("<f8").tobytes())
        return _Array(shape=list(array.shape), float64=data.decode())

    boot, uptime_s = _boot_and_uptime()
    saved = _Saved(
        version=STATE_VERSION,
        pack=monitor.name,
        cells=monitor.size,
        model=monitor.cells.model.fingerprint(),
        boot=boot,
        uptime_s=round(uptime_s, 3),
        unix_s=round(time.time(), 3),
        estimators={
            e: {name: pack(a) for name, a in arrays.items()} for e, arrays in captured.items()
        },
    )
    saved.sha256 = saved.checksum()
    return saved.model_dump_json()


def _parse(data: bytes) -> _Saved:
    try:
        version = json.loads(data)["version"]
        if version > STATE_VERSION:
            raise UnusableStateError(f"it is from a newer cellgauge (format {version})")
        saved = _Saved.model_validate_json(data)
    except (ValueError, TypeError, KeyError, RecursionError, ValidationError):
        raise UnusableStateError("it is corrupt") from None
    if saved.sha256 != saved.checksum():
        raise UnusableStateError("it is corrupt (its checksum is wrong)")
    return saved


def _away_s(saved: _Saved) -> float:
    boot, uptime_s = _boot_and_uptime()
    if boot and boot == saved.boot:
        return max(uptime_s - saved.uptime_s, 0.0)
    return min(max(time.time() - saved.unix_s, _AWAY_AFTER_REBOOT_S), _LONGEST_AWAY_S)


def restore(monitor: PackMonitor, data: bytes) -> tuple[list[str], list[str]]:
    """Returns the estimators that were restored, and the saved ones that could not be."""
    saved = _parse(data)
    if (saved.pack, saved.cells) != (monitor.name, monitor.size):
        raise UnusableStateError(f"it is for the pack {saved.pack!r} of {saved.cells} cells")
    if saved.model != monitor.cells.model.fingerprint():
        raise UnusableStateError("it is for another cell model or capacity")
    unknown = np.full(monitor.size, np.nan)
    silence = Sample(np.full(monitor.size, _away_s(saved)), unknown, unknown, unknown, unknown)
    restored = []
    for watched in monitor.cells.watched:
        live, stored = watched.estimator.arrays(), saved.estimators.get(watched.name, {})
        if {n: list(a.shape) for n, a in live.items()} == {n: a.shape for n, a in stored.items()}:
            for name, array in live.items():
                values = np.frombuffer(base64.b64decode(stored[name].float64), "<f8")
                array[...] = values.reshape(array.shape)
            watched.estimator.step(silence)
            restored.append(watched.name)
    return restored, [name for name in saved.estimators if name not in restored]

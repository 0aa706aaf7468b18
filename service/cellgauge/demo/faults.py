"""The faults that the demo can inject, each named after the alarm that it should raise."""

from dataclasses import dataclass

FAULTS = (
    *("current-sign-reversed", "current-sensor-dead", "voltage-stuck", "voltage-offset"),
    *("model-mismatch", "numerical"),
    *("overvoltage", "undervoltage", "overtemperature", "undertemperature"),
    *("stale-voltage", "stale-current", "stale-temperature", "no-data"),
    *("soc-drift", "resistance-drift", "self-discharge"),
)
FAULTY_CELL = 3


@dataclass(frozen=True)
class Fault:
    name: str | None = None
    at_s: int = 60
    for_s: int | None = None

    def active(self, time_s: float) -> str | None:
        over = self.for_s is not None and time_s >= self.at_s + self.for_s
        return self.name if time_s >= self.at_s and not over else None

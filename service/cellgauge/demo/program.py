"""The cycler's program: drive until nearly empty, rest, charge, rest, and again."""

from cellgauge.cell.simulator import drive_cycle_c

PAUSE, CHARGE, DISCHARGE, PROFILE = range(4)
_STEPS = (PROFILE, PAUSE, CHARGE, PAUSE)
_REST_S, _CHARGE_C, _TAPERED_C = 600.0, 0.5, 0.05
_TOP_V, _BOTTOM_V = 4.19, 3.3


def toward_voltage_c(current_c: float, voltage_v: float, target_v: float, most_c: float) -> float:
    """A constant-voltage controller's next current."""
    return max(-most_c, min(most_c, current_c + 3 * (target_v - voltage_v)))


class Program:
    def __init__(self) -> None:
        self.step, self._began_s, self._current_c = 0, 0.0, 0.0

    @property
    def mode(self) -> int:
        return _STEPS[self.step % len(_STEPS)]

    def current_c(self, time_s: float, lowest_v: float, highest_v: float) -> float:
        elapsed_s = time_s - self._began_s
        if self.mode == PROFILE:
            self._current_c, done = drive_cycle_c(elapsed_s), lowest_v < _BOTTOM_V
        elif self.mode == CHARGE:
            self._current_c = toward_voltage_c(self._current_c, highest_v, _TOP_V, _CHARGE_C)
            done = self._current_c < _TAPERED_C and elapsed_s > 60
        else:
            self._current_c, done = 0.0, elapsed_s >= _REST_S
        if done:
            self.step, self._began_s = self.step + 1, time_s
        return self._current_c

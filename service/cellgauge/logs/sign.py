"""Holds the current's sign against the voltage, which rises when more charge flows in."""

import numpy as np

from cellgauge.sample import Floats, Ints

SIGN_ADVICE = (
    "the voltage moves against the current. If + means discharge, add --positive discharge."
)
_WINDOW_ROWS = 512  # a step is judged among its neighbours, so one high pulse hides no others
_LARGE_STEP = 0.3  # of the window's highest current
_CLEAR_STEP_V = 0.01
_CLEAR_MAJORITY = 3


class SignCheck:
    def __init__(self) -> None:
        self._steps: Ints = np.zeros(2, dtype=np.intp)
        self._open_window: Floats = np.empty((2, 0))

    def add(self, voltage_v: Floats, current_a: Floats) -> None:
        """Takes one cell's rows in order."""
        rows = np.concatenate([self._open_window, [voltage_v, current_a]], axis=1)
        end = rows.shape[1] - rows.shape[1] % _WINDOW_ROWS
        self._steps += _steps_with_and_against(*rows[:, :end])
        self._open_window = rows[:, end:].copy()

    @property
    def contradicted(self) -> bool:
        steps_with, steps_against = self._steps + _steps_with_and_against(*self._open_window)
        return bool(steps_against > _CLEAR_MAJORITY * steps_with)


def _steps_with_and_against(voltage_v: Floats, current_a: Floats) -> Ints:
    known = np.isfinite(voltage_v + current_a)
    starts = np.arange(0, len(known), _WINDOW_ROWS)
    highest_a = np.maximum.reduceat(np.where(known, np.abs(current_a), 0.0), starts)
    window = np.flatnonzero(known) // _WINDOW_ROWS
    step_v, step_a = np.diff(voltage_v[known]), np.diff(current_a[known])
    large = (np.abs(step_a) > _LARGE_STEP * highest_a[window[1:]]) & (np.diff(window) == 0)
    agreement = (step_v * step_a)[large & (np.abs(step_v) > _CLEAR_STEP_V)]
    return np.array([np.count_nonzero(agreement > 0), np.count_nonzero(agreement < 0)])

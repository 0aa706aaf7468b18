"""What happened between two rows of a cycler file: how long it took and what current flowed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cellgauge.sample import Floats, Ints

# An interval is a silence if it is this long, and several times what the rows before it took.
_SILENCE_S = 150.0
_SILENCE_PERIODS = 5.0
_FIRST_PERIOD_S = 150.0  # lets a slow test begin with rows over ten minutes apart
_HISTORY = 5
_INSTANT_S = 2.0  # between rows this close, nothing tells when the current changed


class Intervals:
    """Carries the end of one chunk of rows over to the next."""

    def __init__(self) -> None:
        self.steps_back = 0
        self._time_s: float | None = None
        self._before_step_back_s: float | None = None
        self._periods_s = np.full(_HISTORY, np.nan)
        self._current_a: Floats | None = None

    def durations_s(self, time_s: Floats) -> Floats:
        """Never negative. One stray timestamp costs no time; after a restart, time runs on."""
        durations = []
        for now in time_s.tolist():
            since = now if self._time_s is None else self._time_s
            if self._before_step_back_s is not None and now >= self._before_step_back_s:
                since = self._before_step_back_s
            self._before_step_back_s = since if now < since else None
            self.steps_back += now < since
            self._time_s = now
            durations.append(max(now - since, 0.0))
        return np.array(durations)

    def mean_current_a(self, dt_s: Floats, current_a: Floats) -> Floats:
        """For (rows, cells) of current. NaN marks a silence."""
        first = current_a[:1] if self._current_a is None else self._current_a
        before = np.concatenate([first, current_a[:-1]])
        self._current_a = current_a[-1:]
        # Cyclers write a row as a step ends, so after a jump the new current fills the interval.
        tapering = np.abs(current_a - before) < 0.35 * np.abs(current_a + before)
        smooth = (tapering | (dt_s[:, None] < _INSTANT_S)) & np.isfinite(before)
        mean_a = np.where(smooth, (before + current_a) / 2, current_a)
        mean_a[self._silent(dt_s)] = np.nan
        return mean_a

    def _silent(self, dt_s: Floats) -> Ints:
        periods = np.concatenate([self._periods_s, np.where(dt_s > 0, dt_s, np.nan)])
        self._periods_s = periods[-_HISTORY:]
        windows = sliding_window_view(np.nan_to_num(periods[:-1], nan=_FIRST_PERIOD_S), _HISTORY)
        limit_s: Floats = np.maximum(_SILENCE_S, _SILENCE_PERIODS * np.median(windows, axis=1))
        return np.flatnonzero(dt_s > limit_s)

"""Brings what an earlier release saved to the arrays that the stages keep now."""

import numpy as np

from cellgauge.estimators.adaptive import states
from cellgauge.fields import Arrays

# In version 1 these timed their own readings.
_CLOCKS_V1 = {
    "luenberger": "waited_s",
    "nernst-rls": "cadence.waited_s",
    "online-ocv": "fast.cadence.waited_s",
    **dict.fromkeys(("ffrls", "vffrls", "rls-kf", "rls-ekf"), ".cadence.waited_s"),
}
_STATES_V1 = states.FAST_ERROR + 1  # they are still the first ones
# Version 1 grew too sure of the capacity and the offset, so they come back as first guesses.
_LEAST_SIGMAS_V1 = {states.SOC: 0.03, states.INVERSE_SOH: 0.07, states.OFFSET: 0.003}
_BEST = "gauge.search.best."


def from_version_1(estimators: dict[str, Arrays], new_gauges: Arrays) -> dict[str, Arrays]:
    """`new_gauges` is what `adaptive` keeps before it has learned anything."""
    stages = {}
    for estimator, arrays in estimators.items():
        if estimator == "adaptive":
            stages[estimator] = _adaptive_from_version_1(arrays, new_gauges)
        else:
            clock = _CLOCKS_V1.get(estimator)
            stages[estimator] = {
                name: array
                for name, array in arrays.items()
                if not (clock and name.endswith(clock))
            }
    return stages


def _adaptive_from_version_1(old: Arrays, new: Arrays) -> Arrays:
    if not new:
        return old  # it is not configured now
    cells, kept = len(old["started"]), slice(_STATES_V1)
    x = new[f"{_BEST}belief.x"].copy()
    covariance = (
        new[f"{_BEST}belief.covariance"].reshape(states.STATES, states.STATES, cells).copy()
    )
    x[kept], covariance[kept, kept] = old["x"], old["covariance"]
    for state, least in _LEAST_SIGMAS_V1.items():
        covariance[state, state] = np.maximum(covariance[state, state], least**2)
    waiting = np.where(old["ran_before"] > 0, states.RESTARTING, states.NEW)
    carried = {
        "belief.x": x,
        "belief.covariance": covariance.reshape(-1, cells),
        **{f"motion.{name}": old[name] for name in ("lagged_c", "unseen")},
        **{f"correction.{n}": old[n] for n in ("mean_residual_v", "mean_square_v2", "farthest")},
    }
    phase = np.where(old["started"] > 0, states.RUNNING, waiting)
    return new | {_BEST + name: array for name, array in carried.items()} | {"gauge.phase": phase}

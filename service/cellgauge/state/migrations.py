"""Brings what an earlier release saved to the arrays that the stages keep now."""

import numpy as np

from cellgauge.estimators.adaptive.states import NEW, RESTARTING, RUNNING
from cellgauge.fields import Arrays

# In version 1 these timed their own readings.
_CLOCKS_V1 = {
    "luenberger": "waited_s",
    "nernst-rls": "cadence.waited_s",
    "online-ocv": "fast.cadence.waited_s",
    **dict.fromkeys(("ffrls", "vffrls", "rls-kf", "rls-ekf"), ".cadence.waited_s"),
}


def from_version_1(estimators: dict[str, Arrays]) -> dict[str, Arrays]:
    stages = {}
    for estimator, arrays in estimators.items():
        if estimator == "adaptive":
            stages[estimator] = _adaptive_from_version_1(arrays)
        else:
            clock = _CLOCKS_V1.get(estimator)
            stages[estimator] = {
                n: a for n, a in arrays.items() if not clock or not n.endswith(clock)
            }
    return stages


def _adaptive_from_version_1(old: Arrays) -> Arrays:
    cells = len(old["started"])
    older, newer = old["checkpoints"].reshape(2, -1, cells)
    waiting = np.where(old["ran_before"] > 0, RESTARTING, NEW)
    new = {
        "phase": np.where(old["started"] > 0, RUNNING, waiting),
        "belief.x": old["x"],
        "belief.covariance": old["covariance"].reshape(-1, cells),
        "motion.lagged_c": old["lagged_c"],
        "motion.unseen": old["unseen"],
        "correction.mean_residual_v": old["mean_residual_v"],
        "correction.mean_square_v2": old["mean_square_v2"],
        "correction.farthest": old["farthest"],
        "checkpoints.older": older,
        "checkpoints.newer": newer,
        "checkpoints.age_s": old["checkpoint_age_s"],
        "probation.on": old["unverified"],
    }
    return {f"gauge.{name}": array for name, array in new.items()}

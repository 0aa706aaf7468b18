"""The first hour after a start at any point of any log. docs/accuracy.md has the method."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.trials.running import TIME, VOLTS, Figure, Gauge
from cellgauge.cell.model import CellModel
from cellgauge.monitor.causes import OK

TARGETS = {"within_2sigma_pct": 90, "worst_log_pct": 70, "wrong_as_ok_pct": 2, "sigma_to_error": 3}
STARTS, HOUR_S, LONGEST_ROW_S, TRUTH_SIGMA = 12, 3600, 60, 0.005
SOC = 4


def hours(cell: Path, capacity_ah: float) -> Iterator[tuple[str, np.ndarray]]:
    for path in sorted(cell.glob("*/*.csv")):
        log = np.loadtxt(path, delimiter=",", skiprows=1)
        if path.parent.name == "fit":  # in test/ the counter is zero at full already
            # From full: over a recharge some counters do not close.
            if log[0, VOLTS] > log[:, VOLTS].max() - 0.15:
                log = log[: log[:, SOC].argmin() + 1]
            log[:, SOC] -= log[:, SOC].max()
        log[:, SOC] = np.clip(1 + log[:, SOC] / capacity_ah, 0, 1)
        for start_s in np.linspace(log[0, TIME], log[-1, TIME], STARTS + 2)[1:-1]:
            rows = log[(log[:, TIME] >= start_s) & (log[:, TIME] < start_s + HOUR_S)]
            if len(rows) >= 10:
                yield f"{path.parent.name}/{path.name}", rows


def judge(gauge: Gauge, model: CellModel, rows: np.ndarray) -> list[float]:
    """The share of the time within 2σ, the mean squares of error and σ, and whether it was wrong
    and `ok` for five minutes."""
    verdict = gauge(model, rows)
    error = np.abs(verdict.estimate.soc[:, 0] - rows[:, SOC])
    sigma = np.hypot(verdict.estimate.soc_sigma[:, 0], TRUTH_SIGMA)
    seconds = np.minimum(np.diff(rows[:, TIME], prepend=rows[0, TIME]), LONGEST_ROW_S)
    wrong_s = seconds[(verdict.status[:, 0] == OK) & (error > np.maximum(3 * sigma, 0.05))].sum()
    each_row = (error <= 2 * sigma, error**2, sigma**2)
    return [*(np.average(np.nan_to_num(x), weights=seconds) for x in each_row), wrong_s >= 300]


class Starts:
    def __init__(self, cell: Path, model: CellModel) -> None:
        self.model, self.hours = model, list(hours(cell, model.capacity_ah))

    def figures(self, gauge: Gauge) -> dict[str, Figure]:
        names = np.array([name for name, _ in self.hours])
        judged = [judge(gauge, self.model, rows) for _, rows in self.hours]
        inside, error2, sigma2, wrong = np.array(judged).T
        values = {
            "rmse": 100 * np.sqrt(error2.mean()),
            "within_2sigma_pct": 100 * inside.mean(),
            "worst_log_pct": 100 * min(inside[names == name].mean() for name in set(names)),
            "wrong_as_ok_pct": 100 * wrong.mean(),
            "sigma_to_error": np.sqrt(sigma2.mean() / (error2.mean() + TRUTH_SIGMA**2)),
        }
        at_least = ("within_2sigma_pct", "worst_log_pct")
        return {n: Figure(value, TARGETS.get(n), n in at_least) for n, value in values.items()}

"""A preset left running over a measured life, in six scenarios. docs/accuracy.md has the method."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.data import life_log
from benchmarks.trials.running import AMPS, TIME, VOLTS, Figure, Gauge, rms
from cellgauge.cell.model import CellModel
from cellgauge.monitor.causes import DIVERGED

SCENARIOS = ("whole", "sensors", "partial", "shallow", "used", "narrow")
COLUMNS = ("soc", "soc_sigma", "capacity_ah", "capacity_sigma_ah")
SOC, CAPACITY, CYCLES = range(4, 7)
LEARNING_CYCLES = 3
TRUTH_SIGMA = 0.004  # the truth's own doubt: of SOC, and as a share of the capacity


def load(life: str) -> np.ndarray:
    log = life_log(life)
    known = np.isfinite(log[:, SOC])
    travel = np.cumsum(np.abs(np.diff(log[known, SOC], prepend=log[known, SOC][0])))
    return np.column_stack([log, np.interp(log[:, TIME], log[known, TIME], travel / 2)])


def scenarios(log: np.ndarray, rated_ah: float, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    rng = np.random.default_rng(seed)
    yield "whole", log
    noisy = log.copy()
    noisy[:, VOLTS] = np.round(log[:, VOLTS] + rng.normal(0, 0.002, len(log)), 3)
    noisy[:, AMPS] += rated_ah * (
        rng.normal(0, 1 / 200, len(log)) + (-1) ** (seed + len(log)) / 100
    )
    yield "sensors", noisy
    shown = log[:, SOC] > edge(log, 0.3, 0.6, rng)
    yield "partial", only(log, shown | (log[:, CYCLES] < LEARNING_CYCLES), rng)
    yield "shallow", (shallow := only(log, shown, rng))
    used = shallow[len(shallow) // 2 :].copy()
    used[:, CYCLES] -= used[0, CYCLES]
    yield "used", used
    yield "narrow", only(log, shown & (log[:, SOC] < edge(log, 0.8, 0.9, rng)), rng)


def edge(log: np.ndarray, low: float, high: float, rng: np.random.Generator) -> np.ndarray:
    """An SOC for each row, drawn anew at each cycle's far end, and at a third of the near ends."""
    ends = [log[:, SOC] > 0.95, log[:, SOC] < 0.2]
    far, near = (end & ~np.roll(end, 1) for end in (ends if high < 0.7 else ends[::-1]))
    draw = np.cumsum(far | (near & (rng.random(len(log)) < 1 / 3)))
    return rng.uniform(low, high, draw[-1] + 1)[draw]


def only(log: np.ndarray, kept: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each silence is lengthened at random, so that its duration tells nothing."""
    cut, resumes = log.copy(), kept & ~np.roll(kept, 1)
    cut[:, TIME] += np.cumsum(resumes * rng.integers(600, 6 * 3600, len(log)))
    return cut[kept]


def judge(result: np.ndarray, log: np.ndarray, targets: dict[str, float]) -> dict[str, float]:
    blank = np.isnan(result).any(axis=1)
    last_shown = np.maximum.accumulate(np.where(blank, 0, np.arange(len(result))))
    soc, soc_sigma, capacity, capacity_sigma, _ = result[last_shown].T
    known = np.isfinite(log[:, SOC])
    settled, figures = known & (log[:, CYCLES] >= LEARNING_CYCLES), {}
    for name, error, sigma in (
        ("soc", soc - log[:, SOC], soc_sigma),
        ("capacity", capacity / log[:, CAPACITY] - 1, capacity_sigma / log[:, CAPACITY]),
    ):
        figures[name] = 100 * rms(error[settled])
        inside = ~blank & (np.abs(error) <= 2 * np.hypot(sigma, TRUTH_SIGMA))
        figures[f"{name}_within_2sigma_pct"] = 100 * np.mean(inside[known])
        figures[f"{name}_sigma_to_error"] = (
            100 * rms(sigma[settled]) / max(figures[name], targets[name] / 2)
        )
    return figures | {"false_alarms": np.count_nonzero(np.diff(result[:, -1], prepend=0) > 0)}


def result_of(gauge: Gauge, model: CellModel, log: np.ndarray) -> np.ndarray:
    verdict = gauge(model, log)
    columns = [getattr(verdict.estimate, name) for name in COLUMNS]
    return np.hstack([*columns, verdict.status == DIVERGED])


class Life:
    """One of the scenarios."""

    def __init__(self, life: Path, model: CellModel, scenario: str, seed: int = 0) -> None:
        about = json.loads((life / "life.json").read_text())
        self.log = dict(scenarios(load(life.name), about["capacity_ah"], seed))[scenario]
        self.model = model
        self._targets = {
            name: float(np.broadcast_to(targets, len(SCENARIOS))[SCENARIOS.index(scenario)])
            for name, targets in about["targets"].items()
        }

    def figures(self, gauge: Gauge) -> dict[str, Figure]:
        seen = judge(result_of(gauge, self.model, self.log), self.log, self._targets)
        return {n: Figure(value, self._targets[n], n.endswith("_pct")) for n, value in seen.items()}

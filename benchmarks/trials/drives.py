"""The trial of `benchmarks.score`: each test log of a cell, in four scenarios. Or, after
the preset has lived through the `fit/` logs, in two."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.score import AT_LEAST, NET_AH, SCENARIOS, SETTLE_S, WORN, scenarios
from benchmarks.trials.running import TIME, Figure, Gauge, rms
from cellgauge.cell.model import CellModel
from cellgauge.monitor.causes import DIVERGED

DAY_S = 86_400


def past(cell: Path) -> np.ndarray:
    """The fit/ logs one after another, ending a day before time 0."""
    logs, end_s = [], 0.0
    for path in sorted(cell.glob("fit/*.csv")):
        logs.append(np.loadtxt(path, delimiter=",", skiprows=1))
        logs[-1][:, TIME] += end_s
        end_s = logs[-1][-1, TIME] + DAY_S
    return np.vstack(logs) - [end_s, 0, 0, 0, 0]


class Drives:
    def __init__(self, cell: Path, model: CellModel, learn: bool = False) -> None:
        about = json.loads((cell / "cell.json").read_text())
        self._model, self._capacity_ah = model, about["capacity_ah"]
        self._targets = about["preset_targets" if model.file.generic else "targets"]
        self._cases = [
            (scenario, log)
            for seed, path in enumerate(sorted(cell.glob("test/*.csv")))
            for scenario, log, _ in scenarios(
                np.loadtxt(path, delimiter=",", skiprows=1), self._capacity_ah, seed
            )
            if not learn or scenario in SCENARIOS[:2]
        ]
        self._past = past(cell) if learn else None
        if learn:  # half as bad again as a fitted model, and half a point
            self._targets |= {s: round(1.5 * about["targets"][s] + 0.5, 1) for s in SCENARIOS}

    def figures(self, gauge: Gauge) -> dict[str, Figure]:
        seen = defaultdict(list)
        if self._past is not None:
            gauge = gauge.after(self._model, self._past)
        for scenario, log in self._cases:
            verdict = gauge(self._model, log)
            estimate, settled = verdict.estimate, log[:, TIME] - log[0, TIME] >= SETTLE_S
            truth = np.clip(1 + log[:, NET_AH] / self._capacity_ah, 0, 1)
            soc, sigma = estimate.soc[:, 0], estimate.soc_sigma[:, 0]
            error = soc - truth
            if self._past is not None:  # it may have measured another capacity than the rated one
                scale = estimate.capacity_ah[:, 0] / self._capacity_ah
                error = np.maximum(-log[:, NET_AH] / self._capacity_ah, 0) - (1 - soc) * scale
                sigma = sigma * scale
            error, sigma = error[settled], sigma[settled]
            seen[scenario].append(100 * rms(error))
            seen["within_2sigma_pct"].append(100 * np.mean(np.abs(error) <= 2 * sigma))
            seen["mean_sigma"].append(100 * sigma.mean())
            seen["false_alarm_pct"].append(100.0 * (verdict.status == DIVERGED).any())
            if scenario == "worn" and np.ptp(truth) > 0.6:
                ratio = estimate.capacity_ah[-1, 0] / (WORN * self._capacity_ah)
                seen["capacity_error_pct"].append(100 * abs(ratio - 1))
        means = {name: float(np.mean(values)) for name, values in seen.items()}
        means["sigma_to_error"] = means.pop("mean_sigma") / np.mean(
            [means[s] for s in SCENARIOS if s in means]
        )
        return {
            name: Figure(value, self._targets.get(name), name in AT_LEAST)
            for name, value in means.items()
        }

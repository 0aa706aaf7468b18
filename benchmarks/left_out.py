"""Prints the tables of docs/accuracy.md in which each cell gets a preset made without it."""

import argparse
import multiprocessing

from benchmarks.trials.lives import SCENARIOS
from benchmarks.trials.running import Figure, Gauge
from benchmarks.trials.subjects import Trials, all_trials

_trials: dict[str, Trials] = {}  # the workers inherit them


def _figures(key: tuple[str, str]) -> dict[str, Figure]:
    return _trials[key[0]][key[1]].figures(Gauge({}))


def _shown(name: str, figure: Figure | None) -> str:
    if figure is None:
        return ""
    whole = name.endswith(("sigma_pct", "log_pct", "alarm_pct", "alarms"))
    text = f"{figure.value:.0f}" if whole else f"{figure.value:.1f}"
    return text if figure.met else f"**{text}**"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shipped", action="store_true", help="use the shipped presets instead")
    parser.add_argument("--seed", type=int, default=0, help="of the lives' scenarios")
    args = parser.parse_args()
    _trials.update(all_trials(left_out=not args.shipped, seed=args.seed))
    keys = [(cell, trial) for cell, trials in _trials.items() for trial in trials]
    with multiprocessing.get_context("fork").Pool() as pool:
        results = pool.map(_figures, keys, 1)

    tables: dict[str, dict[str, dict[str, Figure]]] = {}
    for (cell, trial), figures in zip(keys, results, strict=True):
        kind = "lives" if trial in SCENARIOS else trial.split()[0]
        tables.setdefault(kind, {})[f"{cell}, {trial.split()[-1]}"] = figures
    for kind, rows in tables.items():
        names = list(dict.fromkeys(name for figures in rows.values() for name in figures))
        print(f"\n| {kind} | {' | '.join(names)} |\n|{'---|' * (1 + len(names))}")
        for label, figures in rows.items():
            print(f"| {label} | {' | '.join(_shown(n, figures.get(n)) for n in names)} |")


if __name__ == "__main__":
    main()

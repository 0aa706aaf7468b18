"""Searches for the constants of `adaptive`, with each cell left out in turn: `make tune`.

Each constant is tried higher and lower, once, on every cell. That gives each cell's loss a slope
and a curvature in each constant, from which a step follows for any set of cells: so leaving one
out costs only the search along that step. A penalty holds the constants near where they began.
"""

import argparse
import math
import multiprocessing
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.trials.running import Figure, Gauge
from benchmarks.trials.subjects import Trials, all_trials
from cellgauge.estimators.adaptive.estimator import AdaptiveOptions

_PROBE = math.log(1.4)  # all steps are in the logarithm of a constant
_PENALTY = 0.01  # the loss of a cell that a step of 1 in one constant must save
_STEP_SHARES = (1.0, 0.4, 0.15)
_MISS_WEIGHT = 3.0  # of how far a figure is beyond its target, against how far it is from 0
_FALSE_ALARM = 0.3  # the loss of having any

Options = dict[str, float]
Figures = dict[str, Figure]
_trials: dict[str, Trials] = {}  # by cell; made before the workers fork


def loss(figure: Figure, name: str) -> float:
    if figure.target is None:
        return 0.0
    if not math.isfinite(figure.value):
        return 10.0
    if figure.target == 0:
        return _FALSE_ALARM * math.log2(1 + min(figure.value, 1) + figure.value / 20)
    if figure.at_least:  # a share in %, which should have something to spare
        return _MISS_WEIGHT * math.log1p(max(figure.target + 3 - figure.value, 0) / 20)
    ratio = figure.value / figure.target
    beyond = _MISS_WEIGHT * math.log(max(ratio / 0.95, 1))
    return beyond if "sigma" in name else beyond + math.log1p(ratio)


def cell_loss(figures: Figures) -> float:
    return float(np.mean([loss(figure, name) for name, figure in figures.items()]))


def measure(job: tuple[str, Options]) -> Figures:
    cell, options = job
    return {
        f"{trial} {name}": figure
        for trial, each in _trials[cell].items()
        for name, figure in each.figures(Gauge(options)).items()
    }


class Search:
    def __init__(self, pool, start: Options, names: list[str]) -> None:
        self._pool, self._start, self._names = pool, start, names
        self._cells = list(_trials)
        self.before = dict(zip(self._cells, self.figures(self._cells, start), strict=True))
        self._at_start = np.array([cell_loss(each) for each in self.before.values()])
        higher, lower = (
            np.array([self._losses(self._cells, way * step) for step in np.eye(len(names))])
            for way in (_PROBE, -_PROBE)
        )
        self._slopes = (higher - lower) / (2 * _PROBE)
        self._curvatures = (higher + lower - 2 * self._at_start) / _PROBE**2

    def figures(self, cells: list[str], options: Options) -> list[Figures]:
        return self._pool.map(measure, [(cell, options) for cell in cells], chunksize=1)

    def _moved(self, step: np.ndarray) -> Options:
        factors = dict(zip(self._names, np.exp(step).tolist(), strict=True))
        return self._start | {n: float(f"{self._start[n] * by:.3g}") for n, by in factors.items()}

    def _losses(self, cells: list[str], step: np.ndarray) -> list[float]:
        return [cell_loss(each) for each in self.figures(cells, self._moved(step))]

    def best(self, left_out: str | None = None) -> Options:
        used = np.array([cell != left_out for cell in self._cells])
        cells = [cell for cell in self._cells if cell != left_out]
        curvature = np.maximum(self._curvatures[:, used].mean(axis=1), 0) + 2 * _PENALTY
        step = np.clip(-self._slopes[:, used].mean(axis=1) / curvature, -2 * _PROBE, 2 * _PROBE)

        def cost(share: float) -> float:
            losses = self._losses(cells, share * step) if share else self._at_start[used]
            return float(np.mean(losses)) + _PENALTY * np.mean((share * step) ** 2)

        return self._moved(min((0.0, *_STEP_SHARES), key=cost) * step)


def report(cell: str, before: Figures, after: Figures) -> None:
    print(f"{cell}: loss {cell_loss(before):.3f} now, {cell_loss(after):.3f} left out")
    for name, figure in after.items():
        target = "" if figure.target is None else f"({figure.target:g}){' !' * (not figure.met)}"
        print(f"  {name:48} {before[name].value:7.2f} {figure.value:7.2f}  {target}", flush=True)


def main() -> None:
    start = dict(AdaptiveOptions())
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the constants to search (default: all)")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(start):
        parser.error(f"no constant {', '.join(sorted(unknown))}")
    _trials.update(all_trials())
    with multiprocessing.get_context("fork").Pool() as pool:
        search = Search(pool, start, arguments.names or list(start))
        for cell in _trials:
            report(cell, search.before[cell], *search.figures([cell], search.best(cell)))
        print("With no cell left out:")
        for name, value in search.best().items():
            if value != start[name]:
                print(f"  {name} = {value:g}  (now {start[name]:g})")


if __name__ == "__main__":
    main()

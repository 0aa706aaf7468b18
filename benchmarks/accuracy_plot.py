"""Draws docs/accuracy.svg: the SOC error and its 2σ band on one measured log of each cell."""

from pathlib import Path

import numpy as np

from benchmarks import data
from cellgauge import create_estimator
from cellgauge.logs.cycler import read_cycler_file
from cellgauge.offline.batch import samples
from cellgauge.outputs.report import Line, plot

LOGS = {"nmc": "fuds_25C", "nca": "us06_10C", "lfp": "udds_25C"}


def main():
    lines = []
    for chemistry, name in LOGS.items():
        model = data.fit_cell(chemistry).model
        log = read_cycler_file(data.cell_folder(chemistry) / f"test/{name}.bdf.csv")
        estimates = map(create_estimator("adaptive", model).step, samples([log]))
        soc, sigma = np.array([(each.soc[0], each.soc_sigma[0]) for each in estimates]).T
        error = soc - data.true_soc(log.counter_ah, model)
        label = f"{chemistry.upper()}, {name}"
        lines.append(Line(label, np.cumsum(log.dt_s) / 3600, 100 * error, band=200 * sigma))
    svg = plot("SOC error of adaptive, with its 2σ band", "hours", "points", lines, (-10, 10))
    (Path(__file__).parents[1] / "docs/accuracy.svg").write_text(svg + "\n")


if __name__ == "__main__":
    main()

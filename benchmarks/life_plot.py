"""Draws docs/life.svg: the capacity over a measured life, on a preset that is made without it."""

import json
from pathlib import Path

from benchmarks.build_presets import generic
from benchmarks.data import data_path
from benchmarks.trials.lives import CAPACITY, CYCLES, Life, result_of
from benchmarks.trials.running import Gauge
from cellgauge.outputs.report import Line, plot

LIFE = "calce-cs2-35"
LABELS = {"whole": "Whole cycles", "shallow": "Never near empty"}


def main():
    folder = data_path("lives") / LIFE
    about = json.loads((folder / "life.json").read_text())
    model = generic(about["chemistry"], LIFE).resized(about["capacity_ah"])
    logs = {scenario: Life(folder, model, scenario).log for scenario in LABELS}
    lines = [Line("The cycler", logs["whole"][:, CYCLES], logs["whole"][:, CAPACITY])]
    for scenario, log in logs.items():
        _, _, capacity_ah, sigma_ah, _ = result_of(Gauge({}), model, log).T
        lines.append(Line(LABELS[scenario], log[:, CYCLES], capacity_ah, band=2 * sigma_ah))
    svg = plot(f"Capacity of {LIFE}, with its 2σ band", "cycles", "Ah", lines, (0.2, 1.4))
    (Path(__file__).parents[1] / "docs/life.svg").write_text(svg + "\n")


if __name__ == "__main__":
    main()

"""Simulated runs in this process."""

import numpy as np

from cellgauge import CellModel, Sample
from cellgauge.cell.simulator import SimulatedCells, drive_cycle_c
from cellgauge.config import Config
from cellgauge.pipeline import Pipeline

CAPACITY_AH = 50.0


def preset():
    return CellModel.preset("nmc", CAPACITY_AH)


def cells(count=3, soc=0.8, **options):
    return SimulatedCells.unequal(count, CAPACITY_AH, soc, **options)


def drive(seconds, scale=1.0):
    return [(scale * drive_cycle_c(second), 1.0) for second in range(seconds)]


def steady(current_c, seconds, dt_s=1.0):
    return [(current_c, dt_s)] * round(seconds / dt_s)


def samples(simulated, load, offset_c=0.0, seed=0):
    """`load` is a list of (current in C, seconds)."""
    noise = np.random.default_rng(seed)
    for current_c, dt_s in load:
        voltage_v = simulated.step(current_c * CAPACITY_AH, dt_s)
        voltage_v = np.round(voltage_v + noise.normal(0, 0.0007, len(voltage_v)), 3)
        read_a = CAPACITY_AH * (current_c + offset_c + noise.normal(0, 0.001))
        yield Sample.of(voltage_v, read_a, simulated.temperature_c, dt_s)


def last(estimator, stream):
    for sample in stream:
        estimate = estimator.step(sample)
    return estimate


def write_log(path, simulated, load):
    """One cell's run as a BDF file. Returns its true SOC."""
    lines, truth, time_s, net_ah = [], [], 0.0, 0.0
    for sample, (current_c, dt_s) in zip(samples(simulated, load), load, strict=True):
        time_s, net_ah = time_s + dt_s, net_ah + current_c * CAPACITY_AH * dt_s / 3600
        values = time_s, sample.voltage_v[0], sample.current_a[0], sample.temperature_c[0], net_ah
        lines.append(",".join(f"{value:.4f}" for value in values))
        truth.append(simulated.soc[0])
    header = "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC,Net Capacity / Ah"
    path.write_text("\n".join([header, *lines, ""]))
    return np.array(truth)


def bench_pipeline(bench, **pack_keys):
    config = bench.config("test")
    config["pack"][0] |= pack_keys
    return Pipeline(Config.model_validate(config))


def run_bench(bench, pipeline, seconds):
    """Each second's PackSnapshot."""
    for _ in range(seconds):
        frames = [(frame.timestamp, frame) for frame in bench.advance()]
        yield pipeline.tick(bench.time_s, {"bench": frames}).packs[0]

"""Each paper's main table or claim, beside ours: `make papers`. docs/papers.md discusses them."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from dataclasses import fields

import numpy as np

from benchmarks import data
from cellgauge import CellModel
from cellgauge.cell.model_file import Curve, Equivalent
from cellgauge.cell.simulator import SimulatedCells, drive_cycle_c, true_ocv_v
from cellgauge.fitting import ocv_curve
from cellgauge.fitting.cell_test import prepare_test
from cellgauge.fitting.fit import fit_model
from cellgauge.fitting.slow_tests import slow_curve_v
from cellgauge.logs.cycler import Rows, read_cycler_file
from cellgauge.offline.compare import run


def table(title, titles, rows):
    print(f"\n{title}\n")
    for row in (titles, ["---"] * len(titles), *rows):
        print("| " + " | ".join(row) + " |", flush=True)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def as_rows(voltage_v, current_a, dt_s):
    dt_s = np.broadcast_to(np.asarray(dt_s, dtype=float), len(voltage_v))
    unknown, current_a = np.full(len(voltage_v), np.nan), np.reshape(current_a, (-1, 1))
    columns = (np.reshape(voltage_v, (-1, 1)), current_a, current_a, 25 + 0 * current_a)
    return Rows(np.cumsum(dt_s), dt_s, unknown, unknown, *columns)


def simulate(capacity_ah, soc, load, noise_v=0.001):
    """Rows, and the true SOC. `load` is a list of (current in C, seconds)."""
    cell = SimulatedCells(*np.array([[capacity_ah], [0.1 / capacity_ah], [soc]]))
    steps = [(cell.step(c * capacity_ah, dt_s)[0], cell.soc[0]) for c, dt_s in load]
    voltage_v, truth = np.array(steps).T
    voltage_v += np.random.default_rng(0).normal(0, noise_v, len(load))
    current_c, dt_s = np.array(load).T
    return as_rows(voltage_v, current_c * capacity_ah, dt_s), truth


def changed(model, **parts):
    return CellModel(model.file.model_copy(update=parts))


def with_curve(model, soc, ocv_v):
    return changed(model, curve=Curve(method="given", soc=list(soc), ocv_v=list(ocv_v)))


def meng_2020():
    """Its set-up: a 2RC cell with the paper's straight OCV line, from 80 % for 3000 s."""
    line = with_curve(CellModel.preset("nmc", 2.0), [-1, 2], 3.2899 + 0.7944 * np.array([-1, 2]))
    circuit, current_a = line.two_rc, np.array([1.05 * drive_cycle_c(s) for s in range(3000)])
    ocv_v = line.ocv_v(0.8 + np.cumsum(current_a) / 7200)
    rc_v, decay, voltage_v = np.zeros(2), np.exp(-1 / circuit.tau_s), []
    for amperes, volts in zip(current_a, ocv_v, strict=True):
        rc_v = decay * rc_v + (1 - decay) * circuit.r_ohm * amperes
        voltage_v.append(volts + rc_v.sum() + circuit.r0_ohm * amperes)
    log = as_rows(voltage_v + np.random.default_rng(0).normal(0, 3.6e-5**0.5, 3000), current_a, 1)
    own = line.file.two_rc
    off = Equivalent(
        r0_ohm_ah=1.3 * own.r0_ohm_ah, r_ohm_ah=[1.3 * r for r in own.r_ohm_ah], tau_s=own.tau_s
    )
    paper = {
        "luenberger": (-0.19, 8.0),
        "kf": (-0.18, 4.7),
        "vffrls": (-1.7, 22.2),
        "ffrls": (-2.6, 24.5),
    }
    rows = []
    for name, (mean_mv, sigma_mv) in paper.items():
        right, wrong = (
            1e3 * (run(name, model, [log], None).ocv_v[0] - ocv_v)[100:]
            for model in (line, changed(line, two_rc=off))
        )
        ours = f"{right.mean():.1f} ± {right.std():.1f}"
        rows.append(
            [f"`{name}`", f"{mean_mv} ± {sigma_mv}", ours, f"{rms(right):.1f}", f"{rms(wrong):.1f}"]
        )
    titles = ["Method", "Paper, mean ± σ", "Ours", "RMS", "RMS, resistances 30 % off"]
    table("Meng 2020: OCV error in mV, simulated", titles, rows)


def cut(rows, keep):
    return Rows(*(getattr(rows, field.name)[keep] for field in fields(Rows)))


def measured(chemistry, name):
    return read_cycler_file(data.cell_folder(chemistry) / f"{name}.bdf.csv")


def hu_2011(models):
    hppc = [(-1, 1)] * 10 + [(0, 1)] * 40 + [(0.75, 1)] * 10 + [(0, 1)] * 300
    pulses = simulate(105, 0.95, (hppc + [(-1, 1)] * 350 + [(0, 1)] * 900) * 8)[0]
    dst = measured("nmc", "fit/dst_25C")
    soc = 1 + (dst.counter_ah - dst.counter_ah.max()) / 2
    driving = cut(dst, (dst.time_s > dst.time_s[soc > 0.801][-1] + 7000) & (soc > 0.1))
    cases = [
        (
            "Pulses, simulated 105 Ah cell",
            pulses,
            CellModel.preset("nmc", 105),
            0.95,
            0.9996,
            "0.043 / 1.664",
        ),
        ("DST, measured CALCE cell", driving, models["nmc"], 0.8, 0.995, "0.115 / 2.121"),
    ]
    rows = []
    for title, log, model, start_soc, forgetting, paper in cases:
        error_v = run("nernst-rls", model, [log], start_soc, forgetting=forgetting).residual_v[0]
        percent = 100 * np.abs(error_v / log.voltage_v[:, 0])
        rows.append([title, paper, f"{percent.mean():.3f} / {percent.max():.3f}"])
    table("Hu 2011: voltage error in %, mean / max", ["Test", "Paper", "Ours"], rows)


def ota():
    soc = np.linspace(-0.05, 1.1, 231)
    model = with_curve(CellModel.preset("nca", 3.2), soc, true_ocv_v(soc))
    seconds, random = np.arange(5400), np.random.default_rng(0)
    loads = {
        "Pulses": -1.0 * (seconds % 120 < 60),
        "Triangle": -np.abs(seconds % 120 - 60) / 60,
        "Pseudo-random": -np.repeat(random.uniform(0, 1, 540), 10),
    }
    rows = []
    for title, current_c in loads.items():
        log, truth = simulate(3.2, 0.95, [(0, 1)] * 10 + [(c, 1) for c in current_c])
        found = (
            run("rls-kf", model, [log], None, slope=slope).ocv_v[0]
            for slope in ("measured", "mean")
        )
        rows.append([title, *(f"{1e3 * np.abs(v - true_ocv_v(truth)).max():.0f}" for v in found)])
    titles = ["Load", "Measured slope (paper: under 30)", "Mean slope (paper: over 50)"]
    table("Ota: largest OCV error in mV, simulated 3.2 Ah cell", titles, rows)


def wang_2020_curves(fits):
    rows = []
    for method in ocv_curve.METHODS:
        each = (1e3 * ocv_curve.held_out_error_v(method, *fit.fused) for fit in fits.values())
        soc, ocv_v = fits["nca"].fused
        fine = np.linspace(0.2, 0.6, 4001)
        found = fine[
            np.argmin(
                np.abs(ocv_curve.METHODS[method](soc, ocv_v)(fine) - np.interp(0.4, soc, ocv_v))
            )
        ]
        rows.append([f"`{method}`", *(f"{mv:.1f}" for mv in each), f"{100 * abs(found - 0.4):.2f}"])
    titles = ["Curve", "CALCE, mV", "Panasonic, mV", "A123, mV", "Panasonic at 40 %, points"]
    table("Wang 2020: error on the fused curve (the mV at held-out points), measured", titles, rows)


def wang_2020_filters():
    """Its own tests, on a simulated 0.7 Ah cell."""
    rest = [(0, 1)] * 120 + [(0, 20)] * 354
    steps = [(1, 200), (5 / 7, 100), (1 / 7, 100), (4 / 7, 100), (0.5 / 7, 100), (2 / 7, 100)]
    dynamic = [(-c, 1) for c, seconds in steps for _ in range(seconds)]
    pulse, pulse_soc = simulate(0.7, 1.0, [(0, 1)] * 10 + ([(-1, 1)] * 180 + rest) * 19)
    varied, varied_soc = simulate(0.7, 1.0, [(0, 1)] * 10 + (dynamic + rest) * 9)
    slow = simulate(0.7, 1.0, [(0, 60)] * 5 + [(-0.05, 60)] * 1190)[0]
    fit = fit_model([prepare_test("test", log, 0.7) for log in (pulse, slow)], "nmc", 0.7)
    soc, grid = np.linspace(0.01, 0.995, 120), np.linspace(-0.05, 1.05, 221)
    ends = np.append(0, fit.tests[0].rest_ends())[::-1]
    rested = fit.tests[0].soc[ends], fit.tests[0].voltage_v[ends]
    slow_v = np.maximum.accumulate(slow_curve_v(fit.tests, soc))
    curves = {
        "fused": ocv_curve.tabulate("network", soc, ocv_curve.fuse(soc, slow_v, *rested), grid),
        "slow": ocv_curve.tabulate("spline", soc, slow_v, grid),
        "rested": ocv_curve.tabulate("poly5", *rested, grid),
    }
    cases = [
        ("joint-ukf", "fused", "0.99 / 1.67"),
        ("joint-ukf", "slow", "3.95 / 1.92"),
        ("joint-ukf", "rested", "2.08 / 2.36"),
        ("particle", "fused", "2.19 / 10.85"),
        ("rls-ekf", "fused", "2.69 / 2.49"),
    ]
    rows = []
    for name, curve, paper in cases:
        found = run(name, with_curve(fit.model, grid, curves[curve]), [pulse, varied], None).soc
        errors = (100 * rms(a - b) for a, b in zip(found, (pulse_soc, varied_soc), strict=True))
        rows.append([f"`{name}`", curve, paper, " / ".join(f"{error:.2f}" for error in errors)])
    table(
        "Wang 2020: SOC RMSE in points, pulse / dynamic, simulated",
        ["Method", "OCV curve", "Paper", "Ours"],
        rows,
    )


def wang_2024(models):
    model, paper = models["nmc"], {0: (0.020, 5.3), 25: (0.015, 1.52), 45: (0.016, 2.2)}
    logs = [measured("nmc", f"test/fuds_{celsius}C") for celsius in paper]
    truths = [data.true_soc(log.counter_ah, model) for log in logs]
    starts = np.array([truth[0] for truth in truths])
    right, wrong, ours = (
        run(name, model, logs, start)
        for name, start in (
            ("online-ocv", starts),
            ("online-ocv", starts - 0.2),
            ("adaptive", starts - 0.2),
        )
    )
    rows = []
    for index, (celsius, (points, millivolts)) in enumerate(paper.items()):
        errors = [f"{100 * rms(r.soc[index] - truths[index]):.3f}" for r in (right, wrong, ours)]
        voltage = f"{1e3 * rms(right.residual_v[index]):.1f}"
        rows.append([f"{celsius} °C", str(points), *errors, str(millivolts), voltage])
    titles = [
        "FUDS",
        "Paper",
        "True start",
        "20 points off",
        "`adaptive`, 20 off",
        "Paper, mV",
        "Ours, mV",
    ]
    table("Wang 2024: SOC RMSE in points and voltage RMSE, on its own data", titles, rows)


def main():
    fits = {chemistry: data.fit_cell(chemistry) for chemistry in data.CELLS}
    models = {chemistry: fit.model for chemistry, fit in fits.items()}
    meng_2020()
    hu_2011(models)
    ota()
    wang_2020_curves(fits)
    wang_2020_filters()
    wang_2024(models)


if __name__ == "__main__":
    main()

"""Score an estimator on measured cells, through the command line alone.

For each cell folder: `cellgauge fit` on fit/, then one `cellgauge estimate` over every
test/ log in every scenario below. The estimator is never told the starting SOC and never
sees the tester's charge counter, which is the truth: SOC = 1 + net charge / capacity_ah.

  clean    the log as measured
  midway   the first 35 % cut off, so it starts under load
  sensors  current offset C/50, gain 1 %, noise C/200; voltage noise 2 mV in 1 mV steps;
           15 mOhm*Ah of lead resistance inside the voltage taps
  worn     current x 0.85: a cell with 85 % of the model's capacity, 118 % of its resistance

SOC error is the RMSE from 300 s on, in percentage points, averaged over logs. Four faults
are then injected under load into the logs at 5 degC or warmer; each should give the status
`diverged` within 120 s, and no scenario above ever should. Exits 1 if a figure misses its
target in the cell's cell.json.
"""

import argparse
import csv
import json
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.data import data_path

PROGRAM = shlex.quote(str(Path(sys.executable).with_name("cellgauge")))
HEADER = "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC"
SCENARIOS = ("clean", "midway", "sensors", "worn")
SETTLE_S, DETECT_S, WORN = 300, 120, 0.85
AT_LEAST = {"within_2sigma_pct", "faults_caught_pct"}
SWAP = {"nmc": "nca", "nca": "nmc"}
SWAP_TARGETS = {"clean": 4, "within_2sigma_pct": 90, "false_alarm_pct": 0}
TIME, VOLTS, AMPS, CELSIUS, NET_AH = range(5)

Case = tuple[str, np.ndarray, float | None]  # name, rows, time of the injected fault


def scenarios(log: np.ndarray, capacity_ah: float, seed: int) -> Iterator[Case]:
    rng, side = np.random.default_rng(seed), 1 if seed % 2 else -1
    yield "clean", log, None
    yield "midway", log[int(len(log) * 0.35) :], None
    noisy, worn = log.copy(), log.copy()
    leads_v = 0.015 * log[:, AMPS] / capacity_ah
    noisy[:, VOLTS] = np.round(log[:, VOLTS] + leads_v + rng.normal(0, 0.002, len(log)), 3)
    noisy[:, AMPS] *= 1 + 0.01 * side
    noisy[:, AMPS] += capacity_ah * (rng.normal(0, 1 / 200, len(log)) - side / 50)
    yield "sensors", noisy, None
    worn[:, AMPS] *= WORN
    yield "worn", worn, None


def faults(log: np.ndarray, capacity_ah: float) -> Iterator[Case]:
    starts = range(int(len(log) * 0.4), len(log) - DETECT_S, 10)
    at = next((k for k in starts if log[k : k + 60, AMPS].std() > 0.15 * capacity_ah), None)
    if at is None or log[:, CELSIUS].min() < 5:
        return
    for name, column, change in (
        ("reversed_current", AMPS, np.negative),
        ("dead_current", AMPS, np.zeros_like),
        ("stuck_voltage", VOLTS, lambda v: np.full_like(v, v[0])),
        ("voltage_step", VOLTS, lambda v: v + 0.15),
    ):
        broken = log[: at + 2 * DETECT_S].copy()
        broken[at:, column] = change(broken[at:, column])
        yield name, broken, log[at, TIME]


def read_result(path: Path, log: np.ndarray) -> dict[str, np.ndarray]:
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    result = {
        name: np.array([float(row.get(name) or "nan") for row in rows])
        for name in ("time_s", "soc", "soc_sigma", "ocv_v", "capacity_ah")
    }
    if len(rows) != len(log) or not np.allclose(result["time_s"], log[:, TIME]):
        sys.exit(f"{path.name}: expected one row per input row, with the input's time_s")
    return result | {"diverged": np.array([row["status"] == "diverged" for row in rows])}


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def score_cell(cell: Path, args: argparse.Namespace, work: Path) -> dict[str, float]:
    about = json.loads((cell / "cell.json").read_text())
    capacity_ah = about["capacity_ah"]
    chemistry = SWAP[about["chemistry"]] if args.swap else about["chemistry"]

    def cellgauge(*words: object) -> None:
        command = [*shlex.split(args.command), *map(str, words)]
        if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
            sys.exit(f"{cell.name}: cellgauge {words[0]} failed")

    model: list[object] = ["--chemistry", chemistry, "--capacity-ah", capacity_ah]
    if not args.preset:
        cellgauge("fit", *sorted(cell.glob("fit/*.csv")), *model, "--out", work / "model.json")
        model = ["--model", work / "model.json"]

    cases = {}
    for seed, path in enumerate(sorted(cell.glob("test/*.csv"))):
        log = np.loadtxt(path, delimiter=",", skiprows=1)
        for case in (*scenarios(log, capacity_ah, seed), *faults(log, capacity_ah)):
            name = f"log{len(cases):03}.csv"
            np.savetxt(work / name, case[1][:, :NET_AH], "%.4f", ",", header=HEADER, comments="")
            cases[name] = (path.name.split(".")[0], *case)
    chosen = ["--estimator", args.estimator] if args.estimator else []
    cellgauge("estimate", *(work / name for name in cases), *model, *chosen, "--out", work / "out")

    seen = defaultdict(list)
    for name, (test, scenario, log, fault_s) in cases.items():
        got, time_s = read_result(work / "out" / name, log), log[:, TIME]
        if fault_s is not None:
            alarms = time_s[got["diverged"]] - fault_s
            caught = bool(len(alarms)) and 0 <= alarms[0] <= DETECT_S
            seen["faults_caught_pct"].append(100.0 * caught)
            detail = f"first alarm after {alarms[0]:.0f} s" if len(alarms) else "no alarm"
        else:
            settled = time_s - time_s[0] >= SETTLE_S
            truth = np.clip(1 + log[:, NET_AH] / capacity_ah, 0, 1)
            error, sigma = (got["soc"] - truth)[settled], got["soc_sigma"][settled]
            seen[scenario].append(100 * rms(error))
            seen["within_2sigma_pct"].append(100 * np.mean(np.abs(error) <= 2 * sigma))
            seen["mean_sigma"].append(100 * sigma.mean())
            seen["false_alarm_pct"].append(100.0 * got["diverged"].any())
            if scenario == "worn" and np.ptp(truth) > 0.6:
                ratio = got["capacity_ah"][-1] / (WORN * capacity_ah)
                seen["capacity_error_pct"].append(100 * abs(ratio - 1))
            if scenario == "clean" and test.endswith("_25C") and "rested_ocv_25c" in about:
                soc, volts = np.array(about["rested_ocv_25c"]).T
                known = settled & (truth >= max(soc[0], 0.2)) & (truth <= soc[-1])
                seen["ocv_mv"].append(
                    1e3 * rms((got["ocv_v"] - np.interp(truth, soc, volts))[known])
                )
            detail = f"{seen[scenario][-1]:.2f}" + (
                "  false alarm" if got["diverged"].any() else ""
            )
        if args.verbose:
            print(f"    {test:20} {scenario:18} {detail}")

    figures = {name: float(np.mean(values)) for name, values in seen.items()}
    figures["sigma_to_error"] = figures.pop("mean_sigma") / np.mean([figures[s] for s in SCENARIOS])
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cells", nargs="*", type=Path, help="cell folders (default: all)")
    parser.add_argument("--command", default=PROGRAM, help="how to start the program")
    parser.add_argument("--estimator", help="default: the program's own default")
    parser.add_argument(
        "--preset", action="store_true", help="no fit: the built-in chemistry preset"
    )
    parser.add_argument(
        "--swap", action="store_true", help="NMC and NCA swap presets, as if unseen cells"
    )
    parser.add_argument("-v", "--verbose", action="store_true", help="a line per log")
    args = parser.parse_args()
    args.preset |= args.swap

    missed = []
    default = sorted(p.parent for p in data_path("cells").glob("*/cell.json"))
    for cell in args.cells or default:
        about = json.loads((cell / "cell.json").read_text())
        if args.swap and about["chemistry"] not in SWAP:
            continue
        if not (cell / "fit").exists() and (args.swap or not args.preset):
            continue
        print(cell.name)
        with tempfile.TemporaryDirectory() as work:
            figures = score_cell(cell, args, Path(work))
        targets = about["preset_targets" if args.preset else "targets"]
        targets = SWAP_TARGETS if args.swap else targets
        for name, value in figures.items():
            target = targets.get(name)
            verdict = ""
            if target is not None:
                met = value >= target if name in AT_LEAST else value <= target  # NaN meets nothing
                verdict = (
                    f"{'>=' if name in AT_LEAST else '<='} {target:<5} {'ok' if met else 'MISSED'}"
                )
                missed += [] if met else [f"{cell.name} {name} {value:.2f}"]
            print(f"  {name:20} {value:7.2f}  {verdict}")
    print(f"{len(missed)} missed: " + "; ".join(missed) if missed else "all targets met")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()

"""Long and odd runs of the estimators. The tests run the same at coarser steps."""

from dataclasses import fields

import numpy as np

from benchmarks import data
from cellgauge import CellModel, create_estimator
from cellgauge.estimators.registry import estimator_names
from cellgauge.logs.cycler import Rows, read_cycler_file
from cellgauge.offline.batch import samples
from tests.support import simulation as sim

DAY_S = 86_400


def is_sound(estimate):
    """An SOC from 0 to 1, a real OCV, and circuit values that are positive or unknown."""
    columns = estimate.columns()
    circuit = [values for name, values in columns.items() if name.endswith(("_ohm", "_f"))]
    return bool(
        ((estimate.soc >= 0) & (estimate.soc <= 1)).all()
        and (estimate.ocv_v is None or (np.abs(estimate.ocv_v - 3.2) < 2).all())
        and not any(((values <= 0) | np.isinf(values)).any() for values in circuit)
    )


def unsound_steps(name, chemistry, last_rows=None):
    logs = [read_cycler_file(path) for path in sorted(data.cell_folder(chemistry).glob("*/*.csv"))]
    if last_rows:
        logs = [Rows(*(getattr(log, f.name)[-last_rows:] for f in fields(Rows))) for log in logs]
    model = CellModel.preset(chemistry, data.capacity_ah(chemistry))
    estimator = create_estimator(name, model, len(logs))
    return sum(not is_sound(estimator.step(sample)) for sample in samples(logs))


def after_a_week(name, dt_s):
    """The largest SOC error at the end of a drive that follows days of rest and steady current."""
    slow = sim.steady(-0.02, DAY_S, dt_s) + sim.steady(0.02, DAY_S, dt_s)
    week = sim.drive(200) + sim.steady(0, 3 * DAY_S, dt_s) + slow * 2
    estimator, cells = create_estimator(name, sim.preset(), 3), sim.cells(soc=0.9)
    for sample in sim.samples(cells, week + sim.drive(900)):
        if not is_sound(estimate := estimator.step(sample)):
            return np.inf
    return float(np.abs(estimate.soc - cells.soc).max())


def _errors(cells, load, offset_c=0.0):
    estimator = create_estimator("adaptive", sim.preset(), len(cells.soc))
    errors, sigmas = [], []
    for sample in sim.samples(cells, load, offset_c):
        estimate = estimator.step(sample)
        errors.append(estimate.soc - cells.soc)
        sigmas.append(estimate.soc_sigma)
    return 100 * np.array(errors), 100 * np.array(sigmas), estimate


def on_other_resistance(times, dt_s=1):
    """SOC RMSE in points, and the share of time within 2σ, on a drive from 95 to 20 %."""
    typical_ohm_ah = sim.preset().typical_ohm(np.array(25.0)) * sim.CAPACITY_AH
    cells = sim.cells(soc=0.95, ohm_ah=times * typical_ohm_ah)
    error, sigma, _ = _errors(cells, [(c, dt_s) for c, _ in sim.drive(6500)[::dt_s]])
    error, sigma = error[300 // dt_s :], sigma[300 // dt_s :]
    return float(np.sqrt(np.mean(error**2))), 100 * float(np.mean(np.abs(error) < 2 * sigma))


def month(dt_s):
    """Thirty days of partial cycles and long rests, with a current offset of C/100."""
    random, load = np.random.default_rng(0), []
    while sum(seconds for _, seconds in load) < 30 * DAY_S:
        swing_s, rests_s = random.uniform(0.15, 0.5) * 9000, random.uniform(0.05, 1.2, 2) * DAY_S
        for current_c, rest_s in zip((-0.4, 0.4), rests_s, strict=True):
            load += sim.steady(current_c, swing_s, dt_s) + sim.steady(0, rest_s, dt_s)
    cells = sim.cells(soc=0.8)
    error, sigma, estimate = _errors(cells, load, offset_c=0.01)
    week = len(error) // 4
    return {
        "SOC RMSE in the first week, points": np.sqrt(np.mean(error[:week] ** 2)),
        "SOC RMSE in the last week, points": np.sqrt(np.mean(error[-week:] ** 2)),
        "Mean σ in the last week, points": sigma[-week:].mean(),
        "Truth within 2σ, %": 100 * np.mean(np.abs(error) < 2 * sigma),
        "Offset found, % of C": 100 * estimate.current_offset_a.mean() / sim.CAPACITY_AH,
        "Capacity error, %": 100 * np.abs(estimate.capacity_ah / cells.capacity_ah - 1).max(),
        "Capacity σ, %": 100 * estimate.soh_sigma.mean(),
    }


def main():
    for name, value in month(dt_s=10.0).items():
        print(f"{name}: {value:.2f}")
    for times in (0.2, 5):
        rmse, within = on_other_resistance(times)
        print(f"{times} times the preset's resistance: {rmse:.2f} points, {within:.0f} % within 2σ")
    for name in estimator_names():
        unsound = sum(unsound_steps(name, chemistry) for chemistry in data.CELLS)
        error = 100 * after_a_week(name, dt_s=10.0)
        print(f"{name}: {unsound} unsound steps on measured logs; {error:.1f} points after a week")


if __name__ == "__main__":
    main()

"""The OCV curve of each measured cell that the presets are made from, as (SOC, volts)."""

import functools

import numpy as np

from benchmarks.data import CELLS, data_path, fit_cell, life_log

CREDITS = {
    "calce-inr18650-20r": "Samsung INR18650-20R, measured by the CALCE Battery Research Group, "
    "University of Maryland",
    "panasonic-18650pf": "Panasonic NCR18650PF, measured by P. Kollmeyer, University of "
    "Wisconsin-Madison, doi:10.17632/wykht8y7tg.1",
    "a123-anr26650": "A123 ANR26650M1B, measured by A. Kawakita de Souza, "
    "doi:10.17632/p8kf893yv3.1, CC BY 4.0",
    "lg-m50t": "LG INR21700-M50T, measured by Pozzato, Allam and Onori, Stanford",
    "nmc111-pouch": "an NMC111 pouch cell, measured by About:Energy Ltd, CC BY-SA 4.0",
    "p45b": "Molicel P45B, measured by J. Natterer, doi:10.1016/j.jpowsour.2026.239418",
    "calce-cs2-35": "CS2-35, measured by CALCE, University of Maryland",
    "nasa-b0005": "B0005, measured by B. Saha and K. Goebel, NASA",
    "enertech": "the electrodes of an Enertech LCO cell, from Ai et al. 2020 through PyBaMM",
    "haidi": "the electrodes of a HAIDI LFP cell, doi:10.1016/j.jpowsour.2025.236290",
}
_SOC = np.linspace(0, 1, 201)
_SLOW_DROP_V = 0.018  # resistance and hysteresis at about C/25
_EARLY_ROWS = 6000  # of a life: its first few cycles


@functools.cache
def curve(source: str) -> tuple[np.ndarray, np.ndarray]:
    if source in CELLS.values():
        fitted = fit_cell(next(name for name in CELLS if CELLS[name] == source)).model.file.curve
        return np.array(fitted.soc), np.array(fitted.ocv_v)
    return _SOC, _OTHERS[source]()


def _over_soc(charge: np.ndarray, voltage_v: np.ndarray) -> np.ndarray:
    order = np.argsort(charge)
    return np.interp(_SOC, (charge[order] - charge.min()) / np.ptp(charge), voltage_v[order])


def _slow(name: str) -> np.ndarray:
    _, voltage_v, current_a, _, net_ah = np.loadtxt(
        data_path(f"cells/{name}.bdf.csv"), delimiter=",", skiprows=1
    ).T
    loaded = np.abs(current_a) > 0.5 * np.abs(current_a).max()
    return _over_soc(net_ah[loaded], voltage_v[loaded])


def _first_checkup() -> np.ndarray:
    rows = np.loadtxt(data_path("ageing/p45b-checkups.csv"), delimiter=",", skiprows=1)
    rows = rows[: np.argmax(np.diff(rows[:, 1]) < -1) + 1]
    return _over_soc(rows[:, 0], rows[:, 1]) - _SLOW_DROP_V


def _between_charge_and_discharge(life: str) -> np.ndarray:
    _, voltage_v, current_a, _, soc, _ = life_log(life)[:_EARLY_ROWS].T
    branches = []
    for way in (current_a > 0.02 * current_a.max(), current_a < 0.3 * current_a.min()):
        rows = np.flatnonzero(way & np.isfinite(soc))
        near = np.exp(-0.5 * ((soc[rows] - _SOC[:, None]) / 0.008) ** 2) + 1e-300
        branches.append([near @ each[rows] / near.sum(axis=1) for each in (voltage_v, current_a)])
    (up_v, up_a), (down_v, down_a) = branches
    return (down_v * up_a - up_v * down_a) / (up_a - down_a)


def _electrode(name: str, at_empty: float, at_full: float) -> np.ndarray:
    table = np.loadtxt(data_path(f"ageing/electrodes/{name}.csv"), delimiter=",", skiprows=1)
    return np.interp(at_empty + (at_full - at_empty) * _SOC, *table.T)


def _haidi() -> np.ndarray:
    """Its anode is taken to be a quarter larger than what is cycled."""
    cathode, anode = (
        np.mean([_electrode(f"tum_HAIDI18650_{side}_{way}_0C02", *used) for way in ways], axis=0)
        for side, used, ways in (
            ("Cathode", (0.08, 1.0), ("Lithiation", "Delithiation")),
            ("Anode", (0.0, 0.8), ("Lithiation", "Delithiation")),
        )
    )
    return cathode - anode


_OTHERS = {
    "lg-m50t": lambda: _slow("lg-m50t/test/slow_23C") + _SLOW_DROP_V,
    "nmc111-pouch": lambda: _slow("nmc111-pouch/test/slow_25C") + _SLOW_DROP_V,
    "p45b": _first_checkup,
    "calce-cs2-35": lambda: _between_charge_and_discharge("calce-cs2-35"),
    "nasa-b0005": lambda: _between_charge_and_discharge("nasa-b0005"),
    "enertech": lambda: (
        _electrode("pybamm_lico2_ocp_Ai2020", 0.96, 0.435)
        - _electrode("pybamm_graphite_ocp_Enertech_Ai2020", 0.003, 0.85)
    ),
    "haidi": _haidi,
}

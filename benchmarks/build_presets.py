"""Rebuilds the presets from the measured cells: `make presets`.

A preset stands for cells that we have never seen. The two layered oxides are therefore blended,
so that neither preset is one product's fingerprint, and each preset carries a wide doubt.
"""

import numpy as np

from benchmarks.data import CELLS, fit_cell
from cellgauge.cell.model import PRESET_FOLDER, CellModel
from cellgauge.cell.model_file import Circuit, Curve, Doubt, Lag
from cellgauge.fitting.circuit import TABLE_SOC
from cellgauge.fitting.equivalents import with_equivalents

CREDITS = {
    "nmc": "Samsung INR18650-20R, measured by the CALCE Battery Research Group, University of "
    "Maryland",
    "nca": "Panasonic NCR18650PF, measured by P. Kollmeyer, University of Wisconsin-Madison, "
    "doi:10.17632/wykht8y7tg.1",
    "lfp": "A123 ANR26650M1B, measured by A. Kawakita de Souza, doi:10.17632/p8kf893yv3.1, "
    "CC BY 4.0",
}
SHARES = {"nmc": {"nmc": 0.7, "nca": 0.3}, "nca": {"nca": 0.55, "nmc": 0.45}, "lfp": {"lfp": 1.0}}
RESISTANCE = {"resistance_ratio": 1.5, "slow_resistance_ratio": 0.6, "slow_shape": 0.4}
LAYERED = Doubt(**RESISTANCE, ocv_v=0.02, ocv_soc=0.035)
DOUBTS = {"nmc": LAYERED, "nca": LAYERED, "lfp": Doubt(**RESISTANCE, ocv_v=0.008, ocv_soc=0.015)}
MAX_VOLTAGE_V = {"nmc": 4.2, "nca": 4.2, "lfp": 3.65}
TEMPERATURES_C = np.array([0.0, 10.0, 25.0])
MIDDLE = TABLE_SOC > 0.25
CURVE_SOC = np.arange(-0.05, 1.041, 0.005).round(3)


def generic(chemistry: str, fitted: dict[str, CellModel]) -> CellModel:
    parts = [(share, fitted[name]) for name, share in SHARES[chemistry].items()]
    soc, temperature_c = (grid.ravel() for grid in np.meshgrid(TABLE_SOC, TEMPERATURES_C))

    def table(name: str) -> np.ndarray:
        blend = sum(share * getattr(m.elements(soc, temperature_c), name) for share, m in parts)
        blend = blend.reshape(*blend.shape[:-1], len(TEMPERATURES_C), len(TABLE_SOC))
        if len(parts) > 1 and name == "lag_ohm_ah":  # so that it scales with the cell's resistance
            slope_v = sum(share * model.ocv_slope_v(TABLE_SOC, 0.05) for share, model in parts)
            blend += table("lag_soc_per_c") * slope_v.clip(max=3)
        if name.endswith("ohm_ah"):  # the ripples in the middle are one product's own
            blend[..., MIDDLE] = blend[..., MIDDLE].mean(axis=-1, keepdims=True)
        return blend.round(5)

    shifts = table("lag_soc_per_c")[..., 0] * (len(parts) == 1)
    lags = zip(fitted[chemistry].tau_s, table("lag_ohm_ah"), shifts, strict=True)
    tables = ("series_ohm_ah", "transfer_ohm_ah", "sag_ohm_ah", "hysteresis_v", "error_v")
    circuit = Circuit(
        soc=TABLE_SOC.tolist(),
        temperature_c=TEMPERATURES_C.tolist(),
        lags=[Lag(tau_s=t, ohm_ah=r.tolist(), soc_per_c=g.tolist()) for t, r, g in lags],
        **{name: table(name).tolist() for name in tables},
    )
    ocv_v = sum(share * model.ocv_v(CURVE_SOC) for share, model in parts).round(5)
    changes = {
        "capacity_ah": 1.0,
        "generic": True,
        "source": "Generic cell, from: " + "; ".join(CREDITS[name] for name in SHARES[chemistry]),
        "max_voltage_v": MAX_VOLTAGE_V[chemistry],
        "curve": Curve(method="spline", soc=CURVE_SOC.tolist(), ocv_v=ocv_v.tolist()),
        "circuit": circuit,
        "doubt": DOUBTS[chemistry],
    }
    return with_equivalents(CellModel(fitted[chemistry].file.model_copy(update=changes)))


def main() -> None:
    fitted = {chemistry: fit_cell(chemistry).model for chemistry in CELLS}
    for chemistry in CELLS:
        generic(chemistry, fitted).save(PRESET_FOLDER / f"{chemistry}.json")


if __name__ == "__main__":
    main()

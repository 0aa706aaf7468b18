"""Simulated cells for the demo, the tests and the benchmarks.

They are deliberately not the estimators' model: another OCV curve, other time constants, charge
transfer that stiffens near empty, hysteresis that fades exponentially, and self-heating.
"""

from dataclasses import dataclass

import numpy as np

from cellgauge.sample import Floats

_CURVE_SOC = np.array([-0.05, 0, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1])
_CURVE_V = np.array(
    [2.5, 3.1, 3.33, 3.46, 3.545, 3.6, 3.64, 3.685, 3.77, 3.865, 3.96, 4.065, 4.185, 4.4]
)
_TAU_S = np.array([5.0, 35.0, 220.0])[:, None]
_LAG_SHARES = np.array([0.15, 0.25, 0.3])[:, None]  # of the resistance
_OHMIC_SHARE, _TRANSFER_SHARE = 0.7, 0.25
_DIFFUSION_S, _DIFFUSION_SOC_PER_C = 150.0, 0.015
_HYSTERESIS_V, _HYSTERESIS_PER_SOC = 0.005, 40.0
_ACTIVATION_K = 2400.0
_COOLING_S, _KELVIN_PER_WATT_PER_AH = 900.0, 50.0
# A town cycle: seconds, and current in C.
_DRIVE = [
    (12, 0), (14, -0.5), (9, -1.3), (22, -0.6), (8, 0.45), (10, 0), (11, -0.9), (7, -1.8),
    (28, -0.8), (6, -0.2), (9, 0.7), (14, 0), (18, -0.4), (8, -1.1), (16, -0.55), (8, 0.3),
]  # fmt: skip
_DRIVE_C = np.repeat([c for _, c in _DRIVE], [seconds for seconds, _ in _DRIVE])


def drive_cycle_c(time_s: float) -> float:
    """A repeating drive cycle that takes about 0.4 C on average."""
    return float(_DRIVE_C[int(time_s) % len(_DRIVE_C)])


def true_ocv_v(soc: Floats) -> Floats:
    return np.asarray(np.interp(soc, _CURVE_SOC, _CURVE_V))


@dataclass
class SimulatedCells:
    """NMC cells in series. Their `soc` is the truth."""

    capacity_ah: Floats
    resistance_ohm: Floats
    soc: Floats
    ambient_c: float = 25.0

    def __post_init__(self) -> None:
        cells = len(self.soc)
        self.temperature_c: Floats = np.full(cells, self.ambient_c)
        self.leak_a: Floats = np.zeros(cells)
        self._lagged_a: Floats = np.zeros((len(_TAU_S), cells))
        self._diffusion_a: Floats = np.zeros(cells)
        self._hysteresis: Floats = np.zeros(cells)

    @classmethod
    def unequal(
        cls, cells: int, capacity_ah: float, soc: float, ohm_ah: float = 0.1, seed: int = 0
    ) -> "SimulatedCells":
        spread = np.random.default_rng(seed).uniform(-1, 1, (3, cells))
        return cls(
            capacity_ah * (0.98 + 0.03 * spread[0]),
            ohm_ah / capacity_ah * (1 + 0.12 * spread[1]),
            soc + 0.015 * spread[2],
        )

    def step(self, current_a: float | Floats, dt_s: float) -> Floats:
        """Holds a current for `dt_s`, and returns the voltages at the end."""
        moved = (current_a - self.leak_a) * dt_s / 3600 / self.capacity_ah
        self.soc = self.soc + moved
        self._lagged_a += (current_a - self._lagged_a) * -np.expm1(-dt_s / _TAU_S)
        self._diffusion_a += (current_a - self._diffusion_a) * -np.expm1(-dt_s / _DIFFUSION_S)
        fading = -np.expm1(-_HYSTERESIS_PER_SOC * np.abs(moved))
        self._hysteresis += (np.sign(moved) - self._hysteresis) * fading

        colder = np.exp(_ACTIVATION_K * (1 / (self.temperature_c + 273.15) - 1 / 298.15))
        stiffer = 1 + 1.5 * np.exp(-np.maximum(self.soc, 0) / 0.08)
        transfer_a = self.capacity_ah * np.arcsinh(current_a / self.capacity_ah)
        felt_a = _OHMIC_SHARE * current_a + _TRANSFER_SHARE * stiffer * transfer_a
        drop_v = (
            self.resistance_ohm * colder * (felt_a + (_LAG_SHARES * self._lagged_a).sum(axis=0))
        )
        heat_c = _KELVIN_PER_WATT_PER_AH * np.abs(drop_v * current_a) / self.capacity_ah
        cooling = -np.expm1(-dt_s / _COOLING_S)
        self.temperature_c += (self.ambient_c + heat_c - self.temperature_c) * cooling

        surface = self.soc + _DIFFUSION_SOC_PER_C * self._diffusion_a / self.capacity_ah
        voltage_v: Floats = true_ocv_v(surface) + _HYSTERESIS_V * self._hysteresis + drop_v
        return voltage_v

"""What a set of tests cannot show, and which test would."""

import numpy as np

from cellgauge.cell.model_file import Doubt
from cellgauge.errors import InputError
from cellgauge.fitting.cell_test import CellTest

_MIN_SOC_SPAN = 0.3
_CROSS_CHECKED_LOGS = 4


def require_enough(tests: list[CellTest]) -> None:
    """Refuses tests that would give a model worse than a preset."""
    if all(test.kind == "rest" for test in tests):
        raise InputError(
            "no current flows in these logs. Run a pulse test from full to empty: 10 % steps at "
            "1 C, each followed by 30 minutes of rest. If there is current, check --current-unit."
        )
    if not any((np.abs(np.diff(test.current_c)) > 0.1).any() for test in tests):
        raise InputError(
            "no log has a current step of 0.1 C, so the resistance cannot be told from the OCV. "
            "Add a pulse (HPPC) test or a drive cycle."
        )


def require_span(tests: list[CellTest]) -> None:
    soc = np.concatenate([test.soc for test in tests])
    if np.ptp(soc) < _MIN_SOC_SPAN:
        raise InputError(
            f"the logs cover only {soc.min():.0%} to {soc.max():.0%} SOC. Add a test from full to "
            "empty: a C/20 discharge, a pulse test or a drive cycle. Check --capacity-ah too."
        )


def _shows_ocv(tests: list[CellTest]) -> bool:
    rests = sum(len(test.rest_ends()) for test in tests)
    return rests >= 5 or any(test.kind == "slow" for test in tests)


def _shows_dynamics(tests: list[CellTest]) -> bool:
    return any(test.kind in ("pulse", "drive") for test in tests)


def _shows_lasting_load(tests: list[CellTest]) -> bool:
    return any(test.kind in ("drive", "discharge") for test in tests)


def _shows_full(tests: list[CellTest]) -> bool:
    return any(test.placed_by == "full charge" for test in tests)


def doubt(tests: list[CellTest]) -> Doubt:
    """Wider than usual where the tests leave a part of the model open."""
    widened: dict[str, float] = {}
    # A fit's error on its own logs shows little unless they are of several kinds and agree.
    if len(tests) < _CROSS_CHECKED_LOGS or not _shows_ocv(tests):
        widened |= {
            "ocv_v": 0.008,
            "ocv_soc": 0.015,
            "slow_resistance_ratio": 0.2,
            "slow_shape": 0.2,
        }
    if not _shows_lasting_load(tests):
        widened |= {"ocv_v": 0.008, "slow_resistance_ratio": 0.5, "slow_shape": 0.4}
    if not _shows_dynamics(tests):
        widened |= {"resistance_ratio": 0.4, "ocv_v": 0.015}
    if not _shows_full(tests):
        widened |= {"ocv_soc": 0.04}
    return Doubt(**widened)


def gaps(tests: list[CellTest], temperatures_c: list[float]) -> list[str]:
    found = []
    loaded = [test for test in tests if test.kind not in ("slow", "rest")] or tests
    soc = np.concatenate([test.soc[~test.resting] for test in loaded])
    if soc.min() > 0.1 or soc.max() < 0.9:
        found.append(
            f"Load covers only {max(soc.min(), 0):.0%} to {min(soc.max(), 1):.0%} SOC. "
            "Run a pulse test or a drive cycle from full to empty."
        )
    if not _shows_full(tests):
        found.append(
            "No log shows a full charge, so SOC is placed by the preset's curve and may be "
            "several points off. Add a log that begins or ends with a CC-CV charge."
        )
    if not _shows_dynamics(tests):
        found.append("No pulses or drive cycle, so the circuit is rough. Run an HPPC test.")
    if not _shows_lasting_load(tests):
        found.append("No lasting discharge, so slow polarisation is rough. Run a drive cycle.")
    if not any(test.kind == "slow" for test in tests):
        found.append("No slow test, so the curve's detail is coarse. Run a C/20 cycle.")
    if sum(len(test.rest_ends()) for test in tests) < 5:
        found.append(
            "Fewer than 5 rests of 15 minutes pin the OCV curve. Run a pulse test with long rests."
        )
    if not any(np.clip(np.diff(test.soc), 0, None).sum() > 0.3 for test in tests):
        found.append("Little charging, so hysteresis is not known. Add a log of a full charge.")
    if unmeasured := [test.name for test in tests if not test.has_temperature]:
        found.append(f"No temperature in {', '.join(unmeasured)}; taken as 25 °C.")
    low_c, high_c = temperatures_c[0], temperatures_c[-1]
    tested = f"{low_c:.0f} °C" if low_c == high_c else f"{low_c:.0f} to {high_c:.0f} °C"
    found.append(f"Tested at {tested}. Beyond that, resistance follows a generic 2.5 % per kelvin.")
    return found

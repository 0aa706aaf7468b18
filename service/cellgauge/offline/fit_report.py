"""What `fit` says about a model: tables for the terminal, and a page with plots."""

import numpy as np

from cellgauge.fitting.fit import Fit
from cellgauge.fitting.ocv_curve import METHODS, held_out_error_v
from cellgauge.outputs import report
from cellgauge.outputs.report import Line

LOG_TITLES = ("Log", "Kind", "°C", "SOC %", "Placed by", "RMS mV", "Median mV")
CURVE_TITLES = ("OCV curve", "Held-out RMS mV")


def log_rows(fit: Fit) -> list[list[str]]:
    return [
        [
            test.name,
            test.kind,
            f"{np.median(test.temperature_c):.0f}" if test.has_temperature else "?",
            f"{round(100 * test.soc.min())} to {round(100 * test.soc.max())}",
            test.placed_by,
            f"{1e3 * np.sqrt(np.mean(error_v**2)):.1f}",
            f"{1e3 * np.median(np.abs(error_v)):.1f}",
        ]
        for test, error_v in zip(fit.tests, fit.residuals_v, strict=True)
    ]


def curve_rows(fit: Fit) -> list[list[str]]:
    used = fit.model.file.curve.method
    return [
        [method + " (used)" * (method == used), f"{1e3 * held_out_error_v(method, *fit.fused):.1f}"]
        for method in METHODS
    ]


def fit_page(fit: Fit) -> str:
    model, soc = fit.model, np.linspace(0, 1, 201)
    hysteresis_v = model.elements(soc, 25 + 0 * soc).hysteresis_v
    curve = [
        Line("OCV ± hysteresis", 100 * soc, model.ocv_v(soc), band=hysteresis_v),
        Line("rested points", 100 * fit.rested[0], fit.rested[1], dots=True),
    ]
    resistances = [
        Line(
            f"{after_s} s, {temperature_c:.0f} °C",
            100 * soc,
            1e3
            * model.step_ohm_ah(model.elements(soc, temperature_c + 0 * soc), after_s)
            / model.capacity_ah,
        )
        for temperature_c in model.file.circuit.temperature_c
        for after_s in (1, 30)
    ]
    residuals = [
        report.plot(
            f"Residual: {test.name}",
            "hours",
            "measured − model, mV",
            [Line(test.kind, test.time_s / 3600, 1e3 * error_v)],
            (-100, 100),
        )
        for test, error_v in zip(fit.tests, fit.residuals_v, strict=True)
    ]
    parts = [
        report.table(LOG_TITLES, log_rows(fit)),
        report.element("h2", "What the data does not cover"),
        *(report.element("p", gap) for gap in fit.gaps),
        report.plot("Open-circuit voltage", "SOC, %", "V", curve),
        report.table(CURVE_TITLES, curve_rows(fit)),
        report.plot("Resistance after a 1 C step", "SOC, %", "mΩ", resistances),
        *residuals,
    ]
    return report.page(f"Cell model: {model.file.chemistry}, {model.capacity_ah:g} Ah", parts)

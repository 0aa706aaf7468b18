"""The tuning of `adaptive`: one set for all cells.

Most values come from a CMA-ES search on the measured logs of docs/accuracy.md, held close to
physical first guesses. Currents are in C, so they hold for a cell of any size.
"""

from pydantic import PositiveFloat

from cellgauge.estimators.base import Options


class AdaptiveOptions(Options):
    # What is known at the start.
    start_soc_sigma: PositiveFloat = 1.0
    """Wider than any SOC can be, so that the first voltage decides."""
    told_soc_sigma: PositiveFloat = 0.03
    """Of an SOC that the user gave."""
    capacity_sigma: PositiveFloat = 0.14
    """Relative to the rated capacity."""
    offset_sigma_c: PositiveFloat = 0.0037
    lead_sigma_ohm_ah: PositiveFloat = 0.0076
    skew_sigma: PositiveFloat = 0.3
    late_sigma: PositiveFloat = 0.03
    """A fitted model knows its resistance, so it can take hours to learn a late voltage."""
    generic_late_sigma: PositiveFloat = 0.4
    """A preset would take a late voltage for a small resistance."""
    hysteresis_sigma: PositiveFloat = 0.44
    last_discharged: PositiveFloat = 0.83
    """A cell that is not full has more likely been discharged last than charged."""
    load_sigma_c: PositiveFloat = 0.57
    """Of the load before a start under load."""
    rest_load_sigma_c: PositiveFloat = 0.13
    """Of the load before a start at rest."""
    load_persists: PositiveFloat = 0.62
    """The share of the first current that is taken to have flowed for long."""
    fast_load_persists: PositiveFloat = 0.47
    """The further share that is taken to have flowed for some seconds."""
    silence_sigma_c: PositiveFloat = 0.3
    """Of the current that a silence may hide."""

    # How fast things change, as variances.
    soc_noise: PositiveFloat = 9.7e-10
    """Per second."""
    offset_noise: PositiveFloat = 1e-8
    """C² per hour: a sensor's zero moves by about C/400 in a month."""
    capacity_noise: PositiveFloat = 2e-6
    """Per unit of SOC moved: a cell fades by about 2 % in 100 cycles."""
    resistance_noise: PositiveFloat = 5.2e-7
    """Per second at 1 C."""
    slow_resistance_noise: PositiveFloat = 1.2e-7
    """Per second at 1 C."""
    hysteresis_noise: PositiveFloat = 16.0
    """Per unit of SOC moved."""

    # The model's error. `*_errors` are multiples of the error that the fit found there.
    curve_errors: PositiveFloat = 0.19
    curve_v: PositiveFloat = 0.00074
    curve_soc: PositiveFloat = 0.00091
    knee_soc: PositiveFloat = 0.013
    """How far the knee near empty can lie from the model's."""
    curve_span: PositiveFloat = 0.024
    """The SOC over which the curve's error keeps its sign."""
    broad_curve_span: PositiveFloat = 0.7
    """The same for a preset or a model from few tests, whose error is broader."""
    slow_errors: PositiveFloat = 1.3
    slow_share: PositiveFloat = 0.013
    """Of the slow polarisation."""
    slow_error_s: PositiveFloat = 1200.0
    fast_errors: PositiveFloat = 2.6
    fast_share: PositiveFloat = 0.069
    """Of the whole polarisation."""
    shift_share: PositiveFloat = 0.83
    """Of the voltage that the shift of surface SOC causes."""
    fast_error_s: PositiveFloat = 3.9

    # White noise, and how a reading is weighed.
    voltage_sigma_v: PositiveFloat = 0.021
    step_share: PositiveFloat = 0.057
    """Of the voltage that a current step causes."""
    secant_sigmas: PositiveFloat = 0.052
    """Half the span of the OCV's secant, in σ of SOC."""
    bend_share: PositiveFloat = 0.81
    """Of the curve's distance from that secant."""
    misfit_share: PositiveFloat = 0.7
    """Of the recent RMS residual."""
    misfit_s: PositiveFloat = 64.0
    """What counts as recent."""
    outlier_sigmas: PositiveFloat = 4.0
    reach_v: PositiveFloat = 0.016
    """A mean residual this far beyond the polarisation makes it look past a plateau."""
    reach_soc: PositiveFloat = 0.22
    """How far it looks."""

"""The tuning of `adaptive`: one set for all cells.

Most values come from a CMA-ES search on the measured logs of docs/accuracy.md, held close to
physical first guesses. Currents are in C, so they hold for a cell of any size.
"""

from pydantic import PositiveFloat

from cellgauge.estimators.base import Options


class AdaptiveOptions(Options):
    # What is known at the start.
    start_soc_sigma: PositiveFloat = 0.67
    """Wider than any SOC can be, so that the first voltage decides."""
    told_soc_sigma: PositiveFloat = 0.03
    """Of an SOC that the user gave."""
    capacity_sigma: PositiveFloat = 0.21
    """Relative to the rated capacity."""
    offset_sigma_c: PositiveFloat = 0.006
    lead_sigma_ohm_ah: PositiveFloat = 0.013
    skew_sigma: PositiveFloat = 0.43
    hysteresis_sigma: PositiveFloat = 0.63
    last_discharged: PositiveFloat = 0.65
    """A cell that is not full has more likely been discharged last than charged."""
    load_sigma_c: PositiveFloat = 0.53
    """Of the load before a start under load."""
    rest_load_sigma_c: PositiveFloat = 0.14
    """Of the load before a start at rest."""
    load_persists: PositiveFloat = 0.49
    """The share of the first current that is taken to have flowed for long."""
    fast_load_persists: PositiveFloat = 0.19
    """The further share that is taken to have flowed for some seconds."""
    silence_sigma_c: PositiveFloat = 0.3
    """Of the current that a silence may hide."""

    # How fast things change, as variances.
    soc_noise: PositiveFloat = 3.1e-9
    """Per second."""
    offset_noise: PositiveFloat = 1e-8
    """C² per hour: a sensor's zero moves by about C/400 in a month."""
    capacity_noise: PositiveFloat = 2e-6
    """Per unit of SOC moved: a cell fades by about 2 % in 100 cycles."""
    resistance_noise: PositiveFloat = 2.8e-6
    """Per second at 1 C."""
    slow_resistance_noise: PositiveFloat = 2.3e-7
    """Per second at 1 C."""
    hysteresis_noise: PositiveFloat = 22.0
    """Per unit of SOC moved."""

    # The model's error. `*_errors` are multiples of the error that the fit found there.
    curve_errors: PositiveFloat = 0.2
    curve_v: PositiveFloat = 0.0015
    curve_soc: PositiveFloat = 0.0024
    knee_soc: PositiveFloat = 0.011
    """How far the knee near empty can lie from the model's."""
    curve_span: PositiveFloat = 0.17
    """The SOC over which the curve's error keeps its sign."""
    generic_curve_span: PositiveFloat = 0.7
    """The same for a preset, whose error is broader."""
    slow_errors: PositiveFloat = 1.1
    slow_share: PositiveFloat = 0.032
    """Of the slow polarisation."""
    slow_error_s: PositiveFloat = 2100.0
    fast_errors: PositiveFloat = 3.3
    fast_share: PositiveFloat = 0.071
    """Of the whole polarisation."""
    shift_share: PositiveFloat = 0.92
    """Of the voltage that the shift of surface SOC causes."""
    fast_error_s: PositiveFloat = 3.4

    # White noise, and how a reading is weighed.
    voltage_sigma_v: PositiveFloat = 0.012
    step_share: PositiveFloat = 0.097
    """Of the voltage that a current step causes."""
    secant_sigmas: PositiveFloat = 0.072
    """Half the span of the OCV's secant, in σ of SOC."""
    bend_share: PositiveFloat = 1.3
    """Of the curve's distance from that secant."""
    misfit_share: PositiveFloat = 2.3
    """Of the recent RMS residual."""
    misfit_s: PositiveFloat = 47.0
    """What counts as recent."""
    outlier_sigmas: PositiveFloat = 4.2
    reach_v: PositiveFloat = 0.017
    """A mean residual this far beyond the polarisation makes it look past a plateau."""
    reach_soc: PositiveFloat = 0.079
    """How far it looks."""

# cython: language_level=3
"""The tuning of `adaptive`: one set for all cells.

Most values come from a search on the measured logs of docs/accuracy.md, held close to physical
first guesses: `make tune` searches around them. Currents are in C, so they hold for any size.
"""

from cellgauge.scalar import CoreObject


class Tuning(CoreObject):
    """Each field is an option of the estimator, and must be above 0."""

    def __init__(self) -> None:
        # What is known at the start.
        self.start_soc_sigma = 1.0
        """Wider than any SOC can be, so that the first voltage decides."""
        self.told_soc_sigma = 0.03
        """Of an SOC that the user gave."""
        self.capacity_sigma = 0.14
        """Relative to the rated capacity."""
        self.offset_sigma_c = 0.0037
        self.lead_sigma_ohm_ah = 0.0076
        self.skew_sigma = 0.3
        self.late_sigma = 0.03
        """A fitted model knows its resistance, so it can take hours to learn a late voltage."""
        self.generic_late_sigma = 0.4
        """A preset would take a late voltage for a small resistance."""
        self.hysteresis_sigma = 0.44
        self.last_discharged = 0.83
        """A cell that is not full has more likely been discharged last than charged."""
        self.load_sigma_c = 0.57
        """Of the load before a start under load."""
        self.rest_load_sigma_c = 0.13
        """Of the load before a start at rest."""
        self.load_persists = 0.62
        """The share of the first current that is taken to have flowed for long."""
        self.fast_load_persists = 0.47
        """The further share that is taken to have flowed for some seconds."""
        self.silence_sigma_c = 0.3
        """Of the current that a silence may hide."""

        # How fast things change, as variances.
        self.soc_noise = 9.7e-10
        """Per second."""
        self.offset_noise = 1e-8
        """C² per hour: a sensor's zero moves by about C/400 in a month."""
        self.capacity_noise = 2e-6
        """Per unit of SOC moved: a cell fades by about 2 % in 100 cycles."""
        self.resistance_noise = 5.2e-7
        """Per second at 1 C."""
        self.slow_resistance_noise = 1.2e-7
        """Per second at 1 C."""
        self.hysteresis_noise = 16.0
        """Per unit of SOC moved."""

        # The model's error. `*_errors` are multiples of the error that the fit found there.
        self.curve_errors = 0.19
        self.curve_v = 0.00074
        self.curve_soc = 0.00091
        self.knee_soc = 0.013
        """How far the knee near empty can lie from the model's."""
        self.curve_span = 0.024
        """The SOC over which the curve's error keeps its sign."""
        self.broad_curve_span = 0.7
        """The same for a preset or a model from few tests, whose error is broader."""
        self.slow_errors = 1.3
        self.slow_share = 0.013
        """Of the slow polarisation."""
        self.slow_error_s = 1200.0
        self.fast_errors = 2.6
        self.fast_share = 0.069
        """Of the whole polarisation."""
        self.shift_share = 0.83
        """Of the voltage that the shift of surface SOC causes."""
        self.fast_error_s = 3.9

        # White noise, and how a reading is weighed.
        self.voltage_sigma_v = 0.021
        self.step_share = 0.057
        """Of the voltage that a current step causes."""
        self.secant_sigmas = 0.052
        """Half the span of the OCV's secant, in σ of SOC."""
        self.bend_share = 0.81
        """Of the curve's distance from that secant."""
        self.misfit_share = 0.7
        """Of the recent RMS residual."""
        self.misfit_s = 64.0
        """What counts as recent."""
        self.outlier_sigmas = 4.0
        self.reach_v = 0.016
        """A mean residual this far beyond the polarisation makes it look past a plateau."""
        self.reach_soc = 0.22
        """How far it looks."""

"""What the ends of a family of cells look like, whatever the make."""

from typing import NamedTuple


class Family(NamedTuple):
    charger_v: float
    """The lowest voltage that is usual for a full charge."""
    cut_off_v: float
    """The highest that is usual for the end of a discharge."""
    empty_sigma_v: float
    """How far a make's OCV near empty may be from the preset's."""
    fitted_full_sigma_v: float


LAYERED = Family(charger_v=4.2, cut_off_v=3.05, empty_sigma_v=0.2, fitted_full_sigma_v=0.005)
FLAT = Family(charger_v=3.6, cut_off_v=2.85, empty_sigma_v=0.05, fitted_full_sigma_v=0.02)

# cython: language_level=3
"""An `Estimate` of one cell, as the compiled core holds it."""

from cellgauge.scalar import CoreObject
from cellgauge.vectors import NAN, Vector


class CellEstimate(CoreObject):
    """NaN is unknown, or not estimated. A table holds the fields in the order of `QUANTITIES`."""

    def __init__(self) -> None:
        self.soc = self.soc_sigma = self.ocv_v = self.resistance_ohm = NAN
        self.capacity_ah = self.capacity_sigma_ah = self.soh = self.soh_sigma = NAN
        self.current_offset_a = NAN
        self.r0_ohm = self.r1_ohm = self.c1_f = self.r2_ohm = self.c2_f = NAN
        self.residual_v = self.residual_sigma_v = NAN
        self.capacity_basis = self.capacity_age_s = NAN

    def clear(self) -> None:
        self.soc = self.soc_sigma = self.ocv_v = self.resistance_ohm = NAN
        self.capacity_ah = self.capacity_sigma_ah = self.soh = self.soh_sigma = NAN
        self.current_offset_a = NAN
        self.r0_ohm = self.r1_ohm = self.c1_f = self.r2_ohm = self.c2_f = NAN
        self.residual_v = self.residual_sigma_v = NAN
        self.capacity_basis = self.capacity_age_s = NAN

    def write(self, table: Vector, at: int) -> None:
        table[at], table[at + 1] = self.soc, self.soc_sigma
        table[at + 2], table[at + 3] = self.ocv_v, self.resistance_ohm
        table[at + 4], table[at + 5] = self.capacity_ah, self.capacity_sigma_ah
        table[at + 6], table[at + 7] = self.soh, self.soh_sigma
        table[at + 8], table[at + 9] = self.current_offset_a, self.r0_ohm
        table[at + 10], table[at + 11] = self.r1_ohm, self.c1_f
        table[at + 12], table[at + 13] = self.r2_ohm, self.c2_f
        table[at + 14], table[at + 15] = self.residual_v, self.residual_sigma_v
        table[at + 16], table[at + 17] = self.capacity_basis, self.capacity_age_s

    def read(self, table: Vector, at: int) -> None:
        self.soc, self.soc_sigma = table[at], table[at + 1]
        self.ocv_v, self.resistance_ohm = table[at + 2], table[at + 3]
        self.capacity_ah, self.capacity_sigma_ah = table[at + 4], table[at + 5]
        self.soh, self.soh_sigma = table[at + 6], table[at + 7]
        self.current_offset_a, self.r0_ohm = table[at + 8], table[at + 9]
        self.r1_ohm, self.c1_f = table[at + 10], table[at + 11]
        self.r2_ohm, self.c2_f = table[at + 12], table[at + 13]
        self.residual_v, self.residual_sigma_v = table[at + 14], table[at + 15]
        self.capacity_basis, self.capacity_age_s = table[at + 16], table[at + 17]

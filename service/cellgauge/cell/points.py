# cython: language_level=3
"""The voltage equation at many points, for `CellModel`. Each table has a row per point."""

from cellgauge.cell import voltage
from cellgauge.cell.terms import FIRST_LAG
from cellgauge.cell.voltage import Circuit
from cellgauge.vectors import Vector


def elements(circuit: Circuit, soc: Vector, temperature_c: Vector, table: Vector) -> None:
    count, resistances = circuit.model.count, FIRST_LAG + circuit.lags
    for point in range(len(soc)):
        circuit.place(soc[point], temperature_c[point])
        row = point * count
        for term in range(resistances):
            table[row + term] = circuit.ohm_ah[term]
        for lag in range(circuit.lags):
            table[row + resistances + lag] = circuit.soc_per_c[lag]
        table[row + count - 2], table[row + count - 1] = circuit.hysteresis_v, circuit.error_v


def drives(lags: int, current_c: Vector, lagged_c: Vector, table: Vector) -> None:
    terms = FIRST_LAG + lags
    for point in range(len(current_c)):
        own_c = lagged_c[point * lags : (point + 1) * lags]
        voltage.drive(current_c[point], own_c, table[point * terms : (point + 1) * terms])


def voltages(
    circuit: Circuit,
    soc: Vector,
    temperature_c: Vector,
    hysteresis: Vector,
    current_c: Vector,
    lagged_c: Vector,
    voltage_v: Vector,
) -> None:
    lags = circuit.lags
    for point in range(len(soc)):
        circuit.place(soc[point], temperature_c[point])
        circuit.load(current_c[point], lagged_c[point * lags : (point + 1) * lags])
        voltage_v[point] = circuit.voltage_v(hysteresis[point])

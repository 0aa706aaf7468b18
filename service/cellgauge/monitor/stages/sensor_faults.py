# cython: language_level=3
"""Names a string's sensor faults from the checks' signs, and shields the estimators from them."""

from cellgauge.monitor.causes import (
    COMPARED_WITHIN_S,
    CURRENT_SENSOR_DEAD,
    CURRENT_SIGN_REVERSED,
    NO_CAUSE,
    VOLTAGE_OFFSET,
    VOLTAGE_STUCK,
)
from cellgauge.monitor.cell import Cell
from cellgauge.monitor.stage import Part
from cellgauge.vectors import INF, NAN


class SensorFaults(Part):
    def __init__(self, cells: list[Cell]) -> None:
        self._cells = cells
        self._current_fault = NO_CAUSE

    def step(self) -> None:
        self._vote_on_the_current()
        for cell in self._cells:
            cell.sensed = self._current_fault
            if cell.sensed != NO_CAUSE:
                cell.reading.count(NAN)
            elif cell.looks_stuck:
                cell.sensed = VOLTAGE_STUCK
            _act(cell)

    def _vote_on_the_current(self) -> None:
        """One sensor serves all cells, so those that are heard decide together."""
        voters = for_reversed = for_dead = 0
        for cell in self._cells:
            if cell.reading.age_s < COMPARED_WITHIN_S:
                voters += 1
                for_reversed += cell.looks_reversed
                for_dead += cell.looks_dead
        if 2 * for_reversed > voters:
            self._current_fault = CURRENT_SIGN_REVERSED
        elif 2 * for_dead > voters:
            self._current_fault = CURRENT_SENSOR_DEAD
        elif voters:
            self._current_fault = NO_CAUSE


def _act(cell: Cell) -> None:
    was_faulty = cell.fault != NO_CAUSE
    if cell.sensed != NO_CAUSE:
        cell.fault, cell.trusted, cell.gate_v = cell.sensed, False, INF
    else:
        cell.fault, cell.trusted = VOLTAGE_OFFSET if cell.offset else NO_CAUSE, not cell.leapt
    if was_faulty != (cell.fault != NO_CAUSE):
        for opinion in cell.opinions:
            if was_faulty:
                opinion.restart()
            else:
                opinion.distrust_due = True

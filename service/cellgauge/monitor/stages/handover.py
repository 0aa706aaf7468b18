# cython: language_level=3
"""Copies between the cells and the tables of a NumPy estimator."""

from cellgauge.estimators.exchange import (
    ANSWER_WIDTH,
    DISTRUST,
    FAILED,
    GATE_V,
    QUESTION_WIDTH,
    RESTART,
    STRAIN,
    TRUSTED,
)
from cellgauge.monitor.cell import Cell
from cellgauge.vectors import Vector


def ask(cells: list[Cell], seat: int, questions: Vector) -> bool:
    """Returns whether any cell has a request."""
    requested = False
    for cell in cells:
        opinion, at = cell.opinions[seat], cell.index * QUESTION_WIDTH
        cell.reading.write(questions, at)
        questions[at + TRUSTED], questions[at + GATE_V] = cell.trusted, cell.gate_v
        questions[at + RESTART], questions[at + DISTRUST] = (
            opinion.restart_due,
            opinion.distrust_due,
        )
        requested = requested or opinion.restart_due or opinion.distrust_due
        opinion.restart_due = opinion.distrust_due = False
    return requested


def answer(cells: list[Cell], seat: int, answers: Vector) -> None:
    for cell in cells:
        opinion, at = cell.opinions[seat], cell.index * ANSWER_WIDTH
        opinion.estimate.read(answers, at)
        opinion.failed, opinion.strain = answers[at + FAILED] != 0, answers[at + STRAIN]

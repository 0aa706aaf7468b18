"""Cycler files' rows as the cells of one batch."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cellgauge.errors import InputError
from cellgauge.logs.cycler import Rows
from cellgauge.sample import Sample

_HIGHEST_CELL_V = 6.0
_HIGHEST_C = 200.0


def samples(chunks: Sequence[Rows | None]) -> Iterator[Sample]:
    """Side by side. A file that has ended has steps of no length and no readings."""
    present = [rows for rows in chunks if rows is not None]
    length, width = max(len(rows.dt_s) for rows in present), present[0].voltage_v.shape[1]
    table = np.full((length, 5, width * len(chunks)), np.nan)
    table[:, [0, 3]] = 0.0
    for index, rows in enumerate(chunks):
        if rows is not None:
            own = table[: len(rows.dt_s), :, index * width : (index + 1) * width]
            own[:, 0] = rows.dt_s[:, None]
            own[:, 1], own[:, 2] = rows.voltage_v, rows.current_a
            own[:, 3], own[:, 4] = rows.mean_current_a, rows.temperature_c
    return (Sample(*step) for step in table)


def check_scale(path: Path, rows: Rows, capacity_ah: float) -> None:
    """Refuses what is plainly in another unit, or not one cell. A stray reading passes."""
    if (rows.voltage_v > _HIGHEST_CELL_V).mean() > 0.5:
        raise InputError(
            f"{path}: {np.nanmedian(rows.voltage_v):.4g} V is not one cell's voltage. Name a "
            "cell's column with --voltage-column, or its unit with --voltage-unit."
        )
    if (np.abs(rows.current_a) > _HIGHEST_C * capacity_ah).sum(axis=0).max() > 5:
        raise InputError(
            f"{path}: {np.nanmax(np.abs(rows.current_a)):.4g} A is too much for a cell of "
            f"{capacity_ah:g} Ah. Check --capacity-ah, or give the unit with --current-unit."
        )

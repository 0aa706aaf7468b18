from pathlib import Path
from typing import TYPE_CHECKING

import click

from cellgauge.cli.options import (
    PATH,
    RATIO,
    column_options,
    logs_argument,
    model_options,
    save_model_option,
)
from cellgauge.errors import InputError

if TYPE_CHECKING:
    from cellgauge.cell.model import CellModel
    from cellgauge.logs.columns import ColumnHints


@click.command("estimate")
@logs_argument
@click.option("--out", required=True, type=PATH, help="The folder for a CSV file per log.")
@click.option("--estimator", default="adaptive", help="Its name.")
@click.option("--initial-soc", type=RATIO, help="If known, from 0 to 1.")
@save_model_option
@model_options
@column_options
def command(
    logs: tuple[Path, ...],
    out: Path,
    estimator: str,
    initial_soc: float | None,
    save_model: Path | None,
    model: "CellModel",
    model_file: Path | None,
    hints: "ColumnHints",
) -> None:
    """Estimate SOC and more, row by row, from cycler files."""
    from cellgauge.cli.terminal import progress_bar
    from cellgauge.estimators.registry import estimator_class
    from cellgauge.files import refuse_overwrite, refuse_same
    from cellgauge.offline.estimate import Estimation, result_paths

    estimator_class(estimator)
    results = result_paths(list(logs), out, [model_file] if model_file else [])
    if save_model:
        if len(logs) > 1 or estimator != "adaptive":
            raise InputError("--save-model takes one log, and the estimator `adaptive`.")
        refuse_same(save_model, results[0])
        refuse_overwrite(save_model, [*logs, *filter(None, [model_file])])
    total = sum(path.stat().st_size for path in logs if path.exists())
    with progress_bar("estimate", total) as advance:
        Estimation(model, estimator, initial_soc, hints, advance, save_model).run(
            list(logs), results
        )
    click.echo(f"Wrote {results[0] if len(results) == 1 else f'{len(results)} files to {out}'}")
    if save_model:
        click.echo(f"Wrote {save_model}")

from pathlib import Path
from typing import TYPE_CHECKING

import click

from cellgauge.cli.options import (
    PATH,
    RATIO,
    cell_option,
    column_options,
    logs_argument,
    model_options,
)

if TYPE_CHECKING:
    from cellgauge.cell.model import CellModel
    from cellgauge.logs.columns import ColumnHints


@click.command("compare")
@logs_argument
@click.option("--estimator", "names", multiple=True, help="Only these; repeat it.  [default: all]")
@click.option("--initial-soc", type=RATIO, help="The true SOC at the logs' start, to score by.")
@click.option("--start-soc", type=RATIO, help="The SOC that the estimators are told.")
@click.option("--report", type=PATH, help="An HTML file with plots.")
@cell_option
@model_options
@column_options
def command(
    logs: tuple[Path, ...],
    names: tuple[str, ...],
    initial_soc: float | None,
    start_soc: float | None,
    report: Path | None,
    cell: int | None,
    model: "CellModel",
    model_file: Path | None,
    hints: "ColumnHints",
) -> None:
    """Score every estimator against the logs' charge counter."""
    from cellgauge.cli.terminal import print_table, progress_bar
    from cellgauge.estimators.registry import estimator_class, estimator_names
    from cellgauge.files import refuse_overwrite, replacing
    from cellgauge.offline import compare
    from cellgauge.offline.whole_logs import read_logs

    chosen = list(names) or estimator_names()
    for name in chosen:
        estimator_class(name)
    if report:
        refuse_overwrite(report, [*logs, *filter(None, [model_file])])
    read = read_logs(list(logs), hints, cell, model.capacity_ah)
    references = [compare.reference(name, rows, model, initial_soc) for name, rows in read]
    results = []
    with progress_bar("compare", len(chosen)) as advance:
        for name in chosen:
            results.append(compare.run(name, model, [rows for _, rows in read], start_soc))
            advance(1)
    if report:
        with replacing(report) as file:
            file.write(compare.compare_page(results, references))
    print_table(compare.TITLES, [compare.table_row(result, references) for result in results])
    click.echo(compare.LEGEND + f"\nWrote {report}" * bool(report))

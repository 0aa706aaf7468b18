from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import click

from cellgauge.cli.options import PATH, SPEED, config_option, listen_option, save_model_option
from cellgauge.errors import InputError

if TYPE_CHECKING:
    from cellgauge.logs.can_log import CanLog
    from cellgauge.pipeline import Pipeline


@click.command("replay")
@click.argument("log", type=PATH)
@config_option
@click.option("--out", type=PATH, help="The CSV file to write.")
@click.option("--serve", is_flag=True, help="At the log's own pace, to MQTT and HTTP.")
@click.option("--speed", type=SPEED, default=1.0, help="With --serve: times real time.")
@listen_option
@save_model_option
def command(
    log: Path,
    config: Path,
    out: Path | None,
    serve: bool,
    speed: float,
    listen: str | None,
    save_model: Path | None,
) -> None:
    """Run a CAN log through the monitor."""
    from cellgauge.cli.terminal import progress_bar
    from cellgauge.files import refuse_overwrite, refuse_same, replacing
    from cellgauge.logs.can_log import CanLog
    from cellgauge.offline.replay import model_paths, replay
    from cellgauge.pipeline import Pipeline

    if not (out or serve or save_model):
        raise InputError("give --out FILE.csv, --serve or --save-model FILE.json.")
    pipeline, source = Pipeline.from_file(config), CanLog(log)
    named = [path for pack in pipeline.config.pack for path in (*pack.dbc, pack.model) if path]
    models = model_paths(pipeline, save_model) if save_model else []
    for path in filter(None, [out, *models]):
        refuse_overwrite(path, [log, config, *named])
        if out and path is not out:
            refuse_same(path, out)
    with ExitStack() as stack:
        file = stack.enter_context(replacing(out)) if out else None
        if serve:
            _serve(source, pipeline, file, speed, listen)
        else:
            advance = stack.enter_context(progress_bar("replay", log.stat().st_size))
            replay(source, pipeline, file, advance)
    for pack, path in zip(pipeline.packs, models, strict=False):
        pack.monitor.learned_model().save(path)
        click.echo(f"Wrote {path}")


def _serve(
    source: "CanLog", pipeline: "Pipeline", file: TextIO | None, speed: float, listen: str | None
) -> None:
    import asyncio

    from cellgauge.daemon import Daemon
    from cellgauge.offline.replay import SnapshotCsv, log_ticks
    from cellgauge.sources import paced_ticks

    # A replay must not overwrite what the real pack has taught, nor pose as its recording.
    pipeline.config = pipeline.config.model_copy(update={"state": None, "record": None})
    daemon = Daemon(pipeline, listen)
    if file:
        rows = SnapshotCsv(file)
        daemon.on_tick.append(lambda: rows.write(daemon.board.snapshot))
    asyncio.run(daemon.run(paced_ticks(log_ticks(source, pipeline), speed, daemon.board)))

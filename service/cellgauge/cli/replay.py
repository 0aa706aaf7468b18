from contextlib import ExitStack
from pathlib import Path

import click

from cellgauge.cli.options import PATH, SPEED, config_option, listen_option
from cellgauge.errors import InputError


@click.command("replay")
@click.argument("log", type=PATH)
@config_option
@click.option("--out", type=PATH, help="The CSV file to write.")
@click.option("--serve", is_flag=True, help="At the log's own pace, to MQTT and HTTP.")
@click.option("--speed", type=SPEED, default=1.0, help="With --serve: times real time.")
@listen_option
def command(
    log: Path, config: Path, out: Path | None, serve: bool, speed: float, listen: str | None
) -> None:
    """Run a CAN log through the monitor."""
    from cellgauge.cli.terminal import progress_bar
    from cellgauge.files import refuse_overwrite, replacing
    from cellgauge.logs.can_log import CanLog
    from cellgauge.offline.replay import SnapshotCsv, log_ticks, replay
    from cellgauge.pipeline import Pipeline

    if not (out or serve):
        raise InputError("give --out FILE.csv, or --serve.")
    pipeline, source = Pipeline.from_file(config), CanLog(log)
    with ExitStack() as stack:
        file = None
        if out:
            named = [
                path for pack in pipeline.config.pack for path in (*pack.dbc, pack.model) if path
            ]
            refuse_overwrite(out, [log, config, *named])
            file = stack.enter_context(replacing(out))
        if file and not serve:
            replay(
                source,
                pipeline,
                file,
                stack.enter_context(progress_bar("replay", log.stat().st_size)),
            )
            return

        import asyncio

        from cellgauge.daemon import Daemon
        from cellgauge.sources import paced_ticks

        # A replay must not overwrite what the real pack has taught, nor pose as its recording.
        pipeline.config = pipeline.config.model_copy(update={"state": None, "record": None})
        daemon = Daemon(pipeline, listen)
        if file:
            rows = SnapshotCsv(file)
            daemon.on_tick.append(lambda: rows.write(daemon.board.snapshot))
        asyncio.run(daemon.run(paced_ticks(log_ticks(source, pipeline), speed, daemon.board)))

"""What the daemon asks of each of its outputs."""

import asyncio
from typing import Protocol


class Output(Protocol):
    """The steps in the order in which they happen. A subclass leaves out those it does not need.

    An exception from any step ends the daemon, so a fault that can pass, such as a full disk, is
    handled by the output and shown on the Board.
    """

    async def start(self) -> None:
        """Before the first tick. If it raises, `close` is not called."""
        return

    def on_tick(self) -> None:
        """The Board has a new Snapshot. It must not block: slow work is queued for `run`."""
        return

    async def run(self) -> None:
        """Works beside the ticks until it is cancelled."""
        await asyncio.Event().wait()

    async def close(self) -> None:
        """After the last tick, and after `run`, which may never have begun. Finishes what is
        queued, and leaves no task or socket behind."""
        return

"""`slotprice demo`."""

import asyncio
from importlib.util import find_spec
from typing import Annotated

import typer

from daemon.errors import missing_extra


def command(
    seconds: Annotated[
        int | None, typer.Option(min=1, max=86_400, help="Stop by itself after this long.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65_535, help="The broker's port. Default: a free one.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the simulated jobs.")] = 0,
) -> None:
    """Watch the daemon learn its prices and earn, with a broker and simulated buyers."""
    if not find_spec("amqtt"):
        raise missing_extra("demo", "the demo's broker")
    from daemon.demo.show import run_demo

    asyncio.run(run_demo(seconds, port, seed))

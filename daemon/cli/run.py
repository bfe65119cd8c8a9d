"""`slotprice run`."""

import asyncio

from daemon.cli.options import ConfigPath
from daemon.config import load_config


def command(config_path: ConfigPath) -> None:
    """Run the daemon. SIGHUP reloads the config; SIGTERM stops it."""
    # The network libraries take a while to load, and the other commands need none of them.
    from daemon.process.logs import configure_logging
    from daemon.service.supervise import supervise

    config = load_config(config_path)
    configure_logging(config.log)
    asyncio.run(supervise(config, config_path))

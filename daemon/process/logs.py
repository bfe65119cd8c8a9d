"""Logging to standard error: JSON lines, or readable text on a terminal."""

import logging
import sys

import structlog
from structlog.typing import Processor

from daemon.config.sections import LogConfig


def configure_logging(config: LogConfig) -> None:
    on_terminal = sys.stderr.isatty()
    stamps: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    renderer: Processor = structlog.processors.JSONRenderer()
    if config.format == "console" or (config.format == "auto" and on_terminal):
        # The default traceback prints local variables, and so could print a password.
        renderer = structlog.dev.ConsoleRenderer(
            colors=on_terminal, exception_formatter=structlog.dev.plain_traceback
        )
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=stamps,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                renderer,
            ],
        )
    )
    level = logging.getLevelNamesMapping()[config.level.upper()]
    # Libraries speak only of trouble: at lower levels they would log every topic.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    logger = logging.getLogger("slotprice")
    logger.setLevel(level)
    structlog.configure(
        processors=[*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=lambda *_: logger,
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )

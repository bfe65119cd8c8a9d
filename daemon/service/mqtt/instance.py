"""A name on the status topic that no other daemon on this host is using."""

import errno
import hashlib
import itertools
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from daemon.config import Config

log = structlog.get_logger()


@contextmanager
def reserved_instance(config: Config) -> Iterator[str]:
    """The configured name; or, while that is taken, the same with `-2`, `-3` and so on."""
    mqtt, name = config.mqtt, config.instance
    host = "127.0.0.1" if mqtt.parts.hostname in ("localhost", "::1") else mqtt.parts.hostname
    # An abstract socket ends with its process, and is seen from any user and any private /tmp.
    with socket.socket(socket.AF_UNIX) as lock:
        for number in itertools.count(2):
            key = hashlib.sha256(f"{host}:{mqtt.port}/{mqtt.prefix}/{name}".encode()).hexdigest()
            try:
                lock.bind(f"\0slotprice-{key}")
                break
            except OSError as error:
                if error.errno != errno.EADDRINUSE:  # Only Linux has such sockets.
                    break
            name = f"{config.instance}-{number}"
        if name != config.instance:
            log.warning(
                "another daemon on this host has the same instance name; give each its own",
                instance=config.instance,
                using=name,
            )
        yield name

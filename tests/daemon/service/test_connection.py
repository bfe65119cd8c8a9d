import asyncio
from unittest.mock import Mock

import pytest

from daemon.config.sections import MqttConfig
from daemon.service.mqtt.connection import Connection
from daemon.service.mqtt.publisher import Publisher
from tests.support.programs import free_port


class EnoughTries(Exception):
    pass


def test_a_broker_that_stays_down_is_tried_at_least_every_four_seconds(monkeypatch):
    pauses = []

    async def note_pause(seconds):
        pauses.append(seconds)
        if len(pauses) == 12:
            raise EnoughTries

    async def connect():
        config = MqttConfig(url=f"mqtt://127.0.0.1:{free_port()}")
        await Connection(config, "one", Publisher(5, Mock(), Mock()), Mock(), Mock()).run()

    monkeypatch.setattr(asyncio, "sleep", note_pause)
    with pytest.raises(EnoughTries):
        asyncio.run(connect())
    assert pauses[0] <= 0.1
    assert 2 < pauses[-1] <= max(pauses) <= 4

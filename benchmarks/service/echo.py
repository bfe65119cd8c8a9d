"""The peers of the service benchmark: bare services that send each request back."""

import asyncio
import socket
import sys

import aiomqtt
import paho.mqtt.client as paho

_NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def aiomqtt_echo(port: int) -> None:
    async def echo() -> None:
        async with aiomqtt.Client("127.0.0.1", port, socket_options=[_NO_DELAY]) as client:
            client.pending_calls_threshold = 2**16
            await client.subscribe("slotprice/v1/aiomqtt/request/+", qos=1)
            print("subscribed", flush=True)
            # Not awaiting each publish in turn, which would make the peer slower.
            async with asyncio.TaskGroup() as publishes:
                async for message in client.messages:
                    topic = message.topic.value.replace("/request/", "/reply/")
                    publishes.create_task(client.publish(topic, message.payload, qos=1))

    asyncio.run(echo())


def paho_echo(port: int) -> None:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 0
    client.on_subscribe = lambda *_: print("subscribed", flush=True)
    client.on_message = lambda _client, _data, message: client.publish(
        message.topic.replace("/request/", "/reply/"), message.payload, qos=1
    )
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(*_NO_DELAY)
    client.subscribe("slotprice/v1/paho/request/+", qos=1)
    client.loop_forever()


# Each answers as the market of its name.
ECHOES = {"aiomqtt": aiomqtt_echo, "paho": paho_echo}

if __name__ == "__main__":
    ECHOES[sys.argv[1]](int(sys.argv[2]))

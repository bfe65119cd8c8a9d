"""The peers of the service benchmark: bare services that send each request back."""

import asyncio
import socket
import sys

import aiomqtt
import paho.mqtt.client as paho
from aiohttp import web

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


def aiohttp_echo(port: int) -> None:
    async def echo(request: web.Request) -> web.Response:
        return web.Response(body=await request.read(), content_type="application/json")

    application = web.Application()
    application.router.add_put("/v1/markets/{market}/bookings/{job}", echo)
    web.run_app(
        application,
        host="127.0.0.1",
        port=port,
        access_log=None,
        print=lambda _: print("listening", flush=True),
    )


# Each answers as the market of its name.
ECHOES = {"aiomqtt": aiomqtt_echo, "paho": paho_echo}

if __name__ == "__main__":
    (ECHOES | {"aiohttp": aiohttp_echo})[sys.argv[1]](int(sys.argv[2]))

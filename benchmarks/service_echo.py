"""The peer of the service benchmark: a bare aiomqtt service that sends each request back."""

import asyncio
import socket
import sys

import aiomqtt


async def echo(port: int) -> None:
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", port, socket_options=no_delay) as client:
        client.pending_calls_threshold = 2**16
        await client.subscribe("slotprice/v1/echo/request/+", qos=1)
        print("subscribed", flush=True)
        # Not awaiting each publish in turn, which would make the peer slower.
        async with asyncio.TaskGroup() as publishes:
            async for message in client.messages:
                topic = message.topic.value.replace("/request/", "/reply/")
                publishes.create_task(client.publish(topic, message.payload, qos=1))


if __name__ == "__main__":
    asyncio.run(echo(int(sys.argv[1])))

"""Real MQTT brokers. Each function returns a Server that is not started yet."""

import getpass
import sys

from tests.support.programs import Server, find_program, free_port, need_program


def mosquitto(folder, settings="allow_anonymous true"):
    port = free_port()
    config = folder / f"mosquitto-{port}.conf"
    # As root it would switch to a user that cannot read the test's files.
    config.write_text(
        f"user {getpass.getuser()}\nset_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n"
    )
    return Server([need_program("mosquitto"), "-c", config], port, config.with_suffix(".log"))


def embedded(folder):
    port = free_port()
    script = (
        "import asyncio; from daemon.demo.broker import embedded_broker\n"
        "async def main():\n"
        f"    async with embedded_broker({port}): await asyncio.Event().wait()\n"
        "asyncio.run(main())"
    )
    return Server([sys.executable, "-c", script], port, folder / "amqtt.log")


def nats(folder):
    port = free_port()
    config = folder / "nats.conf"
    config.write_text(
        f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\n'
        f'jetstream {{ store_dir: "{folder / "jetstream"}" }}\n'
        f'mqtt {{ listen: "127.0.0.1:{port}" }}\n'
    )
    return Server([need_program("nats-server"), "-c", config], port, folder / "nats.log")


def any_broker(folder):
    return mosquitto(folder) if find_program("mosquitto") else embedded(folder)

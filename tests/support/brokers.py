"""Real MQTT brokers. Each function gives a Server, which a `with` block starts."""

import getpass
import sys
from contextlib import contextmanager

from tests.support.programs import (
    Server,
    find_program,
    free_port,
    is_listening,
    need_program,
    wait_until,
)


def mosquitto(folder, settings="allow_anonymous true"):
    port = free_port()
    config = folder / f"mosquitto-{port}.conf"
    # As root it would switch to a user that cannot read the test's files.
    config.write_text(
        f"user {getpass.getuser()}\nset_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n"
    )
    return Server([need_program("mosquitto"), "-c", config], port, config.with_suffix(".log"))


@contextmanager
def mosquitto_on_every_transport(folder):
    """Its `urls` are by scheme. Those with TLS want the client certificate in the folder."""
    import trustme  # `make test-lowest` imports this module, and does not install that.

    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, host in (("server", "127.0.0.1"), ("client", "slotprice")):
        certificate = authority.issue_cert(host)
        certificate.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        certificate.private_key_pem.write_to_path(folder / f"{name}.key")
    ports = {scheme: free_port() for scheme in ("mqtts", "wss", "ws")}
    files = (
        f"cafile {folder}/ca.pem\ncertfile {folder}/server.pem\n"
        f"keyfile {folder}/server.key\nrequire_certificate true\n"
    )
    # Mosquitto's websocket listeners ignore their address unless they are held to IPv4.
    websockets = "127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n"
    settings = (
        f"allow_anonymous true\nlistener {ports['mqtts']} 127.0.0.1\n{files}"
        f"listener {ports['ws']} {websockets}listener {ports['wss']} {websockets}{files}"
    )
    with mosquitto(folder, settings) as broker:
        wait_until(lambda: all(map(is_listening, ports.values())), "every listener")
        broker.urls = {scheme: f"{scheme}://127.0.0.1:{port}" for scheme, port in ports.items()}
        broker.urls["mqtt"] = f"mqtt://127.0.0.1:{broker.port}"
        yield broker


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

"""Why a connection failed, in words that lead to the remedy."""

import ssl
from collections.abc import Callable

from daemon.errors import InputError
from daemon.transport.client import BrokerError, Client, HungUp, Refused, Will
from daemon.transport.tls import explain_certificate_error

CONNECTION_ERRORS = (BrokerError, InputError, OSError)


def explain(error: Exception) -> str:
    match error:
        case Refused() if "authorized" in str(error) or "password" in str(error):
            return f"the broker refused the user name or password ({error})"
        case Refused():
            return f"the broker refused the connection ({error})"
        case HungUp():
            return "the connection was closed"
        case TimeoutError():
            return "the broker did not answer in time"
        case ssl.SSLCertVerificationError():
            return explain_certificate_error(error)
    return str(error)


async def explain_failed_greeting(
    error: Exception, will: Will, new_client: Callable[[Will | None], Client]
) -> str:
    """Find out why the broker hung up.

    It gives no reason for refusing a will, so connect again with fewer demands.
    """

    async def accepts(lesser: Will | None) -> bool:
        try:
            async with new_client(lesser) as client:
                client.say_goodbye()
        except CONNECTION_ERRORS:
            return False
        return True

    if not isinstance(error, HungUp | TimeoutError):
        return explain(error)
    if isinstance(error, TimeoutError) or not await accepts(None):
        return f"{explain(error)}; check its port, TLS and client certificate"
    if not await accepts(will._replace(qos=0, retain=False)):
        return (
            f"the broker hangs up on a will for {will.topic}: let this user publish there, and"
            " if the broker takes no dots in topics, set instance and mqtt.prefix without any"
        )
    needs = {
        "QoS 1 (in Mosquitto, max_qos 1 or 2)": will._replace(retain=False),
        "retained messages (in Mosquitto, retain_available true)": will._replace(qos=0),
    }
    if missing := [need for need, lesser in needs.items() if not await accepts(lesser)]:
        return f"the broker must support {' and '.join(missing)}"
    return explain(error)

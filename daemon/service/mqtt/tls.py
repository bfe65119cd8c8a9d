"""The TLS settings for the broker."""

import ssl

from daemon.config import MqttConfig
from daemon.errors import InputError


def tls_context(config: MqttConfig) -> ssl.SSLContext | None:
    """Reads the files anew each time, so that a renewed certificate needs no restart."""
    if not config.uses_tls:
        return None
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file: cannot use {config.ca_file}: {error}") from None
    if config.cert_file:
        try:
            # An empty password, or OpenSSL would ask for one on the terminal.
            context.load_cert_chain(config.cert_file, config.key_file, password="")
        except OSError as error:
            raise InputError(
                f"mqtt.cert_file: cannot use {config.cert_file} with its key, which must be an"
                f" unencrypted PEM file: {error}"
            ) from None
    if not config.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context

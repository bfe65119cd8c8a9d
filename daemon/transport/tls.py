"""The TLS settings for the broker, and what identifies a certificate."""

import hashlib
import re
import ssl
from pathlib import Path

from daemon.config import MqttConfig
from daemon.errors import InputError

# OpenSSL's X509_V_ERR_ codes: a CA without key usage, and the rest of what only strict checks find.
_CA_WITHOUT_KEY_USAGE = 92
_STRICT_ERRORS = range(78, 95)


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
    if config.strict_x509:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
    elif config.strict_x509 is False:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if not config.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


def certificate_sha256(path: Path) -> bytes:
    """Of the first certificate in a PEM file, which is the server's own."""
    text = path.read_text(errors="replace")
    first = re.search("-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", text, re.S)
    if first is None:
        raise ValueError("the file holds no PEM certificate")
    return hashlib.sha256(ssl.PEM_cert_to_DER_cert(first[0])).digest()


def explain_certificate_error(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code not in _STRICT_ERRORS:
        return str(error)
    mend = "Issue the certificate again with that mended"
    if error.verify_code == _CA_WITHOUT_KEY_USAGE:
        mend = (
            "Make the CA's certificate again from the same key and subject, adding"
            " `-addext keyUsage=critical,keyCertSign,cRLSign` to `openssl req`"
        )
    return (
        f"certificate verify failed: {error.verify_message}, which the strict checks of Python 3.13"
        f" and later refuse. {mend}; or set mqtt.strict_x509 = false, which still checks the"
        " signatures, dates and host name"
    )

"""The files that the API needs: the operator's and the runner's tokens, and a certificate."""

import os
import ssl
from pathlib import Path

from daemon.config.sections import ApiConfig
from daemon.errors import InputError
from daemon.ledger.tokens import new_secret
from daemon.transport.tls import certificate_sha256
from daemon.transport.tokens import read_token

_LEAST_TOKEN_LENGTH = 16


def own_token(path: Path, key: str) -> str:
    """Makes the file if it is missing. Only its owner can read it."""
    if not path.exists():
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            with open(partial, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(f"{new_secret()}\n")
                file.flush()
                os.fsync(file.fileno())
            # Unlike a rename, this keeps the file of a replica that started at the same moment.
            os.link(partial, path)
        except FileExistsError:
            pass
        except OSError as error:
            raise InputError(
                f"api.{key}: cannot create {path}: {error.strerror}. Name a file in"
                " a folder that the daemon may write, or create it yourself"
            ) from None
        finally:
            if partial.exists():
                partial.unlink()
    token = read_token(path, f"api.{key}")
    if len(token) < _LEAST_TOKEN_LENGTH:
        raise InputError(
            f"api.{key}: the token in {path} is shorter than {_LEAST_TOKEN_LENGTH}"
            " characters. Remove the file, and a start will make a good one"
        )
    return token


def load_certificate(config: ApiConfig, context: ssl.SSLContext) -> str:
    """Returns the certificate's SHA-256 in hex. New connections get it from now on."""
    assert config.cert_file
    try:
        # Tried on a spare context first, since a failure could leave the real one with no key.
        for each in (ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), context):
            # An empty password, or OpenSSL would ask for one on the terminal.
            each.load_cert_chain(config.cert_file, config.key_file, password="")
        return certificate_sha256(config.cert_file).hex()
    except (OSError, ValueError) as error:
        raise InputError(
            f"api.cert_file: cannot use {config.cert_file} with its key, which must be an"
            f" unencrypted PEM file: {error}"
        ) from None

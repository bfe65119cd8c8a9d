"""Reads a token of the HTTP API from a file."""

import re
from pathlib import Path

from daemon.errors import InputError
from daemon.files import read_text


def checked_token(text: str, source: str) -> str:
    """The error never repeats the text, which may be a secret."""
    if not re.fullmatch(r"[!-~]{1,512}", token := text.strip()):
        raise InputError(f"{source}: must hold one token and nothing else")
    return token


def read_token(path: Path, source: str) -> str:
    try:
        text = read_text(path)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return checked_token(text, f"{source} ({path})")

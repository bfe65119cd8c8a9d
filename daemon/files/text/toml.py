"""TOML files, with the cause named when an invisible or look-alike character spoils one."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from daemon.errors import InputError
from daemon.files.text.decoding import read_text

_PLACE = re.compile(r"\(at line (\d+), column (\d+)\)")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_culprit(text, str(error))}") from None


def _culprit(text: str, message: str) -> str:
    place = _PLACE.search(message)
    if not place:
        return ""
    character = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    if character.isascii() or character.isalpha():
        return ""
    name = unicodedata.name(character, "character").lower()
    return f". There is a {name} (U+{ord(character):04X}) there: retype it"

"""The manual has a row for every config key, in its own section and with its true default."""

import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import get_args

from pydantic import SecretStr

from daemon.config.durations import as_seconds
from daemon.config.fields import Section
from daemon.config.load import all_keys
from daemon.config.ranges import Range
from daemon.config.sections import Config
from tests.support.programs import REPO
from tests.test_docs import words

PAGES = [REPO / "docs" / "config.md", REPO / "docs" / "runner.md"]
# Each of these has one row, and its own keys are described in the text.
INLINE = {"markets.NAME.prices", "markets.NAME.per_hour", "markets.NAME.outages"}


def section_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return None if annotation is Range else annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def keys(section=Config, prefix=""):
    for name, field in section.model_fields.items():
        key, inner = prefix + str(field.validation_alias or name), section_in(field.annotation)
        if inner and key not in INLINE:
            yield from keys(inner, key + (".NAME." if key == "markets" else "."))
        elif not field.exclude:
            yield key, field


def rows():
    """Each key's default as shown. A table's heading or first cell names its sections."""
    for page in PAGES:
        sections, has_defaults = [], False
        for line in page.read_text().splitlines():
            cells = [cell.strip() for cell in line.split("|")[1:-1]]
            if line.startswith("#") or cells[1:2] == ["Default"]:
                named = re.findall(r"`\[([\w.]+)\]`", line)
                sections = named if named or line.startswith("#") else sections
                has_defaults = bool(cells)
            elif not cells:
                has_defaults = False
            elif has_defaults:
                names, shown = re.findall(r"`([\w.]+)`", cells[0]), cells[1]
                defaults = shown.split(", ") if shown and names[1:] else [shown] * len(names)
                for name, default in zip(names, defaults, strict=True):
                    is_whole = "." in name or name in Config.model_fields
                    for key in [name] if is_whole else [f"{each}.{name}" for each in sections]:
                        yield key, default


def test_the_manual_lists_exactly_the_keys():
    assert dict(rows()).keys() == dict(keys()).keys()
    assert {"floor_per_slot", "from"} <= all_keys() <= set().union(*map(words, PAGES))


def test_each_default_is_the_one_shown():
    shown = dict(rows())
    for key, field in keys():
        default = field.default
        assert (shown[key] == "required") == field.is_required(), key
        if isinstance(default, SecretStr):
            default = default.get_secret_value()
        if isinstance(default, bool | int | Decimal | str | Path) and default != "":
            value = tomllib.loads("value = " + re.match(r"`(.*?)`", shown[key])[1])["value"]
            if isinstance(default, str | Path):
                assert value == str(default), key
            else:
                assert (as_seconds(value) if isinstance(value, str) else value) == default, key

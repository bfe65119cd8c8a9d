"""Field types that several sections share."""

import json
import re
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from daemon.config.durations import as_seconds
from daemon.money import MAX_PRICE


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def beside_config(path: Path, info: ValidationInfo) -> Path:
    """Relative paths start at the config file, so that commands work from any directory."""
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / path.expanduser()


def decoded(value: object) -> object:
    """The environment gives a list or a table as JSON."""
    if isinstance(value, str):
        with suppress(ValueError):
            return json.loads(value)
    return value


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return path


def _topic_segment(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,127}", name):
        raise ValueError(
            "a name is 1 to 128 letters, digits, '_', '.' or '-', and starts with a letter or digit"
        )
    return name


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _without_sign(value: object) -> object:
    return value.strip().removesuffix("%") if isinstance(value, str) else _not_boolean(value)


ExistingFile = Annotated[Path, AfterValidator(beside_config), AfterValidator(_existing)]
Name = Annotated[str, AfterValidator(_topic_segment)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Count = Annotated[Whole, Field(ge=1)]
Seconds = Annotated[
    float, BeforeValidator(_not_boolean), BeforeValidator(as_seconds), Field(gt=0, le=366 * 86_400)
]
Notice = Annotated[
    float, BeforeValidator(_not_boolean), BeforeValidator(as_seconds), Field(ge=0, le=366 * 86_400)
]
Percent = Annotated[Decimal, Field(ge=0, le=100, decimal_places=2), BeforeValidator(_without_sign)]
Money = Annotated[Decimal, Field(ge=0, le=MAX_PRICE, decimal_places=6)]

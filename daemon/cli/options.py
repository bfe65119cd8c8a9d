"""Options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

ConfigPath = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", help="The TOML config file.")
]
MarketName = Annotated[
    str | None,
    typer.Option("--market", metavar="NAME", help="Which market, if the config has several."),
]

Command = Callable[..., None]


def with_group(name: str, group: type) -> Callable[[Command], Command]:
    """Typer has no groups of options, so this spreads a parameter into its dataclass's fields."""

    def decorate(command: Command) -> Command:
        shared = inspect.signature(group).parameters
        own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
        parameters = [*own, *(each.replace(kind=each.KEYWORD_ONLY) for each in shared.values())]

        @wraps(command)
        def spread(*arguments: Any, **values: Any) -> None:
            fields = {key: values.pop(key) for key in shared if key in values}
            command(*arguments, **values, **{name: group(**fields)})

        vars(spread)["__signature__"] = inspect.Signature(parameters)
        spread.__annotations__ = {each.name: each.annotation for each in parameters}
        return spread

    return decorate


def as_typed(text: str | None) -> str | None:
    """Replaces the bytes of an argument that are not UTF-8, which no ledger or message can hold."""
    return text and text.encode(errors="surrogateescape").decode(errors="replace")

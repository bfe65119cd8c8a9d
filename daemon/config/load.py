"""Reads the config file, lays the environment over it, and words what is wrong."""

import difflib
import os
import re
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from daemon.config.fields import Section
from daemon.config.sections import Config
from daemon.errors import InputError
from daemon.files import read_toml

_ENV_PREFIX = "SLOTPRICE_"


class _Environment(BaseSettings, Config):
    """The config's shape, for pydantic-settings to find variables by."""

    model_config = BaseSettings.model_config


def load_config(path: Path) -> Config:
    return load_config_and_overrides(path)[0]


def load_config_and_overrides(path: Path) -> tuple[Config, dict[str, str]]:
    """Also gives each key of the file that had no effect, with the variable that overrides it."""
    settings = read_toml(path)
    overrides = {".".join(key): _variable(key) for key in _overlay(settings, _environment())}
    try:
        config = Config.model_validate(settings, context={"folder": path.absolute().parent})
    except ValidationError as error:
        problems = "; ".join(dict.fromkeys(map(_describe, _root_causes(error.errors()))))
        variables = [name for name in os.environ if name.startswith(_ENV_PREFIX) and "__" in name]
        also = f" (read with {', '.join(sorted(variables))})" if variables else ""
        raise InputError(f"{path}: {problems}{also}") from None
    for name, market in config.markets.items():
        try:
            _ = market.known_demand
        except InputError as error:
            raise InputError(f"{path}: markets.{name}.learning.demand: {error}") from None
    return config, overrides


def _environment() -> dict[str, Any]:
    # Names without "__" pass: Kubernetes injects SLOTPRICE_PORT and more for a Service.
    for variable in os.environ:
        section, nested, _ = variable.removeprefix(_ENV_PREFIX).lower().partition("__")
        if variable.startswith(_ENV_PREFIX) and nested and section not in Config.model_fields:
            raise InputError(f"{variable}: the config has no section {section}")
    for section, field in Config.model_fields.items():
        kind = next(iter(get_args(field.annotation)), field.annotation)  # It may be optional.
        for key in getattr(kind, "model_fields", ()):
            slip, meant = (f"{_ENV_PREFIX}{section}{gap}{key}".upper() for gap in ("_", "__"))
            if slip in os.environ and meant not in os.environ:
                raise InputError(f"{slip}: write it with two underscores, as {meant}")
    try:
        return EnvSettingsSource(_Environment, env_prefix=_ENV_PREFIX, env_nested_delimiter="__")()
    except SettingsError as error:
        raise InputError(f"{_ENV_PREFIX}*: {error}; write a list as [1, 2]") from None


def _overlay(settings: dict[str, Any], overrides: dict[str, Any]) -> list[tuple[str, ...]]:
    """Returns the keys whose values were replaced."""
    spelled = {_spelling(key): key for key in settings}
    replaced: list[tuple[str, ...]] = []
    for name, value in overrides.items():
        key = name if name in settings else spelled.get(name, name)
        if isinstance(value, dict) and isinstance(settings.get(key), dict):
            replaced += [(key, *inner) for inner in _overlay(settings[key], value)]
        else:
            if key in settings:
                replaced.append((key,))
            settings[key] = value
    for given, other in (("password", "password_file"), ("password_file", "password")):
        if given in overrides and other not in overrides:
            settings.pop(other, None)
    # The floor has two spellings, and the environment's wins.
    file_rates, given_rates = settings.get("per_hour"), overrides.get("per_hour")
    gives_min = isinstance(given_rates, dict) and "min" in given_rates
    if "floor_per_slot" not in overrides and gives_min:
        settings.pop("floor_per_slot", None)
    elif "floor_per_slot" in overrides and not gives_min and isinstance(file_rates, dict):
        file_rates.pop("min", None)
    return replaced


def _spelling(key: str) -> str:
    """A variable's name cannot spell the case, dots or dashes of a market's name."""
    return re.sub(r"[.-]", "_", key.lower())


def _variable(key: tuple[str, ...]) -> str:
    """The variable that sets this key, which may be one that holds a whole table as JSON."""
    names = [
        _ENV_PREFIX + "__".join(map(_spelling, key[:n])).upper() for n in range(len(key), 0, -1)
    ]
    present = {name.upper() for name in os.environ}
    return next((name for name in names if name in present), names[0])


def _root_causes(problems: list[ErrorDetails]) -> list[ErrorDetails]:
    """Drop "too short" for a list whose items were all refused."""
    parents = {problem["loc"][:-1] for problem in problems}
    return [p for p in problems if not (p["type"] == "too_short" and p["loc"] in parents)]


def _describe(problem: ErrorDetails) -> str:
    key = ".".join(str(part) for part in problem["loc"] if part != "[key]")
    match problem["type"]:
        case "extra_forbidden":
            close = difflib.get_close_matches(str(problem["loc"][-1]), all_keys(), n=1)
            if not close:
                return f"{key}: unknown key"
            if close[0] == problem["loc"][-1]:
                return f"{key}: unknown key here; it belongs in another section"
            return f"{key}: unknown key (did you mean {close[0]}?)"
        case "missing" if list(problem["input"]) == ["outages"] and len(problem["loc"]) == 3:
            return f"{key.rpartition('.')[0]}: has outages and nothing else; is its name misspelt?"
        case "missing":
            return f"{key}: missing"
        case "model_type" | "dict_type":
            return f"{key}: must be a table of keys"
        case "tuple_type" if problem["loc"][-1] == "outages":
            return f"{key}: must be a list of tables; head each one [[{key}]]"
        case "tuple_type" if problem["loc"][-2:-1] == ("commands",):
            return f'{key}: must be a list of a program and its arguments, such as ["/bin/start"]'
        case "tuple_type" if problem["loc"][-1] in ("lengths", "sizes"):
            return f"{key}: must be a list, such as [1, 2, 4], or a range, such as {{ max = 8 }}"
        case "tuple_type":
            return f"{key}: must be a list, such as [1, 2, 4]"
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"{key}: {cause}" if key else cause


def all_keys(section: type[Section] = Section) -> set[str]:
    keys = {str(field.validation_alias or name) for name, field in section.model_fields.items()}
    return keys.union(*map(all_keys, section.__subclasses__()))

"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigPath = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", help="The TOML config file.")
]
MarketName = Annotated[
    str | None,
    typer.Option("--market", metavar="NAME", help="Which market, if the config has several."),
]

"""What the commands that talk to a running daemon share: waiting for an answer, and showing it."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from daemon.buyer.door import Message
from daemon.errors import InputError, NoAnswer
from daemon.transport.tokens import checked_token, read_token

T = TypeVar("T")

NOT_BOOKED, _NO_ANSWER, _INTERRUPTED = 1, 3, 130
SAFE_TO_REPEAT = "It may have been done. It is safe to repeat this."
# The daemon's errors start with the request's field, which the user knows by another name.
_OPTIONS = {
    "type": "",
    "start_at": "--at: ",
    "credit_limit": "--credit-limit: ",
    **{name: f"--{name}: " for name in ("discount", "refund", "id", "currency", "until", "reason")},
}

Json = Annotated[bool, typer.Option("--json", help="Print the daemon's message.")]
Timeout = Annotated[
    float,
    typer.Option(
        metavar="SECONDS",
        min=0.1,
        envvar="SLOTPRICE_TIMEOUT",
        help="How long to wait for an answer.",
    ),
]


def given_token(path: Path | None) -> str:
    if path:
        return read_token(path, "--token-file")
    if text := os.environ.get("SLOTPRICE_TOKEN"):
        return checked_token(text, "SLOTPRICE_TOKEN")
    raise InputError("the API needs a token: give --token-file, or set SLOTPRICE_TOKEN")


def parsed(option: str, parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


@contextmanager
def waiting(advice: Callable[[], str] = str) -> Iterator[None]:
    """Exits with a status of its own, and the advice, if no answer came."""
    try:
        yield
    except InputError as error:
        raise InputError(_printable(str(error))) from None
    except NoAnswer as error:
        say([f"error: {error}.", advice()], aside=True)
        raise typer.Exit(_NO_ANSWER) from None
    except KeyboardInterrupt:
        say(["Interrupted.", advice()], aside=True)
        raise typer.Exit(_INTERRUPTED) from None


def check(message: Message, *, as_json: bool) -> Message:
    """Raises the daemon's error, if the message is one."""
    if message.get("type") != "error":
        return message
    if as_json:
        print(json.dumps(message))
    field, _, rule = (text := message["message"]).partition(": ")
    raise InputError(_printable(_OPTIONS[field] + rule if field in _OPTIONS else text))


def show(message: Message, lines: Iterable[str], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(message), flush=True)
    else:
        say(lines)


def say(lines: Iterable[str], *, aside: bool = False) -> None:
    for line in filter(None, lines):
        print(_printable(line), file=sys.stderr if aside else sys.stdout, flush=True)


def warn(*warnings: str | None) -> None:
    say((f"warning: {each}" for each in warnings if each), aside=True)


def _printable(text: str) -> str:
    """Remove control characters, so that text from the network cannot control the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)

"""Runs `slotprice` in this process, which is far quicker than starting it."""

import io
import json
import os
import shlex
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import pytest

from daemon.cli.app import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@contextmanager
def environment(**variables):
    try:
        with patch.dict(os.environ, {name: str(value) for name, value in variables.items()}):
            time.tzset()
            yield
    finally:
        time.tzset()


def run(line, *more, **variables):
    """`line` is split as a shell would, and each of `more` is one further argument."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        environment(**variables),
        patch.object(sys, "argv", ["slotprice", *shlex.split(line), *map(str, more)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Ran(ended.value.code or 0, *(each.buffer.getvalue().decode() for each in (out, err)))


def says(ran, status, *words):
    """Checks the exit status, and that each of the words was printed."""
    assert ran.status == status, ran
    for each in words:
        assert each in ran.out + ran.err, ran
    return ran

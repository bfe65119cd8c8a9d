"""Calls for `on_all_cores`. Another process must be able to import them."""

import os

from tests.support.programs import wait_until


def wait_for(path, on_progress):
    wait_until(path.exists, "the other process")
    on_progress(1)
    return os.getpid()


def touch(path, on_progress):
    on_progress(0.5)
    path.touch()
    return os.getpid()


def touch_and_fail(path, on_progress):
    path.touch()
    raise ValueError(f"failed in {os.getpid()}")

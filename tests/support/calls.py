"""Calls for `on_all_cores`. Another process must be able to import them."""

import os

from tests.support.programs import wait_until


def wait_for(path, start_task):
    wait_until(path.exists, "the other process")
    return os.getpid()


def touch(path, start_task):
    path.touch()
    return os.getpid()


def touch_and_fail(path, start_task):
    path.touch()
    raise ValueError(f"failed in {os.getpid()}")

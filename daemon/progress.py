"""The callbacks through which long-running work reports its progress."""

from collections.abc import Callable

# Told the share of a task that is done, from 0 to 1.
OnProgress = Callable[[float], None]
# Takes a task's name.
StartTask = Callable[[str], OnProgress]


def unwatched(share: float) -> None:
    """For when nobody follows the progress."""


def unannounced(task: str) -> OnProgress:
    return unwatched

"""The callbacks through which long-running work reports its progress."""

from collections.abc import Callable
from functools import partial

# Told the share of a task that is done, from 0 to 1.
OnProgress = Callable[[float], None]
# Takes a task's name.
StartTask = Callable[[str], OnProgress]


def unwatched(share: float) -> None:
    """For when nobody follows the progress."""


def unannounced(task: str) -> OnProgress:
    return unwatched


def in_parts(on_progress: OnProgress, count: int) -> list[OnProgress]:
    """For parts of about equal size, which may run at the same time. The whole never falls back."""
    shares = [0.0] * count

    def tell(part: int, share: float) -> None:
        shares[part] = max(shares[part], share)
        on_progress(sum(shares) / count)

    return [partial(tell, part) for part in range(count)]

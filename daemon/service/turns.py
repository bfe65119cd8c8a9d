"""Lets work on other threads give way to orders.

Only one thread runs Python at a time. An order needs a turn after each of its dozens of reads and
writes, and behind a busy thread it would wait 5 ms for each. Short turns cost a little speed, so
they are used only while such work is going on.
"""

import sys
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_SHORT_SECONDS, _USUAL_SECONDS = 0.0002, sys.getswitchinterval()

_busy: set[int] = set()
_changing = threading.Lock()


def giving_way(work: Callable[..., T], *arguments: object) -> T:
    with _changing:
        _busy.add(threading.get_ident())
        sys.setswitchinterval(_SHORT_SECONDS)
    try:
        return work(*arguments)
    finally:
        with _changing:
            _busy.discard(threading.get_ident())
            if not _busy:
                sys.setswitchinterval(_USUAL_SECONDS)

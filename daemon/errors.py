"""The errors that a user is shown without a traceback."""

import re
import shlex
from importlib.metadata import requires


class InputError(Exception):
    """Bad input. The message names the cause and, where there is one, the way forward."""


class NoAnswer(Exception):
    """The daemon did not answer in time. The message says what stood in the way."""


def missing_extra(extra: str, needed_by: str) -> InputError:
    """Names the extra's own packages, which can be installed without the checkout."""
    marked = (line.partition(";") for line in requires("slotprice") or ())
    packages = [name.strip() for name, _, marker in marked if re.search(f"['\"]{extra}", marker)]
    return InputError(f"{needed_by} needs the extra `{extra}`: pip install {shlex.join(packages)}")

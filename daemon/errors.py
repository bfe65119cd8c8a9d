"""The one kind of error that a user is shown without a traceback."""


class InputError(Exception):
    """Bad input. The message names the cause and, where there is one, the way forward."""

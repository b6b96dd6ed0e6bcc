"""The failures that rtloc explains to its user. Their text is one message that names the cause."""

import logging
from functools import lru_cache


class RtlocError(Exception):
    """Something failed through no mistake in the input. The command line exits with status 1."""


class InputError(RtlocError, ValueError):
    """Bad usage, configuration or input. The command line exits with status 2."""


def exit_status(error: RtlocError) -> int:
    return 2 if isinstance(error, InputError) else 1


@lru_cache(maxsize=256)
def warn_once(message: str) -> None:
    """For a flaw in a file that is opened again and again, as in a looped replay."""
    logging.getLogger("rtloc").warning("%s", message)

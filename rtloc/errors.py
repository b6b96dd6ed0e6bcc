"""The failures that rtloc explains to its user. Their text is one message that names the cause."""


class RtlocError(Exception):
    """Something failed through no mistake in the input. The command line exits with status 1."""


class InputError(RtlocError, ValueError):
    """Bad usage, configuration or input. The command line exits with status 2."""

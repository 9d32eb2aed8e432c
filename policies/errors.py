"""Errors whose message is meant for the user, to be shown without a traceback."""


class WavelessError(Exception):
    """The job could not be done. The command line exits with 1."""


class InputError(WavelessError, ValueError):
    """A file or an argument is wrong. The command line exits with 2."""

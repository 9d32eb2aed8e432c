"""The command line, run in the test's own process."""

import pytest

from waveless.cli import main


def waveless(*arguments):
    """Run a command and return its exit status."""
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code

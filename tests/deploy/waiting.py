"""Waiting on programs that tell of a change only when they are asked."""

import time

from tests.support.mosquitto import PATIENCE_SECONDS


def wait_until(ask, explain=lambda: ""):
    """Return the first true answer."""
    give_up = time.monotonic() + 2 * PATIENCE_SECONDS
    while not (answer := ask()):
        assert time.monotonic() < give_up, explain()
        time.sleep(0.1)
    return answer

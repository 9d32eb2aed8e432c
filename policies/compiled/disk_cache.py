"""numba's cache of machine code, as a saving of time that no command depends on.

There is no falling back on a temporary folder. The cache holds pickles and machine code, so
whoever else could write there would choose what this process runs.
"""

from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any

from numba.core.caching import FunctionCache

_UNUSABLE = OSError, EOFError, UnpicklingError


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A full disk, another user's file or one that was cut short only costs a compilation."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except _UNUSABLE:
            with suppress(OSError):
                self.flush()  # so that the new code can take its place
            return None

    def save_overload(self, signature: object, code: object) -> None:
        with suppress(*_UNUSABLE):
            super().save_overload(signature, code)


def cache_if_possible(dispatcher: Any, function: Callable[..., object]) -> None:
    """Do as numba's `cache=True` does, unless it finds no folder that it can write to."""
    with suppress(RuntimeError):
        dispatcher._cache = _ForgivingCache(function)

"""Which release of waveless is running."""

from importlib.metadata import version

RELEASE = version("waveless")
"""Read once, so that an upgrade under a running daemon cannot change what it calls itself."""

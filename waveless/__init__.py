"""The `waveless` command. Programs import `policies` instead."""

__all__: list[str] = []

"""One module for each command, holding a function `command` or a typer group `app`."""

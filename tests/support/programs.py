"""Programs from outside Python that some tests need."""

import os
import shutil

import pytest

_DEBIAN_PACKAGES = {
    "epmd": "erlang-base",
    "node": "nodejs npm",
    "mosquitto_passwd": "mosquitto",
    "promtool": "prometheus",
    "systemd-analyze": "systemd",
}


def require(program):
    """Return the program's path, or skip the test saying how to get it."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        package = _DEBIAN_PACKAGES.get(program, program)
        pytest.skip(f"{program} is missing; on Debian or Ubuntu: sudo apt-get install {package}")
    return path


def in_ci():
    return os.environ.get("CI", "").lower() not in ("", "0", "false")

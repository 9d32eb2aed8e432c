"""A real systemd in namespaces of its own, with its own network and a throwaway file system."""

import ctypes
import os
import signal
import subprocess
import sys
import sysconfig
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import mkdtemp

import pytest

from tests.deploy.shipped import run
from tests.support.paths import ROOT
from tests.support.programs import require

_NAMESPACES = "--pid", "--mount", "--net", "--ipc", "--uts", "--cgroup"
_PATH = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


class Host:
    def __init__(self, pid):
        self.pid = pid

    def path(self, inside):
        return Path(f"/proc/{self.pid}/root{inside}")

    def shell(self, commands, status=0):
        """Run commands as the host's root, from the checkout, and return what they printed."""
        enter = "nsenter", "--target", str(self.pid), *_NAMESPACES, "--root", "--wd"
        script = f"cd /opt/checkout\n{commands}"
        return run(*enter, "bash", "-ec", script, status=status, env={"PATH": _PATH})

    def unit(self, name, key):
        return self.shell(f"systemctl show --value --property {key} {name}").strip()


@contextmanager
def booted(folder):
    """For the length of the block, this thread and those that it starts are on the host's network,
    which is a loopback interface alone."""
    if os.geteuid() != 0:
        pytest.skip("Only root can start systemd in namespaces.")
    require("systemctl"), require("mosquitto")
    folder.mkdir()
    python = f"python{sysconfig.get_python_version()}"
    boot = Path(__file__).with_name("boot.sh"), folder, sys.base_prefix
    boot += sysconfig.get_path("purelib"), ROOT, python
    with _own_cgroup() as cgroup, ExitStack() as ending:
        join = "sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', cgroup
        unshare = require("setpriv"), "--pdeathsig", "KILL"  # even if the tests are killed
        unshare += require("unshare"), *_NAMESPACES, "--fork", "--kill-child"
        process = subprocess.Popen(
            [*join, *unshare, "bash", *boot], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
        )
        ending.enter_context(process)
        ending.callback(process.kill)
        assert process.stdout.readline() == b"booted\n"
        pid = int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text())
        # unshare ends only once everything in the namespace has, which leaves the cgroup empty.
        ending.callback(process.wait)
        ending.callback(os.kill, pid, signal.SIGKILL)
        with _network_of(pid):
            yield Host(pid)


@contextmanager
def _own_cgroup():
    """systemd takes over the cgroup that it starts in, so it gets a new one below ours."""
    hierarchy = run("findmnt", "--noheadings", "--types", "cgroup2", "--output", "TARGET").split()
    ours = Path("/proc/self/cgroup").read_text().partition("0::")[2].strip()
    cgroup = mkdtemp(prefix="waveless-test-", dir=hierarchy[0] + ours)
    try:
        Path(cgroup).chmod(0o755)
        yield cgroup
    finally:
        for below, _, _ in os.walk(cgroup, topdown=False):
            Path(below).rmdir()


@contextmanager
def _network_of(pid):
    setns = ctypes.CDLL(None).setns
    with Path("/proc/thread-self/ns/net").open() as ours, Path(f"/proc/{pid}/ns/net").open() as its:
        assert setns(its.fileno(), 0) == 0
        try:
            yield
        finally:
            assert setns(ours.fileno(), 0) == 0

"""The manual's own commands on a host with real systemd and Mosquitto. It needs root."""

import re
import shutil
import ssl
from contextlib import ExitStack

import pytest

from policies import load_site
from policies.site import example_path
from tests.deploy.booted_host import booted
from tests.deploy.shipped import documented, passwords_in
from tests.deploy.waiting import wait_until
from tests.support.listener import Listener
from tests.support.mosquitto import make_certificates
from tests.support.rig import READING, fetch
from tests.support.tables import line_tables

NORTH = "waveless@north"


class Warehouse(ExitStack):
    """A host after steps 1 and 3 of the manual."""

    def __init__(self, host, folder):
        super().__init__()
        self.host, self.passwords = host, {}
        self.tls = make_certificates(folder)
        # The lines before the link install the package, which the booted host has already.
        host.shell("".join(documented("useradd").partition("ln -s")[1:]))
        shutil.copyfile(self.tls.cert, host.path("/etc/mosquitto/certs/broker.crt"))
        shutil.copyfile(self.tls.key, host.path("/etc/mosquitto/certs/broker.key"))
        host.shell("chown mosquitto /etc/mosquitto/certs/broker.*")
        host.shell(documented("restart mosquitto"))

    def follow(self, words):
        self.passwords |= passwords_in(self.host.shell(documented(words)))

    def describe(self, name, role):
        """What the manual leaves to an editor, with made-up tables in place of a solve."""
        folder = self.host.path(f"/etc/waveless/{name}")
        site = example_path("small").read_text().replace('name = "small"', f'name = "{name}"')
        (folder / "site.toml").write_text(
            f"{site}\n[mqtt]\nbroker = 'mqtts://127.0.0.1:8883'\nca_file = 'ca.crt'\n"
            f"username = '{name}-{role}'\npassword_file = 'mqtt-password'\n"
        )
        line_tables(load_site(folder / "site.toml")).save(folder / "tables")
        shutil.copyfile(self.tls.ca, folder / "ca.crt")
        self.host.shell(f"install -g waveless -m 640 /dev/null /etc/waveless/{name}/mqtt-password")
        (folder / "mqtt-password").write_text(self.passwords[f"{name}-{role}"])

    def go_live(self, name):
        self.describe(name, "controller")
        self.host.shell(f"sed -i '/^WAVELESS/s/ --shadow//' /etc/waveless/{name}/environment")
        self.host.shell(f"systemctl restart waveless@{name}")
        trust, user = ssl.create_default_context(cafile=self.tls.ca), f"{name}-line"
        line = Listener(8883, tls=trust, username=user, password=self.passwords[user])
        self.enter_context(line).next(f"waveless/{name}/status", online=True)
        line.publish(f"waveless/{name}/counts", READING)
        assert line.next(f"waveless/{name}/setpoint", mode="optimal")["batch_size"] > 3
        return line


@pytest.fixture
def warehouse(tmp_path):
    with booted(tmp_path / "host") as host, Warehouse(host, tmp_path / "tls") as started:
        yield started
        print(host.shell("journalctl --no-pager --lines 60"))  # shown if the test fails


def test_a_sorter_goes_from_install_to_live_and_is_joined_by_another(warehouse):
    host = warehouse.host
    host.shell(documented("service north").partition("\n")[0])
    warehouse.follow("broker north")
    warehouse.describe("north", "observer")
    host.shell(documented("enable --now").partition("curl")[0])
    wait_until(lambda: fetch("http://127.0.0.1:9470/readyz")[0] == 200)
    line = warehouse.go_live("north")
    daemon, connections = host.unit(NORTH, "MainPID"), norths_connections()

    warehouse.follow("broker south")
    warehouse.follow("broker south")
    warehouse.go_live("south")
    assert 'site="south"' in fetch("http://127.0.0.1:9471/metrics")[1]

    host.shell("printf '[daemon]\\nmax_batch_size = 3\\n' >>/etc/waveless/north/site.toml")
    host.shell(f"systemctl reload {NORTH}")
    line.next("waveless/north/setpoint", batch_size=3)
    assert norths_connections() == connections
    assert host.unit(NORTH, "MainPID") == daemon

    check_the_sandbox(host, daemon)
    check_the_watchdog(host, line)
    check_that_a_bad_site_file_is_not_retried(host)


def norths_connections():
    metrics = fetch("http://127.0.0.1:9470/metrics")[1]
    return re.search(r"^waveless_mqtt_connections_total (\S+)", metrics, re.MULTILINE)[1]


def check_the_sandbox(host, pid):
    status = dict(re.findall(r"(\w+):\s+(\S+)", host.path(f"/proc/{pid}/status").read_text()))
    assert status["Uid"] == host.shell("id -u waveless").strip()
    limits = {key: int(status[key], 16) for key in ("NoNewPrivs", "CapBnd", "Seccomp")}
    assert (limits, status["Umask"]) == ({"NoNewPrivs": 1, "CapBnd": 0, "Seccomp": 2}, "0027")
    assert 1024 * int(status["VmHWM"]) < int(host.unit(NORTH, "MemoryMax"))

    # As root, so that it is the mounts that refuse and not the files' owners.
    places = "/etc/waveless/north /opt/waveless /home /var/lib/waveless /var/lib/waveless/north"
    writable = f"for place in {places}; do if [ -w $place ]; then echo $place; fi; done"
    seen = host.shell(f"nsenter --target {pid} --mount sh -c '{writable}'")
    assert seen.split() == ["/var/lib/waveless/north"]
    journal = wait_until(lambda: list(host.path("/var/lib/waveless/north/journal").iterdir()))
    assert {file.stat().st_mode & 0o777 for file in journal} == {0o640}


def check_the_watchdog(host, line):
    host.shell(
        f"mkdir /etc/systemd/system/{NORTH}.service.d && cd $_\n"
        "printf '[Service]\\nWatchdogSec=2\\nRestartSec=0\\nLimitCORE=0\\n' >sooner.conf\n"
        f"systemctl daemon-reload && systemctl restart {NORTH}"
    )
    line.next("waveless/north/status", online=False)
    line.next("waveless/north/status", online=True)
    host.shell(f"systemctl kill --signal STOP {NORTH}")
    line.next("waveless/north/status", online=False)
    line.next("waveless/north/status", online=True)
    wait_until(lambda: "result 'watchdog'" in host.shell(f"journalctl --unit {NORTH}"))


def check_that_a_bad_site_file_is_not_retried(host):
    host.shell(f"echo nonsense >>/etc/waveless/north/site.toml; systemctl restart {NORTH}", 1)
    assert [host.unit(NORTH, key) for key in ("ActiveState", "ExecMainStatus")] == ["failed", "2"]

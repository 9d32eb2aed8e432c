"""A real Mosquitto on a free loopback port, with optional TLS, passwords and access rules."""

import getpass
import queue
import socket
import subprocess
import threading
from dataclasses import dataclass
from pathlib import Path

from tests.support.programs import require

PATIENCE_SECONDS = 30


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@dataclass(frozen=True)
class Certificates:
    """A throwaway authority, and one certificate from it that serves broker and client."""

    ca: Path
    cert: Path
    key: Path


def make_certificates(folder, address="127.0.0.1", key_usage=True):
    folder.mkdir(parents=True, exist_ok=True)
    made = Certificates(folder / "ca.crt", folder / "peer.crt", folder / "peer.key")
    ca_key = folder / "ca.key"
    request = [require("openssl"), "req", "-x509", "-nodes", "-days", "2", "-newkey", "ec"]
    request += ["-pkeyopt", "ec_paramgen_curve:prime256v1"]
    authority = ["-subj", "/CN=test-ca", "-keyout", ca_key, "-out", made.ca]
    authority += ["-addext", "keyUsage=critical,keyCertSign"] * key_usage
    peer = ["-subj", "/CN=waveless", "-keyout", made.key, "-out", made.cert]
    peer += ["-CA", made.ca, "-CAkey", ca_key, "-addext", f"subjectAltName=IP:{address}"]
    peer += ["-addext", "basicConstraints=CA:FALSE"]
    peer += ["-addext", "authorityKeyIdentifier=keyid,issuer:always"]
    for arguments in (authority, peer):
        subprocess.run(request + arguments, check=True, capture_output=True)
    return made


class LoggingBroker:
    """A broker's process, which says in its log when it has started."""

    STARTED = ""

    def __init__(self):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self.log = []
        self._command = self._environment = None

    def start(self):
        """Return once the broker says that it is listening."""
        self.process = subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        outcome = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read_log, args=(outcome,), daemon=True)
        self._reader.start()
        if outcome.get(timeout=PATIENCE_SECONDS) != "running":
            self.stop()
            raise RuntimeError("The broker did not start:\n" + "".join(self.log))
        return self

    def stop(self):
        """Kill the broker as a power cut would: no wills and no goodbyes."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self._reader.join()
            self.process.stdout.close()
            self.process = None

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def _read_log(self, outcome):
        for line in self.process.stdout:
            self.log.append(line)
            if self.STARTED in line:
                outcome.put("running")
        outcome.put("ended")


class Mosquitto(LoggingBroker):
    """`with Mosquitto(tmp_path) as broker:` gives a running broker at `broker.url`.

    It keeps its port across `stop`, `start` and `restart`, and forgets everything else.
    `passwords` maps users to passwords, `acl` is the text of an access-rule file, and
    `extra` is more configuration.
    """

    STARTED = " running\n"

    def __init__(self, folder, *, passwords=None, acl=None, tls=None, extra=""):
        super().__init__()
        self.url = f"{'mqtts' if tls else 'mqtt'}://127.0.0.1:{self.port}"
        program = require("mosquitto")
        self._folder = Path(folder) / f"mosquitto-{self.port}"
        self._folder.mkdir(parents=True)
        lines = [
            f"user {getpass.getuser()}",  # else root becomes a user who cannot read these files
            "log_dest stderr",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {'false' if passwords else 'true'}",
            extra,
        ]
        if passwords:
            lines.append(f"password_file {self._hashed(passwords)}")
        if acl is not None:
            lines.append(f"acl_file {self._write('acl', acl)}")
        if tls:
            lines += [f"cafile {tls.ca}", f"certfile {tls.cert}", f"keyfile {tls.key}"]
        self._command = [program, "-c", self._write("mosquitto.conf", "\n".join(lines))]

    def _write(self, name, text):
        path = self._folder / name
        path.write_text(text + "\n")
        path.chmod(0o600)
        return path

    def _hashed(self, passwords):
        path = self._write("passwords", "\n".join(f"{u}:{p}" for u, p in passwords.items()))
        subprocess.run([require("mosquitto_passwd"), "-U", path], check=True, capture_output=True)
        return path

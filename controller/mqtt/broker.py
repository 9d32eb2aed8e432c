"""Where the broker is and how to sign in: its address, TLS settings and credentials."""

import os
import ssl
import string
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from urllib.parse import quote, urlsplit

from policies.errors import InputError
from policies.files.access import read_text
from policies.site import Site
from policies.site.mqtt import Mqtt

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_USUAL_WEBSOCKET_PATH = "/mqtt"
# Room for a message's topic, and for one that is somewhat too large to arrive and be reported.
_PACKET_MARGIN_BYTES = 1 << 20


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    protocol: str = "3.1.1"
    keepalive_seconds: int = 10
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    websocket_path: str | None = field(default=None, repr=False)
    """None for plain MQTT. Its query may hold a secret."""
    client_id: str | None = None
    most_packet_bytes: int = Mqtt().max_message_bytes + _PACKET_MARGIN_BYTES

    @classmethod
    def from_site(
        cls, site: Site, url: str | None = None, folder: Path = Path(), client_id: str | None = None
    ) -> "Broker":
        """The broker of the site's [mqtt] section, with `url` and `client_id` if they are given.

        Relative paths in the section start from `folder`, the site file's.
        """
        files = {key: folder / value for key, value in site.mqtt if isinstance(value, Path)}
        settings = site.mqtt.model_copy(update=files)
        scheme, host, port, path = _split(url or settings.broker)
        encrypted = scheme in ("mqtts", "wss")
        if not encrypted and (settings.ca_file or settings.cert_file):
            raise InputError(
                f"[mqtt] names TLS files, but the broker's address starts with {scheme}://, "
                f"which is not encrypted. Use {scheme}s://, or remove ca_file and cert_file."
            )
        if client_id is not None and not (client_id.isprintable() and 0 < len(client_id) <= 128):
            raise InputError("--client-id must be one line of text, of 1 to 128 characters.")
        username = settings.username or os.environ.get("WAVELESS_MQTT_USERNAME") or None
        password = _password(settings)
        if password and not username:
            raise InputError(
                "There is a broker password but no user name. "
                "Set username in [mqtt], or WAVELESS_MQTT_USERNAME."
            )
        return cls(
            host,
            port,
            settings.protocol,
            settings.keepalive_seconds,
            _tls_context(settings) if encrypted else None,
            username,
            password,
            path,
            client_id or settings.client_id,
            settings.max_message_bytes + _PACKET_MARGIN_BYTES,
        )

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        path = self.websocket_path
        scheme = ("mqtt" if path is None else "ws") + ("s" if self.tls else "")
        return f"{scheme}://{self.authority}{(path or '').partition('?')[0]}"


def _split(url: str) -> tuple[str, str, int, str | None]:
    if "@" in url:  # not echoed: it may hold a password
        raise InputError(
            "The broker's address must not hold a user name or password, since other users can "
            "see it. Use username and password_file in [mqtt], or WAVELESS_MQTT_USERNAME and "
            "WAVELESS_MQTT_PASSWORD."
        )
    unusable = InputError(
        f"Cannot use the broker address {url.partition('?')[0]!r}. Write mqtt://HOST:PORT, or "
        "mqtts:// for TLS. For WebSockets, write ws://HOST:PORT/PATH or wss://."
    )
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise unusable from None
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname:
        raise unusable
    path = None
    if parts.scheme.startswith("ws"):
        target = (parts.path or _USUAL_WEBSOCKET_PATH) + (f"?{parts.query}" if parts.query else "")
        path = quote(target, safe=string.punctuation)
    elif parts.path.strip("/"):
        raise unusable
    return parts.scheme, parts.hostname, port or _DEFAULT_PORTS[parts.scheme], path


def _password(settings: Mqtt) -> str | None:
    file = settings.password_file or os.environ.get("WAVELESS_MQTT_PASSWORD_FILE")
    if file:
        return read_text(Path(file)).rstrip("\r\n")
    return os.environ.get("WAVELESS_MQTT_PASSWORD") or None


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    """Always verifies the broker's certificate and host name; nothing turns that off."""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(
            f"Cannot load mqtt.ca_file {settings.ca_file}: {error.strerror}. "
            "It must be the authority's certificate in PEM format."
        ) from None
    if settings.cert_file:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, _refuse_passphrase)
        except OSError as error:
            raise InputError(
                f"Cannot load mqtt.cert_file {settings.cert_file} with its key: {error.strerror}. "
                "cert_file and key_file must be a matching pair in PEM format."
            ) from None
    return context


def _refuse_passphrase() -> NoReturn:
    """Without this OpenSSL would prompt on a terminal that a daemon does not have."""
    raise InputError(
        "mqtt.key_file is protected by a passphrase. Store the key without one "
        "(openssl pkey -in KEY -out PLAIN), readable only by the daemon's user."
    )

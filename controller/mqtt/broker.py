"""Where the broker is and how to sign in: its address, TLS settings and credentials."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from urllib.parse import urlsplit

from policies.errors import InputError
from policies.files.access import read_text
from policies.site import Site
from policies.site.mqtt import Mqtt

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    protocol: str = "3.1.1"
    keepalive_seconds: int = 10
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def from_site(cls, site: Site, url: str | None = None, folder: Path = Path()) -> "Broker":
        """The broker of the site's [mqtt] section, at `url` if that is given.

        Relative paths in the section start from `folder`, the site file's.
        """
        files = {key: folder / value for key, value in site.mqtt if isinstance(value, Path)}
        settings = site.mqtt.model_copy(update=files)
        scheme, host, port = _split(url or settings.broker)
        if scheme == "mqtt" and (settings.ca_file or settings.cert_file):
            raise InputError(
                "[mqtt] names TLS files, but the broker's address starts with mqtt://, "
                "which is not encrypted. Use mqtts://, or remove ca_file and cert_file."
            )
        username = settings.username or os.environ.get("WAVELESS_MQTT_USERNAME") or None
        password = _password(settings)
        if password and not username:
            raise InputError(
                "There is a broker password but no user name. "
                "Set username in [mqtt], or WAVELESS_MQTT_USERNAME."
            )
        tls = _tls_context(settings) if scheme == "mqtts" else None
        return cls(
            host, port, settings.protocol, settings.keepalive_seconds, tls, username, password
        )

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def _split(url: str) -> tuple[str, str, int]:
    if "@" in url:  # not echoed: it may hold a password
        raise InputError(
            "The broker's address must not hold a user name or password, since other users can "
            "see it. Use username and password_file in [mqtt], or WAVELESS_MQTT_USERNAME and "
            "WAVELESS_MQTT_PASSWORD."
        )
    unusable = InputError(
        f"Cannot use the broker address {url!r}. Write mqtt://HOST:PORT, or mqtts:// for TLS."
    )
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise unusable from None
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or parts.path.strip("/"):
        raise unusable
    return parts.scheme, parts.hostname, port or _DEFAULT_PORTS[parts.scheme]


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

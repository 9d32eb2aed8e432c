"""Why a connection could not be made, in words that say what to change."""

import ssl

from paho.mqtt.reasoncodes import ReasonCode

HUNG_UP = (
    "it hung up before accepting us; check whether its port takes mqtt://, mqtts://, ws:// or "
    "wss://, and then mqtt.protocol, mqtt.client_id, mqtt.cert_file and mqtt.keepalive_seconds"
)
LOST = "the connection was lost"
FROZEN = "this process was frozen for longer than the keepalive"

_REFUSALS = {
    0x84: "check mqtt.protocol",
    0x85: "set mqtt.client_id to a name that it admits, or check mqtt.keepalive_seconds",
    0x86: "check the user and the password",
    0x88: "it is not ready for connections",
}
# By OpenSSL's code. Python 3.13 began to verify strictly, and many a recipe leaves these out.
_EXTENSIONS = {
    79: ("authority's", "basicConstraints=critical,CA:TRUE"),
    85: ("broker's", "authorityKeyIdentifier=keyid"),
    86: ("authority's", "subjectKeyIdentifier=hash"),
    89: ("authority's", "basicConstraints=critical,CA:TRUE"),
    92: ("authority's", "keyUsage=critical,keyCertSign,cRLSign"),
}
_CURES = {
    9: "check this host's clock",
    10: "renew it, or check this host's clock",
    62: "use the name that is in its subjectAltName",
    64: "use the name that is in its subjectAltName",
}


def refusal(code: ReasonCode) -> str:
    usual = "check the user, the password, mqtt.client_id, mqtt.protocol and mqtt.keepalive_seconds"
    return f"it refused us ({code}); {_REFUSALS.get(code.value, usual)}"


def explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message}); {_cure(error.verify_code)}"
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); check the port and mqtt.cert_file"
    return str(error) or type(error).__name__


def _cure(code: int) -> str:
    if code not in _EXTENSIONS:
        return _CURES.get(code, "check mqtt.ca_file")
    whose, extension = _EXTENSIONS[code]
    lead = f"the {whose} certificate lacks the extension {extension}, so"
    if whose == "broker's":
        return f"{lead} issue it again with that line in the -extfile of openssl x509 -req"
    return (
        f"{lead} put that line in a file ext, run `openssl x509 -in ca.crt -signkey ca.key -days "
        "3650 -extfile ext -out new-ca.crt`, and use the result as mqtt.ca_file"
    )

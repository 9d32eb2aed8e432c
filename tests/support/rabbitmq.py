"""A real RabbitMQ with its MQTT plugins, on free loopback ports and in a folder of its own."""

import json
import os
import subprocess
from pathlib import Path

from tests.support.mosquitto import LoggingBroker, free_port
from tests.support.programs import require

# Debian's command on the PATH changes to the packaged user, who could not use our folder.
_DEBIANS_SERVER = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")


class RabbitMq(LoggingBroker):
    """Like `Mosquitto`. Anyone may do anything, and `users` maps each further name to the pattern
    of topics, with dots for slashes, that it may use. Its password is its name."""

    STARTED = "Server startup complete"

    def __init__(self, folder, users=None):
        super().__init__()
        server, self._epmd = require("rabbitmq-server"), None
        self._command = [_DEBIANS_SERVER if _DEBIANS_SERVER.exists() else server]
        websocket_port = free_port()
        self.websocket_url = f"ws://127.0.0.1:{websocket_port}/ws"
        home = Path(folder) / f"rabbitmq-{self.port}"
        home.mkdir(parents=True)
        (home / "plugins").write_text("[rabbitmq_mqtt, rabbitmq_web_mqtt].")
        (home / "users.json").write_text(json.dumps(_definitions(users or {})))
        (home / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            f"web_mqtt.tcp.ip = 127.0.0.1\nweb_mqtt.tcp.port = {websocket_port}\n"
            f"load_definitions = {home / 'users.json'}\n"
        )
        self._environment = os.environ | {
            "HOME": str(home),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "ERL_EPMD_PORT": str(free_port()),
            "RABBITMQ_NODENAME": f"test{self.port}@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "-kernel inet_dist_use_interface {127,0,0,1}",
            "RABBITMQ_CONFIG_FILE": str(home / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(home / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(home / "data"),
            "RABBITMQ_LOG_BASE": str(home),
            "RABBITMQ_LOGS": "-",
            "RUNNING_UNDER_SYSTEMD": "true",  # so that the script becomes the broker's process
        }

    def start(self):
        # Erlang's name server, which the broker would otherwise start and leave behind.
        self._epmd = subprocess.Popen([require("epmd")], env=self._environment)
        return super().start()

    def stop(self):
        super().stop()
        if self._epmd:
            self._epmd.kill()
            self._epmd.wait()


def _definitions(users):
    names, anything = ["guest", *users], dict.fromkeys(("configure", "read", "write"), ".*")
    return {
        "vhosts": [{"name": "/"}],
        "users": [{"name": name, "password": name, "tags": ""} for name in names],
        "permissions": [{"user": name, "vhost": "/", **anything} for name in names],
        "topic_permissions": [
            {"user": name, "vhost": "/", "exchange": "amq.topic", "read": topics, "write": topics}
            for name, topics in users.items()
        ],
    }

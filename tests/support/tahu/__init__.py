"""Eclipse Tahu's Sparkplug B edge node, as a process that a test can drive."""

import json
import subprocess
import threading
from pathlib import Path

import pytest

from tests.support.programs import require
from tests.support.rig import Trail

_HERE = Path(__file__).parent


class EdgeNode:
    """The node Site/Sorter with the device Plc. `metrics` are as Tahu takes them for a birth."""

    def __init__(self, url, metrics, **sending):
        node = require("node")
        if not (_HERE / "node_modules/sparkplug-client").exists():
            pytest.skip(
                "Eclipse Tahu is missing; run: npm install --no-package-lock --prefix " + str(_HERE)
            )
        self.events = Trail()
        self.process = subprocess.Popen(
            [node, _HERE / "edge_node.js", url, json.dumps(metrics), json.dumps(sending)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)

    def order(self, **order):
        print(json.dumps(order), file=self.process.stdin, flush=True)

    def next(self, event):
        return self.events.next(lambda heard: heard["event"] == event)

    def __enter__(self):
        self._reader.start()
        self.next("born")
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.kill()
            self._reader.join()

    def _read(self):
        for line in self.process.stdout:
            self.events.add(json.loads(line))

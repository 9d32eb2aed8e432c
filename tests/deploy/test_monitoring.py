"""The dashboard's queries and the alert rules, run by Prometheus itself."""

import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest

from sim_harness.demo.preparation import cache_directory
from tests.deploy.shipped import DEPLOY, alert_rules, dashboard_queries, load_yaml, run
from tests.deploy.waiting import wait_until
from tests.support.decisions import configured
from tests.support.mosquitto import free_port
from tests.support.programs import require
from tests.support.rig import fetch
from tests.support.tables import ramp_tables

# These list what is so, and of the demo nothing need be.
LISTS = {("Alarms", "A"), ("Standing by", "A")}


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Prometheus:
    def __init__(self, address):
        self._api = f"http://{address}/api/v1"

    def ask(self, path, **parameters):
        status, text = fetch(f"{self._api}/{path}?{urlencode(parameters)}")
        assert status == 200, (parameters, text)
        return json.loads(text)["data"]

    def numbers(self, query):
        values = (series["value"][1] for series in self.ask("query", query=query)["result"])
        return [float(value) for value in values if value != "NaN"]

    def alerts(self):
        return {alert["labels"]["alertname"] for alert in self.ask("alerts")["alerts"]}


@pytest.fixture
def demo(reference_site, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    site = configured(reference_site, packing={"minutes_per_order": 1.0, "packers": [32, 33]})
    ramp_tables(site).save(cache_directory())
    command = sys.executable, "-m", "waveless", "demo", "--no-browser", "--minutes", "100000"
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with running(*command, stdout=subprocess.PIPE, env=environment) as process:
        yield process


@pytest.fixture
def prometheus(demo, tmp_path):
    """The shipped configuration at a quicker pace, with the demo added as the manual says."""
    page = next(filter(None, (re.search(r"Page +http://([^/]+)", line) for line in demo.stdout)))
    environment = os.environ | {"WAVELESS_ETC": str(tmp_path)}
    run("bash", DEPLOY / "add-sorter", "metrics", "reference", page[1], env=environment)
    settings = load_yaml("prometheus/prometheus.yml")
    settings["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    settings["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in settings["rule_files"]]
    (file := tmp_path / "prometheus/prometheus.yml").write_text(json.dumps(settings))
    address = f"127.0.0.1:{free_port()}"
    flags = f"--config.file={file}", f"--web.listen-address={address}"
    flags += (f"--storage.tsdb.path={tmp_path / 'data'}",)
    with running(require("prometheus"), *flags, stderr=subprocess.PIPE) as process:
        assert any("Server is ready" in line for line in process.stderr)
        yield Prometheus(address)


def test_the_dashboard_and_the_alerts_have_data_from_the_demo(demo, prometheus):
    wanted = [
        query.replace(" == 1", "") if panel in LISTS else query
        for panel, query in dashboard_queries("reference").items()
    ]
    for rule in alert_rules():
        # The demo has tables, so only the label can be looked for.
        expression = rule["expr"].replace('tables="none"', 'tables!=""')
        wanted += re.findall(r"\b(?:waveless_\w+|up\b)(?:\{.*?\})?", expression)

    def all_have_data():
        wanted[:] = [query for query in wanted if not prometheus.numbers(query)]
        return not wanted

    wait_until(lambda: prometheus.numbers('waveless:controllers{site="reference"}') == [1])
    wait_until(all_have_data, lambda: wanted)
    assert prometheus.ask("label/site/values", **{"match[]": "waveless_info"}) == ["reference"]
    assert [q for q in dashboard_queries("another").values() if prometheus.numbers(q)] == []
    (group,) = prometheus.ask("rules")["groups"]
    assert {rule["health"] for rule in group["rules"]} == {"ok"}

    lost = {"WavelessDown", "WavelessNoController"}
    assert not lost & prometheus.alerts()
    demo.kill()
    wait_until(lambda: prometheus.alerts() == lost, prometheus.alerts)


def test_the_dashboard_follows_the_daemon_in_charge_and_keeps_sorters_apart(tmp_path):
    gauges = "in_control", "standing_by", "standby_ready", "setpoint_batch_size"
    daemons = {  # b takes over from a in the second minute
        ("a", "north", "control"): ("1 0", "0 1", "1 0", "10 99"),
        ("b", "north", "control"): ("0 1", "1 0", "1 0", "99 20"),
        ("c", "north", "shadow"): ("0 0", "0 0", "0 0", "30 30"),
        ("d", "south", "control"): ("1 1", "0 0", "1 1", "40 40"),
    }
    series = {}
    for (instance, site, role), values in daemons.items():
        series[f'waveless_info{{instance="{instance}",site="{site}",role="{role}"}}'] = "1 1"
        for gauge, value in zip(gauges, values, strict=True):
            series[f'waveless_{gauge}{{instance="{instance}"}}'] = value

    def shows(title, minute, value, labels="{}", **choice):
        query, sample = dashboard_queries(**choice)[title, "A"], {"labels": labels, "value": value}
        return {"expr": query, "eval_time": f"{minute}m", "exp_samples": [sample]}

    checks = [
        shows("In charge", 0, 1, 'waveless_in_control{instance="a"}'),
        shows("In charge", 1, 1, 'waveless_in_control{instance="b"}'),
        shows("Standing by", 0, 1, 'waveless_standing_by{instance="b"}'),
        shows("Standby", 0, 1),
        shows("Standby", 1, 0),
        shows("Batch size", 0, 10),
        shows("Batch size", 1, 20),
        shows("Batch size", 1, 30, role="shadow"),
        shows("Batch size", 1, 40, site="south"),
    ]
    inputs = [{"series": name, "values": values} for name, values in series.items()]
    case = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    (file := tmp_path / "dashboard.test.yml").write_text(json.dumps({"tests": [case]}))
    run("promtool", "test", "rules", file)

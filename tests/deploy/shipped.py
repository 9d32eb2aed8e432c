"""What deploy/ and its page of the manual hold, and a way to run the programs that use it."""

import json
import re
import subprocess

import yaml

from tests.support.paths import DOCS, ROOT
from tests.support.programs import require

DEPLOY = ROOT / "deploy"
MANUAL = (DOCS / "deploy.md").read_text()


def run(program, *arguments, status=0, **options):
    """Return what a program printed, after checking its exit status."""
    done = subprocess.run(
        [require(program), *arguments], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def documented(words):
    """The manual's one block of commands that has these words."""
    (block,) = (b for b in re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL) if words in b)
    return block


def passwords_in(printed):
    return dict(re.findall(r"^(\S+) has the password (\S+)$", printed, re.MULTILINE))


def load_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def alert_rules():
    rules = load_yaml("prometheus/alerts.yml")["groups"][0]["rules"]
    return [rule for rule in rules if "alert" in rule]


def dashboard_queries(site="north", role="control"):
    """Each query by its panel's title and its letter, filled in as Grafana would."""
    text = (DEPLOY / "grafana/dashboard.json").read_text()
    for variable, value in {"$site": site, "$role": role, "$__rate_interval": "1m"}.items():
        text = text.replace(variable, value)
    return {
        (panel["title"], target["refId"]): target["expr"]
        for panel in json.loads(text)["panels"]
        for target in panel["targets"]
    }

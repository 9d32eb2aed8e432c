"""The table of alarms and the code that raises them stay in step."""

import ast
import re

import pytest

from controller.alarms import Alarm
from controller.core.trust import Fault
from controller.monitor import STAGES
from tests.support.paths import ROOT

RELEASED = """
    bad_payloads broker_unreachable clock_skew command_unreadable counts_bad_quality counts_frozen
    counts_implausible counts_missing counts_stale decision_failed drift_conveyors drift_dwell
    drift_packing drift_picking journal_failing message_flood no_inputs reload_failed
    second_controller setpoint_not_read_back staffing_missing staffing_short subscription_refused
"""


@pytest.fixture(scope="module")
def nodes():
    """The syntax of the whole daemon, but for the table itself."""
    files = set((ROOT / "controller").rglob("*.py")) - {ROOT / "controller/alarms.py"}
    return [node for file in files for node in ast.walk(ast.parse(file.read_text()))]


def test_the_code_raises_every_alarm_in_the_table_and_no_other(nodes):
    used = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and isinstance(node.value, ast.Name)
        and node.value.id == "Alarm"
        and node.attr.isupper()
    }
    assert used == set(Alarm.__members__) == {alarm.name for alarm in Alarm}


def test_no_alarm_is_raised_by_a_loose_string(nodes):
    makers = [
        node
        for node in nodes
        if (isinstance(node, ast.FunctionDef) and getattr(node.returns, "id", "") == "Alarms")
        or (isinstance(node, ast.keyword) and node.arg == "alarms")
        or (isinstance(node, ast.Assign) and "alarms" in ast.unparse(node.targets[0]))
    ]
    assert makers
    for node in (node for maker in makers for node in ast.walk(maker)):
        match node:
            case ast.Dict(keys=[key, *_]) | ast.DictComp(key=key) | ast.Subscript(slice=key):
                assert not isinstance(key, ast.Constant | ast.JoinedStr), ast.unparse(node)


def test_every_fault_and_every_stage_has_its_alarm():
    labels = {alarm.label for alarm in Alarm}
    assert {label for label in labels if label.startswith("counts_")} == set(Fault)
    drifts = {label for label in labels if label.startswith("drift_")}
    assert drifts == {f"drift_{stage}" for stage in STAGES}


def test_released_names_stay():
    assert {alarm.label for alarm in Alarm} >= set(RELEASED.split())


@pytest.mark.parametrize("alarm", Alarm)
def test_an_entry_is_plain_sentences_that_the_page_can_show(alarm):
    entry = alarm.value
    assert entry.condition.endswith(".")
    assert entry.remedy.endswith(".")
    words = f"{entry.title} {entry.condition} {entry.remedy}"
    assert not re.search(r"\]\(|\b(allowance|blind|edge|journey|trim)", words)

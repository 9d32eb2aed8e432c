"""The daemon without tables: from an empty folder, through its journal, to the first advice."""

import math

import pytest
from structlog.testing import capture_logs

from controller.core import Counts, Inputs
from controller.core.news import has_next_reading
from controller.journal.as_history import journal_history
from controller.journal.record import SHADOW_FOLDER, segments
from controller.journal.writer import KEPT_BYTES
from controller.setup import Setup
from policies import InputError
from policies.tables import tables_path
from tests.support.command_line import waveless
from tests.support.rig import COUNTS, FAST, READING, STAFFING, fetch

SHORTEST_PERIOD_MINUTES = 0.25


@pytest.fixture
def unsolved(rig):
    tables_path(rig.tables_dir).unlink()
    return rig


def test_a_shadow_records_until_a_reload_finds_tables(unsolved, capsys):
    rig = unsolved
    rig.broker()
    client, sent = rig.client(), []
    client.publish(STAFFING, {"packers": 14}, retain=True)
    client.next(STAFFING)
    with capture_logs() as events, rig.new_daemon(shadow=True, speed=FAST / 3) as daemon:
        daemon.snapshots.next(lambda s: s.inputs.staffing)
        for n in range(3):
            sent.append((190 + n, 160, 30, 1000 + 31 * n, 620 + 30 * n, 14))
            totals = {"released_total": sent[-1][3], "packed_total": sent[-1][4]}
            client.publish(COUNTS, READING | {"in_transit": 190 + n} | totals)
            assert daemon.sees(in_transit=190 + n).is_recording
        assert math.isnan(daemon.metric("setpoint_orders_per_hour"))
        assert fetch(daemon.url + "/healthz")[1].startswith("ok\nOnly recording")

        rig.tables.save(rig.tables_dir)
        daemon.reload()
        client.publish(COUNTS, READING | {"in_transit": 192} | totals)
        advised = daemon.snapshots.next(lambda s: s.decision.mode == "optimal")
        assert daemon.metric("setpoint_batch_size") > 0
    (notice,) = (event for event in events if event["event"] == "only_recording")
    assert notice["state"] == str(rig.state_dir)
    assert set(client.heard) == {COUNTS, STAFFING}

    readings = journal_history(rig.state_dir, advised.site).readings
    assert {(*r.stocks, r.released_total, r.packed_total, r.packers) for r in readings} == set(sent)
    for flags in (), ("--tables", rig.tables_dir):
        assert waveless("replay", rig.site_file, rig.state_dir, *flags) == 0
    assert "They were decided with no tables" in capsys.readouterr().out

    lines = segments(rig.state_dir / SHADOW_FOLDER)[1].read_bytes().splitlines()
    a_day = max(map(len, lines)) * 24 * 60 / SHORTEST_PERIOD_MINUTES
    assert 14 * a_day < KEPT_BYTES


def test_only_an_empty_folder_in_shadow_mode_means_recording(unsolved):
    site, folder = unsolved.site_file, unsolved.tables_dir
    (folder / ".keep").touch()
    for tables in None, folder:
        assert Setup.load(site, tables, may_record=True).is_recording
        with pytest.raises(InputError, match="Build them with `waveless solve`"):
            Setup.load(site, tables)
    for slip in folder.with_name("tabels"), folder.parent:
        with pytest.raises(InputError, match="no tables here"):
            Setup.load(site, slip, may_record=True)
    tables_path(folder).touch()
    with pytest.raises(InputError, match="not a tables file"):
        Setup.load(site, folder, may_record=True)


@pytest.mark.parametrize(("seconds", "is_next"), [(0, False), (179, False), (181, True)])
def test_a_reading_that_just_missed_its_tick_is_not_left_for_the_next(small_site, seconds, is_next):
    before, now = (Inputs(182, Counts(1, 1, 1, time)) for time in (0, seconds))
    assert has_next_reading(small_site, before, now) == is_next

"""Recording a line under the starter file, whose values say nothing of that line."""

from dataclasses import replace

import pytest

from controller.core import Controller, Counts, Inputs, Staffing
from controller.core.trust import Fault
from policies import InputError, load_site
from policies.site import example_path
from sim_harness.plant import Conditions, Plant
from tests.support.decisions import MONDAY_NOON
from tests.support.plants import changed, one_level, sampled

STARTER = load_site(example_path("starter"))
PERIOD = 300
CREW = Staffing(12)


def recorded(readings, staffing=CREW, site=STARTER):
    """Return each period's decision. A reading of None leaves the last one in place."""
    controller, counts, decisions = Controller(site, may_record=True), None, []
    for period, reading in enumerate(readings):
        now = MONDAY_NOON + PERIOD * period
        counts = replace(reading, time=now) if reading else counts
        decisions.append(controller.decide(Inputs(now, counts, staffing, commanding=False)))
    return decisions


def marked(readings, **inputs):
    """Return the periods that a history would leave out, with the fault of each."""
    decisions = enumerate(recorded(readings, **inputs))
    return {period: fault for period, d in decisions for fault in Fault if fault in d.alarms}


def steady(periods, orders=400):
    """A sound line that is far larger and faster than the starter's."""
    for period in range(periods):
        wobble, packed = period % 3, orders * period
        stages = 3000 + wobble, 2500 + wobble, 200 + wobble
        yield Counts(*stages, 0.0, True, packed + sum(stages), packed)


def spoilt(periods, **fields):
    return [replace(c, **fields) if n in periods else c for n, c in enumerate(steady(30))]


def in_waves(site, batch_size, packers):
    """A day of waves that the line empties between, with two breaks that nobody announces."""
    plant, crew = Plant(site, seed=1), Conditions(packers, site.picking.pickers)
    for period in range(288):
        at_work = Conditions(0, 0) if period % 144 in range(10, 16) else crew
        plant.advance(PERIOD / 60, batch_size if period % 48 < 9 else 0, at_work)
        *stages, released, packed = plant.counts
        yield Counts(*stages, 0.0, True, released, packed)


def test_it_advises_nothing_and_finds_no_drift():
    for decision in recorded(steady(100)):
        assert (decision.mode, decision.batch_size, decision.orders_per_hour) == ("paused", 0, 0)
        assert decision.reason.startswith("Only recording")
        assert set(decision.alarms) == {"site_file_contradicted"}


def test_a_controller_records_only_if_it_may_and_has_no_rule():
    with pytest.raises(InputError, match="needs tables"):
        Controller(STARTER)
    rule = {"policy": "constant", "rules": [{"packers": 12, "orders_per_hour": 500}]}
    (decision,) = recorded([Counts(9, 9, 9, 0.0)], site=changed(STARTER, daemon=rule))
    assert (decision.mode, decision.orders_per_hour) == ("optimal", 500)


@pytest.mark.parametrize(
    ("example", "minutes", "batch_size", "packers"),
    [("reference", (20, 25), 2000, 40), ("wall", (2, 3), 10, 8), ("wall", (70, 90), 1, 2)],
)
@pytest.mark.parametrize("absent", [None, "released_total", "packed_total"])
def test_no_reading_of_a_line_in_waves_is_marked(example, minutes, batch_size, packers, absent):
    site = one_level(load_site(example_path(example)), *minutes, zones=[])
    readings = [
        replace(counts, **{absent: None} if absent else {})
        for counts in in_waves(site, batch_size, packers)
    ]
    assert max(counts.busy_chutes for counts in readings) > 10
    assert marked(readings, staffing=None) == {}


@pytest.mark.parametrize(
    ("periods", "fields", "fault", "expected"),
    [
        ([5], {"good": False}, "counts_bad_quality", [5]),
        ([5], {"complete_chutes": 65_530}, "counts_bad_quality", [5]),
        ([5], {"in_transit": 9000}, "counts_implausible", [5]),
        ([5], {"incomplete_chutes": 9000, "packed_total": None}, "counts_implausible", [5]),
        (range(5, 20), {"in_transit": 0}, "counts_implausible", range(5, 20)),
        (range(5, 20), {"complete_chutes": 150}, "counts_frozen", range(15, 20)),
        (range(5, 30), {"released_total": 0, "packed_total": 0}, None, []),
        ([5], {"packed_total": 10**9}, None, []),
    ],
)
def test_only_the_readings_with_garbled_counts_are_marked(periods, fields, fault, expected):
    assert marked(spoilt(periods, **fields)) == dict.fromkeys(expected, fault)


@pytest.mark.parametrize(("totes", "faults"), [(1, set()), (2, {"counts_frozen"})])
def test_no_incomplete_chutes_is_sound_only_if_orders_arrive_in_one_tote(totes, faults):
    site = one_level(load_site(example_path("wall")), 10, 2, orders={"tote_shares": {totes: 1}})
    rows = sampled(Plant(site), 900, 20, Conditions(12, 16)).T.tolist()
    readings = [Counts(x, 0, z, 0.0, True, released, packed) for x, _, z, released, packed in rows]
    assert set(marked(readings).values()) == faults


def test_a_line_that_was_cleared_by_hand_is_believed_once_readings_agree():
    readings = [
        replace(counts, incomplete_chutes=counts.incomplete_chutes - 2000 * (period >= 5))
        for period, counts in enumerate(steady(30))
    ]
    assert list(marked(readings)) == list(range(5, 5 + STARTER.daemon.recover_periods))


def test_silent_and_repeated_counts_are_marked_except_in_a_full_stop():
    sound = list(steady(30))
    silent, repeated = ([*sound[:5], *[gap] * 12, *sound[17:]] for gap in (None, sound[4]))
    assert marked(silent) == dict.fromkeys(range(6, 17), "counts_stale")
    assert marked(repeated) == dict.fromkeys(range(14, 17), "counts_frozen")
    stop = Staffing(0, 0)
    assert marked(silent, staffing=stop) == marked(repeated, staffing=stop) == {}
    assert marked(spoilt([5], good=False), staffing=stop) == {5: "counts_bad_quality"}


def test_each_key_that_the_line_contradicts_is_named_until_it_is_mended():
    assert recorded(steady(30), Staffing(90))[-1].alarms["site_file_contradicted"] == (
        "`sorter.chutes` allows for 600, but 2,704 chutes have been busy at once. "
        "`packing.packers` allows for 16, but 90 packers have been at work. "
        "`control.max_orders_per_hour` allows for 1,600, but 4,800 orders have been packed in an "
        "hour. Mend the site file and reload."
    )
    mended = changed(STARTER, sorter={"chutes": 3000}, control={"max_orders_per_hour": 6000})
    assert recorded(spoilt([12], packed_total=10**9), site=mended)[-1].alarms == {}


def test_a_recording_that_cannot_be_fitted_says_so_at_once():
    bare = Counts(9, 9, 9, 0.0)
    (no_totals,), (no_packers,) = recorded([bare]), recorded([replace(bare, packed_total=0)], None)
    assert "neither `released_total` nor" in no_totals.alarms["recording_incomplete"]
    assert no_packers.alarms["recording_incomplete"].startswith("No packers have been reported")
    assert no_packers.packers == no_packers.pickers == 0
